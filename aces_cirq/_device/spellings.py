"""The ways to write any one-qubit gate with a device's own.

Each has the same gates in the same moments whatever it writes, even the identity, so that all the
twirls of a setting meet the same noise. All start from the exponents of a `cirq.PhasedXZGate`.
"""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from aces_cirq._device.layout_labels import as_list, brief
from aces_cirq._util.errors import LayoutError

if TYPE_CHECKING:
    import cirq


@dataclasses.dataclass(frozen=True)
class Spelling:
    """One way to write them.

    Attributes:
        names: The gates, in the order in which they run.
        mixing: Row k says how much of a `PhasedXZGate`'s x, z and axis phase exponents make the
            k-th argument of `gates`.
    """

    names: tuple[str, ...]
    _build: Callable[..., list[cirq.Gate]]
    mixing: tuple[tuple[int, ...], ...] = ((1, 0, 0), (0, 1, 0), (0, 0, 1))

    def arguments(self, exponents: np.ndarray) -> np.ndarray:
        """Returns the arguments of `gates` for each row of exponents, above -1 and up to 1."""
        return 1 - (1 - exponents @ np.transpose(self.mixing)) % 2

    def gates(self, x: Any, z: Any, a: Any) -> list[cirq.Gate]:
        """Returns one gate for each moment. Each argument is a number or a symbol."""
        import cirq

        return self._build(cirq, x, z, a)

    def __reduce__(self) -> tuple[Any, ...]:
        return spelling_of, (self.names,)


PHASED_XZ = Spelling(
    ("PhasedXZ",),
    lambda cirq, x, z, a: [cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=a)],
)
PHASED_X_Z = Spelling(
    ("PhasedX", "Z"),
    lambda cirq, x, z, a: [
        cirq.PhasedXPowGate(exponent=x, phase_exponent=a),
        cirq.ZPowGate(exponent=z),
    ],
)
Z_X_Z = Spelling(
    ("Z", "X", "Z"),
    lambda cirq, x, z, a: [
        cirq.ZPowGate(exponent=a),
        cirq.XPowGate(exponent=x),
        cirq.ZPowGate(exponent=z),
    ],
    mixing=((1, 0, 0), (0, 1, 1), (0, 0, -1)),
)
SPELLINGS = (PHASED_XZ, PHASED_X_Z, Z_X_Z)
"""From the fewest moments to the most."""


def spelling_of(value: object) -> Spelling:
    """Returns the spelling that has some gates, in any order, or raises a `LayoutError`."""
    names = [value] if isinstance(value, str) else as_list(value, '["PhasedX", "Z"]')
    given = {re.sub("(pow)?gate$", "", str(name).strip().lower()) for name in names}
    for spelling in SPELLINGS:
        if given == {name.lower() for name in spelling.names}:
            return spelling
    choices = " or ".join(str(list(each.names)).replace("'", '"') for each in SPELLINGS)
    raise LayoutError(f"{brief(value)} is no known way to write one-qubit gates. Use {choices}.")

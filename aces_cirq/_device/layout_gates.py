"""A layout's two-qubit gates, what they are made of, and how long its operations take."""

from __future__ import annotations

import dataclasses
import numbers
from collections.abc import Collection, Mapping

from aces_cirq._device.layout_labels import as_list, brief
from aces_cirq._util.errors import LayoutError, did_you_mean
from aces_cirq._util.limits import MAX_LAYOUT_NS, MAX_TWO_QUBIT_GATES

FORMAT_1_GATES = ("CZ", "CX", "ISWAP")
"""The two-qubit gates that every operation table starts with."""

ISWAP_EXPONENTS = {"SQRT_ISWAP": 0.5, "SQRT_ISWAP_INV": -0.5}
"""The gates that a composite may be made of, as powers of ISWAP."""

_ALIASES = {"CNOT": "CX"}


@dataclasses.dataclass(frozen=True)
class Durations:
    """How long each kind of moment takes, in nanoseconds.

    Attributes:
        one_qubit: A moment of one-qubit gates.
        two_qubit: A moment of two-qubit gates; for a composite, all its parts together.
        measure: The measurement, with its basis rotations.
        reset: The reset before each shot.
    """

    one_qubit: float = 25.0
    two_qubit: float = 42.0
    measure: float = 600.0
    reset: float = 160.0

    def __post_init__(self) -> None:
        for key, value in vars(self).items():
            number = isinstance(value, numbers.Real) and not isinstance(value, bool)
            if not number or not 0 <= value <= MAX_LAYOUT_NS:
                raise LayoutError(
                    f"{key} = {brief(value)} is not a duration. Give a number of nanoseconds "
                    f"from 0 to {MAX_LAYOUT_NS:g}, without quotes or a unit."
                )
            object.__setattr__(self, key, float(value))
        if self.measure == 0:
            raise LayoutError("measure = 0 would make shots free. Give its time in nanoseconds.")


def check_durations(value: object) -> Durations:
    """Returns the durations of a table, with the defaults for those it leaves out."""
    if isinstance(value, Durations):
        return value
    if not isinstance(value, Mapping):
        raise LayoutError(f"{brief(value)} is not a table. Write it like {{measure = 600}}.")
    keys = [field.name for field in dataclasses.fields(Durations)]
    for key in value:
        if key not in keys:
            raise LayoutError(
                f"{brief(key)} is not known.{did_you_mean(key, keys)} Use {', '.join(keys)}."
            )
    return Durations(**value)


def check_gates(value: object) -> tuple[str, ...]:
    """Returns the distinct gates of a list under their usual names."""
    names = [value] if isinstance(value, str) else as_list(value, '["CZ"]')
    if not names:
        raise LayoutError(
            f"The list is empty. Name one or more gates, such as {FORMAT_1_GATES[0]}."
        )
    gates = tuple(dict.fromkeys(map(_clifford_name, names)))
    if len(gates) > MAX_TWO_QUBIT_GATES:
        raise LayoutError(
            f"{len(gates)} gates are over the limit of {MAX_TWO_QUBIT_GATES}. Keep the native ones."
        )
    return gates


def check_composites(value: object, gates: Collection[str]) -> dict[str, tuple[str, ...]]:
    """Returns the parts of each composite gate, whose product must be exactly that gate."""
    example = 'ISWAP = ["SQRT_ISWAP", "SQRT_ISWAP"]'
    if not isinstance(value, Mapping):
        raise LayoutError(f"{brief(value)} is not a table. Write it like {{{example}}}.")
    composites = {}
    for key, listed in value.items():
        gate = _clifford_name(key)
        if gate not in gates:
            raise LayoutError(f"{gate} is not in two_qubit_gates. Add it there, or remove it here.")
        parts = tuple(_gate_name(part, ISWAP_EXPONENTS) for part in as_list(listed, example))
        # ISWAP has order four.
        if gate != "ISWAP" or sum(ISWAP_EXPONENTS[part] for part in parts) % 4 != 1:
            raise LayoutError(
                f"The product of {brief(list(parts))} is not {gate}. "
                f"List moments that make the gate exactly, as in {example}."
            )
        composites[gate] = parts
    return composites


def _clifford_name(value: object) -> str:
    if (name := str(value).strip().upper()) in FORMAT_1_GATES:
        return name
    from aces_cirq._device import two_qubit_gates  # The usual gates do not wait for Stim to load.

    if two_qubit_gates.tableau_named(name) is not None:
        return name
    return _gate_name(value, two_qubit_gates.named_gates())


def _gate_name(value: object, known: Collection[str]) -> str:
    name = str(value).strip().upper()
    name = _ALIASES.get(name, name)
    if name in known:
        return name
    if name in ISWAP_EXPONENTS:
        raise LayoutError(
            f"{name} is not a Clifford gate, but two of SQRT_ISWAP make one. Name ISWAP, and "
            'add ISWAP = ["SQRT_ISWAP", "SQRT_ISWAP"] under [composites].'
        )
    raise LayoutError(
        f"The gate {brief(value)} is not known.{did_you_mean(name, known)} Use {', '.join(known)}."
    )

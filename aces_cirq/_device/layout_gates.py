"""The gates that every layout knows, and how long a layout's operations take."""

from __future__ import annotations

import dataclasses
import numbers
from collections.abc import Mapping

from aces_cirq._device.layout_labels import brief
from aces_cirq._util.errors import LayoutError, did_you_mean
from aces_cirq._util.limits import MAX_LAYOUT_NS

FORMAT_1_GATES = ("CZ", "CX", "ISWAP")
"""The two-qubit gates that every operation table starts with."""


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

"""Moments as arrays of numbers from a device's operation table."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from aces_cirq._device.device import Device
from aces_cirq._device.operations import SECOND, OperationTable
from aces_cirq._experiment.windows import window_name
from aces_cirq._pauli.stages import Stages


@dataclasses.dataclass(frozen=True, eq=False)
class Moment:
    """Operations that act at the same time.

    Attributes:
        table: what the numbers stand for.
        operation: each qubit's operation. The second qubit of a two-qubit gate has `SECOND`.
        partner: the other qubit of each qubit's operation, or the qubit itself.
        wait_ns: how long the idle qubits are told to wait, if they are.
    """

    table: OperationTable
    operation: np.ndarray
    partner: np.ndarray
    wait_ns: float = 0

    @classmethod
    def of(
        cls,
        device: Device,
        one_qubit: int | np.ndarray,
        pairs: np.ndarray | None = None,
        gate: int | np.ndarray = 0,
    ) -> Moment:
        """Returns a moment with `gate` on `pairs`, and the `one_qubit` operations elsewhere."""
        operation = np.full(device.num_qubits, one_qubit, dtype=np.uint8)
        partner = np.arange(device.num_qubits, dtype=np.int32)
        if pairs is not None:
            first, second = pairs.T
            operation[first], operation[second] = gate, SECOND
            partner[first], partner[second] = second, first
        return cls(device.operations, operation, partner)

    def replacing(self, qubits: np.ndarray, operation: int) -> Moment:
        """Returns this moment with another one-qubit operation on the qubits in a mask."""
        changed = np.where(qubits, np.uint8(operation), self.operation)
        return dataclasses.replace(self, operation=changed) if qubits.any() else self

    @functools.cached_property
    def key(self) -> bytes:
        """Equal for equal moments."""
        return self.operation.tobytes() + self.partner.astype("<i4").tobytes() + self._wait_key

    @functools.cached_property
    def layer_key(self) -> bytes:
        """Equal for moments that differ by Paulis alone, which a twirl makes the same."""
        classes = self.table.class_number[self.operation]
        return classes.tobytes() + self.partner.astype("<i4").tobytes() + self._wait_key

    @property
    def _wait_key(self) -> bytes:
        return window_name(self.wait_ns).encode() if self.wait_ns else b""

    @functools.cached_property
    def paired(self) -> np.ndarray:
        """Whether each qubit is in a two-qubit gate."""
        return self.partner != np.arange(len(self.partner))

    @property
    def pairs(self) -> np.ndarray:
        """The qubits of each two-qubit gate, in the gate's order."""
        first = np.flatnonzero(self.paired & (self.operation != SECOND))
        return np.stack([first, self.partner[first]], axis=1)

    @functools.cached_property
    def carriers(self) -> np.ndarray:
        """Whether each qubit has a gate that can carry a twirl's Paulis."""
        return self.table.carries_twirl[self.operation]

    @property
    def waiting(self) -> np.ndarray:
        """Whether each qubit is idle."""
        return self.table.waits[self.operation]

    @property
    def measuring(self) -> np.ndarray:
        """Whether each qubit is measured."""
        return self.table.measures[self.operation]

    @property
    def resetting(self) -> np.ndarray:
        """Whether each qubit is reset."""
        return self.table.resets[self.operation]

    @property
    def turns(self) -> np.ndarray:
        """For each qubit, 1 if it has a T gate, -1 if it has the inverse, and else 0."""
        return self.table.turn[self.operation]

    @functools.cached_property
    def has_t_gate(self) -> bool:
        """Whether any qubit has a T gate or its inverse."""
        return bool(self.turns.any())

    @functools.cached_property
    def window(self) -> str:
        """Its name as a window, or "" if it has no measurement, no reset and no long wait."""
        slow = self.operation[self.measuring | self.resetting]
        if not (len(slow) or self.wait_ns):
            return ""
        outlasts = self.wait_ns > self.table.duration_ns[self.operation].max()
        # A measurement comes before a reset in the table, and names a moment that has both.
        return window_name(
            self.wait_ns * outlasts, self.table[slow.min()].name if len(slow) else ""
        )

    @functools.cached_property
    def takes_time(self) -> bool:
        """False for a moment of noiseless gates alone."""
        return bool(self.table.name_number[self.operation].max() >= 0)

    @functools.cached_property
    def is_two_qubit(self) -> bool:
        """Whether the moment takes time, and has a two-qubit gate."""
        return self.takes_time and bool(self.paired.any())

    @functools.cached_property
    def needs_twirl(self) -> bool:
        """Whether it needs one-qubit gates on both sides, to carry the Paulis of its twirl."""
        return self.is_two_qubit or bool(self.window)

    def duration_ns(self, device: Device) -> float:
        """Returns how long the slowest gate takes. With none, qubits idle for a one-qubit gate."""
        if self.waiting.all():
            return self.wait_ns or device.durations_ns.one_qubit
        return max(float(device.operations.duration_ns[self.operation].max()), self.wait_ns)


def stages_of(moments: Sequence[Moment]) -> Stages:
    """Returns one or more moments in the form that propagation takes."""
    table = moments[0].table
    operation = np.stack([moment.operation for moment in moments])
    partner = np.stack([moment.partner for moment in moments])
    second = operation == SECOND
    return Stages(
        operation, partner, second, table.image, table.negates, table.measures, table.resets
    )

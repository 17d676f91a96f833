"""A layout as the rest of the package sees it: numbered qubits, arrays and an operation table."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from aces_cirq._device.layout_gates import Durations
from aces_cirq._device.layout_labels import qubit_label, unknown_qubit

if TYPE_CHECKING:
    import cirq

    from aces_cirq._device.operations import OperationTable


@dataclasses.dataclass(frozen=True, eq=False)
class Device:
    """What a `Layout` holds. A qubit is its index in `labels`.

    Attributes:
        name: What reports call the device.
        labels: Each qubit as tables and files write it.
        coordinates: (qubits, 2) each qubit's row and column, for maps and for speed.
        couplers: (couplers, 2) the pairs that can interact, sorted.
        layers: Sets of couplers that run at once.
        groups: Sets of qubits whose gates share one noise channel.
        two_qubit_gates: The names of the native two-qubit gates.
        composites: The parts of each gate that takes several moments.
        durations_ns: How long each kind of moment takes.
    """

    name: str
    labels: tuple[str, ...]
    coordinates: np.ndarray
    couplers: np.ndarray
    layers: tuple[np.ndarray, ...]
    groups: tuple[tuple[int, ...], ...]
    two_qubit_gates: tuple[str, ...]
    composites: dict[str, tuple[str, ...]]
    durations_ns: Durations

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return len(self.labels)

    @property
    def is_line(self) -> bool:
        """Whether the qubits are line qubits, and not grid qubits."""
        return "_" not in self.labels[0]

    @functools.cached_property
    def qubits(self) -> tuple[cirq.Qid, ...]:
        """The qubits in Cirq's form."""
        import cirq

        if self.is_line:
            return tuple(cirq.LineQubit(col) for _, col in self.coordinates.tolist())
        return tuple(cirq.GridQubit(row, col) for row, col in self.coordinates.tolist())

    @functools.cached_property
    def operations(self) -> OperationTable:
        """What the device can do in one moment."""
        from aces_cirq._device.operations import operation_table

        composites = tuple(sorted(self.composites.items()))
        return operation_table(self.two_qubit_gates, composites, self.durations_ns)

    def index(self, qubit_or_label: object) -> int:
        """Returns a qubit's index, or raises a `LayoutError`."""
        # Hashing is much quicker than parsing, so each spelling is parsed once.
        try:
            return self._indices[qubit_or_label]
        except (KeyError, TypeError):
            label = qubit_label(qubit_or_label)
        if label not in self._indices:
            raise unknown_qubit(label, self.labels, self.name)
        if not isinstance(qubit_or_label, int | np.integer):  # As a key, 1 would admit 1.0.
            self._indices[qubit_or_label] = self._indices[label]
        return self._indices[label]

    @functools.cached_property
    def _indices(self) -> dict[object, int]:
        return {label: i for i, label in enumerate(self.labels)}

    def arguments(self) -> dict[str, Any]:
        """Returns the arguments of `Layout` that build this device again."""
        return {
            "qubits": self.labels,
            "name": self.name,
            "two_qubit_gates": self.two_qubit_gates,
            "couplers": pick(self.labels, self.couplers.tolist()),
            "layers": [pick(self.labels, layer.tolist()) for layer in self.layers],
            "groups": pick(self.labels, self.groups),
            "composites": self.composites,
            "durations_ns": self.durations_ns,
        }

    @functools.cached_property
    def identity(self) -> tuple[object, ...]:
        """Equal for equal devices."""
        return (
            self.name,
            self.labels,
            tuple(layer.tobytes() for layer in self.layers),  # They determine the couplers.
            self.two_qubit_gates,
            self.durations_ns,
            self.groups,
            tuple(sorted(self.composites.items())),
        )

    def __getstate__(self) -> dict[str, Any]:
        # Leaving out the caches keeps Cirq out of the pickle, and so out of worker processes.
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for array in (self.coordinates, self.couplers, *self.layers):
            array.flags.writeable = False


def pick(items: Sequence[Any], index_lists: Iterable[Iterable[int]]) -> list[Any]:
    """Returns each list of indices as a tuple of items."""
    return [tuple(items[i] for i in indices) for indices in index_lists]

"""A layout as the rest of the package sees it: numbered qubits, arrays and an operation table."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from aces_cirq._device.cirq_gates import GivenGate, usual_gate
from aces_cirq._device.layout_gates import Durations
from aces_cirq._device.layout_graph import Pair, frozen_pairs
from aces_cirq._device.layout_labels import Kind, coordinates_of, find_qubit, lattice_of
from aces_cirq._device.qubit_objects import cirq_qubits
from aces_cirq._device.spellings import PHASED_XZ, Spelling
from aces_cirq._util.errors import LayoutError

if TYPE_CHECKING:
    import cirq

    from aces_cirq._device.operations import OperationTable

_LONGEST_LOCAL_STEP = 2


@dataclasses.dataclass(frozen=True, eq=False)
class Device:
    """What a `Layout` holds. A qubit is its index in `labels`.

    Attributes:
        name: What reports call the device.
        labels: Each qubit as tables and files write it.
        positions: Where maps draw each qubit, down and across, if the user has said.
        objects: The user's own qubit for each label that cannot spell it.
        qubit_json: Cirq's JSON of such qubits, which is all that a file keeps of them.
        couplers: (couplers, 2) the pairs that can interact, sorted.
        layers: Sets of couplers that run at once.
        groups: Sets of qubits whose gates share one noise channel.
        two_qubit_gates: The names of the native two-qubit gates.
        composites: The parts of each gate that takes several moments.
        coupler_gates: The ordered pairs of each gate that does not run both ways on every coupler.
        cirq_gates: The Cirq gate for each name that is not sent in its usual form.
        spelling: How one-qubit gates are sent.
        one_at_a_time: Whether each gate is sent in a moment of its own.
        durations_ns: How long each kind of moment takes.
        validator: The Cirq device that this was read from, to check jobs. No file keeps it.
    """

    name: str
    labels: tuple[str, ...]
    positions: tuple[tuple[float, float], ...]
    objects: dict[str, cirq.Qid]
    qubit_json: dict[str, str]
    couplers: np.ndarray
    layers: tuple[np.ndarray, ...]
    groups: tuple[tuple[int, ...], ...]
    two_qubit_gates: tuple[str, ...]
    composites: dict[str, tuple[str, ...]]
    coupler_gates: dict[str, tuple[Pair, ...]]
    cirq_gates: dict[str, GivenGate]
    spelling: Spelling
    one_at_a_time: bool
    durations_ns: Durations
    validator: cirq.Device | None = None

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return len(self.labels)

    @property
    def is_line(self) -> bool:
        """Whether all qubits are line qubits."""
        return lattice_of(self.labels) == Kind.LINE

    @property
    def is_grid(self) -> bool:
        """Whether all qubits are grid qubits."""
        return lattice_of(self.labels) == Kind.GRID

    @property
    def on_lattice(self) -> bool:
        """Whether the labels give each qubit a place, on a grid or on a line."""
        return lattice_of(self.labels) is not None

    @functools.cached_property
    def coordinates(self) -> np.ndarray:
        """(qubits, 2) each qubit's row and column. Off a lattice, they stand in one row."""
        return frozen_pairs(coordinates_of(self.labels))

    @functools.cached_property
    def places(self) -> np.ndarray:
        """(qubits, 2) places at which coupled qubits are close, for cutting the chip in pieces."""
        steps = np.diff(self.coordinates[self.couplers], axis=1)
        if self.on_lattice and abs(steps).max(initial=0) <= _LONGEST_LOCAL_STEP:
            return self.coordinates
        from aces_cirq._device.embedding import embed

        return embed(self.num_qubits, self.couplers)

    @functools.cached_property
    def qubits(self) -> tuple[cirq.Qid, ...]:
        """The qubits in Cirq's form."""
        return cirq_qubits(self.labels, self.objects, self.qubit_json)

    @functools.cached_property
    def operations(self) -> OperationTable:
        """What the device can do in one moment."""
        from aces_cirq._device.operations import operation_table

        composites = tuple(sorted(self.composites.items()))
        return operation_table(self.two_qubit_gates, composites, self.durations_ns)

    def takes(self, gate: str, first: int, second: int) -> bool:
        """Whether a coupler takes a gate with its qubits in this order."""
        return gate not in self.coupler_gates or (first, second) in self._listed_pairs[gate]

    def runs(self, number: int, first: int, second: int) -> bool:
        """Whether a coupler has an operation. One with no direction may be sent in either order."""
        if not self.coupler_gates:
            return True
        entry = self.operations[number]
        turned = not entry.is_directed and self.takes(entry.name, second, first)
        return turned or self.takes(entry.name, first, second)

    @functools.cached_property
    def _listed_pairs(self) -> dict[str, set[Pair]]:
        return {gate: set(pairs) for gate, pairs in self.coupler_gates.items()}

    def cirq_gate(self, name: str) -> cirq.Gate:
        """Returns what a sampler gets for a gate or a composite's part, or raises `LayoutError`."""
        if (given := self.cirq_gates.get(name)) is None:
            return usual_gate(name)
        if given.gate is None:
            raise LayoutError(
                f"{name} of {self.name} is the gate {given.text[:200]}, which Cirq cannot rebuild "
                "from a file. Build the layout in Python, with the gate itself."
            )
        return given.gate

    @property
    def sending(self) -> dict[str, object]:
        """The keys that say how gates are sent, where they differ from the default."""
        keys = {
            "one_qubit_gates": self.spelling != PHASED_XZ and self.spelling.names,
            "one_at_a_time": self.one_at_a_time,
            "cirq_gates": tuple(sorted((k, gate.text) for k, gate in self.cirq_gates.items())),
        }
        return {key: value for key, value in keys.items() if value}

    def index(self, qubit_or_label: object) -> int:
        """Returns a qubit's index, or raises a `LayoutError`."""
        # Hashing is much quicker than parsing, so each spelling is parsed once.
        try:
            return self._indices[qubit_or_label]
        except (KeyError, TypeError):
            index = find_qubit(qubit_or_label, self._by_label, self.name)
        if not isinstance(qubit_or_label, int | np.integer):  # As a key, 1 would admit 1.0.
            self._indices[qubit_or_label] = index
        return index

    def indices(self, qubits: object) -> list[int]:
        """Returns the indices of one qubit, a list of them, or a text such as "q0 q1"."""
        if isinstance(qubits, str):
            with contextlib.suppress(LayoutError):
                return [self.index(qubits)]  # One qubit may hold a space, as in "q(4, 5)".
            qubits = qubits.split()
        return [*map(self.index, qubits if isinstance(qubits, Iterable) else [qubits])]

    @functools.cached_property
    def _by_label(self) -> dict[str, int]:
        return {label: i for i, label in enumerate(self.labels)}

    @functools.cached_property
    def _indices(self) -> dict[object, int]:
        return dict(self._by_label.items())

    def arguments(self) -> dict[str, Any]:
        """Returns the arguments of `Layout` that build this device again."""
        return {
            "qubits": tuple(self.objects.get(label, label) for label in self.labels),
            "name": self.name,
            "two_qubit_gates": self.two_qubit_gates,
            "couplers": pick(self.labels, self.couplers.tolist()),
            "layers": [pick(self.labels, layer.tolist()) for layer in self.layers],
            "groups": pick(self.labels, self.groups),
            "composites": self.composites,
            "coupler_gates": {k: pick(self.labels, own) for k, own in self.coupler_gates.items()},
            "cirq_gates": self.cirq_gates,
            "one_qubit_gates": self.spelling.names,
            "one_at_a_time": self.one_at_a_time,
            "durations_ns": self.durations_ns,
            "positions": dict(zip(self.labels, self.positions, strict=False)),
            "qubit_json": self.qubit_json,
        }

    @functools.cached_property
    def identity(self) -> tuple[object, ...]:
        """Equal for equal devices."""
        return (
            self.name,
            self.labels,
            self.positions,
            tuple(layer.tobytes() for layer in self.layers),  # They determine the couplers.
            self.two_qubit_gates,
            self.durations_ns,
            self.groups,
            tuple(sorted(self.composites.items())),
            tuple(sorted(self.coupler_gates.items())),
            tuple(self.sending.items()),
        )

    def __getstate__(self) -> dict[str, Any]:
        # Leaving out the caches keeps Cirq out of the pickle, and so out of worker processes.
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return fields | {"validator": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for array in (self.couplers, *self.layers):
            array.flags.writeable = False


def pick(items: Sequence[Any], index_lists: Iterable[Iterable[int]]) -> list[Any]:
    """Returns each list of indices as a tuple of items."""
    return [tuple(items[i] for i in indices) for indices in index_lists]

"""The layout that a circuit implies: its qubits, and the pairs and gates that it uses."""

from __future__ import annotations

import collections
import contextlib
import functools
import itertools
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import stim

from aces_cirq._device import two_qubit_gates
from aces_cirq._device.layout_gates import FORMAT_1_GATES
from aces_cirq._device.layout_labels import labels_at
from aces_cirq._util.errors import LayoutError, first_few

if TYPE_CHECKING:
    import cirq

_Places = dict[Hashable, Sequence[float]]
_Gates = list[tuple[stim.Tableau, Hashable, Hashable]]


def describe_circuit(circuit: object) -> dict[str, Any]:
    """Returns the arguments of `Layout` for Cirq's or Stim's circuit."""
    places, gates = _of_stim(circuit) if isinstance(circuit, stim.Circuit) else _of_cirq(circuit)
    labels = labels_at(places)
    uses = collections.Counter(labels.values())
    if unplaced := [qubit for qubit in places if uses[labels.get(qubit, "")] != 1]:
        raise LayoutError(
            f"The circuit's qubit {first_few(unplaced)} has no place of its own on a grid or a "
            "line. Use cirq.GridQubit or cirq.LineQubit, or in Stim give each qubit its own "
            "QUBIT_COORDS, in whole numbers or halves."
        )
    distinct = {str(tableau): tableau for tableau, *_ in gates}
    names = {key: two_qubit_gates.name_of(tableau) for key, tableau in distinct.items()}
    pairs = dict.fromkeys(frozenset((labels[a], labels[b])) for _, a, b in gates)
    return {
        "qubits": list(labels.values()),
        "name": "circuit",
        "two_qubit_gates": sorted({name for name in names.values() if name}) or FORMAT_1_GATES[:1],
        "couplers": list(pairs),
        "layers": _layers(pairs),
    }


def _layers(pairs: Iterable[frozenset[str]]) -> list[list[frozenset[str]]]:
    """Puts each pair in the first layer with room, which takes no more than the circuit has."""
    layers = collections.defaultdict(list)
    taken: dict[str, set[int]] = collections.defaultdict(set)
    for pair in pairs:
        layer = next(k for k in itertools.count() if not any(k in taken[q] for q in pair))
        layers[layer].append(pair)
        for qubit in pair:
            taken[qubit].add(layer)
    return list(layers.values())


def stim_instructions(circuit: stim.Circuit) -> Iterator[stim.CircuitInstruction]:
    """Yields every instruction once, however often it is repeated."""
    blocks = [iter(circuit)]
    while blocks:
        if (item := next(blocks[-1], None)) is None:
            blocks.pop()
        elif isinstance(item, stim.CircuitRepeatBlock):
            blocks.append(iter(item.body_copy()))
        else:
            yield item


def cirq_operations(moments: Iterable[cirq.Moment]) -> Iterator[cirq.Operation]:
    """Yields every operation once, however often a subcircuit repeats it."""
    import cirq

    for moment in moments:
        for operation in moment:
            if isinstance(inner := operation.untagged, cirq.CircuitOperation):
                once = inner.replace(repetitions=1, repetition_ids=None, repeat_until=None)
                yield from cirq_operations(once.mapped_circuit())
            else:
                yield operation


def _of_stim(circuit: stim.Circuit) -> tuple[_Places, _Gates]:
    coordinates, places, gates = circuit.get_final_qubit_coordinates(), _Places(), _Gates()
    for item in stim_instructions(circuit):
        data = stim.gate_data(item.name)
        entangles = data.is_unitary and data.is_two_qubit_gate and data.tableau != stim.Tableau(2)
        tableau = data.tableau if entangles else None
        for group in item.target_groups() if item.name not in ("QUBIT_COORDS", "MPAD") else ():
            numbers = [each.qubit_value for each in group if each.qubit_value is not None]
            places.update((number, coordinates.get(number) or [number]) for number in numbers)
            if tableau is not None and len(numbers) == 2:
                gates.append((tableau, *numbers))  # type: ignore[arg-type]
    return places, gates


def _of_cirq(circuit: object) -> tuple[_Places, _Gates]:
    import cirq

    if not isinstance(circuit, cirq.AbstractCircuit):
        raise LayoutError(
            f"circuit is a {type(circuit).__name__}. Give a cirq.Circuit or a stim.Circuit."
        )

    def place(qubit: cirq.Qid) -> Sequence[float]:
        if isinstance(qubit, cirq.GridQubit):
            return qubit.row, qubit.col
        return [qubit.x if isinstance(qubit, cirq.LineQubit) else float("nan")]

    @functools.cache
    def tableau(gate: cirq.Gate) -> stim.Tableau:
        with contextlib.suppress(ValueError):
            found = stim.Tableau.from_unitary_matrix(cirq.unitary(gate), endian="big")
            if found == stim.Tableau(2) or two_qubit_gates.name_of(found):
                return found
        raise LayoutError(
            f"The circuit's {gate} is no two-qubit Clifford that a layout can name. Decompose it, "
            "or write the layout yourself, with this gate as part of a composite."
        )

    wide = (op for op in cirq_operations(circuit) if len(op.qubits) == 2 and cirq.has_unitary(op))
    gates = [(tableau(op.gate), *op.qubits) for op in wide if op.gate is not None]
    places: _Places = {qubit: place(qubit) for qubit in sorted(circuit.all_qubits())}
    return places, [each for each in gates if each[0] != stim.Tableau(2)]  # type: ignore[misc]

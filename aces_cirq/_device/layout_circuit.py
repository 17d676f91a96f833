"""The layout that a circuit implies: its qubits, and the pairs and gates that it uses."""

from __future__ import annotations

import collections
import contextlib
import functools
import itertools
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import stim

from aces_cirq._device import stim_gates, two_qubit_gates
from aces_cirq._device.layout_gates import FORMAT_1_GATES
from aces_cirq._device.layout_labels import labels_at, qubit_label
from aces_cirq._util.errors import LayoutError, first_few, type_in_words

if TYPE_CHECKING:
    import cirq

_Gates = list[tuple[stim.Tableau, Hashable, Hashable]]


def describe_circuit(circuit: object) -> dict[str, Any]:
    """Returns the arguments of `Layout` for Cirq's or Stim's circuit."""
    qubits, gates = _of_stim(circuit) if isinstance(circuit, stim.Circuit) else _of_cirq(circuit)
    distinct = {str(tableau): tableau for tableau, *_ in gates}
    names = {key: two_qubit_gates.name_of(tableau) for key, tableau in distinct.items()}
    pairs = dict.fromkeys(frozenset((qubits[a], qubits[b])) for _, a, b in gates)
    return {
        "qubits": list(qubits.values()),
        "name": "circuit",
        "two_qubit_gates": sorted({name for name in names.values() if name}) or FORMAT_1_GATES[:1],
        "couplers": list(pairs),
        "layers": _layers(pairs),
    }


def layout_qubits(qubits: Iterable[cirq.Qid]) -> dict[Any, Any]:
    """Returns each qubit of a Cirq circuit as a layout takes it: itself, unless it is moved."""
    import cirq

    places: dict[cirq.Qid, Sequence[float]] = {}
    for qubit in (qubits := list(qubits)):
        if isinstance(qubit, cirq.GridQubit):
            places[qubit] = qubit.row, qubit.col
        elif isinstance(qubit, cirq.LineQubit):
            places[qubit] = (qubit.x,)
    return {qubit: qubit for qubit in qubits} | _all_placed(places, labels_at(places))


def stim_labels(circuit: stim.Circuit, used: Iterable[int]) -> dict[int, str]:
    """Reads QUBIT_COORDS: a label in its tag, or else a row and a column, or a place on a line."""
    tagged: dict[int, str] = {}
    for item in stim_instructions(circuit):
        if item.name == "QUBIT_COORDS" and item.tag.startswith("q"):
            with contextlib.suppress(LayoutError):
                tagged |= {each.value: qubit_label(item.tag) for each in item.targets_copy()}
    coordinates, used = circuit.get_final_qubit_coordinates(), list(used)
    places = {
        number: coordinates.get(number) or [number] for number in used if number not in tagged
    }
    return labels_at(places) | {number: tagged[number] for number in used if number in tagged}


def _all_placed(qubits: Iterable[Any], labels: dict[Any, str]) -> dict[Any, str]:
    uses = collections.Counter(labels.values())
    if unplaced := [qubit for qubit in qubits if uses[labels.get(qubit, "")] != 1]:
        raise LayoutError(
            f"The circuit's qubit {first_few(unplaced)} has no place of its own on a grid or a "
            "line. Give each qubit its own coordinates, in whole numbers or halves."
        )
    return labels


def _layers(pairs: Iterable[frozenset[Any]]) -> list[list[frozenset[Any]]]:
    """Puts each pair in the first layer with room, which takes no more than the circuit has."""
    layers = collections.defaultdict(list)
    taken: dict[Any, set[int]] = collections.defaultdict(set)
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


def _of_stim(circuit: stim.Circuit) -> tuple[dict[Any, Any], _Gates]:
    used, gates = set[int](), _Gates()
    for item in stim_instructions(circuit):
        data = stim.gate_data(item.name)
        wide = data.is_unitary and data.is_two_qubit_gate and not stim_gates.is_part(item)
        tableau = stim_gates.tableau_of(stim_gates.gate_name(item)) if wide else stim.Tableau(2)
        for group in item.target_groups() if item.name not in ("QUBIT_COORDS", "MPAD") else ():
            numbers = [each.qubit_value for each in group if each.qubit_value is not None]
            used.update(numbers)
            if len(numbers) == 2 and tableau != stim.Tableau(2):
                gates.append((tableau, *numbers))  # type: ignore[arg-type]
    return _all_placed(sorted(used), stim_labels(circuit, used)), gates


def _of_cirq(circuit: object) -> tuple[dict[Any, Any], _Gates]:
    import cirq

    if not isinstance(circuit, cirq.AbstractCircuit):
        raise LayoutError(
            f"circuit is {type_in_words(circuit)}. Give a cirq.Circuit or a stim.Circuit."
        )

    @functools.cache
    def tableau(gate: cirq.Gate) -> stim.Tableau:
        if (found := two_qubit_gates.clifford_of(cirq.unitary(gate))) is not None:
            return found
        raise LayoutError(
            f"The circuit's {gate} is no two-qubit Clifford that a layout can name. Decompose it, "
            "or write the layout yourself, with this gate as part of a composite."
        )

    wide = (op for op in cirq_operations(circuit) if len(op.qubits) == 2 and cirq.has_unitary(op))
    gates = [(tableau(op.gate), *op.qubits) for op in wide if op.gate is not None]
    qubits = layout_qubits(sorted(circuit.all_qubits()))
    return qubits, [each for each in gates if each[0] != stim.Tableau(2)]  # type: ignore[misc]

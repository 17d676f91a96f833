"""Finds the parities of a circuit's measured bits whose ideal value is certain."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from aces_cirq._experiment.circuits import Circuits
from aces_cirq._experiment.flows import Flows
from aces_cirq._experiment.settings import Settings
from aces_cirq._pauli import batch


def certain_flows(
    circuits: Circuits, settings: Settings, measured: np.ndarray, watched: Sequence[Sequence[int]]
) -> Flows:
    """Returns low-weight flows that generate all those which each circuit's one setting yields.

    They end on single qubits, on the pairs that share a gate, on the sets that are `watched`, and
    then on whatever generates the rest.

    Args:
        circuits: the circuits.
        settings: one for each circuit.
        measured: (circuits, qubits) whether each qubit's bit is known.
        watched: sets of qubits whose correlations the model asks about.
    """
    circuit, qubit = np.nonzero(measured)
    letters = settings.measure[circuit, qubit]
    bits = batch.from_entries(np.ones(len(qubit), int), qubit, letters, circuits.num_qubits)
    sources = Flows.from_outputs(circuits, circuit, bits).inputs
    # A parity is certain if its input commutes with every qubit's preparation.
    row = batch.row_of_entries(sources)
    clashing = sources.data != settings.prepare[circuit[row], sources.indices]
    clashes = [0] * len(qubit)
    for bit, place in zip(row[clashing].tolist(), sources.indices[clashing].tolist(), strict=True):
        clashes[bit] |= 1 << place

    owners, supports = [], []
    for number in range(len(circuits)):
        own = slice(*np.searchsorted(circuit, [number, number + 1]))
        clash = dict(zip(qubit[own].tolist(), clashes[own], strict=True))
        found = _certain_sets(clash, [*_gate_pairs(circuits, number), *watched])
        owners += [number] * len(found)
        supports += found
    lengths, flat = list(map(len, supports)), np.array([*itertools.chain(*supports)], int)
    letters = settings.measure[np.repeat(np.array(owners, int), lengths), flat]
    outputs = batch.from_entries(lengths, flat, letters, circuits.num_qubits)
    return Flows.from_outputs(circuits, np.array(owners, int), outputs)


def _gate_pairs(circuits: Circuits, number: int) -> list[list[int]]:
    partner = circuits.stages.partner[np.unique(circuits.sequences[number])]
    moment, qubit = np.nonzero(partner > np.arange(circuits.num_qubits))
    return np.unique(np.column_stack([qubit, partner[moment, qubit]]), axis=0).tolist()


def _certain_sets(clash: dict[int, int], wanted: Iterable[Sequence[int]]) -> list[tuple[int, ...]]:
    """Returns sets of qubits whose clashes cancel, given each measured qubit's as a bit mask."""

    def is_certain(qubits: Sequence[int]) -> bool:
        total = 0
        for qubit in qubits:
            total ^= clash[qubit]
        return not total

    candidates = dict.fromkeys([*((q,) for q in clash), *(tuple(sorted(s)) for s in wanted)])
    chosen = [each for each in candidates if clash.keys() >= set(each) and is_certain(each)]
    span = _Span()
    for qubits in chosen:
        span.add(sum(1 << qubit for qubit in qubits))
    for mask in _lightened(_cancelling(clash)):
        if span.add(mask)[0]:
            chosen.append(tuple(qubit for qubit in clash if mask >> qubit & 1))
    return chosen


class _Span:
    """The span of some bit masks over GF(2). Each mask may bring a label, which is summed too."""

    def __init__(self) -> None:
        self._by_top_bit: dict[int, tuple[int, int]] = {}

    def add(self, mask: int, label: int = 0) -> tuple[int, int]:
        """Adds a mask, and returns what is left of it and its label beyond the span so far."""
        while mask and (known := self._by_top_bit.get(mask.bit_length())):
            mask, label = mask ^ known[0], label ^ known[1]
        if mask:
            self._by_top_bit[mask.bit_length()] = mask, label
        return mask, label


def _cancelling(clash: dict[int, int]) -> list[int]:
    """Returns a basis of the sets of qubits whose clashes cancel, as bit masks."""
    span = _Span()
    rests = [span.add(mask, 1 << qubit) for qubit, mask in clash.items()]
    return [qubits for left, qubits in rests if not left]


def _lightened(masks: list[int]) -> list[int]:
    """Returns a basis of the same span in which no sum of two is lighter, the lightest first."""
    changed = True
    while changed:
        changed = False
        wide = [k for k, mask in enumerate(masks) if mask.bit_count() > 1]
        for target, other in itertools.permutations(wide, 2):
            if (masks[target] ^ masks[other]).bit_count() < masks[target].bit_count():
                masks[target], changed = masks[target] ^ masks[other], True
    return sorted(masks, key=int.bit_count)

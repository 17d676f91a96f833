"""A small piece of a large chip, on which the optimiser can try many circuits quickly."""

from __future__ import annotations

import dataclasses

import numpy as np

from aces_cirq._design.candidates import Candidate, Proposer
from aces_cirq._design.design import Design
from aces_cirq._design.inputs import Inputs, pull_back
from aces_cirq._design.settings import Rows
from aces_cirq._device import gates
from aces_cirq._device.moments import Circuits, Moment
from aces_cirq._model.model import changed
from aces_cirq._pauli import batch

_PATCH_SLOTS = 900
_LEAST_QUBITS = 6


def patch_qubits(design: Design) -> np.ndarray | None:
    """Returns qubits around the middle of the chip, or None if the whole chip is small enough."""
    places, channels = design.layout._coordinates, design._channels
    if channels.num_slots <= 1.4 * _PATCH_SLOTS or len(places) <= _LEAST_QUBITS:
        return None
    # The middle is taken among the qubits that have two-qubit gates, where there are any.
    busy = places[np.unique(channels.qubits[channels.size == channels.size.max(), 0])]
    middle = busy[np.linalg.norm(busy - busy.mean(axis=0), axis=1).argmin()]
    order = np.argsort(np.linalg.norm(places - middle - [0.4, 0.3], axis=1), kind="stable")
    rank = np.append(np.argsort(order), 0)  # The padding reads the last entry.
    slots = np.bincount(rank[channels.qubits].max(axis=1), np.diff(channels.start)).cumsum()
    return np.sort(order[: max(int(np.searchsorted(slots, _PATCH_SLOTS)), _LEAST_QUBITS)])


class Patch:
    """A design's circuits on some of its qubits. A gate that crosses the edge becomes an idle.

    Attributes:
        design: the circuits on the patch. Its moments are numbered as those of the whole chip.
    """

    def __init__(self, whole: Design, qubits: np.ndarray) -> None:
        self._qubits = qubits
        labels = [whole.layout._labels[q] for q in qubits]
        layout = whole.layout.subset(labels)
        groups = [group for group in whole.model.groups if set(group) <= set(labels)]
        model = changed(whole.model, groups=groups)
        self._moments = tuple(map(self._cut, whole._circuits.moments))
        self._inputs = Inputs(layout, model)
        circuits = Circuits(layout, whole.twirl, self._moments, whole._circuits.sequences)
        self.design = Design(circuits, model, Rows.of([self._inputs.spanning(None)]))

    def _cut(self, moment: Moment) -> Moment:
        partner = moment.partner[self._qubits]
        inside = np.isin(partner, self._qubits)
        partner = np.where(inside, np.searchsorted(self._qubits, partner), np.arange(len(inside)))
        gate = np.where(inside, moment.gate[self._qubits], gates.IDLE)
        return Moment(gate.astype(np.uint8), partner.astype(np.int32))

    def restrict(self, candidate: Candidate) -> Candidate:
        """Returns a circuit on the patch, with the inputs that lie there."""
        inputs = candidate.inputs[:, self._qubits]
        weight = np.diff(inputs.indptr)
        inputs = inputs[np.flatnonzero(weight == np.diff(candidate.inputs.indptr))]
        moments = [self._moments[k] for k in candidate.sequence]
        if 0 < len(moments) <= 2 or not inputs.nnz:
            # The edge makes new channels, which the short circuits must span.
            extra = self._inputs.spanning(moments[-1] if moments else None, crosstalk=False)
            extra = pull_back(moments[:1], extra) if len(moments) == 2 else extra
            inputs = batch.distinct(batch.stack([inputs, extra], len(self._qubits)))
        return dataclasses.replace(candidate, inputs=inputs, bases=None)


def carry_over(
    found: list[Candidate], time: np.ndarray, given: list[Candidate], proposer: Proposer
) -> tuple[list[Candidate], np.ndarray]:
    """Returns a patch's circuits on the whole chip, with their times."""
    own = {each.sequence: each for each in given}
    carried: dict[tuple[int, ...], tuple[Candidate, float]] = {}
    for each, share in zip(found, time, strict=True):
        if whole := own.get(each.sequence) or proposer.candidate(each.word):
            carried.setdefault(whole.sequence, (whole, share))
    # The patch cannot speak for moments that matter only elsewhere.
    repeated = {k for each, _ in carried.values() if each.word.count > 1 for k in each.sequence}
    for each in given:
        if each.word.count > 1 and not repeated.issuperset(each.sequence):
            carried.setdefault(each.sequence, (each, 0.1 / len(found)))
    return [each for each, _ in carried.values()], np.array([t for _, t in carried.values()])

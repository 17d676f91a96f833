"""A small piece of a large chip, on which the optimiser can try many circuits quickly."""

from __future__ import annotations

import dataclasses

import numpy as np

from aces_cirq._design.generate.inputs import Inputs
from aces_cirq._design.optimize.candidates import Candidate, Proposer
from aces_cirq._device.operations import IDLE
from aces_cirq._experiment.circuits import Circuits
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._experiment.flows import Flows, pull_back
from aces_cirq._experiment.moments import Moment
from aces_cirq._model.equations import Equations
from aces_cirq._model.model import changed
from aces_cirq._pauli import batch

_PATCH_SLOTS = 900
_LEAST_QUBITS = 6


def patch_qubits(equations: Equations) -> np.ndarray | None:
    """Returns qubits around the middle of the chip, or None if the whole chip is small enough."""
    places, channels = equations.device.places, equations.channels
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
        equations: the circuits on the patch. Its moments are numbered as those of the whole chip.
    """

    def __init__(self, whole: Equations, qubits: np.ndarray) -> None:
        self._qubits = qubits
        labels = [whole.device.labels[q] for q in qubits]
        layout = whole.circuits.layout.subset(labels)
        groups = [group for group in whole.model.groups if set(group) <= set(labels)]
        model = changed(whole.model, groups=groups)
        self._moments = tuple(map(self._cut, whole.circuits.moments))
        circuits = Circuits(layout, whole.circuits.twirl, self._moments, whole.circuits.sequences)
        self._inputs = Inputs(circuits.device, model)
        flows = Flows.from_inputs(circuits, [self._inputs.spanning(None)])
        self.equations = Equations(Experiment(circuits, flows), model)

    def _cut(self, moment: Moment) -> Moment:
        partner = moment.partner[self._qubits]
        inside = np.isin(partner, self._qubits)
        partner = np.where(inside, np.searchsorted(self._qubits, partner), np.arange(len(inside)))
        gate = np.where(inside, moment.operation[self._qubits], IDLE)
        return Moment(moment.table, gate.astype(np.uint8), partner.astype(np.int32))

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
    found: list[Candidate],
    time: np.ndarray,
    core: list[Candidate],
    others: list[Candidate],
    proposer: Proposer,
) -> tuple[list[Candidate], np.ndarray]:
    """Returns a patch's circuits on the whole chip, with their times. Both start with the core."""
    given, taken = {each.sequence: each for each in others}, {each.sequence for each in core}
    carried: dict[tuple[int, ...], tuple[Candidate, float]] = {}
    for each, share in zip(found[len(core) :], time[len(core) :], strict=True):
        whole = given.get(each.sequence) or proposer.candidate(each.word)
        if whole and whole.sequence not in taken:
            carried.setdefault(whole.sequence, (whole, share))
    # The patch cannot speak for gates that lie elsewhere, so each moment is repeated somewhere.
    deep = [each for each, _ in carried.values() if each.word.count > 1]
    repeated = {k for each in deep for k in each.word.block}
    depth = int(np.median([len(each.sequence) for each in deep] or [0]))
    alone = [proposer.repeated(c.sequence, depth) for c in core if len(c.sequence) == 1]
    for extra in [*others, *filter(None, alone)]:
        if extra.word.count > 1 and not repeated.issuperset(extra.word.block):
            carried.setdefault(extra.sequence, (extra, 0.2 / len(found)))
            repeated.update(extra.word.block)
    times = np.append(time[: len(core)], [share for _, share in carried.values()])
    return core + [each for each, _ in carried.values()], times

"""Follows a user's inputs forwards through a circuit that measures or resets.

An input alone does not name a flow there, since a measured Z may go on or end in the record. It
goes on for as long as it can. Each measurement and reset starts a flow too, and where an input
would be destroyed, its product with one of those takes its place, as in a stabilizer simulator.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from aces_cirq._experiment.circuits import Circuits
from aces_cirq._experiment.flows import Ends, Flows
from aces_cirq._experiment.moments import Moment, stages_of
from aces_cirq._pauli import algebra, batch
from aces_cirq._util.errors import DesignError

_TILTED, _UPRIGHT = np.array([[0, 1, 1, 0], [0, 0, 0, 1]], bool)  # X and Y; Z.

_Numbered = Sequence[tuple[int, Moment]]
"""A circuit without its twirl, with each moment's position in the user's."""


def traced_flows(
    circuits: Circuits, numbered: Sequence[_Numbered], inputs: Sequence[batch.Paulis]
) -> Flows:
    """Returns the flows of each circuit's inputs.

    Raises:
        DesignError: A measurement or a reset destroys an input. The message names the moment.
    """
    if circuits.is_unitary.all():
        return Flows.from_inputs(circuits, inputs)
    labels, each = circuits.device.labels, enumerate(zip(numbered, inputs, strict=True))
    return Flows.from_ends(circuits, [_trace(*own, labels, f"Circuit {k}") for k, own in each])


def _trace(moments: _Numbered, inputs: batch.Paulis, labels: Sequence[str], name: str) -> Ends:
    """Returns the flows of some inputs, and those that start or end inside the circuit."""
    flows = _Tracer(inputs)
    stages_for = functools.cache(lambda moment: stages_of([moment]))
    for position, moment in moments:
        for qubit in np.flatnonzero(moment.measuring | moment.resetting).tolist():
            measured = moment.measuring[qubit]
            if (lost := flows.clear(qubit, _TILTED)) is None and not measured:
                lost = flows.clear(qubit, _UPRIGHT)
            if lost is not None:
                (word,), (support,) = batch.describe(inputs[[lost]], labels)
                raise DesignError(
                    f"{name}, moment {position}: the {'measurement' if measured else 'reset'} of "
                    f"{labels[qubit]} destroys the input {word} on {support}, which has "
                    f"{algebra.LETTERS[flows.letters[qubit, lost]]} there. Give inputs that have I "
                    "or Z on a qubit when it is measured, and I when it is reset unmeasured."
                )
        flows.letters = stages_for(moment).apply_dense(0, flows.letters)
        if moment.window:
            flows.take_window(moment)
    return flows.ends()


class _Tracer:
    """The flows so far. The user's come first, and those that have ended are set aside.

    Attributes:
        letters: (qubits, flows) their Paulis.
    """

    def __init__(self, inputs: batch.Paulis) -> None:
        self.letters, self._given = inputs.toarray().T.astype(np.uint8), inputs.shape[0]
        self._records: list[frozenset[int]] = [frozenset()] * self._given
        self._ended: list[frozenset[int]] = []
        self._has_ended, self._measurements = np.zeros(self._given, bool), 0

    def clear(self, qubit: int, barred: np.ndarray) -> int | None:
        """Rids a qubit of some letters by spending a started flow, or else returns an input."""
        if not len(hit := np.flatnonzero(barred[self.letters[qubit]])):
            return None
        if (pivot := hit[-1]) < self._given:
            return int(hit[0])
        self.letters[:, hit] ^= self.letters[:, [pivot]]
        for flow in hit:
            self._records[flow] ^= self._records[pivot]
        return None

    def take_window(self, moment: Moment) -> None:
        """Ends the flows that are measured whole, and starts new ones. An input also goes on."""
        letters, measuring, given = self.letters, moment.measuring, self._given
        record = self._measurements + np.cumsum(measuring) - 1
        self._measurements += int(measuring.sum())
        ending = ~letters[~measuring].any(axis=0)
        ending[:given] &= ~self._has_ended
        self._has_ended |= ending[:given]
        for flow in np.flatnonzero(ending):
            self._ended.append(self._records[flow] | set(record[letters[:, flow] > 0].tolist()))
        ending[:given] = False
        qubits = np.flatnonzero(measuring | moment.resetting)
        started = algebra.Z * (np.arange(len(letters))[:, None] == qubits).astype(np.uint8)
        self.letters = np.hstack([letters[:, ~ending], started])
        self._records = [self._records[flow] for flow in np.flatnonzero(~ending)]
        self._records += [
            frozenset([int(record[qubit])] * int(measuring[qubit])) for qubit in qubits
        ]

    def ends(self) -> Ends:
        """Returns all flows but those of which nothing is left."""
        each = [sorted(records) for records in (*self._records, *self._ended)]
        flat = list(itertools.chain(*each))
        records = batch.from_entries(
            [*map(len, each)], flat, np.ones(len(flat)), self._measurements
        )
        outputs = batch.Paulis(self.letters.T.astype(np.int16))
        outputs.resize(len(each), len(self.letters))
        kept = np.flatnonzero(np.diff(outputs.indptr) + np.diff(records.indptr))
        return outputs[kept], records[kept]

"""The first analysis of shots: counts each flow's parities, and turns them into estimates."""

from __future__ import annotations

import collections
import dataclasses

import numpy as np
import pandas as pd
from scipy import sparse

from aces_cirq._data import miswiring, provenance, twirl_scatter
from aces_cirq._data.estimates import binomial_error, estimates_table
from aces_cirq._data.shots import Shots
from aces_cirq._experiment.circuits import Circuits
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._experiment.settings import Readings
from aces_cirq._pauli import batch


@dataclasses.dataclass
class _Count:
    """How many shots of each reading and twirl had the wrong parity, and how much is in."""

    wrong: np.ndarray
    twirls: int = 0
    parts: int = 0
    repetitions: int = 0


class Tally:
    """The estimates of an experiment so far. Shots may be added in any order.

    They count once every twirl of their part is in, since only all the twirls are balanced.
    """

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, size = experiment, len(experiment.readings)
        self._sources: dict[tuple[int, int, int], provenance.Source] = {}
        self._parts: dict[tuple[int, int], _Count] = {}
        self._watch = miswiring.Watch(experiment)
        self._sums: dict[int, _Count] = {}
        self._eigenvalue, self._std_error = np.zeros((2, size))
        self._shots, self._twirls = np.zeros((2, size), dtype=np.int64)

    @property
    def sources(self) -> dict[int, list[provenance.Source]]:
        """Where each setting's shots came from, in an order that is not that of their arrival."""
        sources = collections.defaultdict(list)
        for place in sorted(self._sources):
            sources[place[0]].append(self._sources[place])
        return sources

    def add(self, shots: Shots) -> None:
        """Counts some shots."""
        flows, twirls = self._experiment.flows, shots.twirls
        span = self._experiment.readings.span(shots.setting)
        which = self._experiment.readings.flow[span]
        self._sources[shots.setting, shots.part, shots.first_twirl] = shots.source
        if not len(which):
            return
        outputs, total = flows.bits[which], 1 if twirls is None else len(twirls)
        odd = shots.odd_parities(outputs)
        if self._experiment.circuits.is_unitary[flows.circuit[which[0]]]:
            self._watch.add(shots, odd)
        expect_odd = shots.expected_odd(outputs, flows.negative[which])
        empty = _Count(np.zeros((len(which), total), dtype=np.int64))
        part = self._parts.setdefault((shots.setting, shots.part), empty)
        part.wrong[:, shots.span] = np.where(expect_odd, shots.repetitions - odd, odd)
        part.twirls += len(shots.bits)
        if part.twirls < total:
            return

        del self._parts[shots.setting, shots.part]
        count = self._sums.setdefault(shots.setting, _Count(np.zeros_like(part.wrong)))
        count.wrong += part.wrong
        count.repetitions += shots.repetitions
        count.parts += 1
        self._shots[span] = number = count.repetitions * total
        self._eigenvalue[span] = 1 - 2 * count.wrong.sum(axis=1) / number
        if twirls is None:
            self._std_error[span] = binomial_error(self._eigenvalue[span], self._shots[span])
        else:
            self._twirls[span] = total
            means = 1 - 2 * count.wrong / count.repetitions
            passed = _passed(self._experiment.circuits, flows.circuit[which[0]], outputs)
            self._std_error[span] = twirl_scatter.std_error(
                means, number, flows.inputs[which], outputs, twirls.signs, twirls.flips, passed
            )
        if count.parts == shots.parts:
            del self._sums[shots.setting]

    def estimates(self, seed: int | None = None, order: np.ndarray | None = None) -> pd.DataFrame:
        """Returns the estimates table of the settings that have shots.

        Args:
            seed: that of the run.
            order: each setting's place in the run, if it is known.
        """
        known, every = self._shots > 0, self._experiment.readings
        readings = Readings(every.setting[known], every.flow[known])
        values = self._eigenvalue[known], self._std_error[known], self._shots[known]
        frame = estimates_table(self._experiment, readings, *values)
        if order is not None:
            frame["run_order"] = order[readings.setting]
        if self._twirls[known].all():
            frame["twirls"] = self._twirls[known]
        provenance.stamp(frame, self.sources, seed)
        if self._watch.found:
            frame.attrs["suspicions"] = self._watch.found
        return frame


def _passed(circuits: Circuits, circuit: int, bits: batch.Paulis) -> batch.Paulis | None:
    """Returns the records that come just before some flows' bits, on the same qubits."""
    if not circuits.num_records[circuit]:
        return None
    n, qubits = circuits.num_qubits, circuits.recorded_qubits(circuit)
    # In the order of time, each qubit's final readout comes after its records.
    bit, qubit = (
        np.append(n + np.arange(len(qubits)), np.arange(n)),
        np.append(qubits, np.arange(n)),
    )
    order = np.argsort(qubit, kind="stable")
    same = np.diff(qubit[order]) == 0
    links = bit[order][1:][same], bit[order][:-1][same]
    return bits @ sparse.csr_array((np.ones(same.sum()), links), shape=(bits.shape[1],) * 2)

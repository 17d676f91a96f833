"""Counts the parities in each job's packed shots, and turns the counts into estimates."""

from __future__ import annotations

import collections
import dataclasses

import numpy as np
import pandas as pd

from aces_cirq._design.design import Design
from aces_cirq._experiment.settings import Lines
from aces_cirq._pauli import batch
from aces_cirq._run import balance
from aces_cirq._run.jobs import Job, Plan
from aces_cirq._run.twirl import Twirls

_WORDS_AT_ONCE = 2**20


@dataclasses.dataclass
class _Count:
    """How many shots of each line and twirl had the wrong parity, and how many twirls are in."""

    wrong: np.ndarray
    twirls: int = 0
    repetitions: int = 0


class Tally:
    """The estimates of a run so far. Jobs may be added in any order.

    A job counts once every twirl of its part is in, since only all the twirls are balanced.
    """

    def __init__(self, design: Design, plan: Plan) -> None:
        self._design, self._plan = design, plan
        self._added: set[str] = set()
        self._parts: dict[tuple[int, int], _Count] = {}
        self._sums: dict[int, _Count] = {}
        self._jobs_left = collections.Counter(job.setting for job in plan.jobs)
        self._eigenvalue, self._std_error = np.zeros((2, len(design._lines)))
        self._shots = np.zeros(len(design._lines), dtype=np.int64)

    @property
    def missing(self) -> list[Job]:
        """The jobs that have not been added, in the order in which they run."""
        return [job for job in self._plan.jobs if job.name not in self._added]

    def add(self, job: Job, twirls: Twirls, packed: np.ndarray) -> None:
        """Counts one job's (twirls, qubits, bytes) shots."""
        design, total = self._design, self._plan.twirls
        span = design._lines.span(job.setting)
        rows = design._lines.row[span]
        self._added.add(job.name)
        if not len(rows):
            return
        outputs = design._trace.outputs[rows]
        odd = _odd_counts(packed, outputs)
        flipped = np.bitwise_xor.reduceat(
            twirls.flips[outputs.indices, job.span], outputs.indptr[:-1]
        )
        expect_odd = flipped ^ design._trace.negative[rows, None]
        empty = _Count(np.zeros((len(rows), total), dtype=np.int64))
        part = self._parts.setdefault((job.setting, job.part), empty)
        part.wrong[:, job.span] = np.where(expect_odd, job.repetitions - odd, odd)
        part.twirls += job.twirls
        self._jobs_left[job.setting] -= 1
        if part.twirls < total:
            return
        del self._parts[job.setting, job.part]
        count = self._sums.setdefault(job.setting, _Count(np.zeros_like(part.wrong)))
        count.wrong += part.wrong
        count.repetitions += job.repetitions
        shots = count.repetitions * total
        self._shots[span] = shots
        self._eigenvalue[span] = 1 - 2 * count.wrong.sum(axis=1) / shots
        means, inputs = 1 - 2 * count.wrong / count.repetitions, design._rows.inputs[rows]
        self._std_error[span] = balance.std_error(
            means, shots, inputs, outputs, twirls.signs, twirls.flips
        )
        if not self._jobs_left[job.setting]:
            del self._sums[job.setting]

    def estimates(self, *, simulated: bool) -> pd.DataFrame:
        """Returns the estimates table of the settings that have shots."""
        known = self._shots > 0
        lines = Lines(self._design._lines.setting[known], self._design._lines.row[known])
        frame = self._design._estimates(
            lines, self._eigenvalue[known], self._std_error[known], self._shots[known]
        )
        order = list(dict.fromkeys(job.setting for job in self._plan.jobs))
        frame["run_order"] = np.argsort(order)[lines.setting]
        frame.attrs.update(origin="simulated" if simulated else "measured", seed=self._plan.seed)
        return frame


def _odd_counts(packed: np.ndarray, outputs: batch.Paulis) -> np.ndarray:
    """Returns, for each output and twirl, the number of shots with odd parity."""
    twirls, qubits, size = packed.shape
    padded = np.zeros((qubits, twirls, -(-size // 8) * 8), dtype=np.uint8)
    padded[:, :, :size] = packed.transpose(1, 0, 2)
    words = padded.view(np.uint64)
    weight, starts = np.diff(outputs.indptr), outputs.indptr[:-1]
    counts = np.zeros((len(weight), twirls), dtype=np.int64)
    step = max(_WORDS_AT_ONCE // counts.size, 1)
    for begin in range(0, words.shape[2], step):
        piece = words[:, :, begin : begin + step]
        parity = piece[outputs.indices[starts]]
        for place in range(1, weight.max()):
            longer = np.flatnonzero(weight > place)
            parity[longer] ^= piece[outputs.indices[starts[longer] + place]]
        counts += np.bitwise_count(parity).sum(axis=2, dtype=np.int64)
    return counts

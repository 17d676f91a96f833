"""Turns a wall time into each setting's twirls and repetitions.

With T twirls and N shots, a setting's readings have the variance a / N + b / T, from shot noise and
from scatter, and cost T circuit_s + N shot_s. If the objective is the sum of those variances with
weights G, it is least where N goes as the root of G a / shot_s, and T as that of G b / circuit_s.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from aces_cirq._experiment.as_run import AsRun
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._experiment.timing import Timing, wall_time_s
from aces_cirq._experiment.workload import Workload

_LEAST_REPETITIONS = 128
_MOST_TWIRLS, _MOST_REPETITIONS = 1024, 10**6  # More would fill memory, and gain nothing.
_LEAST_CIRCUIT_S = 1e-3  # What it takes to draw and write a twirl, whatever the service takes.
_JOBS_A_FAMILY = 2
_BISECTIONS = 40
_TINY = 1e-9

# The share of the time that goes to the shots of the core, whatever the prior. Its shallow circuits
# have full rank, so a gate that is far worse than expected is still learnt.
_RESERVE = 0.08


@dataclasses.dataclass(frozen=True, eq=False)
class Costs:
    """What each of some settings costs, and the variance that it leaves.

    Attributes:
        timing: the service's constants.
        shot_s: the seconds of a shot.
        family: a number that it shares with the settings that one job can run.
        core: whether it is needed for full rank.
        least_twirls: the fewest that give it a sound error bar.
        shot_noise, scatter: the typical variance of its readings, with one shot and one twirl.
    """

    timing: Timing
    shot_s: np.ndarray
    family: np.ndarray
    core: np.ndarray
    least_twirls: np.ndarray
    shot_noise: np.ndarray
    scatter: np.ndarray

    def select(self, kept: np.ndarray) -> Costs:
        """Returns the costs of some of the settings."""
        arrays = {k: v[kept] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return Costs(self.timing, **arrays)

    @property
    def circuit_s(self) -> float:
        """The seconds of a twirl."""
        return max(self.timing.circuit_s, _LEAST_CIRCUIT_S)

    @property
    def best_repetitions(self) -> np.ndarray:
        """The shots of a twirl that buy the most information for their time."""
        best = np.sqrt(self.shot_noise * self.circuit_s / (self.scatter * self.shot_s))
        return np.clip(best, 1, _MOST_REPETITIONS)

    def variance(self, twirls: np.ndarray, shots: np.ndarray) -> np.ndarray:
        """Returns the typical variance of each setting's readings."""
        return self.shot_noise / shots + self.scatter / twirls

    def share(
        self, weight: np.ndarray, before: np.ndarray, time_s: float, thrift: float | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns twirls and shots, in any fractions, that take about `time_s`.

        Args:
            weight: each setting's G.
            before: its twirls so far.
            time_s: the budget.
            thrift: from 0 to 1, how fully a setting pays for its least twirls and its family's
                jobs, however few twirls it has. It then dwindles unless it is worth them. With
                None, every setting is there to stay.
        """
        least = self.least_twirls * (self.core | (thrift is None))
        thrift = 1 if thrift is None else thrift
        before = np.maximum(before, least)
        twirl_s = self.circuit_s * np.maximum(self.least_twirls / before, 1) ** thrift
        in_family = np.bincount(self.family, before)[self.family]
        twirl_s += thrift * _JOBS_A_FAMILY * self.timing.job_s / (in_family + 1)
        twirls = np.sqrt(weight * self.scatter / twirl_s)
        shots = np.sqrt(weight * self.shot_noise / self.shot_s)
        reserved = self.core * _RESERVE * time_s / self.shot_s[self.core].sum()

        def scaled(scale: float) -> tuple[np.ndarray, np.ndarray]:
            each = np.clip(scale * twirls, least + _TINY, _MOST_TWIRLS)
            return each, np.maximum(scale * shots, reserved + _TINY)

        def seconds(scale: float) -> float:
            each, taken = scaled(scale)
            return float(each @ twirl_s + taken @ self.shot_s)

        return scaled(_largest(seconds, time_s, time_s / (twirls @ twirl_s + shots @ self.shot_s)))


def shot_seconds(as_run: AsRun, timing: Timing) -> np.ndarray:
    """Returns the seconds of a shot of each setting, which are no fewer than those of its gates."""
    return np.maximum(as_run.durations_ns / 1e9, max(timing.shot_s, _TINY))


def least_twirls(experiment: Experiment) -> np.ndarray:
    """Returns the fewest twirls that give each setting's estimates a sound error bar.

    Two twirls cannot tell scatter from lopsided readout, nor balance the signs of a pair. They do
    for one moment of one-qubit gates, which has next to no scatter, and for angles. Repeated
    windows need eight, to balance neighbouring records.
    """
    circuits = experiment.circuits
    plain = np.array([(moment.carriers | moment.waiting).all() for moment in circuits.moments])
    quiet = np.array([len(each) <= 1 and plain[each].all() for each in circuits.sequences])
    least = np.where(circuits.has_windows, np.where(circuits.depths > 1, 8, 4), 4 - 2 * quiet)
    return np.where(experiment.is_for_angles, 2, least[experiment.settings.circuit])


class Bill:
    """The wall time of the very jobs that a run of an experiment would send."""

    def __init__(self, experiment: Experiment, timing: Timing) -> None:
        self._as_run, self._timing = AsRun(experiment), timing
        self._shot_s, self._least = shot_seconds(self._as_run, timing), least_twirls(experiment)

    def seconds(self, twirls: np.ndarray, repetitions: np.ndarray) -> float:
        """Returns the wall time of some twirls and repetitions of each setting."""
        sent = Workload.cut(self._as_run, twirls, repetitions)
        waiting = wall_time_s(self._timing, sent.jobs, sent.circuits, 0)
        return waiting + float((twirls * repetitions) @ self._shot_s)

    @property
    def least_seconds(self) -> float:
        """The shortest time in which all the settings can run."""
        return self.seconds(self._least, np.full(len(self._least), _LEAST_REPETITIONS))

    def rounded(
        self, twirls: np.ndarray, shots: np.ndarray, time_s: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns whole twirls and repetitions near some shares, which `time_s` is enough for."""
        family = self._as_run.structure

        def whole(for_twirls: float, for_shots: float) -> tuple[np.ndarray, np.ndarray]:
            # Twirls are balanced in fours. A family has one number of repetitions, to share jobs.
            fours = 4 * np.floor(np.minimum(for_twirls * twirls, _MOST_TWIRLS) / 4 + 0.25)
            each = np.maximum(fours, self._least).astype(np.int64)
            mean = (
                for_shots * np.bincount(family, shots)[family] / np.bincount(family, each)[family]
            )
            return each, np.clip(mean, _LEAST_REPETITIONS, _MOST_REPETITIONS).astype(np.int64)

        scale = _largest(lambda x: self.seconds(*whole(x, x)), time_s, 1)
        more = _largest(lambda x: self.seconds(*whole(scale, scale * (1 + x))), time_s, 1)
        return whole(scale, scale * (1 + more))


def _largest(cost: Callable[[float], float], limit: float, guess: float) -> float:
    """Returns about the largest number, up to twice a guess, that costs at most `limit`, or 0."""
    low, high = 0.0, 2.0 * guess
    for _ in range(_BISECTIONS):
        if math.isclose(low, high, rel_tol=1e-3):
            break
        middle = (low + high) / 2
        low, high = (middle, high) if cost(middle) <= limit else (low, middle)
    return low

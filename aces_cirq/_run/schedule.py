"""Cuts a run into jobs that Quantum Engine accepts, in shuffled order."""

from __future__ import annotations

import collections
import dataclasses
import functools
import hashlib
import itertools
import math

import numpy as np

from aces_cirq._data.provenance import Source
from aces_cirq._data.shots import Shots, Twirls
from aces_cirq._experiment.circuits import check_runnable
from aces_cirq._experiment.moments import Moment
from aces_cirq._experiment.settings import LEAST_SHOTS
from aces_cirq._model.equations import Equations
from aces_cirq._run.balance import usable_twirls
from aces_cirq._run.twirl import Twirler
from aces_cirq._util.errors import DesignError, warn, whole_number
from aces_cirq._util.limits import MAX_SHOTS

# The limits of cirq_google.engine.engine_validator.
MAX_JOB_BYTES = 10_000_000
MAX_JOB_MOMENTS = 10_000
MAX_JOB_SHOTS = 5_000_000

MAX_JOBS = 1_000_000
_MAX_JOB_BITS = 2**29  # A sampler returns a byte or more for each measured bit.

# Upper bounds on what cirq_google's protocol buffers take.
_BYTES_PER_CARRIER = 130  # One gate, and the names of its two symbols in the circuit and the sweep.
_BYTES_PER_PAIR = 60
_BYTES_PER_CARRIER_AND_TWIRL = 8

_LEAST_BYTES_PER_CARRIER = 30  # In the circuit alone.


@dataclasses.dataclass(frozen=True)
class Job:
    """One call of a sampler.

    Attributes:
        name: Such as "job0012". Jobs run in the order of their names.
        setting: The setting that it runs.
        part: Counts the passes over all the setting's twirls, where one cannot hold the shots.
        first_twirl, twirls: Which of the setting's twirls it runs.
        repetitions: The shots of each twirl.
    """

    name: str
    setting: int
    part: int
    first_twirl: int
    twirls: int
    repetitions: int

    @property
    def span(self) -> slice:
        """The job's twirls among the setting's."""
        return slice(self.first_twirl, self.first_twirl + self.twirls)

    @property
    def shots(self) -> int:
        """The shots of all its twirls."""
        return self.twirls * self.repetitions


@dataclasses.dataclass(frozen=True)
class Schedule:
    """The jobs of a run, and the arguments that they came from. `design` is its fingerprint."""

    design: str
    shots: int
    twirls: int
    seed: int
    jobs: tuple[Job, ...]

    @functools.cached_property
    def by_key(self) -> dict[str, Job]:
        """The job with each measurement key."""
        return {self.key(job): job for job in self.jobs}

    @functools.cached_property
    def token(self) -> str:
        """Tells this run's files and results from those of any other."""
        arguments = f"{self.design} {self.shots} {self.twirls} {self.seed}"
        return hashlib.sha256(arguments.encode()).hexdigest()[:8]

    def key(self, job: Job) -> str:
        """Returns a job's measurement key."""
        return f"{job.name}_{self.token}"

    @functools.cached_property
    def twirls_of(self) -> dict[int, int]:
        """Each setting's number of twirls. Its jobs follow one another through them."""
        return {job.setting: job.span.stop for job in self.jobs}

    @functools.cached_property
    def _parts(self) -> collections.Counter[int]:
        return collections.Counter(job.setting for job in self.jobs if not job.first_twirl)

    @property
    def order(self) -> np.ndarray:
        """Each setting's place in the run."""
        return np.argsort(list(self.twirls_of))

    def shots_of(self, job: Job, bits: np.ndarray, twirls: Twirls, source: Source) -> Shots:
        """Returns a job's packed bits as shots."""
        place = job.first_twirl, job.part, self._parts[job.setting]
        return Shots(job.setting, bits, job.repetitions, source, twirls, *place)


def schedule_run(
    equations: Equations, shots: int, twirls: int, seed: int | None
) -> tuple[Twirler, Schedule]:
    """Checks a user's arguments, and warns of what would waste device time."""
    check_runnable(equations.circuits)
    twirler = Twirler(equations.experiment)
    schedule = _make_schedule(twirler, shots, usable_twirls(twirls), seed)
    if equations.rank_message:
        warn(equations.rank_message)
    return twirler, schedule


def _make_schedule(twirler: Twirler, shots: int, twirls: int, seed: int | None) -> Schedule:
    """Splits at most `shots` into jobs. Every twirl of a setting gets the same number."""
    experiment, settings = twirler.experiment, twirler.experiment.settings
    shots = whole_number("shots", shots, 1)
    seed = np.random.SeedSequence().generate_state(1).item() if seed is None else seed
    seed, least = whole_number("seed", seed), math.ceil(LEAST_SHOTS / twirls)
    if shots > MAX_SHOTS:
        raise DesignError(f"shots={shots:,} is over the limit of {MAX_SHOTS:,}. Ask for fewer.")
    if shots < (needed := least * twirls * len(settings)):
        raise DesignError(
            f"{shots:,} shots are too few: this design has {len(settings):,} settings, and with "
            f"{twirls:,} twirls each needs {least * twirls:,}. Give at least {needed:,} shots."
        )
    repetitions = settings.allot(shots // twirls, least)
    most_shots = min(MAX_JOB_SHOTS, _MAX_JOB_BITS // experiment.device.num_qubits)
    width = np.minimum(_twirls_that_fit(twirler), min(twirls, most_shots))
    chunks = -(-twirls // width)
    parts = -(-repetitions // (most_shots // width))
    if (count := int(chunks @ parts)) > MAX_JOBS:
        raise DesignError(
            f"The run has {count:,} jobs, over the limit of {MAX_JOBS:,}. Ask for fewer shots or "
            "twirls."
        )
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0,)))
    jobs: list[Job] = []
    for setting in rng.permutation(len(settings)).tolist():
        for part, (low, high) in enumerate(_even_spans(repetitions[setting], parts[setting])):
            for first, end in _even_spans(twirls, chunks[setting]):
                name = f"job{len(jobs):0{max(len(str(count - 1)), 4)}}"
                jobs.append(Job(name, setting, part, first, end - first, high - low))
    return Schedule(experiment.fingerprint, shots, twirls, seed, tuple(jobs))


def _even_spans(total: int, count: int) -> list[tuple[int, int]]:
    return list(itertools.pairwise(int(total) * k // int(count) for k in range(count + 1)))


def _twirls_that_fit(twirler: Twirler) -> np.ndarray:
    """Returns, for each setting, the longest sweep that keeps a job under the size limit."""
    carriers, native = twirler.num_carriers, twirler.summed(_native_gates)
    room = MAX_JOB_BYTES - carriers * _BYTES_PER_CARRIER - native * _BYTES_PER_PAIR
    # No cut helps a circuit that is too large on its own, and other samplers have no such limit.
    room[carriers * _LEAST_BYTES_PER_CARRIER > MAX_JOB_BYTES] = 10 * MAX_JOB_BYTES
    return np.maximum(room // (carriers * _BYTES_PER_CARRIER_AND_TWIRL), 1)


def _native_gates(moment: Moment) -> int:
    """Counts the gates of the device that run those operations which carry no twirl."""
    return sum(len(moment.table[number].native) for number in moment.operation[~moment.carriers])

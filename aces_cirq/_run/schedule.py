"""The jobs of a run, in an order that keeps drift from looking like decay."""

from __future__ import annotations

import collections
import dataclasses
import functools
import hashlib
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from aces_cirq._data.provenance import Source
from aces_cirq._data.shots import Shots, Twirls
from aces_cirq._experiment.circuits import check_runnable
from aces_cirq._experiment.workload import Batch, Workload, checked_budget, usable_twirls
from aces_cirq._model.equations import Equations
from aces_cirq._run.twirl import Twirler
from aces_cirq._util.errors import DesignError, first_few, warn
from aces_cirq._util.seeds import Seed, seed_number

FORMAT = 2
MAX_JOBS = 1_000_000


@dataclasses.dataclass(frozen=True)
class Piece:
    """One setting's stretch of a sweep.

    Attributes:
        setting: Its number.
        part: Counts the passes over all the setting's twirls, where one cannot hold the shots.
        first_twirl, twirls: Which of the setting's twirls run.
    """

    setting: int
    part: int
    first_twirl: int
    twirls: int

    @property
    def span(self) -> slice:
        """Its twirls among the setting's."""
        return slice(self.first_twirl, self.first_twirl + self.twirls)


@dataclasses.dataclass(frozen=True)
class Job:
    """One call of a sampler.

    Attributes:
        name: Such as "job0012". Jobs are sent in the order of their names.
        repetitions: The shots of each circuit.
        pieces: What the sweep runs, in its order.
    """

    name: str
    repetitions: int
    pieces: tuple[Piece, ...]

    @property
    def settings(self) -> list[int]:
        """The setting of each piece."""
        return [piece.setting for piece in self.pieces]

    @property
    def circuits(self) -> int:
        """The points of the sweep: one for each twirl of each piece."""
        return sum(piece.twirls for piece in self.pieces)

    @property
    def shots(self) -> int:
        """The shots of all its circuits."""
        return self.circuits * self.repetitions

    def __str__(self) -> str:
        return f"{self.name} (setting{'s' * (len(self.pieces) > 1)} {first_few(self.settings)})"


@dataclasses.dataclass(frozen=True)
class Schedule:
    """The jobs of a run, and the arguments that they came from.

    `design` is the experiment's fingerprint, and `twirls` the most that any setting has. A run
    keeps the `format` in which it was started.
    """

    design: str
    shots: int
    twirls: int
    seed: int
    jobs: tuple[Job, ...]
    format: int = FORMAT

    @functools.cached_property
    def by_key(self) -> dict[str, Job]:
        """The job with each measurement key."""
        return {self.key(job): job for job in self.jobs}

    @functools.cached_property
    def token(self) -> str:
        """Tells this run's files and results from those of any other."""
        digest = hashlib.sha256(f"{self.design} {self.shots} {self.twirls} {self.seed}".encode())
        if self.format > 1:
            # Another release may cut the same arguments into other jobs of the same names.
            for job in self.jobs:
                pieces = [(p.setting, p.part, p.first_twirl, p.twirls) for p in job.pieces]
                digest.update(f" {job.repetitions} {pieces}".encode())
        return digest.hexdigest()[:8]

    def key(self, job: Job) -> str:
        """Returns a job's measurement key."""
        return f"{job.name}_{self.token}"

    @functools.cached_property
    def twirls_of(self) -> dict[int, int]:
        """Each setting's number of twirls. Its pieces follow one another through them."""
        return {piece.setting: piece.span.stop for job in self.jobs for piece in job.pieces}

    @functools.cached_property
    def _parts(self) -> collections.Counter[int]:
        pieces = (piece for job in self.jobs for piece in job.pieces)
        return collections.Counter(piece.setting for piece in pieces if not piece.first_twirl)

    @property
    def order(self) -> np.ndarray:
        """Each setting's place in the run."""
        return np.argsort(list(self.twirls_of))

    def shots_of(
        self, job: Job, bits: np.ndarray, twirls: Sequence[Twirls], source: Source
    ) -> list[Shots]:
        """Returns a job's packed bits as the shots of each piece, given its setting's twirls."""
        shots, start = [], 0
        for piece, drawn in zip(job.pieces, twirls, strict=True):
            own, start = bits[start : start + piece.twirls], start + piece.twirls
            place = piece.first_twirl, piece.part, self._parts[piece.setting]
            shots.append(Shots(piece.setting, own, job.repetitions, source, drawn, *place))
        return shots


def schedule_run(
    equations: Equations, shots: int | None, twirls: int | None, seed: Seed
) -> tuple[Twirler, Schedule]:
    """Checks a user's arguments, and warns of what would waste device time."""
    check_runnable(equations.circuits)
    twirler, twirls = Twirler(equations.experiment), usable_twirls(twirls)
    shots = checked_budget(equations.experiment.settings, shots, twirls)
    seed = seed_number(seed)
    sent = Workload.of_budget(twirler, shots, twirls)
    jobs, most = ordered_jobs(sent, seed, twirler.demands), int(sent.twirls.max())
    if equations.rank_message:
        warn(equations.rank_message)
    return twirler, Schedule(equations.experiment.fingerprint, shots, most, seed, jobs)


def ordered_jobs(
    workload: Workload, seed: int, demands: np.ndarray | None = None
) -> tuple[Job, ...]:
    """Shuffles the batches, such that each family's are spread evenly over the run.

    One with the highest of the settings' `demands` goes first, so that a sampler which cannot
    measure in mid-circuit says so before any time is spent.
    """
    if (count := workload.jobs) > MAX_JOBS:
        raise DesignError(
            f"The run has {count:,} jobs, over the limit of {MAX_JOBS:,}. Ask for fewer shots or "
            "twirls."
        )
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0,)))
    batches = [batch for family in workload.families for batch in family]
    # Of n batches, one falls at random in each nth of the run.
    times = [(rng.permutation(n) + rng.random(n)) / n for n in map(len, workload.families)]
    order = [batches[k] for k in np.argsort(np.concatenate(times))]
    if demands is not None:
        order.insert(0, order.pop(int(np.argmax([demands[each.settings[0]] for each in order]))))
    sweeps = itertools.chain.from_iterable(_sweeps(batch, workload, rng) for batch in order)
    digits = max(len(str(count - 1)), 4)
    return tuple(Job(f"job{k:0{digits}}", *sweep) for k, sweep in enumerate(sweeps))


def _sweeps(
    batch: Batch, workload: Workload, rng: np.random.Generator
) -> Iterator[tuple[int, tuple[Piece, ...]]]:
    """Yields the repetitions and the pieces of each of a batch's jobs."""
    settings = rng.permutation(batch.settings).tolist()
    spans = [_even_spans(workload.twirls[setting], batch.chunks) for setting in settings]
    for part, (_, size) in enumerate(_even_spans(workload.repetitions[settings[0]], batch.parts)):
        for chunk in zip(*spans, strict=True):
            pieces = zip(settings, chunk, strict=True)
            yield size, tuple(Piece(setting, part, *span) for setting, span in pieces)


def _even_spans(total: int, count: int) -> list[tuple[int, int]]:
    """Returns the start and the size of `count` nearly equal stretches of `total`."""
    edges = (int(total) * k // count for k in range(count + 1))
    return [(start, end - start) for start, end in itertools.pairwise(edges)]

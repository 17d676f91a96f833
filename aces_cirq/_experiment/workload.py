"""Shares out a budget, and cuts it into jobs that Quantum Engine accepts.

`collect` sends these jobs and `plan` counts them. Only their order depends on the seed.
"""

from __future__ import annotations

import collections
import dataclasses
import math

import numpy as np

from aces_cirq._experiment.as_run import AsRun
from aces_cirq._experiment.moments import Moment
from aces_cirq._experiment.settings import LEAST_SHOTS, MAX_TWIRLS, Settings
from aces_cirq._util.errors import DesignError, warn, whole_number
from aces_cirq._util.limits import MAX_SHOTS

DEFAULT_TWIRLS = 32
# The fit of angles explains the scatter between twirls, and need not average it. With this many it
# is as precise as with 32, for half the circuits.
_ANGLE_TWIRLS = 16

# The limits of cirq_google.engine.engine_validator.
MAX_JOB_BYTES = 10_000_000
MAX_JOB_MOMENTS = 10_000
MAX_JOB_SHOTS = 5_000_000

MAX_DURATION_NS = 40_000
"""Quantum Engine's servers fail a circuit of about this length as "Program too long"."""

_MAX_JOB_BITS = 2**29  # A sampler returns a byte or more for each measured bit.
_MAX_SHARED_CIRCUITS = 256  # A longer sweep saves next to nothing, and more is lost if it fails.

# Upper bounds on what cirq_google's protocol buffers take.
_BYTES_PER_CARRIER = 130  # One gate, and the names of its two symbols in the circuit and the sweep.
_BYTES_PER_PAIR = 60
_BYTES_PER_CARRIER_AND_TWIRL = 8

_LEAST_BYTES_PER_CARRIER = 30  # In the circuit alone.


@dataclasses.dataclass(frozen=True)
class Batch:
    """Some settings that share one job, or one setting that is too large for one.

    Attributes:
        settings: Their numbers.
        chunks: The jobs that one pass over the twirls takes.
        parts: The passes that the repetitions take.
    """

    settings: tuple[int, ...]
    chunks: int = 1
    parts: int = 1


@dataclasses.dataclass(frozen=True, eq=False)
class Workload:
    """All that a run sends.

    Attributes:
        twirls: Each setting's number of twirls.
        repetitions: The shots of each of a setting's twirls.
        families: The batches, listed together where they have one structure and one number of
            repetitions. A family's batches are meant to run far apart.
    """

    twirls: np.ndarray
    repetitions: np.ndarray
    families: list[list[Batch]]

    @classmethod
    def of_budget(cls, as_run: AsRun, shots: int | None, twirls: int | None) -> Workload:
        """Splits at most `shots` among the settings, with `twirls` twirls each.

        Those that measure angles get half as many, down to `_ANGLE_TWIRLS`. A timed design has its
        own budget, and its own twirls, for an argument that is None.
        """
        settings = as_run.experiment.settings
        shots = checked_budget(settings, shots, twirls)
        if twirls is None and settings.twirls is not None and settings.repetitions is not None:
            scaled = settings.repetitions.astype(object) * shots // settings.own_shots
            return cls.cut(as_run, settings.twirls, scaled.astype(np.int64))
        twirls = twirls or DEFAULT_TWIRLS
        repetitions = settings.allot(shots // twirls, math.ceil(LEAST_SHOTS / twirls))
        for_angles = max(min(twirls, _ANGLE_TWIRLS), twirls // 8 * 4)
        each = np.where(as_run.experiment.is_for_angles, for_angles, twirls)
        return cls.cut(as_run, each, repetitions * twirls // each)

    @classmethod
    def cut(cls, as_run: AsRun, twirls: np.ndarray, repetitions: np.ndarray) -> Workload:
        """Cuts given twirls and repetitions of each setting into jobs."""
        most_shots = min(MAX_JOB_SHOTS, _MAX_JOB_BITS // int(as_run.num_bits.max()))
        longest = _twirls_that_fit(as_run)
        width = np.minimum(longest, np.minimum(twirls, most_shots))
        chunks, parts = -(-twirls // width), -(-repetitions // (most_shots // width))
        room = np.minimum(np.minimum(longest, most_shots // repetitions), _MAX_SHARED_CIRCUITS)
        # A sweep has one circuit, and one number of repetitions for all its points.
        alike = collections.defaultdict(list)
        for setting, key in enumerate(zip(as_run.structure, repetitions, strict=True)):
            alike[key].append(setting)
        families = []
        for members in alike.values():
            if (each := int(room[members[0]] // twirls[members].max())) < 2:
                families.append([Batch((k,), int(chunks[k]), int(parts[k])) for k in members])
                continue
            # Drift shows as a difference between like settings that run early and late. So there
            # are two jobs at least, and the settings of one circuit are dealt out among them.
            jobs = max(-(-len(members) // each), min(len(members), 2))
            families.append([Batch(tuple(members[first::jobs])) for first in range(jobs)])
        return cls(twirls, repetitions, families)

    @property
    def jobs(self) -> int:
        """The calls of the sampler."""
        return sum(batch.chunks * batch.parts for family in self.families for batch in family)

    @property
    def circuits(self) -> int:
        """The points of all sweeps. A twirl counts once for each pass."""
        batches = (batch for family in self.families for batch in family)
        return sum(int(self.twirls[k]) * batch.parts for batch in batches for k in batch.settings)

    @property
    def shots(self) -> int:
        """The shots of all jobs."""
        return int(self.twirls @ self.repetitions)


def usable_twirls(twirls: object) -> int | None:
    """Returns the most twirls that can be balanced, and warns if that is fewer, or too few."""
    if twirls is None:
        return None
    asked = whole_number("twirls", twirls)
    if not 2 <= asked <= MAX_TWIRLS:
        raise DesignError(
            f"twirls={asked:,} is not valid. Give a number from 2 to {MAX_TWIRLS:,}, such as 32: "
            "with one twirl, coherent errors and lopsided readout do not average out."
        )
    usable = asked - asked % 4 or 2
    if usable < 8:
        warn(
            f"With twirls={asked}, each setting gets {usable} twirls. So few leave much of the "
            "coherent error in each estimate, and the error bars are rough and wide. Use 16 or "
            "more for numbers that you will rely on."
        )
    elif usable != asked:
        warn(
            f"twirls={asked} cannot be balanced, so each setting gets {usable}. Give a multiple "
            "of 4; a power of two is best."
        )
    return usable


def least_budget(settings: Settings, twirls: int | None) -> int:
    """Returns the fewest shots with which all settings can run."""
    if twirls is None and settings.twirls is not None and settings.repetitions is not None:
        scale = (np.ceil(LEAST_SHOTS / settings.twirls) / settings.repetitions).max()
        return math.floor(scale * (settings.twirls @ settings.repetitions)) + 1
    twirls = twirls or DEFAULT_TWIRLS
    return math.ceil(LEAST_SHOTS / twirls) * twirls * len(settings)


def checked_budget(settings: Settings, shots: int | None, twirls: int | None) -> int:
    """Returns the shots to take. Refuses too many, or too few for the twirls."""
    if (shots := settings.own_shots if shots is None else shots) is None:
        raise DesignError(
            "The design has no budget of its own. Give shots=, or make a design for a wall time "
            "with optimize_design(..., time_s=)."
        )
    if (shots := whole_number("shots", shots, 1)) > MAX_SHOTS:
        raise DesignError(f"shots={shots:,} is over the limit of {MAX_SHOTS:,}. Ask for fewer.")
    if shots < (needed := least_budget(settings, twirls)):
        need = f"with {twirls or DEFAULT_TWIRLS:,} twirls each needs {needed // len(settings):,}"
        if twirls is None and settings.own_shots:
            need = f"the one with the smallest share needs {LEAST_SHOTS}"
        raise DesignError(
            f"{shots:,} shots are too few: this design has {len(settings):,} settings, and "
            f"{need}. Give at least {needed:,} shots."
        )
    return shots


def _twirls_that_fit(as_run: AsRun) -> np.ndarray:
    """Returns, for each setting, the longest sweep that keeps a job under the size limit."""
    # In a shared job the two rotations of a qubit may each need a third symbol: one more gate's.
    carriers = as_run.num_carriers + as_run.experiment.device.num_qubits
    carriers *= len(as_run.experiment.device.spelling.names)
    native = as_run.summed(_native_gates)
    room = MAX_JOB_BYTES - carriers * _BYTES_PER_CARRIER - native * _BYTES_PER_PAIR
    # No cut helps a circuit that is too large on its own, and other samplers have no such limit.
    room[as_run.num_carriers * _LEAST_BYTES_PER_CARRIER > MAX_JOB_BYTES] = 10 * MAX_JOB_BYTES
    return np.maximum(room // (carriers * _BYTES_PER_CARRIER_AND_TWIRL), 1)


def _native_gates(moment: Moment) -> int:
    """Counts the gates of the device that run those operations which carry no twirl."""
    numbers, counts = np.unique(moment.operation[~moment.carriers], return_counts=True)
    gates = sum(len(moment.table[k].native) * int(n) for k, n in zip(numbers, counts, strict=True))
    return gates + (int(moment.waiting.sum()) if moment.wait_ns else 0)

"""How damping and pulses move each twirl's outcomes, to first order.

The regressors are each source's damping, and then:

- the error of the pulse that prepares 1, which would pass for damping in a shallow circuit;
- for X, Y and Z, how much more a full pulse adds to -log(eigenvalue) than no pulse;
- how much more a two-qubit gate errs when the partner is in 1, which has many causes;
- how much more of the partner's damping comes before that gate than after it.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from aces_cirq._data.twirl_means import SettingMeans
from aces_cirq._experiment.as_run import AsRun
from aces_cirq._fit.causes.paths import Paths, Tracer
from aces_cirq._fit.causes.sources import ONE_QUBIT_GATES, Course
from aces_cirq._model.pulse_kinds import FULL, NO_PULSE, pulse_of
from aces_cirq._pauli import algebra

PULSE_GAPS, TIMING = slice(-5, -2), -1

_AFTER_DAMPING = 6


@dataclasses.dataclass(frozen=True)
class Signs:
    """What the twirls of a setting did, from its first rotation up to the last.

    Attributes:
        z: (moments, qubits, twirls) -1 where a twirl has turned Z over after a moment, else 1.
        fullness: (moments, qubits, twirls) 1 for a full pulse, -1 for none, and else 0.
    """

    z: np.ndarray
    fullness: np.ndarray

    @classmethod
    def of(
        cls, tracer: Tracer, as_run: AsRun, settings: Sequence[SettingMeans]
    ) -> dict[int, Signs]:
        """Returns those of some settings of one circuit, by number."""
        runs, twirls = [as_run.moments(s.setting) for s in settings], [s.twirls for s in settings]
        moments, gates = runs[0][:-1], np.hstack([each.gates for each in twirls])
        counts, carriers = [*map(len, twirls)], np.array([each.carriers for each in moments])
        plain = np.array([each.operation for each in moments])
        # A gate differs from the plain one by the change that it makes to the Pauli frame.
        frames = np.zeros((*carriers.shape, gates.shape[1]), np.uint8)
        pauli = plain * (moments[0].table.turn[plain] == 0)  # A plain T gate has none.
        frames[carriers] = (gates[: carriers.sum()] ^ pauli[carriers][:, None]) & 3
        first = np.repeat(np.array([run[0].operation for run in runs]).T, counts, axis=1)
        frames[0] = gates[: len(first)] ^ first

        pulse = pulse_of(moments[0].table)
        of_gate = (pulse == FULL).astype(np.int8) - (pulse == NO_PULSE)
        fullness = _z_signs(frames) * of_gate[plain][..., None]
        fullness[0] = of_gate[gates[: len(first)]]
        tracer.carry(moments[1:], frames)
        parts = (np.split(each, np.cumsum(counts)[:-1], 2) for each in (_z_signs(frames), fullness))
        return {seen.setting: cls(*own) for seen, *own in zip(settings, *parts, strict=True)}


def _z_signs(letters: np.ndarray) -> np.ndarray:
    """Returns -1 for X and Y, which are 1 and 2, and else 1."""
    return 1 - ((letters + 1) & 2).view(np.int8)


def count(course: Course) -> int:
    """Returns the number of regressors."""
    return len(course.at) + _AFTER_DAMPING


def slopes(
    course: Course,
    paths: Paths,
    signs: Signs,
    ideal: np.ndarray,
    kept: np.ndarray,
    visibility: np.ndarray,
) -> np.ndarray:
    """Returns (qubits, regressors, twirls): how each moves an outcome whose flip has been undone.

    Args:
        course, paths, signs: the setting's.
        ideal: each outcome's ideal value. One that has none gets no slopes.
        kept: the share of it that the gates have left.
        visibility: the share of that which preparation and readout leave.
    """
    damping = _damping(course, paths, signs, kept)
    shares = np.hstack([_pulses(course, paths, signs), _timing(course, paths, signs, ideal)])
    shares *= (ideal * kept * visibility)[:, None, None]
    damping *= (abs(ideal) * visibility)[:, None, None]
    return np.hstack([damping, shares])


def _damping(course: Course, paths: Paths, signs: Signs, kept: np.ndarray) -> np.ndarray:
    """Damping by g adds g to a lone Z, which decays from there like the outcome as a whole."""
    step, z = np.arange(len(signs.z))[:, None], signs.z
    if (away := (paths.own == 0) & (paths.others == algebra.Z)).any():
        z = z[step, np.where(away, paths.other, np.arange(len(kept)))]
    later = np.exp(np.log(np.maximum(kept, 1e-9)) * step[::-1] / max(len(step) - 1, 1), dtype="f4")
    return _summed(course.at * ((paths.is_own_z | away) * paths.sign * later), z)


def _pulses(course: Course, paths: Paths, signs: Signs) -> np.ndarray:
    """Each full pulse takes half the gap from the outcome, and each missing one gives it."""
    weights = np.zeros((4, *paths.own.shape), bool)
    weights[0, 0], weights[1:, 1:] = True, paths.own[:-1] == np.arange(1, 4)[:, None, None]
    # A full pulse also echoes the Z phase of idles and two-qubit gates, which X and Y feel.
    weights[[algebra.X, algebra.Y]] &= course.at[ONE_QUBIT_GATES].all(axis=0)
    return _summed(weights, signs.fullness) / -2


def _timing(course: Course, paths: Paths, signs: Signs, ideal: np.ndarray) -> np.ndarray:
    """Through a CZ, X alternates with X times the partner's Z, which alone its damping moves.

    So that damping shows at every other gate, and at which ones tells when it acts.
    """
    # In the first moment the partner's sign is that of its preparation, and of its error.
    step = 1 + np.flatnonzero(course.in_cz[1:].any(axis=1))
    own, others, partner = (
        paths.own[step],
        paths.others[step],
        (step[:, None], course.partner[step]),
    )
    through = course.in_cz[step] & ((own == algebra.X) | (own == algebra.Y))
    before = (others == algebra.Z) & (paths.other[step] == course.partner[step])
    side = before.astype(np.int8) - (others == 0)
    partners_z = through * (paths.is_own_z * paths.sign * ideal)[partner]
    return _summed(np.array([abs(side), side]) * partners_z, signs.z[partner]) / 2


def _summed(weights: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """Sums (k, moments, qubits) weights times (moments, qubits, twirls) signs over the moments."""
    first = np.ascontiguousarray(weights.transpose(2, 0, 1), np.float32)
    return first @ signs.astype(np.float32).transpose(1, 0, 2)

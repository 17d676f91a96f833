"""Reduces the twirls of each setting to what the analyses of causes need.

An outcome is one qubit's bit in one setting. The final flips are balanced, so its means over the
twirls split into three orthogonal parts:

- the part that follows the flips, which is the eigenvalue that the Pauli fit uses;
- the constant part, or offset, which lopsided readout and leakage cause;
- the rest, which differs from twirl to twirl, and is regressed on what each twirl did.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np

from aces_cirq._data.twirl_means import SettingMeans, TwirlMeans
from aces_cirq._experiment.as_run import AsRun
from aces_cirq._experiment.moments import Moment
from aces_cirq._fit.causes.paths import Paths, Tracer
from aces_cirq._fit.causes.sources import NONE, ONE_QUBIT_GATES, Sources
from aces_cirq._model.pulse_kinds import FULL, NO_PULSE, pulse_of
from aces_cirq._pauli import algebra

PULSE_GAPS, TIMING = slice(-5, -2), -1
"""The regressors start with each source's damping, and end with:

- the error of the pulse that prepares 1, which would pass for damping in a shallow circuit;
- for X, Y and Z, how much more a full pulse adds to -log(eigenvalue) than no pulse;
- how much more a two-qubit gate errs when the partner is in 1, which has many causes;
- how much more of the partner's damping comes before that gate than after it.
"""


@dataclasses.dataclass(frozen=True)
class Course:
    """What the qubits go through in one circuit.

    Attributes:
        source: (moments, qubits) each qubit's source in each moment, or `NONE`.
        age_ns: the time from the end of each moment to the measurement.
        has_pairs: whether the circuit has any two-qubit gate.
    """

    source: np.ndarray
    age_ns: np.ndarray
    has_pairs: bool


@dataclasses.dataclass(frozen=True)
class Outcomes:
    """Arrays over (settings, qubits), and then over the regressors.

    Attributes:
        courses: those of the circuits.
        course: the number of each setting's.
        twirls: how many the outcome has, or 0 if it cannot be used.
        offset: the mean over them.
        loss: the share of its ideal value that gates have taken, or 1 if that is random or unknown.
        kind: equal for a circuit's outcomes that are expected to scatter alike.
        shot_variance: the variance of one twirl's mean from its shots alone.
        squares: the sum of the squares of the rest.
        gram, products: the regressors' products with each other, and with the rest.
    """

    courses: list[Course]
    course: np.ndarray
    twirls: np.ndarray
    offset: np.ndarray
    loss: np.ndarray
    kind: np.ndarray
    shot_variance: np.ndarray
    squares: np.ndarray
    gram: np.ndarray
    products: np.ndarray


def read_outcomes(means: TwirlMeans, sources: Sources, visibility: np.ndarray) -> Outcomes | None:
    """Returns the outcomes of the settings that only run gates, or None if there are none.

    `visibility` is each qubit's eigenvalue of preparation and readout together. A qubit with
    NaN there is not used.
    """
    reader, courses, rows = _Reader(means, sources, visibility), list[Course](), list[tuple]()
    circuit_of = means.experiment.settings.circuit
    for circuit, settings in itertools.groupby(means, lambda seen: circuit_of[seen.setting]):
        if not means.experiment.circuits.has_windows[circuit]:
            course, found = reader.circuit(list(settings))
            rows += [(len(courses), *row) for row in found]
            courses.append(course)
    return Outcomes(courses, *map(np.array, zip(*rows, strict=True))) if rows else None


class _Reader:
    def __init__(self, means: TwirlMeans, sources: Sources, visibility: np.ndarray) -> None:
        self._experiment, self._sources, self._visibility = (
            means.experiment,
            sources,
            np.nan_to_num(visibility, nan=1),
        )
        self._visible = ~np.isnan(visibility)
        self._as_run, self._tracer = AsRun(means.experiment), Tracer()
        pulse = pulse_of(means.experiment.device.operations)
        self._fullness = (pulse == FULL).astype(np.int8) - (pulse == NO_PULSE)
        self._qubits = np.arange(len(visibility))

    def circuit(self, settings: list[SettingMeans]) -> tuple[Course, list[tuple]]:
        """Returns a circuit's course, and the fields of `Outcomes` for each of its settings."""
        experiment, device = self._experiment, self._experiment.device
        inner = self._as_run.moments(settings[0].setting)[1:-1]
        paths = self._tracer.paths(inner, device.num_qubits)
        # Errors act before their gates, so the last rotation's are among those that count.
        last = np.full(device.num_qubits, ONE_QUBIT_GATES)
        times = np.array([*(m.duration_ns(device) for m in inner), device.durations_ns.one_qubit])
        source = np.array([*map(self._sources.of, inner), last])
        course = Course(source, times.sum() - times.cumsum(), any(m.is_two_qubit for m in inner))
        measure = experiment.settings.measure
        return course, [
            self._setting(s, course, paths.measured_in(measure[s.setting])) for s in settings
        ]

    def _setting(self, seen: SettingMeans, course: Course, paths: Paths) -> tuple:
        settings, n = self._experiment.settings, len(self._qubits)
        flip = 1.0 - 2 * seen.twirls.flips[:n]
        ideal = paths.ideal(settings.prepare[seen.setting])
        offset, amplitude = seen.qubits.mean(axis=1), (seen.qubits * flip).mean(axis=1)
        rest = seen.qubits - offset[:, None] - amplitude[:, None] * flip
        kept = np.clip(ideal * amplitude / self._visibility, 0, 1)

        x = self._regressors(seen, course, paths, ideal, kept) * flip[:, None]
        x -= x.mean(axis=2, keepdims=True)
        x -= (x * flip[:, None]).mean(axis=2, keepdims=True) * flip[:, None]
        shot_variance = np.maximum(1 - amplitude**2, 1 / seen.repetitions) / seen.repetitions
        return (
            np.where(self._visible & (flip.sum(axis=1) == 0), len(seen.twirls), 0),
            offset,
            1 - kept,
            abs(ideal) * (1 + (paths.own[-1] == algebra.Z)),
            shot_variance,
            (rest**2).sum(axis=1),
            (x @ x.transpose(0, 2, 1)).astype(np.float32),
            (x @ rest[..., None])[..., 0],
        )

    def _regressors(
        self, seen: SettingMeans, course: Course, paths: Paths, ideal: np.ndarray, kept: np.ndarray
    ) -> np.ndarray:
        """Returns (qubits, regressors, twirls): how each moves the outcome, but for its flip."""
        moments = self._as_run.moments(seen.setting)
        z_signs = self._tracer.z_signs(moments, seen.twirls)
        damping = self._damping(course, paths, z_signs, kept) * abs(ideal)[:, None, None]
        shares = (
            self._pulses(course, paths, moments, seen),
            self._timing(course, paths, z_signs, ideal),
        )
        amplitude = (ideal * kept * self._visibility)[:, None, None]
        return np.concatenate([damping, *(each * amplitude for each in shares)], axis=1)

    def _damping(
        self, course: Course, paths: Paths, z_signs: np.ndarray, kept: np.ndarray
    ) -> np.ndarray:
        """Damping by g adds g to a lone Z, which decays from there like the outcome as a whole."""
        step = np.arange(len(course.source))[:, None]
        away = (paths.own == 0) & (paths.others == algebra.Z)
        later = self._visibility * kept ** (step[::-1] / max(step.max(), 1))
        effect = (paths.is_own_z | away) * paths.sign * later
        by_source = (course.source == np.arange(self._sources.count)[:, None, None]) * effect
        return _summed(by_source, z_signs[step, np.where(away, paths.other, self._qubits)])

    def _pulses(
        self, course: Course, paths: Paths, moments: Sequence[Moment], seen: SettingMeans
    ) -> np.ndarray:
        """Each full pulse takes half the gap from the outcome, and each missing one gives it."""
        carriers = np.array([moment.carriers for moment in moments])
        fullness = np.zeros((*carriers.shape, len(seen.twirls)), np.int8)
        fullness[carriers] = self._fullness.take(seen.twirls.gates)
        by_letter = paths.own[:-1] == np.arange(1, 4)[:, None, None]
        # A full pulse also echoes the Z phase of idles and two-qubit gates, which X and Y feel.
        by_letter[:2] &= (course.source == ONE_QUBIT_GATES).all(axis=0)
        return np.hstack([fullness[0, :, None], _summed(by_letter, fullness[1:-1])]) / -2

    def _timing(
        self, course: Course, paths: Paths, z_signs: np.ndarray, ideal: np.ndarray
    ) -> np.ndarray:
        """Through a CZ, X alternates with X times the partner's Z, which alone its damping moves.

        So that damping shows at every other gate, and at which ones tells when it acts.
        """
        step, source = np.arange(len(course.source))[:, None], (self._qubits, course.source)
        through = (self._sources.is_pair & self._sources.keeps_z)[source] & (course.source != NONE)
        # In the first moment the partner's sign is that of its preparation, and of its error.
        through &= ((paths.own == algebra.X) | (paths.own == algebra.Y)) & (step > 0)
        partner = step, self._sources.partner[source]
        before = (paths.others == algebra.Z) & (paths.other == partner[1])
        side = before.astype(np.int8) - (paths.others == 0)
        partners_z = through * (paths.is_own_z * paths.sign * ideal)[partner]
        return _summed(np.array([abs(side), side]) * partners_z, z_signs[partner]) / 2


def _summed(weights: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """Sums (k, moments, qubits) weights times (moments, qubits, twirls) signs over the moments."""
    if not weights.any():
        return np.zeros((signs.shape[1], len(weights), signs.shape[2]))
    first, second = weights.transpose(2, 0, 1), signs.transpose(1, 0, 2)
    return np.ascontiguousarray(first, np.float32) @ np.ascontiguousarray(second, np.float32)

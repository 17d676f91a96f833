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

import numpy as np

from aces_cirq._data.twirl_means import SettingMeans, TwirlMeans
from aces_cirq._design.generate.angles import angle_settings
from aces_cirq._experiment.as_run import AsRun
from aces_cirq._fit.causes import regressors
from aces_cirq._fit.causes.paths import Paths, Tracer
from aces_cirq._fit.causes.regressors import Signs
from aces_cirq._fit.causes.sources import Course, Sources
from aces_cirq._pauli import algebra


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
    experiment, courses, rows = means.experiment, list[Course](), list[tuple]()
    settings, as_run, tracer = experiment.settings, AsRun(experiment), Tracer()
    is_for_angles = angle_settings(experiment)
    for circuit, group in itertools.groupby(means, lambda seen: settings.circuit[seen.setting]):
        if experiment.circuits.has_windows[circuit]:
            continue
        own = list(group)
        moments = as_run.moments(own[0].setting)
        course, paths = sources.course(moments[1:]), tracer.paths(moments[1:-1], len(visibility))
        # The settings that measure angles have few certain outcomes. Only their offsets are used.
        regressed = [seen for seen in own if not is_for_angles[seen.setting]]
        signs = Signs.of(tracer, as_run, regressed) if regressed else {}
        for seen in own:
            measured = paths.measured_in(settings.measure[seen.setting])
            ideal = measured.ideal(settings.prepare[seen.setting])
            parts = _split(seen, course, measured, ideal, signs.get(seen.setting), visibility)
            rows.append((len(courses), *parts))
        courses.append(course)
    return Outcomes(courses, *map(np.array, zip(*rows, strict=True))) if rows else None


def _split(
    seen: SettingMeans,
    course: Course,
    paths: Paths,
    ideal: np.ndarray,
    signs: Signs | None,
    visibility: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Returns the fields of `Outcomes` for one setting, from `twirls` on."""
    flip, visible = 1 - 2 * seen.twirls.flips.astype(np.float32), ~np.isnan(visibility)
    offset, amplitude = seen.qubits.mean(axis=1), (seen.qubits * flip).mean(axis=1)
    rest = seen.qubits - offset[:, None] - amplitude[:, None] * flip
    visibility = np.where(visible, visibility, 1)
    kept = np.clip(ideal * amplitude / visibility, 0, 1)

    count = regressors.count(course)
    gram, products = np.zeros((len(ideal), count, count), np.float32), np.zeros((len(ideal), count))
    if signs is not None:
        x = regressors.slopes(course, paths, signs, ideal, kept, visibility)
        taken = np.stack([np.ones_like(flip), flip], axis=1)  # By the eigenvalue and the offset.
        x -= x @ taken.transpose(0, 2, 1) @ (taken / len(seen.twirls))
        gram = x @ x.transpose(0, 2, 1).copy()
        products = (x @ (rest * flip).astype(np.float32)[..., None])[..., 0]
    return (
        np.where(visible & (flip.sum(axis=1) == 0), len(seen.twirls), 0),
        offset,
        1 - kept,
        abs(ideal) * (1 + (paths.own[-1] == algebra.Z)),
        np.maximum(1 - amplitude**2, 1 / seen.repetitions) / seen.repetitions,
        (rest**2).sum(axis=1),
        gram,
        products,
    )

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
from aces_cirq._experiment.as_run import AsRun
from aces_cirq._experiment.settings import Settings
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
    for circuit, group in itertools.groupby(means, lambda seen: settings.circuit[seen.setting]):
        if experiment.circuits.has_windows[circuit]:
            continue
        batches = [list(each) for _, each in itertools.groupby(group, lambda s: len(s.twirls))]
        moments = as_run.moments(batches[0][0].setting)
        course, paths = sources.course(moments[1:]), tracer.paths(moments[1:-1], len(visibility))
        for own in batches:
            # The settings that measure angles have few certain outcomes, so only offsets are used.
            signs = (
                None if experiment.is_for_angles[own[0].setting] else Signs.of(tracer, as_run, own)
            )
            parts = _split(own, settings, course, paths, signs, visibility)
            rows.append((np.full(len(own), len(courses)), *parts))
        courses.append(course)
    return Outcomes(courses, *map(np.concatenate, zip(*rows, strict=True))) if rows else None


def _split(
    seen: list[SettingMeans],
    settings: Settings,
    course: Course,
    paths: Paths,
    signs: Signs | None,
    visibility: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Returns the fields of `Outcomes` from `twirls` on, for settings with equally many twirls."""
    numbers, twirls = [each.setting for each in seen], len(seen[0].twirls)
    path = paths.numbers(settings.measure[numbers])
    ideal = paths.ideal(path, settings.prepare[numbers])
    read = np.array([each.qubits for each in seen])
    flip = 1 - 2 * np.array([each.twirls.flips for each in seen], np.float32)
    offset, amplitude = read.mean(axis=2), (read * flip).mean(axis=2)
    rest = read - offset[..., None] - amplitude[..., None] * flip
    visible, visibility = ~np.isnan(visibility), np.nan_to_num(visibility, nan=1)
    kept = np.clip(ideal * amplitude / visibility, 0, 1)

    shape = *ideal.shape, regressors.count(course)
    gram, products = np.zeros((*shape, shape[-1]), np.float32), np.zeros(shape)
    if signs is not None:
        x = regressors.Slopes(course, paths, signs, path, ideal, kept).read(visibility)
        taken = np.stack([np.ones_like(flip), flip], axis=2)  # By the eigenvalue and the offset.
        x -= x @ taken.swapaxes(2, 3) @ (taken / twirls)
        gram = x @ x.swapaxes(2, 3).copy()
        products = (x @ (rest * flip).astype(np.float32)[..., None])[..., 0]
    repetitions = np.array([[each.repetitions] for each in seen])
    return (
        np.where(visible & (flip.sum(axis=2) == 0), twirls, 0),
        offset,
        1 - kept,
        abs(ideal) * (1 + (settings.measure[numbers] == algebra.Z)),
        np.maximum(1 - amplitude**2, 1 / repetitions) / repetitions,
        (rest**2).sum(axis=2),
        gram,
        products,
    )

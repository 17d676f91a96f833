"""Finds the angles of the sites of one layer, each from its own trials."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from aces_cirq._fit import thresholds
from aces_cirq._fit.angles import found, rotations
from aces_cirq._fit.angles.found import Found
from aces_cirq._fit.angles.prediction import Prediction
from aces_cirq._fit.angles.site_model import SiteModel
from aces_cirq._fit.angles.step import Step
from aces_cirq._fit.angles.trials import Trials

_NUMBERS_AT_ONCE = 2**15  # Of one step's states. More would not fit the processor's cache.
_FIRST_TWIRLS = 4  # To save time, the first steps take only these of each setting.
_MOST_STEPS = 12
_LARGEST_STEP = 0.2
_SCAN = np.linspace(-1.2, 1.2, 17)
_RIDGE = 1e-4  # An angle that one trial sees has a squared slope near 1.


class _Fit(NamedTuple):
    """The values of some sites' unknowns, and what the last `Step` said of them."""

    values: np.ndarray
    covariance: np.ndarray
    scatter: np.ndarray
    signal: np.ndarray


def fit_sites(model: SiteModel, trials: Trials, pulses: np.ndarray) -> list[Found]:
    """Returns the angles of each site's gate, followed by those of its couplers.

    `pulses` are the known `PULSE_ANGLES` of each qubit of each site.
    """
    fitter, sites, angles = _Fitter(model, trials, pulses), np.arange(len(pulses)), model.num_angles
    fit = fitter.solve(sites, fitter.typical(sites))
    if len(poor := sites[fit.scatter > thresholds.MOST_SCATTER**2]):
        for kept, better in zip(fit, fitter.solve(poor, fitter.scan(poor)), strict=True):
            kept[poor] = better
    seen = fitter.signed()
    values = fit.values[:, :angles] * seen
    covariance = np.where(seen[:, :, None] & seen[:, None], fit.covariance, np.eye(angles))
    notes = np.where(fit.scatter > thresholds.MOST_SCATTER**2, found.UNEXPLAINED, "")
    notes = np.where((notes == "") & (fit.signal < thresholds.LEAST_SIGNAL), found.FAINT, notes)
    return [
        Found.nothing(angles, note) if note else Found(values[k], covariance[k])
        for k, note in enumerate(notes.tolist())
    ]


class _Fitter:
    """Some sites with their trials, and the known errors of their one-qubit gates."""

    def __init__(self, model: SiteModel, trials: Trials, pulses: np.ndarray) -> None:
        self._model, self._trials = model, trials
        self._pulses = rotations.pulse_matrices(model.table, pulses)
        self._few = trials.first(_FIRST_TWIRLS)
        self._mean, self._precision = model.prior()

    def typical(self, sites: np.ndarray) -> np.ndarray:
        """Returns the unknowns of sites with typical noise and no coherent error."""
        return np.tile(self._mean, (len(sites), 1))

    def scan(self, sites: np.ndarray) -> np.ndarray:
        """Returns starts for sites whose angles may be too large to reach from zero."""
        trials, pulses, values = self._few.of_sites(sites), self._pulses[sites], self.typical(sites)
        for angle in [*reversed(range(self._model.num_angles))] * 2:
            misses = []
            for candidate in _SCAN:
                values[:, angle] = candidate
                means = Prediction(self._model, trials, pulses, values).means
                misses.append(((trials.means - means) ** 2).sum(axis=(0, 2)))
            values[:, angle] = _SCAN[np.argmin(misses, axis=0)]
        return values

    def signed(self) -> np.ndarray:
        """Returns (sites, angles): whether the trials would show a small angle, with its sign.

        One that they see only squared can fit well, with a narrow error bar, at the wrong sign.
        """
        angles = self._model.num_angles
        seen = np.zeros((len(self._pulses), angles), bool)
        perfect = rotations.ideal_pulses(self._model.table)[None, None, :, 1:, 1:]
        perfect = perfect.repeat(self._model.size, axis=1)
        for trials in (self._few.first(2), self._trials):  # Two twirls show most at once.
            for part in self._parts(trials, np.flatnonzero(~seen.all(axis=1))):
                own = trials.of_sites(part)
                slopes = Prediction(self._model, own, perfect, self._mean[None]).slopes()
                rows = np.moveaxis(slopes[:angles], 2, 0).reshape(len(part), angles, -1)
                normal = np.matmul(rows, rows.swapaxes(1, 2), dtype=float) + _RIDGE * np.eye(angles)
                seen[part] = np.einsum("saa->sa", np.linalg.inv(normal)) < 0.1 / _RIDGE
        return seen

    def solve(self, sites: np.ndarray, start: np.ndarray) -> _Fit:
        """Returns the best fit near a start."""
        shape = len(sites), self._model.num_angles, self._model.num_angles
        fit = _Fit(start, np.zeros(shape), np.zeros(len(sites)), np.zeros(len(sites)))
        self._descend(self._few, sites, fit, 2 * thresholds.SETTLED_SIGNAL)
        self._descend(self._trials, sites, fit, thresholds.SETTLED_SIGNAL)
        return fit

    def _descend(self, trials: Trials, sites: np.ndarray, fit: _Fit, settled: float) -> None:
        """Improves a fit in place, until a step has `moved` each site by less than `settled`."""
        angles, unsettled = self._model.num_angles, np.ones(len(sites), bool)
        for _ in range(_MOST_STEPS):
            for part in self._parts(trials, np.flatnonzero(unsettled)):
                own, values = trials.of_sites(sites[part]), fit.values[part]
                prediction = Prediction(self._model, own, self._pulses[sites[part]], values)
                step = Step(prediction, own, self._mean - values, self._precision)
                largest = np.abs(step.change[:, :angles]).max(axis=1, keepdims=True)
                fit.values[part] += step.change / np.maximum(largest / _LARGEST_STEP, 1)
                unsettled[part] = step.moved > settled
                if trials is self._trials:
                    fit.covariance[part] = step.covariance(angles)
                    fit.scatter[part], fit.signal[part] = step.clear_scatter, step.signal
        # A site that is still on the move has not reached what its last step promised.
        fit.scatter[unsettled & (fit.signal >= thresholds.LEAST_SIGNAL)] = np.inf

    def _parts(self, trials: Trials, sites: np.ndarray) -> list[np.ndarray]:
        at_once = max(_NUMBERS_AT_ONCE // (len(trials.twirl) * 4**self._model.size), 1)
        return [sites[start : start + at_once] for start in range(0, len(sites), at_once)]

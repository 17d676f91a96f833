"""Finds the angles of the sites of one layer, each from its own trials."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from aces_cirq._fit.angles import thresholds
from aces_cirq._fit.angles.prediction import Prediction
from aces_cirq._fit.angles.site_model import SiteModel
from aces_cirq._fit.angles.step import Step
from aces_cirq._fit.angles.trials import RepeatedLayer, Trials

_NUMBERS_AT_ONCE = 2**15  # Of one step's states. More would not fit the processor's cache.
_FIRST_TWIRLS = 4  # To save time, the first steps take only these of each setting.
_MOST_STEPS = 12
_LARGEST_STEP = 0.2
_SCAN = np.linspace(-1.2, 1.2, 17)


class SiteFit(NamedTuple):
    """The fit of some sites.

    Attributes:
        values: (sites, unknowns).
        covariance: (sites, angles, angles) that of the gate's angles, and then the couplers'.
        scatter: the variance of each site's parities that neither they nor the shots explain.
    """

    values: np.ndarray
    covariance: np.ndarray
    scatter: np.ndarray

    @property
    def explained(self) -> np.ndarray:
        """Whether each site's angles account for what its trials read."""
        return self.scatter <= thresholds.MOST_SCATTER**2


def fit_sites(
    model: SiteModel, layer: RepeatedLayer, sites: np.ndarray, pulses: np.ndarray
) -> SiteFit:
    """Fits (sites, qubits), given the `PULSE_ANGLES` of every qubit of the chip."""
    fitter, every = _Fitter(model, layer.trials(sites), pulses[sites]), np.arange(len(sites))
    fit = fitter.solve(every, fitter.typical(every))
    if len(poor := every[~fit.explained]):
        for kept, found in zip(fit, fitter.solve(poor, fitter.scan(poor)), strict=True):
            kept[poor] = found
    return fit


class _Fitter:
    """Some sites with their trials, and the known errors of their one-qubit gates."""

    def __init__(self, model: SiteModel, trials: Trials, pulses: np.ndarray) -> None:
        self._model, self._trials, self._pulses = model, trials, pulses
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

    def solve(self, sites: np.ndarray, start: np.ndarray) -> SiteFit:
        """Returns the best fit near a start."""
        angles = self._model.num_angles
        fit = SiteFit(start, np.zeros((len(sites), angles, angles)), np.zeros(len(sites)))
        self._descend(self._few, sites, fit)
        self._descend(self._trials, sites, fit)
        return fit

    def _descend(self, trials: Trials, sites: np.ndarray, fit: SiteFit) -> None:
        """Improves a fit in place, until each site has settled."""
        angles, unsettled = self._model.num_angles, np.ones(len(sites), bool)
        at_once = max(_NUMBERS_AT_ONCE // (len(trials.twirl) * 4**self._model.size), 1)
        for _ in range(_MOST_STEPS):
            active = np.flatnonzero(unsettled)
            for part in (active[k : k + at_once] for k in range(0, len(active), at_once)):
                own, values = trials.of_sites(sites[part]), fit.values[part]
                prediction = Prediction(self._model, own, self._pulses[sites[part]], values)
                step = Step(prediction, own, self._mean - values, self._precision)
                largest = np.abs(step.change[:, :angles]).max(axis=1, keepdims=True)
                fit.values[part] += step.change / np.maximum(largest / _LARGEST_STEP, 1)
                unsettled[part] = step.moved > thresholds.SETTLED_PARITY
                if trials is self._trials:
                    fit.covariance[part] = step.covariance(angles)
                    fit.scatter[part] = step.clear_scatter
        # A site that is still on the move has not reached what its last step promised.
        fit.scatter[unsettled] = np.inf

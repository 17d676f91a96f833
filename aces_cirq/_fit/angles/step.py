"""One linearised fit of some sites to their trials, and the error bars that go with it.

It fits the chance p of each outcome, whose variance is taken to be p (1 / shots + scatter). The
scatter is from errors that the model lacks. Those turn the state a little, differently in each
twirl, and a small turn moves a chance by the root of p.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from aces_cirq._fit import thresholds
from aces_cirq._fit.angles.prediction import Prediction
from aces_cirq._fit.angles.trials import Trials
from aces_cirq._fit.significance import STUDENT

_TINY = 1e-300
_TO_CHANCES = {n: linalg.hadamard(n, np.float32)[:, 1:] / n for n in (2, 4)}


class Step:
    """A Gauss-Newton step.

    Args:
        prediction: at the present values.
        trials: the data.
        to_prior: (sites, unknowns) from the present values to the prior's mean.
        precision: the prior's inverse covariance.

    Attributes:
        change: (sites, unknowns) the step.
        signal: the chi-squared that the prediction explains on each site's fainter qubit.
        moved: how far the step moves each site's parities, as a share of that qubit's signal.
    """

    def __init__(
        self, prediction: Prediction, trials: Trials, to_prior: np.ndarray, precision: np.ndarray
    ) -> None:
        parities, sites, count = trials.means.shape
        outcomes, misses = parities + 1, (trials.means - prediction.means).swapaxes(0, 1)
        to_chances = _TO_CHANCES[outcomes]
        self._shot_noise = 1 / trials.repetitions
        self._scatter = np.maximum((misses**2 - self._shot_noise).mean(axis=(1, 2)), 0)
        # Far from the answer, an outcome that is predicted to be rare need not be.
        least = thresholds.LEAST_CHANCE + np.sqrt(self._scatter)[:, None, None]
        chances = 1 / outcomes + to_chances @ prediction.means.swapaxes(0, 1)
        scale = 1 / np.sqrt(np.maximum(chances, least))
        self._rows = to_chances @ prediction.slopes().transpose(2, 0, 1, 3) * scale[:, None]
        self._targets, self._precision = to_chances @ misses * scale, precision

        self._solve(to_prior)
        fitted = len(precision) - (self._inverse * precision).sum(axis=(1, 2))
        self._freedom = np.maximum(count * parities - fitted, 1)
        each = (self._left**2).sum(axis=1) * count / self._freedom[:, None] - self._shot_noise
        self._scatter = np.maximum(np.average(each, 1, self._weights**2), 0)
        self._solve(to_prior)

        predicted, read = (
            each[:2] - each[:2].mean(axis=2, keepdims=True, dtype=float)
            for each in (prediction.means, trials.means)
        )
        power = np.maximum((predicted**2 * self._weights).sum(axis=2), _TINY)
        self.signal = ((predicted * read * self._weights).sum(axis=2) ** 2 / power).min(axis=0)
        moves = ((self._targets - self._left) ** 2).sum(axis=1) / parities
        self.moved = np.sqrt((moves * self._weights).sum(axis=1) / power.min(axis=0))

    def _solve(self, to_prior: np.ndarray) -> None:
        self._weights = 1 / (self._shot_noise + self._scatter[:, None])
        root = np.sqrt(self._weights)[:, None]
        self._weighted = self._rows * root[:, None]
        flat = self._weighted.reshape(*self._rows.shape[:2], -1)
        self._inverse = np.linalg.inv(flat @ flat.swapaxes(1, 2) + self._precision)
        right = flat @ (self._targets * root).reshape(len(flat), -1, 1)
        self.change = (self._inverse @ (right + self._precision @ to_prior[..., None]))[..., 0]
        explained = (self.change[:, None] @ flat).reshape(self._targets.shape) / root
        self._left = self._targets - explained

    @property
    def clear_scatter(self) -> np.ndarray:
        """The scatter that is left, less three standard errors of what shots could add to it."""
        return self._scatter - 3 * self._shot_noise.mean() * np.sqrt(2 / self._freedom)

    def covariance(self, angles: int) -> np.ndarray:
        """Returns the covariance of the first few unknowns.

        Each is scaled by how much those trials scatter that tell most about it, as in a sandwich
        estimate, but never below its shot noise.
        """
        rows, left = self._weighted, self._left * np.sqrt(self._weights)[:, None]
        flat = rows.reshape(*rows.shape[:2], -1)
        all_influence = (self._inverse @ flat).reshape(rows.shape)
        influence = all_influence[:, :angles]
        each = (influence**2).sum(axis=2)
        from_data = each.sum(axis=2)
        from_shots = np.einsum("sat,st->sa", each, self._weights * self._shot_noise)

        # The fit takes up part of each trial's own noise, so less than `each` is left to be seen.
        hat = np.einsum("suot,supt->sopt", rows, all_influence)
        expected = each - (np.einsum("saot,sopt->sapt", influence, hat) * influence).sum(axis=2)
        seen = (np.einsum("saot,sot->sat", influence, left) ** 2).sum(axis=2)
        total = np.maximum(expected.sum(axis=2), _TINY)
        telling = np.maximum(total**2 / np.maximum((expected**2).sum(axis=2), _TINY), 1)
        share = telling / (telling + thresholds.POOLED_TRIALS)
        variance = np.maximum(from_data * (1 + share * (seen / total - 1)), from_shots)

        # What exceeds shot noise was measured, and is widened as in Student's t.
        per_freedom = share**2 / telling + (1 - share) ** 2 / self._freedom[:, None]
        variance += (variance - from_shots) * STUDENT * per_freedom
        covariance = self._inverse[:, :angles, :angles]
        scale = np.sqrt(1 + (variance - from_data) / np.einsum("saa->sa", covariance))
        return covariance * scale[:, :, None] * scale[:, None, :]

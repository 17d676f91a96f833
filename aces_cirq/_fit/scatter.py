"""The noise of the estimates beyond their shots: coherent errors add up differently in each twirl.

It has a long tail. Twirls that happen to miss the tail give both a high estimate and a small
standard error, so weights from each estimate's own error would make gates look too good. Hence all
estimates of one gate at about one depth share a figure.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from aces_cirq._data.matching import Estimates
from aces_cirq._fit import thresholds
from aces_cirq._fit.problem import Problem
from aces_cirq._fit.significance import STUDENT
from aces_cirq._model.scatter import scatter_covariance

_ROUNDING, _TINY = 1e-6, 1e-300
# The mean of chi-squared / 2 - 1, with two degrees of freedom, where that is negative.
_MEAN_CUT_OFF = -0.58


def variance(problem: Problem, decay: np.ndarray) -> np.ndarray:
    """Returns what scatter adds to the variance of each estimate's decay, given its prediction."""
    data = problem.data
    if not (data.overdispersion > 1 + _ROUNDING).any():
        return np.zeros(len(decay))
    shot_noise = data.shot_variance * np.exp(2 * decay)
    own = _excess(data) * shot_noise
    repeats = problem.subject_repeats
    twirls = np.ones(len(decay)) if data.twirls is None else data.twirls
    pool, shape = _pools(problem.subject, repeats), repeats**2 * np.exp(decay) / twirls
    # The difference of two twirls is mostly lopsided readout, which cancels from their mean.
    say = twirls - 2 if twirls.max() > 2 else np.ones(len(decay))
    pooled = np.zeros(len(decay))
    for _ in range(2):  # The first round gives the second its weights.
        weight = np.maximum(say, 0) * shape / (shot_noise + pooled) ** 2
        size = np.bincount(pool, weight * own) / (np.bincount(pool, weight * shape) + _TINY)
        pooled = np.maximum(size, 0)[pool] * shape
    if data.twirls is None:
        return pooled
    # Few twirls measure the scatter roughly, so it is widened as for Student's t (Welch, 1947).
    per_freedom = _per_freedom(pool, data.readings.setting, weight * shape, say)
    per_freedom *= 1 + thresholds.SCATTER_KURTOSIS / 2 * pooled / (pooled + shot_noise)
    return pooled * (1 + STUDENT * per_freedom * pooled / (pooled + shot_noise))


def _excess(data: Estimates) -> np.ndarray:
    """Returns each estimate's variance beyond its shot noise, as a share of that.

    With four twirls a standard error is never given as less than shot noise. What is cut off there
    is put back at its mean, or else the pools would find scatter where there is none.
    """
    excess = data.overdispersion - 1
    if data.twirls is None:
        return excess
    return np.where((data.twirls == 4) & (np.abs(excess) < _ROUNDING), _MEAN_CUT_OFF, excess)


def _per_freedom(
    pool: np.ndarray, setting: np.ndarray, part: np.ndarray, say: np.ndarray
) -> np.ndarray:
    """Returns one over the degrees of freedom of each estimate's pool, given its part in it.

    The estimates of one setting ran the same twirls, so together they have `say` of them.
    """
    together = np.unique(setting.astype(np.int64) * (pool.max() + 1) + pool, return_inverse=True)[1]
    share = part / (np.bincount(pool, part)[pool] + _TINY)
    squares = share * np.bincount(together, share)[together]
    return np.bincount(pool, squares / np.maximum(say, 1))[pool]


def _pools(subject: np.ndarray, repeats: np.ndarray) -> np.ndarray:
    """Numbers the sets of estimates that repeat one gate about as often."""
    most = np.zeros(subject.max() + 1)
    np.maximum.at(most, subject, repeats)
    level = (np.log(most[subject] / repeats) / np.log(thresholds.POOLED_DEPTHS)).astype(np.int64)
    return np.unique(level * len(most) + subject, return_inverse=True)[1]


def covariance(problem: Problem, variances: np.ndarray) -> sparse.csr_array:
    """Returns the covariance that goes with those variances."""
    setting = problem.data.readings.setting
    return scatter_covariance(setting, problem.subject, variances, thresholds.SHARED_SCATTER)

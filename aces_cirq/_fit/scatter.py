"""The noise of the estimates beyond their shots: coherent errors add up differently in each twirl.

It has a long tail. Twirls that happen to miss the tail give both a high estimate and a small
standard error, so weights from each estimate's own error would make gates look too good. Hence all
estimates of one gate at about one depth share a figure. And what one twirl does to a gate's qubits
it does to all their estimates in that setting, so these are correlated.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from aces_cirq._fit import thresholds
from aces_cirq._fit.problem import Problem

_ROUNDING = 1e-6


def variance(problem: Problem, decay: np.ndarray) -> np.ndarray:
    """Returns what scatter adds to the variance of each estimate's decay, given its prediction."""
    data = problem.data
    if not (data.overdispersion > 1 + _ROUNDING).any():
        return np.zeros(len(decay))
    shot_noise = data.shot_variance * np.exp(2 * decay)
    own = (data.overdispersion - 1) * shot_noise
    repeats = problem.subject_repeats
    pool, shape = _pools(problem.subject, repeats), repeats**2 * np.exp(decay)
    pooled = np.zeros(len(decay))
    for _ in range(2):  # The first round gives the second its weights.
        weight = shape / (shot_noise + pooled) ** 2
        size = np.bincount(pool, weight * own) / np.bincount(pool, weight * shape)
        pooled = np.maximum(size, 0)[pool] * shape
    return pooled


def _pools(subject: np.ndarray, repeats: np.ndarray) -> np.ndarray:
    """Numbers the sets of estimates that repeat one gate about as often."""
    most = np.zeros(subject.max() + 1)
    np.maximum.at(most, subject, repeats)
    level = (np.log(most[subject] / repeats) / np.log(thresholds.POOLED_DEPTHS)).astype(np.int64)
    return np.unique(level * len(most) + subject, return_inverse=True)[1]


def covariance(problem: Problem, variances: np.ndarray) -> sparse.csr_array:
    """Returns the covariance that goes with those variances."""
    setting, each = problem.data.readings.setting.astype(np.int64), np.arange(len(variances))
    together = np.unique(setting * len(problem.channels) + problem.subject, return_inverse=True)[1]
    common = sparse.csr_array((np.sqrt(thresholds.SHARED_SCATTER * variances), (each, together)))
    common.eliminate_zeros()
    return common @ common.T + sparse.diags_array((1 - thresholds.SHARED_SCATTER) * variances)

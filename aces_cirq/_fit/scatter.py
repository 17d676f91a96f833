"""Noise beyond shot noise, such as coherent errors cause from one twirl to the next."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from aces_cirq._design.covariance import Covariance
from aces_cirq._fit.data import Data
from aces_cirq._linalg.least_squares import scale_both


class Scatter:
    """Compares the lines' standard errors with their shot noise.

    A standard error from a few twirls is noisy, and tends to be small when its estimate is high.
    So weights use the ratio of a whole pool of like lines.

    Args:
        data: the estimates.
        pool: a number that like lines share.
    """

    def __init__(self, data: Data, pool: np.ndarray) -> None:
        self._pool = np.unique(pool, return_inverse=True)[1]
        self._data = data
        self._binomial = np.maximum(1 - data.value**2, 2 / data.shots) / data.shots
        ratio = np.bincount(self._pool, data.variance) / np.bincount(self._pool, self._binomial)
        self._ratio = np.maximum(ratio, 1)[self._pool]

    def inflate(self, shot_noise: sparse.csr_array) -> sparse.csr_array:
        """Returns the covariance to take weights from."""
        return scale_both(shot_noise, np.sqrt(self._ratio))

    def detail(
        self, shot_noise: sparse.csr_array, predicted: np.ndarray, pairs: Covariance
    ) -> sparse.csr_array | None:
        return None

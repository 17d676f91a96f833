"""Sparse least squares that tells which unknowns the rows do not determine."""

from __future__ import annotations

import functools

import numpy as np
from scipy import sparse

from aces_cirq._linalg.cholesky import Cholesky
from aces_cirq._linalg.dissection import Nodes

# Ridges are relative to a unit diagonal. The first is just above rounding error.
_RIDGES = (1e-12, 1e-10, 1e-8)
_RIDGE_WHERE_UNDETERMINED = 1e-7
_SANDWICH_STEP = 1e-3
_NULL = 1e-5  # What is left of a unit random vector outside the null space is far below this.
_CANCELLED = 1e-5  # A sum this small, beside the size of its terms, counts as zero.


def scale_rows(matrix: sparse.csr_array, factors: np.ndarray) -> sparse.csr_array:
    """Returns diag(factors) @ matrix."""
    data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    # SciPy sorts and prunes indices in place, which would scramble a matrix that shared them.
    return sparse.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)


def scale_both(matrix: sparse.csr_array, factors: np.ndarray) -> sparse.csr_array:
    """Returns diag(factors) @ matrix @ diag(factors)."""
    scaled = scale_rows(matrix, factors)
    scaled.data *= factors[scaled.indices]
    return scaled


class LeastSquares:
    """Minimises |matrix @ x - y| for any y.

    Args:
        matrix: the rows, already weighted.
        nodes: the runs of columns whose covariance is wanted.
        noise: the covariance of y, or None for the identity. It is used for error bars alone.

    Attributes:
        undetermined: whether each unknown has a part in the null space. Its value means nothing.
        null_vectors: (unknowns, 2) random vectors that change no row.
    """

    def __init__(
        self, matrix: sparse.csr_array, nodes: Nodes, noise: sparse.csr_array | None = None
    ) -> None:
        self.matrix, self.noise, self._nodes = matrix, noise, nodes
        normal = matrix.T.tocsr() @ matrix
        diagonal = normal.diagonal()
        self._scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
        self._normal = scale_both(normal, self._scale)
        del normal
        for ridge in _RIDGES:
            self._ridge = np.full(len(diagonal), ridge)
            try:
                self._factor = self._factorise(self._normal)
                break
            except np.linalg.LinAlgError:
                if ridge == _RIDGES[-1]:
                    raise
        # ridge / (normal + ridge) keeps the null space and all but removes the rest.
        null = np.random.default_rng(0).standard_normal((len(diagonal), 2))
        for _ in range(4):
            if np.abs(null := ridge * self._factor.solve(null)).max() < _NULL:
                break
        self.undetermined = np.abs(null).max(axis=1) >= _NULL
        self.null_vectors = null * (self._scale * self.undetermined)[:, None]
        if self.undetermined.any():
            self._ridge[self.undetermined] = _RIDGE_WHERE_UNDETERMINED
            del self._factor
            self._factor = self._factorise(self._normal)

    def determines(self, functionals: sparse.csr_array) -> np.ndarray:
        """Returns whether the rows fix each of `functionals @ x`, as they may a sum of unknowns."""
        if not self.undetermined.any():
            return np.ones(functionals.shape[0], bool)
        terms = abs(functionals) @ np.abs(self.null_vectors)
        # Coefficients that are zero but for rounding must not count as terms.
        rounding = 1e-12 * np.abs(self.null_vectors).max()
        moves = np.abs(functionals @ self.null_vectors) > _CANCELLED * terms + rounding
        return ~moves.any(axis=1)

    @property
    def rank(self) -> int:
        """The number of independent combinations of the unknowns that the rows fix."""
        if not self.undetermined.any():
            return len(self._ridge)
        # The ridge over (normal + ridge) is the projector on the null space.
        return len(self._ridge) - round(self._ridge @ self._factor.inverse_blocks().diagonal())

    def _factorise(self, normal: sparse.csr_array) -> Cholesky:
        return Cholesky(normal + sparse.diags_array(self._ridge, format="csr"), self._nodes)

    def solve_normal(self, right: np.ndarray) -> np.ndarray:
        """Applies the inverse of matrix.T @ matrix to a vector, or to each column."""
        scale = self._scale.reshape(-1, *[1] * (right.ndim - 1))
        return scale * self._factor.solve(scale * right)

    def solve(self, y: np.ndarray) -> np.ndarray:
        """Returns the best x. Refinement removes the ridge's bias."""
        x = np.zeros(self.matrix.shape[1])
        for _ in range(3):
            x += (step := self.solve_normal(self.matrix.T @ (y - self.matrix @ x)))
            if np.abs(step).max() <= 1e-6 * np.abs(x).max():
                break
        return x

    @functools.cached_property
    def covariance_blocks(self) -> sparse.csr_array:
        """The covariance of x within each node."""
        blocks = self._factor.inverse_blocks()
        if self.noise is not None:
            # With H the normal matrix and B = A' noise A, the covariance H^-1 B H^-1 is the
            # derivative of -(H + tB)^-1 at t = 0, which needs no more than selected inversion.
            step = _SANDWICH_STEP / abs(self.noise).sum(axis=1).max()
            spread = scale_both(self.matrix.T.tocsr() @ (self.noise @ self.matrix), self._scale)
            moved = self._factorise(self._normal + step * spread).inverse_blocks()
            blocks.data = (blocks.data - moved.data) / step
        return scale_both(blocks, self._scale)

    def local_variances(self, functionals: sparse.csr_array) -> np.ndarray:
        """Returns the variance of `functionals @ x`, where each row stays within one node."""
        return np.maximum(
            (functionals @ self.covariance_blocks).multiply(functionals).sum(axis=1), 0
        )

    def variances(self, functionals: sparse.csr_array) -> np.ndarray:
        """Returns the variance of `functionals @ x` for any rows, at one solve for each."""
        result = np.zeros(functionals.shape[0])
        chunk = max(1, 4_000_000 // self.matrix.shape[0])
        for begin in range(0, len(result), chunk):
            right = functionals[begin : begin + chunk].toarray().T
            influence = self.matrix @ self.solve_normal(right)
            spread = influence if self.noise is None else self.noise @ influence
            result[begin : begin + chunk] = (influence * spread).sum(axis=0)
        return result

    def draws(self, count: int) -> np.ndarray:
        """Returns `count` columns that scatter as x does if the rows' noise is independent."""
        rng = np.random.default_rng(0)
        size = self.matrix.shape[0]
        spread = np.ones(size) if self.noise is None else np.sqrt(self.noise.diagonal())
        right = [
            self.matrix.T
            @ ((2 * rng.integers(2, size=(size, 8), dtype=np.int8) - 1) * spread[:, None])
            for _ in range(0, count, 8)
        ]
        return self.solve_normal(np.hstack(right))

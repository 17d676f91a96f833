"""How much more of each of some experiments would lower a sum of variances."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np
from scipy import linalg, sparse

from aces_cirq._linalg.cholesky import Cholesky
from aces_cirq._linalg.dissection import Nodes
from aces_cirq._linalg.least_squares import scale_both, scale_rows
from aces_cirq._pauli import batch

_MOST_DENSE = 1300
_RANDOM_VECTORS = 48
_RIDGE = 1e-9
_CHUNK_ENTRIES = 4_000_000


@dataclasses.dataclass(frozen=True, eq=False)
class Information:
    """Some options, whose information adds up in proportion to the time that each gets.

    Attributes:
        matrix: (readings, parameters), whitened, for one unit of time.
        option: each reading's option. Every option has a reading.
        target: (quantities, parameters). The objective is the sum of these quantities' variances.
        nodes: the parameters' places.
    """

    matrix: sparse.csr_array
    option: np.ndarray
    target: sparse.csr_array
    nodes: Nodes

    @property
    def is_exact(self) -> bool:
        """Whether `gains` is exact. On a large chip it is a random estimate."""
        return bool(self.matrix.shape[1] <= _MOST_DENSE)

    def gains(self, time: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Returns how fast the objective falls with each option's time, given all their times.

        With Σ the covariance, T the target and I the option's information, that is tr(TΣ I ΣT').
        """
        if self.is_exact:
            size = self.matrix.shape[1]
            normal = (time @ self._information).reshape(size, size)
            normal[np.diag_indices(size)] *= 1 + _RIDGE
            normal[np.diag_indices(size)] += _RIDGE
            root = linalg.lapack.dtrtri(linalg.cholesky(normal, check_finite=False))[0]
            response = self.target @ (root @ root.T)
            return np.maximum(self._information @ (response.T @ response).ravel(), 0)
        used = np.flatnonzero(time[self.option] > 0)
        weighted = scale_rows(self.matrix[used], np.sqrt(time[self.option[used]]))
        normal = weighted.T.tocsr() @ weighted
        scale = 1 / np.sqrt(normal.diagonal() + _RIDGE)
        normal = scale_both(normal, scale) + _RIDGE * sparse.eye_array(len(scale), format="csr")
        vectors = self.target.T @ rng.choice([-1.0, 1.0], (self.target.shape[0], _RANDOM_VECTORS))
        response = scale[:, None] * Cholesky(normal, self.nodes).solve(scale[:, None] * vectors)
        step, size = _CHUNK_ENTRIES // _RANDOM_VECTORS, self.matrix.shape[0]
        moved = (self.matrix[k : k + step] @ response for k in range(0, size, step))
        squares = np.concatenate([np.einsum("ij,ij->i", each, each) for each in moved])
        return np.bincount(self.option, squares, len(time)) / _RANDOM_VECTORS

    @functools.cached_property
    def _information(self) -> sparse.csr_array:
        """Each option's information matrix, flattened into one row."""
        matrix, size, count = self.matrix, self.matrix.shape[1], int(self.option.max()) + 1
        place = self.option[batch.row_of_entries(matrix)] * np.int64(size) + matrix.indices
        places, column = np.unique(place, return_inverse=True)
        apart = sparse.csr_array(
            (matrix.data, column, matrix.indptr), (matrix.shape[0], len(places))
        )
        product = apart.T.tocsr() @ matrix
        entries = (places % size)[batch.row_of_entries(product)] * size + product.indices
        edges = product.indptr[np.searchsorted(places, size * np.arange(count + 1))]
        return sparse.csr_array((product.data, entries, edges), (count, size**2))

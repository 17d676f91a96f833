"""One small least-squares problem for each qubit, all solved at once, and their weights."""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy import sparse

from aces_cirq._fit import thresholds
from aces_cirq._fit.causes.outcomes import Outcomes
from aces_cirq._fit.queries import Answers

_NULL = 1e-5  # Of a unit diagonal. Products of regressors are kept in single precision.
_OPEN = 1e-4


@dataclasses.dataclass(frozen=True)
class Coefficients:
    """Each qubit's coefficients, which are independent of other qubits'.

    Attributes:
        value: (qubits, k).
        covariance: (qubits, k, k).
        null: (qubits, k, k) the projector on the combinations that the data leave open.
    """

    value: np.ndarray
    covariance: np.ndarray
    null: np.ndarray

    def __getitem__(self, columns: slice) -> Coefficients:
        both = slice(None), columns, columns
        return Coefficients(self.value[:, columns], self.covariance[both], self.null[both])

    def ask(self, weights: sparse.csr_array) -> Answers:
        """Returns sums of coefficients, given as (sums, qubits * k) weights. Open ones are NaN."""
        n, k = self.value.shape

        def form(blocks: np.ndarray) -> np.ndarray:
            matrix = sparse.bsr_array((blocks, np.arange(n), np.arange(n + 1)), (n * k, n * k))
            return np.maximum((weights @ matrix.tocsr()).multiply(weights).sum(axis=1), 0)

        blank = np.where((form(self.null) < _OPEN) & (abs(weights).sum(axis=1) > 0), 1, np.nan)
        return Answers(weights @ self.value.ravel() * blank, np.sqrt(form(self.covariance)) * blank)

    def each(self, weights: np.ndarray) -> Answers:
        """Returns one sum for each qubit, given as (k,) or (qubits, k) weights."""
        n, k = self.value.shape
        entries = (
            np.broadcast_to(weights, (n, k)).ravel() * 1.0,
            np.arange(n * k),
            k * np.arange(n + 1),
        )
        return self.ask(sparse.csr_array(entries))

    def singly(self) -> Answers:
        """Returns the (qubits, k) coefficients themselves."""
        blank = np.where(self.null.diagonal(axis1=1, axis2=2) < _OPEN, 1, np.nan)
        variance = np.maximum(self.covariance.diagonal(axis1=1, axis2=2), 0)
        return Answers(self.value * blank, np.sqrt(variance) * blank)


def invert(normal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns a generalised inverse of each normal matrix, and the projector on its null space."""
    diagonal = normal.diagonal(axis1=1, axis2=2)
    seen = diagonal > 1e-12 * diagonal.max(axis=1, keepdims=True)
    scale = np.where(seen, np.where(seen, diagonal, 1) ** -0.5, 0)
    values, vectors = np.linalg.eigh(normal * scale[:, :, None] * scale[:, None])
    kept = values > _NULL
    vectors = vectors * scale[:, :, None]
    inverse = (vectors * (kept / np.where(kept, values, 1))[:, None]) @ vectors.transpose(0, 2, 1)
    missed = np.eye(normal.shape[1]) - normal @ inverse
    return inverse, missed.transpose(0, 2, 1) @ missed


@dataclasses.dataclass(frozen=True)
class Scatter:
    """The variance of one twirl's mean, for each outcome.

    Attributes:
        pooled: that of outcomes like it, which sets its weight. Its own would follow its luck.
        own: nearer to its own, which sets the error bars.
    """

    pooled: np.ndarray
    own: np.ndarray

    @classmethod
    def of(cls, outcomes: Outcomes, squares: np.ndarray, freedom: np.ndarray) -> Scatter:
        """Returns the scatter that some residuals show: their squares, and degrees of freedom.

        Coherent errors add to shot noise in proportion to the square of the loss that they cause.
        Where few twirls measure that excess, it leans on the qubit's other circuits.
        """
        lean, n = thresholds.LEAST_SCATTER_FREEDOM, squares.shape[1]
        excess = np.where(freedom > 0, squares - freedom * outcomes.shot_variance, 0)
        size = outcomes.loss**2

        def total(values: np.ndarray, group: np.ndarray) -> np.ndarray:
            cell = group * n + np.arange(n)
            return np.bincount(cell.ravel(), values.ravel())[cell]

        pairs = np.array([each.has_pairs for each in outcomes.courses])[outcomes.course]
        wide = 2 * pairs[:, None] + (outcomes.kind > 0)
        support = total(freedom * size, wide)
        share = np.divide(total(excess, wide), support, out=np.ones_like(size), where=support > 0)
        like = 3 * outcomes.course[:, None] + outcomes.kind
        pooled = total(excess, like) + lean * np.maximum(share, 0) * size
        pooled = outcomes.shot_variance + np.maximum(pooled / (total(freedom, like) + lean), 0)
        return cls(pooled, (np.where(freedom > 0, squares, 0) + lean * pooled) / (freedom + lean))

"""The three estimators, each as a sparse transform of the readings before least squares."""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy import sparse

from aces_cirq._linalg.cholesky import single_threaded
from aces_cirq._linalg.least_squares import scale_both, scale_rows
from aces_cirq._pauli import batch

METHODS = ("ols", "wls", "gls")
SIGNAL = 4.0
"""A reading is used if its eigenvalue stands this many standard errors above zero."""

_NEIGHBOURS = 14  # Enough for the 15 flows that four qubits yield in one setting.
_NEGLIGIBLE = 0.02  # As a share of a whitened reading's standard deviation.
_CHUNK_ENTRIES = 2_000_000


@dataclasses.dataclass(frozen=True)
class Weighting:
    """A transform of the readings, and their covariance after it; None stands for the identity."""

    transform: sparse.csr_array
    noise: sparse.csr_array | None


def weigh(
    method: str, covariance: sparse.csr_array, flow: np.ndarray, shots: np.ndarray
) -> Weighting:
    """Returns an estimator's weighting.

    Args:
        method: one of `METHODS`.
        covariance: of the readings, in the order of `Readings`.
        flow: each reading's flow. OLS weighs flows equally, however many settings yield them.
        shots: each reading's shots.
    """
    if method == "gls":
        return _whiten(covariance)
    weights = (
        1 / covariance.diagonal() if method == "wls" else shots / np.bincount(flow, shots)[flow]
    )
    noise = scale_both(covariance, np.sqrt(weights))
    independent = method == "wls" and noise.nnz == len(flow)
    return Weighting(
        sparse.diags_array(np.sqrt(weights), format="csr"), None if independent else noise
    )


@single_threaded
def _whiten(covariance: sparse.csr_array) -> Weighting:
    """Replaces each reading by what the readings before it do not predict, scaled to unit variance.

    With all earlier readings this is exact GLS. Using only those most correlated with it (Vecchia's
    approximation) is still exact for small blocks, and keeps the problem sparse when correlations
    run across the chip. What correlation is left goes into the error bars.
    """
    size = covariance.shape[0]
    scale = 1 / np.sqrt(covariance.diagonal())
    correlation = scale_both(covariance, scale)
    correlation.sum_duplicates()
    reading = batch.row_of_entries(correlation)
    earlier = np.flatnonzero(correlation.indices < reading)
    counts = np.bincount(reading[earlier], minlength=size)
    if counts.max() > _NEIGHBOURS:
        earlier = earlier[np.argsort(reading[earlier] - 0.5 * np.abs(correlation.data[earlier]))]
    first = np.cumsum(counts) - counts
    counts = np.minimum(counts, _NEIGHBOURS)

    parts = [(np.ones(size), np.arange(size), np.arange(size))]
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        for readings in np.array_split(alike, 1 + len(alike) * count**2 // _CHUNK_ENTRIES):
            entries = earlier[first[readings, None] + np.arange(count)]
            others, links = correlation.indices[entries], correlation.data[entries]
            among = np.tile(np.eye(count), (len(readings), 1, 1))
            if count > 1:
                a, b = np.tril_indices(count, -1)
                values = correlation[others[:, a].ravel(), others[:, b].ravel()]
                among[:, a, b] = among[:, b, a] = values.reshape(len(readings), -1)
            slopes = np.linalg.solve(among, links[..., None])[..., 0]
            kept = slopes**2 > _NEGLIGIBLE**2 * (1 - (slopes * links).sum(axis=1, keepdims=True))
            parts.append((-slopes[kept], np.repeat(readings, kept.sum(axis=1)), others[kept]))
    values, rows, columns = (np.concatenate(part) for part in zip(*parts, strict=True))
    transform = sparse.csr_array(
        (values, (rows.astype(np.int32), columns.astype(np.int32))), (size, size)
    )

    left = transform @ correlation @ transform.T
    norm = 1 / np.sqrt(left.diagonal())
    left = scale_both(left, norm)
    left.data[np.abs(left.data) < _NEGLIGIBLE] = 0
    left.eliminate_zeros()
    transform = scale_rows(transform, norm)
    transform.data *= scale[transform.indices]
    return Weighting(transform, left if left.nnz > size else None)

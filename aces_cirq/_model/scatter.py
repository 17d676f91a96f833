"""Which gate each flow mainly measures, and how the twirls' scatter ties such flows together."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from aces_cirq._linalg.least_squares import scale_rows
from aces_cirq._model.equations import Equations

SHARED_SCATTER = 0.65
"""The correlation of scatter among one gate's readings in one setting."""


def subjects_of(equations: Equations, active: np.ndarray) -> sparse.csr_array:
    """Returns (flows, channels): whether a flow is mainly a measurement of an active channel."""
    channels = equations.channels
    importance = np.where(channels.is_gate, 4.0**channels.size, 1.0)
    importance[channels.is_irreversible | (channels.window != "")] *= (
        4  # Above their twirl's gates.
    )
    importance *= active & (channels.is_gate | channels.is_readout)
    to_channel = scale_rows(channels.membership, importance[channels.of_slot].astype(np.int16))
    score = equations.visits @ to_channel
    best = np.maximum.reduceat(score.data, score.indptr[:-1])
    score.data = 2 * score.data > np.repeat(best, np.diff(score.indptr))
    score.eliminate_zeros()
    return score.sorted_indices()


def scatter_covariance(
    setting: np.ndarray, subject: np.ndarray, variances: np.ndarray, shared: float
) -> sparse.csr_array:
    """Returns the covariance of some readings' scatter, given that of each.

    What one twirl does to a gate's qubits, it does to all their readings in that setting. So those
    with one subject have the correlation `shared`.
    """
    key = setting.astype(np.int64) * (int(subject.max()) + 1) + subject
    places = np.arange(len(variances)), np.unique(key, return_inverse=True)[1]
    common = sparse.csr_array((np.sqrt(shared * variances), places))
    common.eliminate_zeros()
    return common @ common.T + sparse.diags_array((1 - shared) * variances)

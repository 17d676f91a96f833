"""The bounds that measurements and resets in mid-circuit put on the gauge.

None of their errors is negative. That bounds eta(Z) = 2 (rho(X) + rho(Y)), which is a sum, and so
does not fit among the gates' bounds on differences of rho.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

_ENDLESS = 1.0  # More room than any rate can take.


def z_range(slopes: sparse.csr_array, room: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the least and the most eta(Z) of each qubit.

    Args:
        slopes: (errors, preparation's slots) how much eta takes from each error.
        room: how much each can spare.
    """
    entries = slopes.tocoo()
    entries.eliminate_zeros()
    bound, qubit, above = room[entries.row] / entries.data, entries.col // 3, entries.data > 0
    least, most = np.multiply.outer([-np.inf, np.inf], np.ones(slopes.shape[1] // 3))
    np.maximum.at(least, qubit[~above], bound[~above])
    np.minimum.at(most, qubit[above], bound[above])
    return np.minimum(least, most), np.maximum(least, most)


def raised(rho: np.ndarray, least: np.ndarray, highest: np.ndarray) -> np.ndarray:
    """Raises rho(X) and rho(Y) until eta(Z) is `least`, or they are at their `highest`.

    Each takes a share in proportion to its room, so that one which no gate bounds takes it all.
    """
    each = rho.reshape(-1, 3)
    room = np.clip(highest - rho, 0, _ENDLESS).reshape(-1, 3) * [1, 1, 0]
    lack = np.maximum(least / 2 - each[:, :2].sum(axis=1), 0)
    share = np.minimum(lack / np.maximum(room.sum(axis=1), 1e-300), 1)
    return (each + share[:, None] * room).ravel()

"""The noise of the moment that closes an echo of T gates.

The first T gate has turned an X or a Y into an equal sum of both, and the second turns it back. So
the Pauli decays there by the mean of the two eigenvalues. An echo of X thus meets X one and a half
times and Y half a time, and an echo of Y the reverse, which tells them apart at any depth.

A little of X also turns into Y, by half the difference of the eigenvalues. That has no effect to
first order, and to second order it cancels between echoes that open with T and with its inverse.
"""

from __future__ import annotations

import functools

import numpy as np
from scipy import sparse

_TURNED = np.array([[2, 0, 0, 0], [0, 1, 1, 0], [0, 1, 1, 0], [0, 0, 0, 2]]) / 2


def turned_slots(start: np.ndarray, qubits: np.ndarray, turned: np.ndarray) -> sparse.csr_array:
    """Returns (slots, slots): the share of a visit to one slot that counts for another.

    Args:
        start: each channel's first slot, and the total.
        qubits: (channels, 4) each channel's qubits, padded with -1.
        turned: (channels, 4) whether a T gate has turned each of those.
    """
    patterns, which = np.unique(np.where(qubits < 0, -1, turned), axis=0, return_inverse=True)
    rows, columns, shares = [], [], []
    for number, pattern in enumerate(patterns):
        each = [_TURNED if flag else np.eye(4) for flag in pattern[pattern >= 0]]
        block = functools.reduce(np.kron, each)[1:, 1:]
        (row, column), first = np.nonzero(block), start[:-1][which.ravel() == number]
        rows.append(np.add.outer(first, row).ravel())
        columns.append(np.add.outer(first, column).ravel())
        shares.append(np.tile(block[row, column], len(first)))
    places = np.concatenate(rows, dtype=np.int32), np.concatenate(columns, dtype=np.int32)
    return sparse.csr_array((np.concatenate(shares), places), shape=(start[-1], start[-1]))

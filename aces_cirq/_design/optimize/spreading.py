"""Inputs and settings for a short circuit of several two-qubit layers.

If two measured qubits both depend on a prepared one, the correlation of their outcomes shows the
errors they share, and readout errors all but cancel from it. Several layers give a shot several
times as many such pairs as one layer does, in those bases that leave most outcomes determined.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from aces_cirq._experiment.flows import pull_back
from aces_cirq._experiment.moments import Moment
from aces_cirq._experiment.settings import fits
from aces_cirq._pauli import algebra, batch

_LEAST_DETERMINED = 0.8
_HEAVIEST_INPUT = 3


def spreading_settings(
    moments: Sequence[Moment], colours: np.ndarray
) -> tuple[batch.Paulis, np.ndarray] | None:
    """Returns inputs, and each setting's bases side by side, or None if no bases are of use.

    It tries one measurement basis for each of two colours of qubit. The rows are those that end on
    one qubit, and the products of two of these whose inputs overlap.
    """
    n = len(colours)
    each = np.arange(n)
    sources = pull_back(moments, batch.spanning(each[:, None], n))
    if np.diff(sources.indptr).max() > _HEAVIEST_INPUT:
        return None
    inputs, bases = [], []
    for letters in itertools.product((algebra.X, algebra.Y, algebra.Z), repeat=2):
        measure = np.array(letters, np.uint8)[colours % 2]
        wanted = sources[3 * each + measure - 1]
        votes = np.bincount(4 * wanted.indices + wanted.data, minlength=4 * n).reshape(n, 4)
        prepare = (1 + votes[:, 1:].argmax(axis=1)).astype(np.uint8)
        determined = np.flatnonzero(fits(wanted, prepare[None])[0])
        if len(determined) < _LEAST_DETERMINED * n:
            continue
        single = wanted[determined]
        support = single.astype(bool)
        pairs = sparse.tril(support @ support.T, k=-1, format="coo")
        if pairs.nnz:
            inputs += [single, batch.multiply(single[pairs.row], single[pairs.col])]
            bases.append(np.append(prepare, measure))
    if not bases:
        return None
    return batch.distinct(batch.stack(inputs, n)).sorted_indices(), np.array(bases)

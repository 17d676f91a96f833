"""The standard error of a mean over balanced twirls.

The twirls come in blocks whose sizes are powers of two. In a block, each preparation sign and each
readout flip follows a Walsh function of the twirl's index: the inner product of the index with a
vector over GF(2).
"""

from __future__ import annotations

import itertools

import numpy as np

from aces_cirq._data.estimates import binomial_error
from aces_cirq._pauli import batch

_HEAVIEST_WITH_PAIRS = 4  # The pairs of a heavier output would occupy most Walsh functions.
_LEAST_FREE = 4  # Fewer degrees of freedom cannot show that the scatter is below shot noise.
_AMPLE_FREE = 8


def blocks(twirls: int) -> list[slice]:
    """Splits the twirls into powers of two, largest first."""
    sizes = [1 << bit for bit in reversed(range(twirls.bit_length())) if twirls >> bit & 1]
    return list(itertools.starmap(slice, itertools.pairwise([0, *itertools.accumulate(sizes)])))


def _vectors(bits: np.ndarray) -> np.ndarray:
    """Reads each qubit's vector back from its signs in one block."""
    units = 1 << np.arange(bits.shape[1].bit_length() - 1)
    return (bits[:, units] ^ bits[:, :1]) @ units


def _walsh(values: np.ndarray) -> np.ndarray:
    """Returns the orthonormal Walsh transform of each row."""
    rows, size = values.shape
    for bit in range(size.bit_length() - 1):
        low, high = np.moveaxis(values.reshape(rows, -1, 2, 1 << bit), 2, 0)
        values = np.stack([low + high, low - high], axis=2)
    return values.reshape(rows, size) / np.sqrt(size)


def std_error(
    means: np.ndarray,
    shots: int,
    inputs: batch.Paulis,
    outputs: batch.Paulis,
    signs: np.ndarray,
    flips: np.ndarray,
    passed: batch.Paulis | None = None,
) -> np.ndarray:
    """Returns the standard error of each reading's mean over the twirls.

    Shot noise and the scatter from the random Paulis put the same variance into every Walsh
    coefficient, of which the mean is the first. What the balance cancels sits in the few that the
    reading's own signs occupy, so the others measure that variance without it.

    Args:
        means: (readings, twirls) each twirl's estimate.
        shots: The setting's shots, over all twirls.
        inputs: Each reading's input.
        outputs: Each reading's bits: its output, and then its records.
        signs: (qubits, twirls) the preparation signs.
        flips: (bits, twirls) the readout flips.
        passed: The bits of measurements that a reading may pass through without taking them. Decay
            during those follows their flips too.
    """
    readings, twirls = means.shape
    power, free = np.empty_like(means), np.ones(means.shape, dtype=bool)
    by_flip, by_pair, by_sign, by_passing = np.zeros((4, readings, twirls), dtype=bool)
    read, prepared = batch.row_of_entries(outputs), batch.row_of_entries(inputs)
    light = np.diff(outputs.indptr)[read] <= _HEAVIEST_WITH_PAIRS
    for block in blocks(twirls):
        power[:, block] = _walsh(means[:, block]) ** 2
        free[:, block.start] = False
        vector = _vectors(flips[:, block])[outputs.indices]
        by_flip[read, block.start + vector] = True
        if passed is not None:
            own = _vectors(flips[:, block])[passed.indices]
            by_passing[batch.row_of_entries(passed), block.start + own] = True
        for gap in range(1, _HEAVIEST_WITH_PAIRS):
            first = np.flatnonzero((read[gap:] == read[:-gap]) & light[gap:])
            by_pair[read[first], block.start + (vector[first] ^ vector[first + gap])] = True
        by_sign[prepared, block.start + _vectors(signs[:, block])[inputs.indices]] = True
    # Where there are too few twirls to leave a coefficient out, the error bar is too wide.
    kinds = (by_flip, 1), (by_pair, 1), (by_passing, _LEAST_FREE), (by_sign, _AMPLE_FREE)
    for occupied, least in kinds:
        rest = free & ~occupied
        free = np.where(rest.sum(axis=1, keepdims=True) >= least, rest, free)
    count = free.sum(axis=1)
    measured = np.sqrt((power * free).sum(axis=1) / count / twirls)
    assumed = np.where(count < _LEAST_FREE, means.mean(axis=1), 1)
    return np.maximum(measured, binomial_error(assumed, np.full(readings, float(shots))))

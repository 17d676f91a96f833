"""Signs that are balanced over a setting's twirls, and error bars that allow for it.

The twirls come in blocks whose sizes are powers of two. In a block, each sign follows a Walsh
function of the twirl's index: the inner product of the index with a vector over GF(2). Lopsided
readout adds to a twirl's mean a term that follows one flip, or a product of flips, so it sums to
zero over the block unless their vectors do. Every flip's vector has a top bit that no preparation
sign's has, which settles all odd products, and qubits that are read together get different ones.
"""

from __future__ import annotations

import functools
import itertools

import numpy as np
from scipy import sparse

from aces_cirq._design.design import Design
from aces_cirq._pauli import batch
from aces_cirq._simulate.simulate import binomial_error
from aces_cirq._util.errors import DesignError, warn, whole_number

MAX_TWIRLS = 2**16

_MOST_COLOURS = 64
_HEAVIEST_WITH_PAIRS = 4  # The pairs of a heavier output would occupy most Walsh functions.
_LEAST_FREE = 4  # Fewer degrees of freedom cannot show that the scatter is below shot noise.
_AMPLE_FREE = 8


def usable_twirls(twirls: object) -> int:
    """Returns the most twirls that can be balanced, and warns if that is fewer, or too few."""
    asked = whole_number("twirls", twirls)
    if not 2 <= asked <= MAX_TWIRLS:
        raise DesignError(
            f"twirls={asked:,} is not valid. Give a number from 2 to {MAX_TWIRLS:,}, such as 32: "
            "with one twirl, coherent errors and lopsided readout do not average out."
        )
    usable = asked - asked % 4 or 2
    if usable < 8:
        warn(
            f"With twirls={asked}, each setting gets {usable} twirls. So few leave much of the "
            "coherent error in each estimate, and the error bars are rough and wide. Use 16 or "
            "more for numbers that you will rely on."
        )
    elif usable != asked:
        warn(
            f"twirls={asked} cannot be balanced, so each setting gets {usable}. Give a multiple "
            "of 4; a power of two is best."
        )
    return usable


def blocks(twirls: int) -> list[slice]:
    """Splits the twirls into powers of two, largest first."""
    sizes = [1 << bit for bit in reversed(range(twirls.bit_length())) if twirls >> bit & 1]
    return list(itertools.starmap(slice, itertools.pairwise([0, *itertools.accumulate(sizes)])))


class Balancer:
    """Draws the balanced signs of one design."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._colours = functools.cache(self._colour)

    def draw(self, twirls: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Returns the preparation signs and the readout flips, each as (qubits, twirls) bits."""
        parts = []
        for block in blocks(twirls):
            size = block.stop - block.start
            top = size // 2
            vectors = np.stack([1 + self._colours(max(top - 1, 1)), top + self._colours(top)])
            vectors = _invertible_map(size, rng)[vectors]
            bits = np.bitwise_count(vectors[..., None] & np.arange(size)) % 2
            # The offsets make each twirl uniformly random on its own, and so the mean unbiased.
            parts.append(bits ^ rng.integers(2, size=(*vectors.shape, 1), dtype=np.uint8))
        signs, flips = np.concatenate(parts, axis=2)
        return signs, flips

    @functools.cached_property
    def _conflicts(self) -> sparse.csr_array:
        """How much it matters that two qubits differ: read together, coupled, or two apart."""
        read = (self._design._trace.outputs != 0).astype(float)
        couplers, n = self._design.layout._couplers, read.shape[1]
        coupled = sparse.csr_array((np.ones(len(couplers)), tuple(couplers.T)), shape=(n, n))
        coupled = coupled + coupled.T
        light = batch.Paulis(read.multiply(1 / read.sum(axis=1)[:, None] ** 2))
        return sparse.csr_array(read.T @ light + coupled + 1e-3 * (coupled @ coupled))

    def _colour(self, count: int) -> np.ndarray:
        """Gives each qubit in turn the colour that conflicts least with those given so far."""
        conflicts, count = self._conflicts, min(count, _MOST_COLOURS)
        colours = np.full(conflicts.shape[0], count)
        for qubit in _connected_order(conflicts):
            near = slice(conflicts.indptr[qubit], conflicts.indptr[qubit + 1])
            cost = np.bincount(colours[conflicts.indices[near]], conflicts.data[near], count + 1)
            # Ties go round the colours, so that distant qubits mostly differ too.
            colours[qubit] = (np.roll(cost[:count], -qubit).argmin() + qubit) % count
        return colours


def _connected_order(conflicts: sparse.csr_array) -> list[int]:
    """Orders the qubits breadth first, in which order two colours are enough for a grid."""
    from scipy.sparse import csgraph

    strong = sparse.csr_array(conflicts >= 1)
    return csgraph.reverse_cuthill_mckee(strong, symmetric_mode=True)[::-1].tolist()


def _invertible_map(size: int, rng: np.random.Generator) -> np.ndarray:
    """Returns the image of every vector under a random invertible linear map."""
    images = np.zeros(1, dtype=np.int64)
    while len(images) < size:
        if (vector := rng.integers(size)) not in images:
            images = np.concatenate([images, images ^ vector])
    return images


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
) -> np.ndarray:
    """Returns the standard error of each line's mean over the twirls.

    Shot noise and the scatter from the random Paulis put the same variance into every Walsh
    coefficient, of which the mean is the first. What the balance cancels sits in the few that the
    line's own signs occupy, so the others measure that variance without it.

    Args:
        means: (lines, twirls) each twirl's estimate.
        shots: The setting's shots, over all twirls.
        inputs: Each line's input.
        outputs: Each line's output.
        signs: (qubits, twirls) the preparation signs.
        flips: (qubits, twirls) the readout flips.
    """
    lines, twirls = means.shape
    power, free = np.empty_like(means), np.ones(means.shape, dtype=bool)
    by_flip, by_pair, by_sign = np.zeros((3, lines, twirls), dtype=bool)
    read, prepared = batch.row_of_entries(outputs), batch.row_of_entries(inputs)
    light = np.diff(outputs.indptr)[read] <= _HEAVIEST_WITH_PAIRS
    for block in blocks(twirls):
        power[:, block] = _walsh(means[:, block]) ** 2
        free[:, block.start] = False
        vector = _vectors(flips[:, block])[outputs.indices]
        by_flip[read, block.start + vector] = True
        for gap in range(1, _HEAVIEST_WITH_PAIRS):
            first = np.flatnonzero((read[gap:] == read[:-gap]) & light[gap:])
            by_pair[read[first], block.start + (vector[first] ^ vector[first + gap])] = True
        by_sign[prepared, block.start + _vectors(signs[:, block])[inputs.indices]] = True
    # Where there are too few twirls to leave a coefficient out, the error bar is too wide.
    for occupied, least in ((by_flip, 1), (by_pair, 1), (by_sign, _AMPLE_FREE)):
        rest = free & ~occupied
        free = np.where(rest.sum(axis=1, keepdims=True) >= least, rest, free)
    count = free.sum(axis=1)
    measured = np.sqrt((power * free).sum(axis=1) / count / twirls)
    assumed = np.where(count < _LEAST_FREE, means.mean(axis=1), 1)
    return np.maximum(measured, binomial_error(assumed, np.full(lines, float(shots))))

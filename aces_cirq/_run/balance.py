"""Signs that are balanced over a setting's twirls.

In a block of twirls each sign follows a Walsh function, as `_data/twirl_scatter.py` says. Lopsided
readout adds to a twirl's mean a term that follows one flip, or a product of flips, so it sums to
zero over the block unless their vectors do. Every flip's vector has a top bit that no preparation
sign's has, which settles all odd products, and qubits that are read together get different ones.
So do a qubit's successive records in mid-circuit, which count on from the vector of its readout.
"""

from __future__ import annotations

import functools

import numpy as np
from scipy import sparse

from aces_cirq._data.twirl_scatter import blocks
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._pauli import batch

_MOST_COLOURS = 64
_NONE = np.zeros(0, int)


class Balancer:
    """Draws the balanced signs of one experiment."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self._colours = functools.cache(self._colour)

    def draw(
        self, twirls: int, rng: np.random.Generator, recorded: np.ndarray = _NONE
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns the preparation signs and the readout flips, each with one twirl a column.

        The flips of the records, whose qubits are `recorded`, follow those of the qubits.
        """
        parts, n = [], self._experiment.device.num_qubits
        order = np.argsort(recorded, kind="stable")
        later = np.searchsorted(recorded[order], recorded, "right") - 1 - np.argsort(order)
        for block in blocks(twirls):
            size = block.stop - block.start
            top = size // 2
            flips = np.append(self._colours(top), (self._colours(top)[recorded] + 1 + later) % top)
            vectors = np.append(1 + self._colours(max(top - 1, 1)), top + flips)
            vectors = _invertible_map(size, rng)[vectors]
            bits = np.bitwise_count(vectors[..., None] & np.arange(size)) % 2
            # The offsets make each twirl uniformly random on its own, and so the mean unbiased.
            parts.append(bits ^ rng.integers(2, size=(*vectors.shape, 1), dtype=np.uint8))
        signs, flips = np.split(np.hstack(parts), [n])
        return signs, flips

    @functools.cached_property
    def _conflicts(self) -> sparse.csr_array:
        """How much it matters that two qubits differ: read together, coupled, or two apart."""
        read = (self._experiment.flows.outputs != 0).astype(float)
        couplers, n = self._experiment.device.couplers, read.shape[1]
        coupled = sparse.csr_array((np.ones(len(couplers)), tuple(couplers.T)), shape=(n, n))
        coupled = coupled + coupled.T
        light = batch.Paulis(read.multiply(1 / np.maximum(read.sum(axis=1), 1)[:, None] ** 2))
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

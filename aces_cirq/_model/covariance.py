"""The shot noise of estimates that share a setting."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from aces_cirq._experiment.settings import Lines, Rows
from aces_cirq._model.channels import Channels
from aces_cirq._pauli import batch

_LARGEST_LOG = 30.0  # Far beyond any signal, and far from overflow.


class Covariance:
    """The covariance of b = -log(circuit eigenvalue) between lines, for any noise.

    Rows P and Q of one setting with S shots have covariance (exp(b_P + b_Q - b_PQ) - 1) / S, which
    is zero unless their paths meet. The products PQ are propagated once, here.

    Args:
        channels: the channels that the noise is given on.
        rows: the design's rows.
        counts: (rows, slots) the rows' visits to `channels`.
        lines: the lines. Those of one setting share their shots.
        active: which channels may have noise. By default, all.

    Attributes:
        later, earlier: the pairs of lines whose paths may meet.
    """

    def __init__(
        self,
        channels: Channels,
        rows: Rows,
        counts: sparse.csr_array,
        lines: Lines,
        active: np.ndarray | None = None,
    ) -> None:
        self._counts, self._row = counts, lines.row
        active = np.ones(len(channels), bool) if active is None else active
        qubits = channels.qubits[channels.of_slot]
        present = (qubits >= 0) & active[channels.of_slot, None]
        n = channels.circuits.num_qubits
        support = batch.from_entries(
            present.sum(axis=1), qubits[present], np.ones(present.sum()), n
        )
        touched = (counts.astype(bool) @ support.astype(bool))[lines.row]
        place = touched.indices + n * lines.setting.astype(np.int64)[batch.row_of_entries(touched)]
        if len(place) and place.max() > 4 * len(place):
            place = np.unique(place, return_inverse=True)[1]
        shape = (len(lines), int(place.max(initial=0)) + 1)
        touched = sparse.csr_array((touched.data, place, touched.indptr), shape=shape)
        meeting = sparse.tril(touched @ touched.T, k=-1, format="coo")
        self.later, self.earlier = meeting.row, meeting.col

        first, second = lines.row[self.later], lines.row[self.earlier]
        keys = batch.tagged(rows.keys[first] ^ rows.keys[second], rows.circuit[first])
        self._product = rows.find(keys)
        new = np.flatnonzero(self._product < 0)
        _, example, number = np.unique(keys[new], return_index=True, return_inverse=True)
        self._product[new] = len(rows) + number
        first, second = first[new[example]], second[new[example]]
        products = batch.multiply(rows.inputs[first], rows.inputs[second])
        self._product_counts = channels.trace(rows.circuit[first], products, active).counts

    def matrix(self, logs: np.ndarray, shots: np.ndarray) -> sparse.csr_array:
        """Returns the covariance for some noise, given each line's shots."""
        b = np.concatenate([self._counts @ logs, self._product_counts @ logs])
        own = b[self._row]
        shared = own[self.later] + own[self.earlier] - b[self._product]
        between = np.expm1(np.minimum(shared, _LARGEST_LOG))
        between /= np.maximum(shots[self.later], shots[self.earlier])
        within = np.expm1(np.minimum(2 * own, 2 * _LARGEST_LOG)) / shots
        each = np.arange(len(own), dtype=self.later.dtype)
        places = (
            np.concatenate([self.later, self.earlier, each]),
            np.concatenate([self.earlier, self.later, each]),
        )
        values = np.concatenate([between, between, within])
        return sparse.csr_array((values, places), shape=(len(own),) * 2)

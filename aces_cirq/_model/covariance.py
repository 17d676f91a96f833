"""The shot noise of estimates that share a setting."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from aces_cirq._experiment.flows import Flows
from aces_cirq._experiment.settings import Readings
from aces_cirq._model.channels import Channels
from aces_cirq._pauli import batch

_LARGEST_LOG = 30.0  # Far beyond any signal, and far from overflow.


class Covariance:
    """The covariance of b = -log(circuit eigenvalue) between readings, for any noise.

    Flows P and Q of one setting with S shots have covariance (exp(b_P + b_Q - b_PQ) - 1) / S, which
    is zero unless their paths meet. The products PQ are propagated once, here.

    Args:
        channels: the channels that the noise is given on.
        flows: the experiment's flows.
        visits: (flows, slots) their visits to `channels`.
        readings: the readings. Those of one setting share their shots.
        active: which channels may have noise. By default, all.

    Attributes:
        later, earlier: the pairs of readings whose paths may meet.
    """

    def __init__(
        self,
        channels: Channels,
        flows: Flows,
        visits: sparse.csr_array,
        readings: Readings,
        active: np.ndarray | None = None,
    ) -> None:
        self._visits, self._flow = visits, readings.flow
        active = np.ones(len(channels), bool) if active is None else active
        qubits = channels.qubits[channels.of_slot]
        present = (qubits >= 0) & active[channels.of_slot, None]
        n = channels.circuits.num_qubits
        support = batch.from_entries(
            present.sum(axis=1), qubits[present], np.ones(present.sum()), n
        )
        touched = (visits.astype(bool) @ support.astype(bool))[readings.flow]
        place = (
            touched.indices + n * readings.setting.astype(np.int64)[batch.row_of_entries(touched)]
        )
        if len(place) and place.max() > 4 * len(place):
            place = np.unique(place, return_inverse=True)[1]
        shape = (len(readings), int(place.max(initial=0)) + 1)
        touched = sparse.csr_array((touched.data, place, touched.indptr), shape=shape)
        meeting = sparse.tril(touched @ touched.T, k=-1, format="coo")
        self.later, self.earlier = meeting.row, meeting.col

        first, second = readings.flow[self.later], readings.flow[self.earlier]
        keys = batch.tagged(flows.keys[first] ^ flows.keys[second], flows.circuit[first])
        self._product = flows.find(keys)
        new = np.flatnonzero(self._product < 0)
        _, example, number = np.unique(keys[new], return_index=True, return_inverse=True)
        self._product[new] = len(flows) + number
        first, second = first[new[example]], second[new[example]]
        self._product_visits = channels.visits(
            flows.circuit[first], *flows.start_of_products(first, second), active
        )

    def matrix(self, logs: np.ndarray, shots: np.ndarray) -> sparse.csr_array:
        """Returns the covariance for some noise, given each reading's shots."""
        b = np.concatenate([self._visits @ logs, self._product_visits @ logs])
        own = b[self._flow]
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

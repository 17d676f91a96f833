"""The information that each choice of circuit and bases brings, per unit of device time.

A circuit splits the chip into clusters: sets of qubits that share no gate, channel or row with the
rest. Each cluster may take its bases from any setting of the circuit, whatever the others take. An
option is one such choice for one cluster, and information adds over options.
"""

from __future__ import annotations

import dataclasses
import functools

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from aces_cirq._design.merit import Expected, basic_shot_ns
from aces_cirq._linalg.cholesky import Cholesky
from aces_cirq._linalg.dissection import Nodes
from aces_cirq._linalg.least_squares import scale_both, scale_rows
from aces_cirq._model.equations import Equations
from aces_cirq._model.noise import Noise
from aces_cirq._model.weighting import weigh
from aces_cirq._pauli import batch
from aces_cirq._util.arrays import number_rows

_MOST_DENSE = 1300
_RANDOM_VECTORS = 48
_RIDGE = 1e-9
_CHUNK_ENTRIES = 4_000_000


@dataclasses.dataclass(frozen=True, eq=False)
class Options:
    """The options of some circuits, sorted by circuit and cluster.

    Attributes:
        matrix: (readings, parameters), whitened, for one unit of time.
        option: each reading's option.
        cluster: each option's cluster.
        source: the setting that each option takes its bases from, counted within its circuit.
        circuit: each cluster's circuit.
        members: (circuits, qubits) each qubit's cluster, or -1.
        target: (quantities, parameters). The objective is the sum of these quantities' variances.
        nodes: the parameters' places.
    """

    matrix: sparse.csr_array
    option: np.ndarray
    cluster: np.ndarray
    source: np.ndarray
    circuit: np.ndarray
    members: np.ndarray
    target: sparse.csr_array
    nodes: Nodes

    @classmethod
    def of(cls, equations: Equations, noise: Noise, target: sparse.csr_array) -> Options:
        """Returns a design's options, under noise that follows the design's model."""
        readings, settings, flows = (
            equations.experiment.readings,
            equations.experiment.settings,
            equations.flows,
        )
        expected = Expected(equations, noise)
        members = _clusters(equations)
        cluster = members[flows.circuit, flows.inputs.indices[flows.inputs.indptr[:-1]]][
            readings.flow
        ]

        # Settings that give a cluster the same rows are one option.
        choice, first = number_rows(np.column_stack([cluster, readings.setting]))
        digest = np.zeros(len(first), np.uint64)
        np.add.at(digest, choice, (flows.keys * (flows.keys >> np.uint64(29)))[readings.flow])
        distinct = np.sort(np.unique(digest, return_index=True)[1])
        kept = np.flatnonzero(np.isin(choice, distinct))
        setting = readings.setting[first[distinct]]

        shots = basic_shot_ns(equations.circuits) / equations.circuits.durations_ns
        shots = shots[flows.circuit[readings.flow[kept]]]
        covariance = scale_rows(expected.covariance[kept][:, kept], 1 / shots)
        transform = weigh("gls", covariance, readings.flow[kept], shots).transform
        circuit = np.zeros(members.max() + 1, int)
        circuit[cluster] = flows.circuit[readings.flow]
        return cls(
            matrix=transform @ equations.matrix[readings.flow[kept]],
            option=np.searchsorted(distinct, choice[kept]),
            cluster=cluster[first[distinct]],
            source=setting - np.searchsorted(settings.circuit, settings.circuit[setting]),
            circuit=circuit,
            members=members,
            target=target,
            nodes=equations.parameters.nodes.select(np.arange(target.shape[1])),
        )

    @property
    def owner(self) -> np.ndarray:
        """Each option's circuit."""
        return self.circuit[self.cluster]

    def select(self, circuits: np.ndarray) -> Options:
        """Returns the options of the circuits in a mask."""
        clusters = circuits[self.circuit]
        options = clusters[self.cluster]
        readings = np.flatnonzero(options[self.option])
        renumbered = np.append(np.cumsum(clusters) - 1, -1)
        return dataclasses.replace(
            self,
            matrix=self.matrix[readings],
            option=(np.cumsum(options) - 1)[self.option[readings]],
            cluster=renumbered[self.cluster[options]],
            source=self.source[options],
            circuit=(np.cumsum(circuits) - 1)[self.circuit[clusters]],
            members=renumbered[self.members[circuits]],
        )

    @property
    def is_exact(self) -> bool:
        """Whether `gains` is exact. On a large chip it is a random estimate."""
        return bool(self.matrix.shape[1] <= _MOST_DENSE)

    def gains(self, time: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Returns how fast the objective falls with each option's time, given all their times.

        With Σ the covariance, T the target and I the option's information, that is tr(TΣ I ΣT').
        """
        if self.is_exact:
            size = self.matrix.shape[1]
            normal = (time @ self._information).reshape(size, size)
            normal[np.diag_indices(size)] *= 1 + _RIDGE
            normal[np.diag_indices(size)] += _RIDGE
            root = linalg.lapack.dtrtri(linalg.cholesky(normal, check_finite=False))[0]
            response = self.target @ (root @ root.T)
            return np.maximum(self._information @ (response.T @ response).ravel(), 0)
        used = np.flatnonzero(time[self.option] > 0)
        weighted = scale_rows(self.matrix[used], np.sqrt(time[self.option[used]]))
        normal = weighted.T.tocsr() @ weighted
        scale = 1 / np.sqrt(normal.diagonal() + _RIDGE)
        normal = scale_both(normal, scale) + _RIDGE * sparse.eye_array(len(scale), format="csr")
        vectors = self.target.T @ rng.choice([-1.0, 1.0], (self.target.shape[0], _RANDOM_VECTORS))
        response = scale[:, None] * Cholesky(normal, self.nodes).solve(scale[:, None] * vectors)
        step, size = _CHUNK_ENTRIES // _RANDOM_VECTORS, self.matrix.shape[0]
        moved = (self.matrix[k : k + step] @ response for k in range(0, size, step))
        squares = np.concatenate([np.einsum("ij,ij->i", each, each) for each in moved])
        return np.bincount(self.option, squares, len(time)) / _RANDOM_VECTORS

    @functools.cached_property
    def _information(self) -> sparse.csr_array:
        """Each option's information matrix, flattened into one row."""
        matrix, size = self.matrix, self.matrix.shape[1]
        place = self.option[batch.row_of_entries(matrix)] * np.int64(size) + matrix.indices
        places, column = np.unique(place, return_inverse=True)
        apart = sparse.csr_array(
            (matrix.data, column, matrix.indptr), (matrix.shape[0], len(places))
        )
        product = apart.T.tocsr() @ matrix
        entries = (places % size)[batch.row_of_entries(product)] * size + product.indices
        edges = product.indptr[np.searchsorted(places, size * np.arange(len(self.cluster) + 1))]
        return sparse.csr_array((product.data, entries, edges), (len(self.cluster), size**2))


def _clusters(equations: Equations) -> np.ndarray:
    """Returns (circuits, qubits), the cluster of each qubit that a row touches, or else -1."""
    channels, flows = equations.channels, equations.flows
    present = channels.qubits >= 0
    support = batch.from_entries(
        present.sum(axis=1),
        channels.qubits[present],
        np.ones(present.sum()),
        channels.circuits.num_qubits,
    )
    touched = equations.visits.astype(bool) @ support[channels.of_slot].astype(bool)
    shape = len(equations.circuits.sequences), equations.circuits.num_qubits
    row = batch.row_of_entries(touched)
    node = flows.circuit[row] * shape[1] + touched.indices
    size = shape[0] * shape[1]
    graph = sparse.csr_array((touched.data, (node, node[touched.indptr[row]])), (size, size))
    label = csgraph.connected_components(graph, directed=False)[1]
    members = np.full(size, -1)
    members[node] = np.unique(label[node], return_inverse=True)[1]
    return members.reshape(shape)

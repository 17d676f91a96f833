"""The information that each choice of circuit and bases brings, per unit of device time.

A circuit splits the chip into clusters: sets of qubits that share no gate, channel or row with the
rest. Each cluster may take its bases from any setting of the circuit, whatever the others take. An
option is one such choice for one cluster, and information adds over options.
"""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from aces_cirq._design.merit import Expected, basic_shot_ns
from aces_cirq._design.optimize.information import Information
from aces_cirq._linalg.least_squares import scale_rows
from aces_cirq._model.equations import Equations
from aces_cirq._model.noise import Noise
from aces_cirq._model.weighting import weigh
from aces_cirq._pauli import batch
from aces_cirq._util.arrays import number_rows


@dataclasses.dataclass(frozen=True, eq=False)
class Options(Information):
    """The options of some circuits, sorted by circuit and cluster.

    Attributes:
        cluster: each option's cluster.
        source: the setting that each option takes its bases from, counted within its circuit.
        circuit: each cluster's circuit.
        members: (circuits, qubits) each qubit's cluster, or -1.
    """

    cluster: np.ndarray
    source: np.ndarray
    circuit: np.ndarray
    members: np.ndarray

    @classmethod
    def of(cls, equations: Equations, noise: Noise, target: sparse.csr_array) -> Options:
        """Returns a design's options, under noise that follows the design's model."""
        readings, settings, flows = (
            equations.experiment.readings,
            equations.experiment.settings,
            equations.flows,
        )
        expected = Expected(equations, noise)
        members, cluster_of_flow = _clusters(equations)
        cluster = cluster_of_flow[readings.flow]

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


def _clusters(equations: Equations) -> tuple[np.ndarray, np.ndarray]:
    """Returns (circuits, qubits) the cluster of each qubit, or -1, and that of each flow."""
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
    return members.reshape(shape), members[node[touched.indptr[:-1]]]

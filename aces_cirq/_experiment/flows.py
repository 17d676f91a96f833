"""Flows, the rows of a design matrix: input Pauli, measurement records, output Pauli."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from aces_cirq._experiment.circuits import Circuits
from aces_cirq._experiment.moments import Moment, stages_of
from aces_cirq._pauli import algebra, batch, propagation
from aces_cirq._pauli.stages import Program, Stages
from aces_cirq._util.errors import DesignError
from aces_cirq._util.limits import MAX_ROWS

Ends = tuple[batch.Paulis, sparse.csr_array]
"""The outputs and the records of some flows through one circuit."""


class DestroyedError(DesignError):
    """A measurement or a reset makes a flow random.

    Attributes:
        flow: the first such flow.
        moment: the place in its circuit of the last moment that does so.
    """

    flow: int
    moment: int


class Flows:
    """What the ideal circuits do to some Paulis, in the sense of `stim.Flow`.

    Attributes:
        circuit: each flow's circuit, in increasing order.
        inputs: the Pauli that is prepared.
        records: (flows, measurements) the mid-circuit measurements that multiply the output. Those
            of a circuit are numbered by moment, and then by qubit.
    """

    def __init__(
        self,
        circuits: Circuits,
        circuit: np.ndarray,
        inputs: batch.Paulis,
        records: sparse.csr_array | None = None,
        ends: tuple[batch.Paulis, np.ndarray] | None = None,
    ) -> None:
        """Without `ends`, the outputs and signs, the circuits must be unitary."""
        self._circuits, self.circuit, self.inputs = circuits, circuit, inputs
        self.records = sparse.csr_array((len(circuit), 0), dtype=bool)
        if records is not None:
            self.records = records.astype(bool)
            self.records.resize(len(circuit), circuits.num_records.max())
        if ends is not None:
            self._ends = ends

    @classmethod
    def from_inputs(cls, circuits: Circuits, inputs: Sequence[batch.Paulis]) -> Flows:
        """Returns the flows of unitary circuits, given one batch of distinct inputs for each."""
        counts = [each.shape[0] for each in inputs]
        check_rows(sum(counts))
        circuit = np.repeat(np.arange(len(inputs)), counts)
        return cls(circuits, circuit, batch.stack(inputs, circuits.num_qubits))

    @classmethod
    def from_outputs(
        cls,
        circuits: Circuits,
        circuit: np.ndarray,
        outputs: batch.Paulis,
        records: sparse.csr_array | None = None,
    ) -> Flows:
        """Returns the flows that end in some outputs and records.

        Raises:
            DestroyedError: A measurement or a reset destroys one of them.
        """
        check_rows(len(circuit))
        if records is not None:
            owner = circuit[batch.row_of_entries(records)]
            if (records.indices >= circuits.num_records[owner]).any():
                raise DesignError("A flow has a record that its circuit does not measure.")
        starts = propagation.pull_back(circuits.stages, circuits.program, circuit, outputs, records)
        flows = cls(circuits, circuit, starts.paulis, records, (outputs, starts.negative))
        if starts.destroyed.any():
            raise flows._destroyed(int(starts.destroyed.argmax()))
        return flows

    @classmethod
    def from_ends(cls, circuits: Circuits, ends: Sequence[Ends]) -> Flows:
        """Returns the distinct flows among some outputs and records for each circuit."""
        width = circuits.num_records.max()
        circuit = np.repeat(np.arange(len(ends)), [outputs.shape[0] for outputs, _ in ends])
        outputs = batch.stack([outputs for outputs, _ in ends], circuits.num_qubits)
        widened = [
            sparse.csr_array((each.data, each.indices, each.indptr), (each.shape[0], width), bool)
            for _, each in ends
        ]
        records = sparse.vstack(widened, format="csr")
        keys = batch.tagged(batch.keys(with_records(outputs, records)), circuit)
        first = np.sort(np.unique(keys, return_index=True)[1])
        return cls.from_outputs(circuits, circuit[first], outputs[first], records[first])

    def _destroyed(self, flow: int) -> DestroyedError:
        """Walks back along one flow, to the moment that destroys it."""
        circuits, circuit = self._circuits, int(self.circuit[flow])
        letters, left = self.outputs[[flow]].toarray().T, circuits.num_records[circuit]
        for place, stage in reversed(list(enumerate(circuits.sequences[circuit]))):
            moment = circuits.moments[stage]
            tilted = np.isin(letters[:, 0], (algebra.X, algebra.Y))
            if len(qubits := np.flatnonzero(tilted & (moment.measuring | moment.resetting))):
                error = DestroyedError(
                    f"Circuit {circuit}, moment {place}: the "
                    f"{'measurement' if moment.measuring[qubits[0]] else 'reset'} of "
                    f"{circuits.device.labels[qubits[0]]} makes an output random. Measure a Pauli "
                    "that commutes with it."
                )
                error.flow, error.moment = flow, place
                return error
            left -= (count := moment.measuring.sum())
            taken = np.isin(left + np.arange(count), self.records[[flow]].indices)
            letters[np.flatnonzero(moment.measuring)[taken]] ^= algebra.Z
            letters = circuits.stages.backwards.apply_dense(stage, letters)
        raise AssertionError("The flow is not destroyed.")

    def __len__(self) -> int:
        return len(self.circuit)

    def span(self, circuit: int) -> slice:
        """Returns one circuit's flows."""
        return slice(*np.searchsorted(self.circuit, [circuit, circuit + 1]).tolist())

    @property
    def outputs(self) -> batch.Paulis:
        """The Pauli that is measured at the end."""
        return self._ends[0]

    @property
    def negative(self) -> np.ndarray:
        """Whether the product of the input, the records and the output is ideally -1."""
        return self._ends[1]

    @functools.cached_property
    def _ends(self) -> tuple[batch.Paulis, np.ndarray]:
        stages, program = self._circuits.stages, self._circuits.program
        arrival = propagation.push_forward(stages, program, self.circuit, self.inputs)
        return arrival.paulis, arrival.negative

    @property
    def start(self) -> tuple[batch.Paulis, sparse.csr_array | None]:
        """What to follow them from: the outputs and records, or in unitary circuits the inputs."""
        if self._circuits.is_unitary.all():
            return self.inputs, None
        return self.outputs, self.records

    def start_of_products(
        self, first: np.ndarray, second: np.ndarray
    ) -> tuple[batch.Paulis, sparse.csr_array | None]:
        """Returns the `start` of the products of some pairs of flows."""
        paulis, records = self.start
        product = batch.multiply(paulis[first], paulis[second])
        return product, None if records is None else records[first] != records[second]

    @functools.cached_property
    def weight(self) -> np.ndarray:
        """The number of qubits of each input."""
        return np.diff(self.inputs.indptr)

    @functools.cached_property
    def bits(self) -> batch.Paulis:
        """The bits whose parity each flow is: those of the qubits, and then the records."""
        return with_records(self.outputs, self.records)

    @functools.cached_property
    def keys(self) -> np.ndarray:
        """A hash of each flow's circuit and input, or of its `bits` in one that is not unitary."""
        keys, unitary = batch.keys(self.inputs), self._circuits.is_unitary
        if not unitary.all():
            keys = np.where(unitary[self.circuit], keys, batch.keys(self.bits))
        return batch.tagged(keys, self.circuit)

    @functools.cached_property
    def _by_key(self) -> np.ndarray:
        return np.argsort(self.keys)

    def find(self, keys: np.ndarray) -> np.ndarray:
        """Returns the flow with each hash, or -1."""
        place = np.searchsorted(self.keys[self._by_key], keys)
        flow = self._by_key[np.minimum(place, len(self) - 1)]
        return np.where(self.keys[flow] == keys, flow, -1)


def unitary_ends(circuits: Circuits, inputs: Sequence[batch.Paulis]) -> list[Ends]:
    """Returns the ends of some inputs to each of the first circuits, if that is unitary."""
    flows = Flows.from_inputs(circuits, inputs)
    spans = map(flows.span, range(len(inputs)))
    return [(flows.outputs[span], flows.records[span]) for span in spans]


def with_records(outputs: batch.Paulis, records: sparse.csr_array) -> batch.Paulis:
    """Returns outputs with each record as Z on a further qubit."""
    if not records.shape[1]:
        return outputs
    return sparse.hstack([outputs, records.astype(np.int16) * algebra.Z], "csr", np.int16)


def pull_back(moments: Sequence[Moment], outputs: batch.Paulis) -> batch.Paulis:
    """Returns the Paulis that some unitary moments turn into `outputs`, up to signs."""
    return propagation.pull_back(*_one_circuit(moments, outputs), outputs).paulis


def push_forward(moments: Sequence[Moment], inputs: batch.Paulis) -> batch.Paulis:
    """Returns what the gates of some moments turn `inputs` into, up to signs."""
    return propagation.push_forward(*_one_circuit(moments, inputs), inputs).paulis


def _one_circuit(
    moments: Sequence[Moment], paulis: batch.Paulis
) -> tuple[Stages, Program, np.ndarray]:
    steps = np.arange(len(moments), dtype=np.int32)
    program = Program(np.array([0, len(steps)]), steps, np.ones_like(steps))
    return stages_of(moments), program, np.zeros(paulis.shape[0], int)


def check_rows(count: int) -> None:
    """Refuses a design that is too large to hold."""
    if count > MAX_ROWS:
        raise DesignError(
            f"The design has {count:,} rows or more, over the limit of {MAX_ROWS:,}. Use "
            "layout.subset to take the chip in parts, or a model with fewer contexts or groups."
        )

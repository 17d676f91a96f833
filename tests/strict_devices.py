"""Cirq devices that take only their own gates, and a noisy sampler that holds jobs to them."""

import itertools

import cirq
import networkx as nx
import numpy as np
from devices import Device, Error, labels

ECR_MATRIX = np.array([[0, 0, 1, 1j], [0, 0, 1j, 1], [1, -1j, 0, 0], [-1j, 1, 0, 0]]) / np.sqrt(2)
"""(XI - YX) / sqrt(2)."""
ECR = cirq.MatrixGate(ECR_MATRIX)


class Echoed(cirq.Gate):
    """An ECR of a user's own class, which has no JSON."""

    def _num_qubits_(self):
        return 2

    def _unitary_(self):
        return ECR_MATRIX

    def __eq__(self, other):
        return isinstance(other, Echoed)

    def __hash__(self):
        return 0


class Strict(cirq.Device):
    """Takes some classes of one-qubit gate, and on each ordered pair its one gate.

    Its metadata has an undirected graph alone, or also a gateset.
    """

    def __init__(self, one_qubit, two_qubit, gateset=False, most_moments=10**6):
        self.one_qubit, self.two_qubit, self.most_moments = one_qubit, two_qubit, most_moments
        graph = nx.Graph(list(two_qubit))
        self._metadata = cirq.DeviceMetadata(graph.nodes, graph)
        if gateset:
            gates = {*one_qubit, *two_qubit.values(), cirq.MeasurementGate}
            self._metadata.gateset = cirq.Gateset(*gates)

    @property
    def metadata(self):
        return self._metadata

    def validate_operation(self, operation):
        gate, qubits = operation.gate, operation.qubits
        if isinstance(gate, cirq.MeasurementGate):
            native = True
        elif len(qubits) == 1:
            native = isinstance(gate, self.one_qubit)
        elif isinstance(own := self.two_qubit.get(qubits), cirq.MatrixGate):
            native = cirq.allclose_up_to_global_phase(cirq.unitary(gate), cirq.unitary(own))
        else:
            native = own == gate
        if not native or not set(qubits) <= self.metadata.qubit_set:
            raise ValueError(f"{operation} is not native")

    def validate_circuit(self, circuit):
        if len(circuit) > self.most_moments:
            raise ValueError("too many moments")
        super().validate_circuit(circuit)


def both_ways(gate, pairs):
    return {pair: gate for a, b in pairs for pair in ((a, b), (b, a))}


def star():
    hub, *rim = map(cirq.NamedQubit, ["hub", "alice", "bob", "carol"])
    return Strict((cirq.PhasedXZGate,), both_ways(cirq.CZ, [(hub, each) for each in rim]))


def ions(count=4):
    pairs = itertools.combinations(cirq.LineQubit.range(count), 2)
    return Strict((cirq.PhasedXPowGate, cirq.ZPowGate), both_ways(cirq.ms(np.pi / 4), pairs))


def one_way_line(gate=ECR, **options):
    a, b, c, d = cirq.LineQubit.range(4)
    pairs = dict.fromkeys([(b, a), (b, c), (d, c)], gate)
    return Strict((cirq.XPowGate, cirq.ZPowGate), pairs, **options)


def _as_phased_xz(operation):
    gate = operation.gate
    if isinstance(gate, cirq.ZPowGate):
        x, z, axis = 0, gate.exponent, 0
    elif isinstance(gate, cirq.XPowGate | cirq.PhasedXPowGate):
        x, z, axis = gate.exponent, 0, getattr(gate, "phase_exponent", 0)
    else:
        return operation
    return cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)(
        *operation.qubits
    )


class BlackBox(cirq.Sampler):
    """Runs what a `Strict` device validates on `chip`, and calls its one measurement "m".

    Each coupler has its own Pauli errors, a coherent error and damping. Preparation and readout
    have errors too.
    """

    def __init__(self, device, seed=0):
        rng, qubits = np.random.default_rng(15), sorted(device.metadata.qubit_set)
        errors = {}
        for pair in sorted(device.two_qubit):
            shares = rng.uniform(0.005, 0.015) * rng.dirichlet(np.ones(15))
            paulis = dict(zip(labels(2)[1:], shares, strict=True))
            errors[pair] = Error(paulis, {"ZX": rng.uniform(0.01, 0.03)}, damping=0.001)
        self.chip = Device(
            qubits,
            one_qubit=dict.fromkeys(qubits, Error({"Z": 2e-4}, {"X": 0.004}, damping=2e-4)),
            two_qubit=errors,
            idle=dict.fromkeys(qubits, Error({"Z": 0.001}, damping=0.001)),
            prep=0.008,
            readout=(0.01, 0.04),
            seed=seed,
        )
        self._validate = device.validate_circuit

    def error_rate(self, qubits):
        """The true total of the gate on a pair, which is given as the tables write it."""
        named = {getattr(q, "name", None) or str(q.x): q for q in self.chip.qubits}
        return self.chip.error_rate(*(named[label[1:].lstrip("_")] for label in qubits.split()))

    def run_sweep(self, program, params, repetitions=1):
        self._validate(program)
        gates = cirq.Circuit.from_moments(*(map(_as_phased_xz, moment) for moment in program[:-1]))
        gates.append(cirq.Moment(cirq.measure(*self.chip.qubits, key="m")))
        return self.chip.run_sweep(gates, params, repetitions)

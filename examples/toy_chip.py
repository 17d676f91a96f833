"""A simulated line of qubits for 04_calibration_day.ipynb, whose CZs can drift and be corrected.

It stands in for a device's sampler. Cirq's density-matrix simulator would take minutes over the
notebook's three runs, so this one keeps the state as the means of all Paulis, where a noisy gate is
one small matrix. It runs what aces_cirq sends: PhasedXZ gates, CZs and a last measurement.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import cirq
import numpy as np

PAULIS = [cirq.unitary(gate) for gate in (cirq.I, cirq.X, cirq.Y, cirq.Z)]
ONE_QUBIT_ERROR, IDLE_ERROR, CZ_ERROR = 0.001, 0.001, 0.004
# The chances of reading 0 and 1, from the means of I, X, Y and Z. Either is misread 1% of the time.
READOUT = np.array([[0.5, 0, 0, 0.49], [0.5, 0, 0, -0.49]])


def transfer_matrix(unitary: np.ndarray, error_rate: float) -> np.ndarray:
    """Returns the Pauli transfer matrix of a one- or two-qubit gate with depolarizing error."""
    size = len(unitary)
    basis = np.array(PAULIS if size == 2 else [np.kron(a, b) for a in PAULIS for b in PAULIS])
    matrix = np.einsum("iab,jba->ij", basis, unitary @ basis @ unitary.conj().T).real / size
    matrix[1:] *= 1 - error_rate * size**2 / (size**2 - 1)
    return matrix


@functools.cache
def noisy_pulse(x: float, z: float, axis: float) -> np.ndarray:
    gate = cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)
    return transfer_matrix(cirq.unitary(gate), ONE_QUBIT_ERROR)


@functools.cache
def noisy_cz(z_first: float, z_second: float) -> np.ndarray:
    turns = np.kron(cirq.unitary(cirq.rz(z_first)), cirq.unitary(cirq.rz(z_second)))
    return transfer_matrix(turns @ cirq.unitary(cirq.CZ), CZ_ERROR)


class ToyChip(cirq.SimulatesSamples):
    """A few qubits in a line, in the order given."""

    def __init__(self, qubits: Sequence[cirq.Qid], seed: int) -> None:
        self.places = {qubit: place for place, qubit in enumerate(qubits)}
        self.z_angles = np.zeros((len(qubits) - 1, 2))  # Of each coupler's two qubits.
        self.random = np.random.default_rng(seed)

    def add_z_after_cz(self, pair: Sequence[cirq.Qid], first: float, second: float) -> None:
        """From now on, the pair's CZ also turns its qubits about Z by these angles in radians."""
        self.z_angles[self.places[pair[0]]] += first, second

    def _run(
        self, circuit: cirq.AbstractCircuit, param_resolver: cirq.ParamResolver, repetitions: int
    ) -> dict[str, np.ndarray]:
        count, idle = len(self.places), transfer_matrix(np.eye(2), IDLE_ERROR)
        state = functools.reduce(np.kron, [np.array([1.0, 0, 0, 1])] * count)
        for moment in circuit.moments[:-1]:
            steps = [(place, idle) for q, place in self.places.items() if q not in moment.qubits]
            for op in moment:
                gate, place = op.gate, min(self.places[q] for q in op.qubits)
                if isinstance(gate, cirq.PhasedXZGate):
                    exponents = gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent
                    steps.append((place, noisy_pulse(*map(param_resolver.value_of, exponents))))
                else:
                    steps.append((place, noisy_cz(*self.z_angles[place])))
            for place, matrix in steps:
                state = matrix @ state.reshape(4**place, len(matrix), -1)
        for place in range(count):
            state = READOUT @ state.reshape(2**place, 4, -1)

        (measurement,) = circuit[-1]
        outcomes = self.random.choice(2**count, size=(repetitions, 1, 1), p=state.ravel())
        shifts = [count - 1 - self.places[q] for q in measurement.qubits]
        return {cirq.measurement_key_name(measurement): (outcomes >> shifts & 1).astype(np.uint8)}

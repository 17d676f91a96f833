"""What goes wrong on a simulated chip, and the channel of each of its operations.

A qubit decays and dephases for as long as an operation lasts: half before it, and half after. The
operation's own errors come just before its ideal action. Z rotations are virtual and add no error,
but their qubit waits while the others get their pulses.
"""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from aces_cirq._device.device import Device
from aces_cirq._device.operations import Operation
from aces_cirq._run.programs import exponents
from aces_cirq._simulate.three_level import levels

ANGLES = ("swap", "swap_quadrature", "phase", "z_first", "z_second")


@dataclasses.dataclass(frozen=True, eq=False)
class ThreeLevelChip:
    """A chip's errors. Each is an array over its qubits, or else over its couplers.

    Attributes:
        device: the qubits and gates.
        t1_ns, t_phi_ns: the times of relaxation and of pure dephasing.
        pulse_error: the depolarizing error of a half pulse. A full pulse has twice as much.
        over_rotation: by what share of its angle a pulse turns too far.
        idle_z: the angle by which an idle turns a qubit about Z.
        prep: the chance of starting in 1.
        misread: (qubits, 2) the chance of misreading a 0, and a 1. A leaked qubit reads like a 1.
        pair_error: the depolarizing error of each coupler's gates.
        angles: (couplers, 5) their `ANGLES`, as in a result's table.
        leakage: their chance to leak, as a mean over all inputs.
        leaker: 0 where a coupler's first qubit is the one that leaks, and 1 where its second is.
    """

    device: Device
    t1_ns: np.ndarray
    t_phi_ns: np.ndarray
    pulse_error: np.ndarray
    over_rotation: np.ndarray
    idle_z: np.ndarray
    prep: np.ndarray
    misread: np.ndarray
    pair_error: np.ndarray
    angles: np.ndarray
    leakage: np.ndarray
    leaker: np.ndarray

    def waiting(self, qubit: int, duration_ns: float) -> np.ndarray:
        """Returns what time alone does to a qubit."""
        decay = levels.relaxation(duration_ns / self.t1_ns[qubit])
        return levels.dephasing(duration_ns / self.t_phi_ns[qubit]) @ decay

    @functools.cached_property
    def one_qubit_gates(self) -> np.ndarray:
        """(qubits, 24, 5, 5) the channel of each one-qubit Clifford."""
        x, z, axis = exponents().T
        before, after = (np.array([*map(_z_power, turns)]) for turns in (-axis, z + axis))
        sizes, which = np.unique(x, return_inverse=True)
        gates = []
        for qubit, excess in enumerate(self.over_rotation):
            pulses = [
                levels.gate(levels.rotation({"X": np.pi / 2 * size * (1 + excess)}))
                @ levels.depolarizing(2 * size * self.pulse_error[qubit], 1)
                for size in sizes
            ]
            half = self.waiting(qubit, self.device.durations_ns.one_qubit / 2)
            gates.append(half @ after @ np.array(pulses)[which] @ before @ half)
        return np.array(gates)

    @functools.cached_property
    def idles(self) -> np.ndarray:
        """(qubits, 5, 5) the channel of an idle, which lasts as long as a two-qubit gate."""
        duration = self.device.durations_ns.two_qubit
        each = enumerate(self.idle_z)
        return np.array([_z_power(z / np.pi) @ self.waiting(q, duration) for q, z in each])

    def two_qubit_gate(self, coupler: int, ideal: np.ndarray) -> np.ndarray:
        """Returns the channel of a gate, given its ideal one in the coupler's order of qubits."""
        before, after = self._around_two_qubit_gates[coupler]
        return after @ ideal @ before

    @functools.cached_property
    def _around_two_qubit_gates(self) -> list[tuple[np.ndarray, np.ndarray]]:
        around = []
        for k, pair in enumerate(self.device.couplers):
            half = np.kron(*(self.waiting(q, self.device.durations_ns.two_qubit / 2) for q in pair))
            error = levels.depolarizing(self.pair_error[k], 2) @ coherent_error(self.angles[k])
            around.append((levels.leakage(self.leakage[k], self.leaker[k]) @ error @ half, half))
        return around

    @property
    def initial_states(self) -> np.ndarray:
        """(qubits, 5) each qubit's state after reset."""
        return np.pad(np.column_stack([1 - self.prep, self.prep]), [(0, 0), (0, levels.SIZE - 2)])

    @property
    def measurements(self) -> np.ndarray:
        """(qubits, 2, 5) what turns each qubit's state into its chances to read 0 and 1."""
        zero, one = self.misread.T
        chances = np.array([[1 - zero, one, one], [zero, 1 - one, 1 - one]]).transpose(2, 0, 1)
        return np.pad(chances, [(0, 0), (0, 0), (0, levels.SIZE - 3)])


def coherent_error(angles: np.ndarray) -> np.ndarray:
    """Returns the channel of a gate's `ANGLES`: the swap, between two halves of the phases."""
    swap, quadrature, phase, z_first, z_second = angles
    swaps = {"XX": swap / 2, "YY": swap / 2, "XY": quadrature / 2, "YX": -quadrature / 2}
    phases = {"ZZ": phase / 4, "ZI": z_first / 2 - phase / 4, "IZ": z_second / 2 - phase / 4}
    half = levels.rotation({label: h / 2 for label, h in phases.items()})
    return levels.gate(half @ levels.rotation(swaps) @ half)


@functools.lru_cache(maxsize=256)
def ideal_gate(operation: Operation, reverse: bool = False) -> np.ndarray:
    """Returns the channel of an operation with no error, if need be with its qubits exchanged."""
    unitary = operation.tableau.to_unitary_matrix(endian="big").astype(complex)
    unitary /= np.linalg.norm(unitary, axis=0)  # Restores what Stim's single precision loses.
    return levels.gate(unitary[np.ix_(*[[0, 2, 1, 3]] * 2)] if reverse else unitary)


def _z_power(exponent: float) -> np.ndarray:
    return levels.gate(np.diag([1, np.exp(1j * np.pi * exponent)]))

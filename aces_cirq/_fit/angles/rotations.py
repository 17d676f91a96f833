"""The angles that describe each gate's coherent error, and the rotations that they stand for.

An error is exp(-i H) just before its gate, with H a sum of Paulis times coefficients h. A state is
the vector of its Paulis' expectations, identity first, and a transfer matrix acts on that.
"""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from aces_cirq._device.operations import CLIFFORDS, Operation, OperationTable
from aces_cirq._pauli import algebra

_ONE_QUBIT_PAULIS = np.array([np.eye(2), [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_STEP = 1e-6

# The coefficients h for one radian of each angle. FSimGate(swap, phase) is
# exp(-i swap (XX + YY) / 2 - i phase |11><11|), and |11><11| = (II - ZI - IZ + ZZ) / 4.
_FSIM = {
    "swap": {"XX": 0.5, "YY": 0.5},
    "swap_quadrature": {"XY": 0.5, "YX": -0.5},
    "phase": {"ZZ": 0.25, "ZI": -0.25, "IZ": -0.25},
    "z_first": {"ZI": 0.5},
    "z_second": {"IZ": 0.5},
}


@dataclasses.dataclass(frozen=True, eq=False)
class GateAngles:
    """The angles of a two-qubit gate or of an idle.

    Attributes:
        names: each angle's name in the table.
        generators: (angles, Paulis) the coefficients h for one radian of each.
        split: whether half of the diagonal part of H acts before the rest, and half after. That
            makes the angles exactly those of a `cirq.PhasedFSimGate`, however large they are.
    """

    names: tuple[str, ...]
    generators: np.ndarray
    split: bool = False

    @classmethod
    def of(cls, terms: dict[str, dict[str, float]], size: int, split: bool = False) -> GateAngles:
        """Takes, for each angle, the coefficient of each Pauli that it has."""
        rows = [[each.get(label, 0.0) for label in algebra.labels(size)] for each in terms.values()]
        return cls(tuple(terms), np.array(rows).reshape(-1, 4**size - 1), split)

    @property
    def size(self) -> int:
        """The number of qubits."""
        return algebra.size_of(self.generators.shape[1])

    def unitaries(self, angles: np.ndarray) -> np.ndarray:
        """Returns the error of each row of angles."""
        whole = np.tensordot(angles @ self.generators, _paulis(self.size)[1:], 1)
        diagonal = np.einsum("...ii->...i", whole) * self.split
        values, vectors = np.linalg.eigh(whole - diagonal[..., None] * np.eye(2**self.size))
        middle = (vectors * np.exp(-1j * values)[..., None, :]) @ _adjoint(vectors)
        half = np.exp(-0.5j * diagonal)
        return half[..., :, None] * middle * half[..., None, :]

    def tangents(self, angles: np.ndarray) -> np.ndarray:
        """Returns (rows, angles, Paulis): the h before the error for a change of each."""
        moved = self.unitaries(angles[:, None] + _STEP * np.eye(len(self.names)))
        change = 1j * _adjoint(self.unitaries(angles))[:, None] @ moved / _STEP
        return np.tensordot(change, _paulis(self.size)[1:], ([2, 3], [2, 1])).real / 2**self.size


IDLE_ANGLES = GateAngles.of({"z": {"Z": 0.5}}, 1)
NO_ANGLES = GateAngles.of({}, 1)
FSIM_ANGLES = GateAngles.of(_FSIM, 2, split=True)
PAULI_ANGLES = GateAngles.of({label: {label: 0.5} for label in algebra.labels(2)}, 2)


def angles_of(operation: Operation) -> GateAngles:
    """Returns the five angles of a gate that conserves excitations, or else all fifteen."""
    if operation.size == 1:
        return IDLE_ANGLES
    (image, negates), each_z = operation.action, [algebra.Z, 4 * algebra.Z]
    conserves = sorted(image[each_z]) == each_z and not negates[each_z].any()
    return FSIM_ANGLES if conserves else PAULI_ANGLES


def ideal_matrix(operation: Operation) -> np.ndarray:
    """Returns an operation's transfer matrix."""
    (image, negates), matrix = operation.action, np.zeros((16, 16))
    matrix[image, np.arange(16)] = np.where(negates, -1, 1)
    return matrix if operation.size == 2 else matrix[::4, ::4]


def transfer_matrices(unitaries: np.ndarray) -> np.ndarray:
    """Returns the transfer matrix of each unitary."""
    width = unitaries.shape[-1]
    basis = _paulis(width.bit_length() - 1).reshape(width**2, -1)
    both = unitaries[..., :, None, :, None] * unitaries.conj()[..., None, :, None, :]
    return (basis.conj() @ both.reshape(*both.shape[:-4], *basis.shape) @ basis.T).real / width


@functools.cache
def commutators(size: int) -> np.ndarray:
    """Returns, for each Pauli, the derivative of the transfer matrix of exp(-i h Pauli) by h."""
    paulis = _paulis(size)
    products = np.einsum("pij,gjk,qki->gpq", paulis, paulis[1:], paulis)
    return 2 * products.imag / 2**size


PULSE_ANGLES = ("over_rotation", "tilt", "z", "x", "y")
"""The errors of a qubit's one-qubit gates. A full pulse turns too far by `over_rotation`, and by
`tilt` about the equator's other axis. Every gate turns by `z`, and one with no pulse by `x` and
`y`, which are fitted only so that they bias nothing. A half pulse is half way between."""


@functools.cache
def pulse_vectors(table: OperationTable) -> np.ndarray:
    """Returns (gates, `PULSE_ANGLES`, 3): each one-qubit gate's error for a radian of each angle.

    A gate runs as a pulse about an axis of the equator, and then a virtual Z. Full pulses are
    about X.
    """
    x, y, z = np.eye(3)
    vectors = []
    for number in range(CLIFFORDS):
        becomes_z = ideal_matrix(table[number])[3, 1:]
        pulse = (1 - becomes_z[2]) / 2
        axis = x if becomes_z[2] else np.cross(becomes_z, z)
        across = np.cross(z, axis)
        vectors.append([pulse * axis, pulse * across, z, x - pulse * axis, y - pulse * across])
    return np.array(vectors)


def pulse_matrices(table: OperationTable, angles: np.ndarray) -> np.ndarray:
    """Returns how each one-qubit gate turns X, Y and Z, for each row of `PULSE_ANGLES`."""
    vectors = np.tensordot(angles, pulse_vectors(table), (-1, 1))
    turn = np.linalg.norm(vectors, axis=-1)[..., None, None]
    cross = np.tensordot(vectors, commutators(1)[:, 1:, 1:] / 2, 1)
    # Rodrigues' formula, written to hold at a turn of zero.
    errors = np.sinc(turn / np.pi) * cross + np.sinc(turn / 2 / np.pi) ** 2 / 2 * cross @ cross
    return ideal_pulses(table)[:, 1:, 1:] @ (np.eye(3) + errors)


@functools.cache
def following_errors(operation: Operation, table: OperationTable) -> tuple[np.ndarray, np.ndarray]:
    """Returns how much of the errors in the next moment of Pauli gates passes for an operation's.

    That is (qubits, angles, `PULSE_ANGLES`) for each qubit's gate, and (angles, 1) for a ZZ phase.
    """
    as_angles = (
        np.linalg.pinv(angles_of(operation).generators.T) @ ideal_matrix(operation)[1:, 1:].T
    )
    on_average = pulse_vectors(table)[:4].mean(axis=0).T / 2
    letters = np.outer(4 ** np.arange(operation.size)[::-1], [algebra.X, algebra.Y, algebra.Z])
    return np.array([as_angles[:, own - 1] @ on_average for own in letters]), as_angles[:, -1:] / 4


@functools.cache
def ideal_pulses(table: OperationTable) -> np.ndarray:
    """Returns the transfer matrices of all one-qubit gates."""
    return np.array([ideal_matrix(table[number]) for number in range(CLIFFORDS)])


@functools.cache
def _paulis(size: int) -> np.ndarray:
    if size == 1:
        return _ONE_QUBIT_PAULIS
    return np.array([np.kron(a, b) for a in _ONE_QUBIT_PAULIS for b in _ONE_QUBIT_PAULIS])


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)

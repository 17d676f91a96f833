"""States and channels of one or two three-level qubits, as real vectors and matrices.

Leakage is incoherent, so a qubit's state is five numbers: the populations of its three levels, and
the X and Y components of the lowest two. A pair's state is the 25 products of those.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

SIZE = 5
"""The numbers in one qubit's state. The first three are the populations."""

PAULIS: dict[str, np.ndarray] = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}

_QUBIT_LEVELS = {1: [0, 1], 2: [0, 1, 3, 4]}  # Where no qubit has leaked, among 3 or 9 levels.
_LEAKED = 2


def pauli(label: str) -> np.ndarray:
    """Returns the matrix of a Pauli such as "XZ"."""
    return _product(PAULIS[letter] for letter in label)


def _product(factors: Iterable[np.ndarray]) -> np.ndarray:
    first, *others = factors
    return np.kron(first, _product(others)) if others else first


@functools.cache
def _basis(qubits: int) -> np.ndarray:
    """Returns the orthonormal operators that a state's numbers are the components of, as rows."""
    one = [np.diag(level) for level in np.eye(3)]
    one += [np.pad(PAULIS[letter], (0, 1)) / np.sqrt(2) for letter in "XY"]
    products = itertools.product(one, repeat=qubits)
    return np.array([_product(each).ravel() for each in products])


def channel(kraus: Sequence[np.ndarray]) -> np.ndarray:
    """Returns the matrix of the channel with these 3x3 or 9x9 Kraus operators."""
    basis = _basis(1 if len(kraus[0]) == 3 else 2)
    action = np.einsum("kab,kcd->acbd", kraus, np.conj(kraus)).reshape(basis.shape[1], -1)
    return (basis.conj() @ action @ basis.T).real


def gate(unitary: np.ndarray) -> np.ndarray:
    """Returns the channel of a 2x2 or 4x4 unitary. It does nothing if a qubit has leaked."""
    qubits = len(unitary) // 2
    raised = np.eye(3**qubits, dtype=complex)
    raised[np.ix_(_QUBIT_LEVELS[qubits], _QUBIT_LEVELS[qubits])] = unitary
    return channel([raised])


def rotation(generators: Mapping[str, float]) -> np.ndarray:
    """Returns the unitary exp(-i sum(h P)), given the h of each Pauli P."""
    values, vectors = np.linalg.eigh(sum(h * pauli(label) for label, h in generators.items()))
    return vectors * np.exp(-1j * values) @ vectors.conj().T


def _jumps(levels: int, chances: Mapping[tuple[int, int], float]) -> np.ndarray:
    """Returns the channel that jumps between levels, given {(from, to): probability}."""
    staying, kraus = np.ones(levels), []
    for (source, target), chance in chances.items():
        staying[source] -= chance
        kraus.append(np.sqrt(chance) * np.outer(np.eye(levels)[target], np.eye(levels)[source]))
    return channel([np.diag(np.sqrt(staying)), *kraus])


def relaxation(time_in_t1: float) -> np.ndarray:
    """Returns one qubit's decay. As in a transmon, level 2 decays twice as fast as level 1."""
    return _jumps(3, {(1, 0): -np.expm1(-time_in_t1), (2, 1): -np.expm1(-2 * time_in_t1)})


def dephasing(time_in_t_phi: float) -> np.ndarray:
    """Returns one qubit's loss of phase."""
    return np.diag([1, 1, 1, np.exp(-time_in_t_phi), np.exp(-time_in_t_phi)])


def leakage(rate: float, leaker: int) -> np.ndarray:
    """Returns the jump from 11 to 20 (`leaker` 0) or 02. `rate` is its mean over all inputs."""
    return _jumps(9, {(4, 2 if leaker else 6): 4 * rate})


@functools.cache
def _random_pauli(qubits: int) -> np.ndarray:
    """Returns the channel of a Pauli other than the identity, drawn evenly."""
    each = itertools.product([gate(matrix) for matrix in PAULIS.values()], repeat=qubits)
    return np.mean([*map(_product, each)][1:], axis=0)


def depolarizing(rate: float, qubits: int) -> np.ndarray:
    """Returns the channel with this total Pauli error, split evenly."""
    return (1 - rate) * np.eye(SIZE**qubits) + rate * _random_pauli(qubits)


def infidelity(actual: np.ndarray, ideal: np.ndarray | None = None) -> float:
    """Returns a channel's process infidelity, leakage included: its total error once twirled."""
    diagonal = np.diag(actual if ideal is None else ideal.T @ actual)
    diagonal = diagonal.reshape([SIZE] * (1 if len(diagonal) == SIZE else 2))
    for axis in range(diagonal.ndim):
        diagonal = np.delete(diagonal, _LEAKED, axis)
    return float(1 - diagonal.mean())

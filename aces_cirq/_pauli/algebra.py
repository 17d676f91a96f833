"""Paulis on a few qubits, and the transform between error probabilities and eigenvalues.

A letter is I=0, X=1, Y=2 or Z=3, so that XOR multiplies letters up to a phase. The code of a Pauli
on k qubits is its letters read in base 4, first qubit first: the order IX, IY, IZ, XI, ... that
Stim uses. Arrays over a channel's Paulis leave the identity out.
"""

from __future__ import annotations

import functools
import itertools

import numpy as np

LETTERS = "IXYZ"
X, Y, Z = 1, 2, 3

# A twirled measurement has three errors and three flows, and each error flips two of the flows. So
# it is a one-qubit Pauli channel under other names, which these give for I, X, Y and Z.
MEASUREMENT_ERRORS = ("I", "before", "after", "record")
MEASUREMENT_FLOWS = ("I", "1 -> Z rec", "Z -> rec", "Z -> Z")


@functools.cache
def letters(size: int) -> np.ndarray:
    """Returns the letters of every non-identity Pauli on `size` qubits, one Pauli a row."""
    return np.array(list(itertools.product(range(4), repeat=size))[1:], dtype=np.uint8)


@functools.cache
def labels(size: int) -> tuple[str, ...]:
    """Returns the names of the non-identity Paulis on `size` qubits."""
    return tuple("".join(LETTERS[letter] for letter in row) for row in letters(size))


@functools.cache
def mixed_labels(measured: tuple[bool, ...], names: tuple[str, ...]) -> tuple[str, ...]:
    """Returns `labels` for some qubits, of which the measured ones' letters have other `names`."""
    return tuple(
        ", ".join((names if flag else LETTERS)[k] for flag, k in zip(measured, row, strict=True))
        for row in letters(len(measured))
    )


def codes(pauli_letters: np.ndarray) -> np.ndarray:
    """Returns the code of each row of letters."""
    return pauli_letters @ 4 ** np.arange(pauli_letters.shape[-1])[::-1]


@functools.cache
def flips(size: int) -> np.ndarray:
    """Returns the bits that each Pauli flips in the Z basis, as the code of X on those qubits."""
    return codes(np.isin(letters(size), (X, Y)).astype(int))


@functools.cache
def anticommutes(size: int) -> np.ndarray:
    """Returns the matrix with 1.0 where two non-identity Paulis anticommute, else 0.0."""
    a, b = letters(size)[:, None], letters(size)[None]
    return (((a != 0) & (b != 0) & (a != b)).sum(axis=2) % 2).astype(float)


@functools.cache
def inverse_walsh(size: int) -> np.ndarray:
    """Returns the inverse of `2 * anticommutes`: it takes 1 - eigenvalue to probabilities.

    It takes log-eigenvalues to the rates of independent Pauli errors in the same way.
    """
    return (2 * anticommutes(size) - 1) / 4**size


def size_of(paulis: int) -> int:
    """Returns the number of qubits that have this many non-identity Paulis."""
    return paulis.bit_length() // 2


def to_logs(probabilities: np.ndarray, *, capped: bool = False) -> np.ndarray:
    """Returns -log(eigenvalue) of Pauli channels, whose Paulis run along the last axis.

    With `capped`, an eigenvalue of zero or below counts as a small positive one.
    """
    lost = 2 * probabilities @ anticommutes(size_of(probabilities.shape[-1]))
    return -np.log1p(-(np.minimum(lost, 0.999) if capped else lost))


def to_probabilities(logs: np.ndarray) -> np.ndarray:
    """Undoes `to_logs`."""
    return -np.expm1(-logs) @ inverse_walsh(size_of(logs.shape[-1]))


def project(values: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Returns the nearest non-negative rows that sum to `totals`, which must be non-negative."""
    descending = -np.sort(-values, axis=1)
    shifts = (descending.cumsum(axis=1) - totals[:, None]) / np.arange(1, values.shape[1] + 1)
    return np.maximum(values - shifts.max(axis=1, keepdims=True), 0)


def project_with_identity(values: np.ndarray) -> np.ndarray:
    """Projects rows of error probabilities, together with that of no error, on the simplex."""
    whole = np.column_stack([1 - values.sum(axis=1), values])
    return project(whole, np.ones(len(values)))[:, 1:]

"""Batches of low-weight Paulis on many qubits: sparse matrices of letters, one Pauli a row."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from scipy import sparse

from aces_cirq._pauli import algebra

Paulis: TypeAlias = sparse.csr_array


def from_entries(
    lengths: Sequence[int] | np.ndarray,
    qubits: Sequence[int] | np.ndarray,
    letters: Sequence[int] | np.ndarray,
    num_qubits: int,
) -> Paulis:
    """Builds a batch from each row's length and all rows' qubits and letters. Drops each I."""
    pointers = np.zeros(len(lengths) + 1, dtype=np.int32)
    np.cumsum(lengths, out=pointers[1:])
    paulis = Paulis(
        (np.array(letters, dtype=np.int16), np.array(qubits, dtype=np.int32), pointers),
        shape=(len(lengths), num_qubits),
    )
    paulis.eliminate_zeros()
    return paulis


def entries(paulis: Paulis, span: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns the pointers, qubits and letters of `paulis[span]`, which is far slower to build."""
    first, last, _ = span.indices(paulis.shape[0])
    pointers = paulis.indptr[first : last + 1]
    own = slice(pointers[0], pointers[-1])
    return pointers - pointers[0], paulis.indices[own], paulis.data[own]


def spanning(supports: np.ndarray, num_qubits: int, *, full_weight: bool = False) -> Paulis:
    """Returns every Pauli on each row of qubits in `supports`, or only those with no I."""
    size = supports.shape[1]
    local = algebra.letters(size)
    if full_weight:
        local = local[local.all(axis=1)]
    paulis = from_entries(
        np.full(len(supports) * len(local), size),
        np.repeat(supports, len(local), axis=0).ravel(),
        np.tile(local.ravel(), len(supports)),
        num_qubits,
    )
    paulis.sort_indices()
    return paulis


def stack(batches: Sequence[Paulis], num_qubits: int) -> Paulis:
    """Joins batches end to end."""
    if not batches:
        return from_entries([], [], [], num_qubits)
    return sparse.vstack(batches, format="csr")


def row_of_entries(matrix: sparse.csr_array) -> np.ndarray:
    """Returns the row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def multiply(first: Paulis, second: Paulis) -> Paulis:
    """Multiplies two batches row by row, up to phases."""
    product = first * 4 + second
    product.data = (product.data >> 2) ^ (product.data & 3)
    product.eliminate_zeros()
    return product


@functools.lru_cache(maxsize=8)
def _letter_keys(num_qubits: int) -> np.ndarray:
    x, z = np.random.default_rng(0).integers(2**64, size=(2, num_qubits), dtype=np.uint64)
    return np.stack([np.zeros_like(x), x, x ^ z, z], axis=1)


def keys(paulis: Paulis) -> np.ndarray:
    """Returns a 64-bit hash of each Pauli. The hash of a product is the XOR of the hashes."""
    running = np.zeros(paulis.nnz + 1, dtype=np.uint64)
    entries = _letter_keys(paulis.shape[1])[paulis.indices, paulis.data]
    np.bitwise_xor.accumulate(entries, out=running[1:])
    return running[paulis.indptr[1:]] ^ running[paulis.indptr[:-1]]


def tagged(pauli_keys: np.ndarray, tags: np.ndarray) -> np.ndarray:
    """Mixes an integer, such as a circuit's number, into each hash."""
    return pauli_keys ^ ((tags.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15))


def distinct(paulis: Paulis) -> Paulis:
    """Drops the repeats of a Pauli, and keeps the order."""
    return paulis[np.sort(np.unique(keys(paulis), return_index=True)[1])]


def describe(paulis: Paulis, qubit_labels: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Returns each Pauli's letters, such as "XZ", and its qubits, such as "q0 q1"."""
    _, first, which = np.unique(keys(paulis), return_index=True, return_inverse=True)
    unique = paulis[first].sorted_indices()
    text = "".join([algebra.LETTERS[letter] for letter in unique.data.tolist()])
    names = [qubit_labels[qubit] for qubit in unique.indices.tolist()]
    spans = list(zip(unique.indptr[:-1].tolist(), unique.indptr[1:].tolist(), strict=True))
    words = np.array([text[a:b] for a, b in spans], dtype=object)
    supports = np.array([" ".join(names[a:b]) for a, b in spans], dtype=object)
    return words[which], supports[which]

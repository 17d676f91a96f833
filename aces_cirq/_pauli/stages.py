"""Clifford circuits as runs of stages, with their repetition folded."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from aces_cirq._pauli import batch

_LONGEST_BLOCK = 32
_LARGEST_ORDER = 24
_TEST_PAULIS = 40  # A block that is not the identity fixes this many random ones with chance 2^-40.


@dataclasses.dataclass(frozen=True)
class Stages:
    """The operations of each stage. An operation is kept at its first qubit.

    Attributes:
        operation: (stages, qubits) the operation that starts at each qubit.
        partner: (stages, qubits) the other qubit of the operation, or the qubit itself.
        second: (stages, qubits) whether the qubit is the second of its operation.
        image: (operations, 16) the code that each code becomes. One qubit is the high digit.
        negates: (operations, 16) whether the image has a minus sign.
        measures, resets: whether each operation does that, in the Z basis.
    """

    operation: np.ndarray
    partner: np.ndarray
    second: np.ndarray
    image: np.ndarray
    negates: np.ndarray
    measures: np.ndarray
    resets: np.ndarray

    @property
    def paired(self) -> np.ndarray:
        """(stages, qubits) whether the qubit is in a two-qubit gate."""
        return self.partner != np.arange(self.partner.shape[1])

    @functools.cached_property
    def is_unitary(self) -> np.ndarray:
        """Whether each stage is free of measurements and resets."""
        return ~(self.measures | self.resets)[self.operation].any(axis=1)

    @functools.cached_property
    def backwards(self) -> Stages:
        """The stages that take a Pauli from after each of these to before it."""
        image = np.argsort(self.image, axis=1).astype(np.uint8)
        negates = np.take_along_axis(self.negates, image, axis=1)
        image[self.resets] = 0  # Z is +1 after a reset, whatever came before.
        return dataclasses.replace(self, image=image, negates=negates)

    @functools.cached_property
    def incidence(self) -> sparse.csr_array:
        """Maps a cell, stage * qubits + qubit, to the first of its operation, with its digit."""
        stages, n = self.operation.shape
        first = np.where(self.second, self.partner, np.arange(n)) + n * np.arange(stages)[:, None]
        digits = np.where(self.second, 1, 4).ravel()
        return batch.from_entries(np.ones(stages * n, int), first.ravel(), digits, stages * n)

    @functools.cached_property
    def lookups(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each cell's two qubits, its first entry in the tables, and each entry's two letters."""
        own = np.broadcast_to(np.arange(self.operation.shape[1]), self.operation.shape)
        qubits = np.stack([own, self.partner], axis=2).reshape(-1, 2).astype(np.int32)
        letters = np.stack([self.image >> 2, self.image & 3], axis=2).reshape(-1, 2)
        return qubits, 16 * self.operation.ravel().astype(np.int16), letters.astype(np.int16)

    def apply_dense(self, stage: int, letters: np.ndarray) -> np.ndarray:
        """Applies a stage to (qubits, Paulis) letters, up to signs."""
        table, start = self._own_letters
        return table.take(start[stage] + (4 * letters + letters.take(self.partner[stage], axis=0)))

    @functools.cached_property
    def _own_letters(self) -> tuple[np.ndarray, np.ndarray]:
        """A table from a qubit's letter and its partner's to its new one, and each cell's part."""
        own, other = np.divmod(np.arange(16), 4)
        alone, first = self.image[:, 4 * own] >> 2, self.image >> 2
        table = np.stack([alone, first, self.image[:, 4 * other + own] & 3], axis=1)
        of_partner = np.take_along_axis(self.operation, self.partner, axis=1)
        operation = np.where(self.second, of_partner, self.operation).astype(np.int16)
        return table.ravel(), 16 * (3 * operation + self.paired + self.second)[..., None]


@dataclasses.dataclass(frozen=True)
class Program:
    """Circuits as steps. A step is a stage, with the number of its occurrences that it stands for.

    Attributes:
        start: where each circuit's steps begin, and the total at the end.
        stage: each step's stage.
        weight: how often the Pauli that enters the step meets that stage in the whole circuit.
    """

    start: np.ndarray
    stage: np.ndarray
    weight: np.ndarray

    def steps(self, circuit: int) -> list[tuple[int, int]]:
        """Returns one circuit's (stage, weight) pairs."""
        span = slice(self.start[circuit], self.start[circuit + 1])
        return list(zip(self.stage[span].tolist(), self.weight[span].tolist(), strict=True))

    @functools.cached_property
    def backwards(self) -> Program:
        """Each circuit from its end to its start."""
        ends = np.repeat(self.start[:-1] + self.start[1:] - 1, np.diff(self.start))
        order = ends - np.arange(len(self.stage))
        return Program(self.start, self.stage[order], self.weight[order])


def block_order(
    stages: Stages, block: Sequence[int] | np.ndarray, most: int = _LARGEST_ORDER
) -> int | None:
    """Returns how many repetitions of a block make a Pauli gate, or None if over `most`."""
    if not stages.is_unitary[list(block)].all():
        return None
    letters = start = _test_paulis(stages.operation.shape[1])
    for order in range(1, most + 1):
        for stage in block:
            letters = stages.apply_dense(stage, letters)
        if np.array_equal(letters, start):
            return order
    return None


@functools.lru_cache(maxsize=8)
def _test_paulis(num_qubits: int) -> np.ndarray:
    return np.random.default_rng(0).integers(4, size=(num_qubits, _TEST_PAULIS), dtype=np.uint8)


def _repeats(sequence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each position, the length and count of the longest run of one block that starts there."""
    size = len(sequence)
    if size < 2 or len(np.unique(sequence)) > 0.75 * size:
        return np.ones(size, int), np.ones(size, int)
    positions = np.arange(size, dtype=np.int32)
    periods = positions[1 : min(_LONGEST_BLOCK, size // 2) + 1, None]
    later = np.append(sequence, np.full(len(periods), -1, np.int32))[positions + periods]
    breaks = np.where(sequence == later, size, positions)
    counts = (np.minimum.accumulate(breaks[:, ::-1], axis=1)[:, ::-1] - positions) // periods + 1
    best = np.argmax(counts * periods * (counts > 1), axis=0)
    return best + 1, counts[best, positions]


def compile_program(stages: Stages, sequences: Sequence[np.ndarray]) -> Program:
    """Folds repetition: once a block has come full circle, further rounds only add weight."""
    start, stage, weight = [0], list[int](), list[int]()
    order_of = functools.cache(lambda block, most: block_order(stages, block, most))
    for sequence in sequences:
        lengths, counts = _repeats(sequence)
        position = 0
        while position < len(sequence):
            length, count = int(lengths[position]), int(counts[position])
            block = sequence[position : position + length].tolist()
            order = order_of(tuple(block), min(count // 2, _LARGEST_ORDER)) if count > 1 else None
            rounds, rest = divmod(count, order or count)
            stage += block * ((order or count) + rest)
            weight += [rounds] * (length * (order or count)) + [1] * (length * rest)
            position += length * count
        start.append(len(stage))
    return Program(np.array(start), np.array(stage, np.int32), np.array(weight, np.int32))

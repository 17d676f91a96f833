"""Pushes batches of Paulis through Clifford circuits, all circuits in step.

A circuit is a run of stages. Multiplying a batch by a sparse matrix that holds 4^position for each
qubit of each gate, or channel, gives the code of the local Pauli on every one that a row touches.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from aces_cirq._errors import DesignError
from aces_cirq._limits import MAX_VISITS
from aces_cirq._pauli import batch
from aces_cirq._pauli.batch import Paulis

_LONGEST_BLOCK = 32
_LARGEST_ORDER = 24
_PROBES = 40  # A block that is not the identity fixes this many random Paulis with chance 2^-40.


@dataclasses.dataclass(frozen=True)
class Stages:
    """The gates of each stage. A gate is kept at its first qubit.

    Attributes:
        gate: (stages, qubits) the gate that starts at each qubit.
        partner: (stages, qubits) the other qubit of the gate, or the qubit itself.
        second: (stages, qubits) whether the qubit is the second of its gate.
        image: (gates, 16) the code that each code becomes. A one-qubit gate acts on the high digit.
        negates: (gates, 16) whether the image has a minus sign.
    """

    gate: np.ndarray
    partner: np.ndarray
    second: np.ndarray
    image: np.ndarray
    negates: np.ndarray

    @functools.cached_property
    def incidence(self) -> sparse.csr_array:
        """Maps stage * qubits + qubit to the same index of the first qubit of its gate."""
        stages, n = self.gate.shape
        first = np.where(self.second, self.partner, np.arange(n)) + n * np.arange(stages)[:, None]
        digits = np.where(self.second, 1, 4).ravel()
        return batch.from_entries(np.ones(stages * n, int), first.ravel(), digits, stages * n)

    def apply_dense(self, stage: int, letters: np.ndarray) -> np.ndarray:
        """Applies a stage to (qubits, Paulis) letters, up to signs."""
        partner, second = self.partner[stage], self.second[stage]
        paired = (partner != np.arange(len(partner)))[:, None]
        image = self.image[self.gate[stage][:, None], 4 * letters + letters[partner] * paired]
        return np.where(second[:, None], image[partner] & 3, image >> 2)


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


@dataclasses.dataclass(frozen=True)
class Trace:
    """What became of each Pauli: its output, the output's sign, and its visits to each slot."""

    outputs: Paulis
    negative: np.ndarray
    counts: sparse.csr_array


def block_order(
    stages: Stages, block: Sequence[int] | np.ndarray, most: int = _LARGEST_ORDER
) -> int | None:
    """Returns how many repetitions of a block make a Pauli gate, or None if over `most`."""
    shape = (stages.gate.shape[1], _PROBES)
    letters = probes = np.random.default_rng(0).integers(4, size=shape, dtype=np.uint8)
    for order in range(1, most + 1):
        for stage in block:
            letters = stages.apply_dense(stage, letters)
        if np.array_equal(letters, probes):
            return order
    return None


def _repeats(sequence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each position, the length and count of the longest run of one block that starts there."""
    size = len(sequence)
    positions = np.arange(size)
    length, count = np.ones(size, int), np.ones(size, int)
    if len(np.unique(sequence)) > 0.75 * size:
        return length, count
    for period in range(1, min(_LONGEST_BLOCK, size // 2) + 1):
        breaks = positions.copy()
        breaks[:-period][sequence[:-period] == sequence[period:]] = size
        whole = (np.minimum.accumulate(breaks[::-1])[::-1] - positions) // period + 1
        better = (whole > 1) & (whole * period > length * count)
        length[better], count[better] = period, whole[better]
    return length, count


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


def propagate(
    stages: Stages,
    program: Program,
    circuits: np.ndarray,
    paulis: Paulis,
    incidence: sparse.csr_array,
    slot_start: np.ndarray,
) -> Trace:
    """Follows each Pauli through its circuit, and counts the local Pauli at every channel.

    Args:
        stages: the gates.
        program: the circuits.
        circuits: the circuit of each Pauli.
        paulis: the inputs.
        incidence: (stages * qubits, channels), 4^position of each qubit in each channel.
        slot_start: each channel's first slot, and the total. Code c is slot start + c - 1.
    """
    size, n = paulis.shape
    # Longest circuits first, so that the rows still under way are always a prefix.
    order = np.argsort(-np.diff(program.start)[circuits], kind="stable").astype(np.int32)
    first_step = program.start[circuits[order]]
    steps_left = -np.diff(program.start)[circuits[order]]
    state = paulis[order]
    pointers, qubits, letters = state.indptr, state.indices, state.data
    gate, partner = stages.gate.ravel(), stages.partner.ravel()
    before_slot = (slot_start - 1).astype(np.int32)
    minus_signs = np.zeros(size, np.int64)
    finished = []
    visits: list[tuple[np.ndarray, ...]] = [(np.zeros(0, np.int32),) * 3]
    time = met = 0
    while True:
        active = int(np.searchsorted(steps_left, -time))
        end = pointers[active]
        if active < len(pointers) - 1:
            lengths = np.diff(pointers[active:])
            finished.append(batch.from_entries(lengths, qubits[end:], letters[end:], n))
        if not active:
            break
        pointers, step = pointers[: active + 1], first_step[:active] + time
        weight, offset = program.weight[step], program.stage[step] * np.int32(n)
        cells = qubits[:end] + np.repeat(offset, np.diff(pointers))
        placed = Paulis((letters[:end], cells, pointers), shape=(active, gate.size))

        local = placed @ incidence
        if (met := met + local.nnz) > MAX_VISITS:
            raise DesignError(
                f"The inputs spread so far that they meet over {MAX_VISITS:,} gates, which is the "
                "limit. Use shallower or mirrored circuits, or fewer inputs."
            )
        rows = batch.row_of_entries(local)
        visits.append((order[rows], before_slot[local.indices] + local.data, weight[rows]))

        local = placed @ stages.incidence
        rows = batch.row_of_entries(local)
        entry = gate[local.indices].astype(np.int16) * 16 + local.data
        negated = rows[stages.negates.ravel()[entry]]
        minus_signs[:active] += np.bincount(negated, minlength=active) * weight
        image = stages.image.ravel()[entry]
        moved = batch.from_entries(
            2 * np.diff(local.indptr),
            np.stack([local.indices - offset[rows], partner[local.indices]], axis=1).ravel(),
            np.stack([image >> 2, image & 3], axis=1).ravel(),
            n,
        )
        pointers, qubits, letters = moved.indptr, moved.indices, moved.data
        time += 1

    back = np.argsort(order)
    rows, slots, weights = (np.concatenate(part) for part in zip(*visits, strict=True))
    del visits
    return Trace(
        outputs=batch.stack(finished[::-1], n)[back].sorted_indices(),
        negative=(minus_signs[back] % 2).astype(bool),
        counts=sparse.csr_array((weights, (rows, slots)), shape=(size, int(slot_start[-1]))),
    )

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

from aces_cirq._linalg.dissection import ranges
from aces_cirq._pauli import batch
from aces_cirq._pauli.batch import Paulis
from aces_cirq._util.errors import DesignError
from aces_cirq._util.limits import MAX_VISITS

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
        """Maps a cell, stage * qubits + qubit, to the first of its gate, with 4^position."""
        stages, n = self.gate.shape
        first = np.where(self.second, self.partner, np.arange(n)) + n * np.arange(stages)[:, None]
        digits = np.where(self.second | (self.partner == np.arange(n)), 1, 4).ravel()
        return batch.from_entries(np.ones(stages * n, int), first.ravel(), digits, stages * n)

    @functools.cached_property
    def lookups(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each cell's two qubits, its first entry in the tables, and each entry's two letters."""
        own = np.broadcast_to(np.arange(self.gate.shape[1]), self.gate.shape)
        qubits = np.stack([own, self.partner], axis=2).reshape(-1, 2).astype(np.int32)
        letters = np.stack([self.image >> 2, self.image & 3], axis=2).reshape(-1, 2)
        return qubits, 16 * self.gate.ravel().astype(np.int16), letters.astype(np.int16)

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
    steps = np.diff(program.start)[circuits]
    order = np.argsort(-steps, kind="stable")
    first_step = program.start[circuits[order]]
    under_way = size - np.bincount(steps, minlength=1).cumsum()
    state = paulis[order]
    pointers, qubits, letters = state.indptr, state.indices, state.data
    gate_qubits, gate_entry, new_letters = stages.lookups
    one_product = _channels_are_gates(stages, incidence)
    # The slot before each channel's first, by whatever the columns of `local` below stand for.
    before_slot = ((slot_start[incidence.indices] if one_product else slot_start) - 1).astype(
        np.int32
    )
    digit = np.where(gate_qubits[:, 0] == gate_qubits[:, 1], np.int16(4), np.int16(1))
    minus_signs, offsets = np.zeros(size, np.int64), program.stage * np.int32(n)
    finished, slots, lengths, met = [], [np.zeros(0, np.int32)], [np.zeros(1, np.int32)], 0
    for time, active in enumerate(under_way.tolist()):
        end = pointers[active]
        if active < len(pointers) - 1:
            finished.append(
                batch.from_entries(np.diff(pointers[active:]), qubits[end:], letters[end:], n)
            )
        if not active:
            break
        pointers, step = pointers[: active + 1], first_step[:active] + time
        cells = qubits[:end] + np.repeat(offsets[step], pointers[1:] - pointers[:-1])
        placed = Paulis((letters[:end], cells, pointers), shape=(active, len(gate_entry)))

        gates = placed @ stages.incidence
        local = gates if one_product else placed @ incidence
        if (met := met + len(local.data)) > MAX_VISITS:
            raise DesignError(
                f"The inputs spread so far that they meet over {MAX_VISITS:,} gates, which is the "
                "limit. Use shallower or mirrored circuits, or fewer inputs."
            )
        slots.append(before_slot.take(local.indices) + local.data)
        lengths.append(local.indptr[1:] - local.indptr[:-1])

        entry = gate_entry.take(gates.indices) + gates.data * digit.take(gates.indices)
        negated = np.logical_xor.reduceat(stages.negates.take(entry), gates.indptr[:-1])
        minus_signs[:active] += negated * program.weight[step]
        # Every gate writes two letters. The next product drops those that are I.
        pointers = 2 * gates.indptr
        qubits = gate_qubits.take(gates.indices, axis=0).ravel()
        letters = new_letters.take(entry, axis=0).ravel()

    # One matrix has the visits of each row at each time, and another adds a row's up by weight.
    columns, pointers = np.concatenate(slots), np.concatenate(lengths).cumsum(dtype=np.int32)
    del slots
    visits = sparse.csr_array(
        (np.ones(len(columns), np.int32), columns, pointers), (len(pointers) - 1, slot_start[-1])
    )
    back, times = np.argsort(order), ranges(np.zeros_like(steps), steps)
    places = (under_way.cumsum() - under_way)[times] + np.repeat(back, steps)
    weights = program.weight[np.repeat(program.start[circuits], steps) + times]
    adding = sparse.csr_array(
        (weights, places.astype(np.int32), np.append(0, steps.cumsum()).astype(np.int32)),
        (size, visits.shape[0]),
    )
    return Trace(
        outputs=batch.stack(finished[::-1], n)[back].sorted_indices(),
        negative=(minus_signs[back] % 2).astype(bool),
        counts=adding @ visits,
    )


def _channels_are_gates(stages: Stages, incidence: sparse.csr_array) -> bool:
    """Whether each channel is one gate's, as in most models. One product then serves both."""
    return bool(
        (np.diff(incidence.indptr) == 1).all()
        and np.array_equal(incidence.data, stages.incidence.data)
        and np.array_equal(incidence.indices[stages.incidence.indices], incidence.indices)
    )

"""Moves batches of Paulis through Clifford circuits, all circuits in step.

A flow says that an input Pauli becomes an output Pauli times some measurement records. It is
followed backwards: each record multiplies the Pauli by Z where it was measured, and a reset removes
a Z. An X or a Y that meets a measurement or a reset has no fixed value, and destroys the flow. A
unitary circuit has neither, and can be followed from its inputs just as well.

Multiplying a batch by a sparse matrix that holds 4^position for each qubit of each operation, or
channel, gives the code of the local Pauli on every one that a row touches.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from aces_cirq._pauli import algebra, batch
from aces_cirq._pauli.batch import Paulis
from aces_cirq._pauli.stages import Program, Stages
from aces_cirq._util.arrays import ranges
from aces_cirq._util.errors import DesignError
from aces_cirq._util.limits import MAX_VISITS


@dataclasses.dataclass(frozen=True)
class Arrival:
    """What became of each Pauli at the other end of its circuit.

    Attributes:
        paulis: the Pauli there.
        negative: whether it has a minus sign.
        destroyed: whether it met a measurement or a reset that it does not commute with.
    """

    paulis: Paulis
    negative: np.ndarray
    destroyed: np.ndarray


def push_forward(stages: Stages, program: Program, circuits: np.ndarray, inputs: Paulis) -> Arrival:
    """Returns the outputs of some inputs, each of which enters one of `circuits`, all unitary."""
    return _follow(_Walk(stages, program, circuits, inputs, None))


def pull_back(
    stages: Stages,
    program: Program,
    circuits: np.ndarray,
    outputs: Paulis,
    records: sparse.csr_array | None = None,
) -> Arrival:
    """Returns the inputs of some flows.

    Args:
        stages: the operations.
        program: the circuits.
        circuits: the circuit of each flow.
        outputs: each flow's output.
        records: (flows, measurements) the records that each flow includes. A circuit's
            measurements are numbered by stage, and then by qubit.
    """
    return _follow(_Walk(stages.backwards, program.backwards, circuits, outputs, records))


def count_visits(
    stages: Stages,
    program: Program,
    circuits: np.ndarray,
    paulis: Paulis,
    records: sparse.csr_array | None,
    incidence: sparse.csr_array,
    slot_start: np.ndarray,
) -> sparse.csr_array:
    """Returns (flows, slots): how often each flow has each Pauli as it enters each channel.

    At a reset it is the Pauli that leaves which counts, and at a measurement the letter of the flow
    through it, as in `algebra.MEASUREMENT_FLOWS`.

    Args:
        stages, program, circuits: as in `pull_back`.
        paulis, records: the flows' outputs and records, or their inputs and None.
        incidence: (stages * qubits, channels), 4^position of each qubit in each channel.
        slot_start: each channel's first slot, and the total. Code c is slot start + c - 1.
    """
    forwards = records is None
    if not forwards:
        stages, program = stages.backwards, program.backwards
    walk = _Walk(stages, program, circuits, paulis, records)
    # Where each channel is one operation's, the walk has already found the local Paulis.
    shared = forwards and _channels_are_operations(stages, incidence)
    before_slot = ((slot_start[incidence.indices] if shared else slot_start) - 1).astype(np.int32)
    paired = np.isin(np.arange(len(stages.image)), stages.operation[stages.paired])
    local_code = (np.arange(16) >> 2 * ~paired[:, None]).astype(np.uint8).ravel()
    slots, lengths = [np.zeros(0, np.int32)], [np.zeros(1, np.int32)]
    for step in walk:
        if shared:
            local, codes = step.met, local_code.take(step.entry)
        else:
            local = (step.before if forwards else walk.at_channels(step)) @ incidence
            codes = local.data
        slots.append(before_slot.take(local.indices) + codes)
        lengths.append(local.indptr[1:] - local.indptr[:-1])

    # One matrix has the visits of each row at each time, and another adds a row's up by weight.
    columns, pointers = np.concatenate(slots), np.concatenate(lengths).cumsum(dtype=np.int32)
    del slots
    visits = sparse.csr_array(
        (np.ones(len(columns), np.int32), columns, pointers), (len(pointers) - 1, slot_start[-1])
    )
    lengths_of_rows, under_way = walk.lengths, walk.under_way
    times = ranges(np.zeros_like(lengths_of_rows), lengths_of_rows)
    places = (under_way.cumsum() - under_way)[times] + np.repeat(walk.rank, lengths_of_rows)
    weights = program.weight[np.repeat(program.start[circuits], lengths_of_rows) + times]
    adding = sparse.csr_array(
        (weights, places.astype(np.int32), np.append(0, lengths_of_rows.cumsum()).astype(np.int32)),
        (len(circuits), visits.shape[0]),
    )
    return adding @ visits


def _channels_are_operations(stages: Stages, incidence: sparse.csr_array) -> bool:
    return bool(
        (np.diff(incidence.indptr) == 1).all()
        and np.array_equal(incidence.data, np.where(stages.paired & ~stages.second, 4, 1).ravel())
        and np.array_equal(incidence.indices[stages.incidence.indices], incidence.indices)
    )


@dataclasses.dataclass(frozen=True)
class _Step:
    """One step of all rows that are still under way.

    Attributes:
        time: how many steps came before it.
        number: each row's step of the program.
        before: (rows, stages * qubits) the Paulis as they were before the step.
        met: (rows, stages * qubits) the code of the Pauli at each operation that a row meets.
        entry: where each of those codes stands in the flattened tables of the stages.
    """

    time: int
    number: np.ndarray
    before: Paulis
    met: sparse.csr_array
    entry: np.ndarray


class _Walk:
    """Takes Paulis through their circuits. It yields each step once it has taken it.

    The longest circuits come first, so that the rows still under way are always a prefix.

    Attributes:
        lengths: each row's number of steps.
        rank: each row's place in the walk's own order.
        under_way: the number of rows that take a step at each time.
    """

    def __init__(
        self,
        stages: Stages,
        program: Program,
        circuits: np.ndarray,
        paulis: Paulis,
        records: sparse.csr_array | None,
    ) -> None:
        self.stages, self.program, self._n = stages, program, paulis.shape[1]
        self.lengths = np.diff(program.start)[circuits]
        order = np.argsort(-self.lengths, kind="stable")
        self.rank, self._first_step = np.argsort(order), program.start[circuits[order]]
        self.under_way = len(order) - np.bincount(self.lengths, minlength=1).cumsum()
        state = paulis[order]
        self._pointers, self._qubits, self._letters = state.indptr, state.indices, state.data
        self._offsets = program.stage * np.int32(self._n)
        self._recorded = self._measured_zs(circuits, records)
        self._finished: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def __iter__(self) -> Iterator[_Step]:
        pairs, first_entry, new_letters = self.stages.lookups
        visits = 0
        for time, active in enumerate(self.under_way.tolist()):
            self._keep_first(active)
            if not active:
                return
            if time in self._recorded:
                self._multiply(self._recorded[time])
            number = self._first_step[:active] + time
            met = (before := self.placed(number)) @ self.stages.incidence
            if (visits := visits + len(met.data)) > MAX_VISITS:
                raise DesignError(
                    f"The inputs spread so far that they meet over {MAX_VISITS:,} gates, which is "
                    "the limit. Use shallower or mirrored circuits, or fewer inputs."
                )
            entry = first_entry.take(met.indices) + met.data
            # Every operation writes two letters. The next product drops those that are I.
            self._pointers = 2 * met.indptr
            self._qubits = pairs.take(met.indices, axis=0).ravel()
            self._letters = new_letters.take(entry, axis=0).ravel()
            yield _Step(time, number, before, met, entry)

    def placed(self, number: np.ndarray) -> Paulis:
        """Returns the rows under way, with their qubits as cells of the stages of some steps."""
        return self._in_cells(number, self._letters, self._qubits, self._pointers)

    def _in_cells(
        self, number: np.ndarray, letters: np.ndarray, qubits: np.ndarray, pointers: np.ndarray
    ) -> Paulis:
        cells = qubits + np.repeat(self._offsets[number], pointers[1:] - pointers[:-1])
        return Paulis((letters, cells, pointers), shape=(len(number), self.stages.operation.size))

    def at_channels(self, step: _Step) -> Paulis:
        """Returns the letters that the channels of a step see, once it is taken backwards."""
        seen, leaving = self.placed(step.number), step.before
        if (reset := self.stages.resets[self.stages.operation.take(leaving.indices)]).any():
            entries = leaving.data * reset, leaving.indices, leaving.indptr
            seen = seen + Paulis(entries, shape=leaving.shape)
        if (zs := self._recorded.get(step.time)) is not None:
            xs = np.full_like(zs.data, algebra.X)
            seen = batch.multiply(seen, self._in_cells(step.number, xs, zs.indices, zs.indptr))
        return seen

    def ends(self) -> Paulis:
        """Returns the Paulis at the end of the walk, in their original order."""
        parts = [batch.from_entries(a, b, c, self._n) for a, b, c in reversed(self._finished)]
        return batch.stack(parts, self._n)[self.rank].sorted_indices()

    def _keep_first(self, count: int) -> None:
        pointers, qubits, letters = self._pointers, self._qubits, self._letters
        if count < len(pointers) - 1:
            end = pointers[count]
            self._finished.append(
                (np.diff(pointers[count:]), qubits[end:].copy(), letters[end:].copy())
            )
            self._pointers = pointers[: count + 1]
            self._qubits, self._letters = qubits[:end], letters[:end]

    def _multiply(self, factors: Paulis) -> None:
        state = batch.from_entries(np.diff(self._pointers), self._qubits, self._letters, self._n)
        state = batch.multiply(state, factors)
        self._pointers, self._qubits, self._letters = state.indptr, state.indices, state.data

    def _measured_zs(
        self, circuits: np.ndarray, records: sparse.csr_array | None
    ) -> dict[int, Paulis]:
        """Returns, for each time, the Zs that records put into the rows that are under way."""
        if records is None or not records.nnz:
            return {}
        row = batch.row_of_entries(records)
        times, qubits = np.empty((2, records.nnz), int)
        for circuit in np.unique(circuits[row]):
            # The program runs backwards, and measurements are numbered forwards.
            own = self.program.stage[slice(*self.program.start[circuit : circuit + 2])][::-1]
            step, qubit = np.nonzero(self.stages.measures[self.stages.operation[own]])
            chosen = circuits[row] == circuit
            times[chosen] = len(own) - 1 - step[records.indices[chosen]]
            qubits[chosen] = qubit[records.indices[chosen]]
        factors = {}
        for time in np.unique(times).tolist():
            now = times == time
            letters = np.full(now.sum(), algebra.Z, np.int16)
            shape = self.under_way[time], self._n
            factors[time] = Paulis((letters, (self.rank[row[now]], qubits[now])), shape=shape)
        return factors


def _follow(walk: _Walk) -> Arrival:
    stages, size = walk.stages, len(walk.lengths)
    letter = np.arange(16) >> 2
    destroys = np.outer(stages.measures | stages.resets, np.isin(letter, (algebra.X, algebra.Y)))
    negative, destroyed = np.zeros((2, size), bool)
    odd_weight = walk.program.weight % 2 == 1
    unitary = stages.is_unitary.all()
    for step in walk:
        rows = len(step.number)
        negated = _by_row(np.logical_xor, stages.negates.take(step.entry), step.met.indptr)
        negative[:rows] ^= negated & odd_weight.take(step.number)
        if not unitary:
            destroyed[:rows] |= _by_row(np.logical_or, destroys.take(step.entry), step.met.indptr)
    return Arrival(walk.ends(), negative[walk.rank], destroyed[walk.rank])


def _by_row(join: np.ufunc, flags: np.ndarray, pointers: np.ndarray) -> np.ndarray:
    """Joins the flags of each row. An empty row gives False."""
    return join.reduceat(np.append(flags, False), pointers[:-1]) & (pointers[1:] > pointers[:-1])

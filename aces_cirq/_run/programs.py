"""Writes a job as Cirq objects: flat moments of native gates, with symbols for the twirl."""

from __future__ import annotations

import dataclasses
import functools
import itertools

import cirq
import numpy as np
import sympy

from aces_cirq._device.device import Device
from aces_cirq._device.operations import CLIFFORDS, one_qubit_tableaus
from aces_cirq._experiment.moments import Moment
from aces_cirq._experiment.to_cirq import cirq_gate

_VALUES = np.array([-0.5, 0.0, 0.5, 1.0], dtype=object)
_CACHED_OPERATIONS = 2**17


@functools.cache
def exponents() -> np.ndarray:
    """Returns the x, z and axis phase exponents of each one-qubit gate as a `PhasedXZGate`.

    Only two of the three differ among the four gates of a class, so a twirled gate needs two
    symbols. All are multiples of a half, which stimcirq converts and float32 holds exactly.
    """
    turns = (0.0, 0.5, 1.0, -0.5)
    forms = [*itertools.product((0.0, 1.0), turns, [0.0]), *itertools.product([0.5], turns, turns)]
    unitaries = np.array([cirq.unitary(_phased_xz(*form)) for form in forms])
    wanted = np.array([t.to_unitary_matrix(endian="big") for t in one_qubit_tableaus()])
    overlap = abs(np.einsum("gij,fij->gf", wanted.conj(), unitaries))
    return np.array(forms)[overlap.argmax(axis=1)]


def _phased_xz(x: cirq.TParamVal, z: cirq.TParamVal, a: cirq.TParamVal) -> cirq.PhasedXZGate:
    return cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=a)


def _is_half_turn(gate: np.ndarray) -> np.ndarray:
    """Whether each gate has x = 1/2 and a symbol for its axis, and not a symbol for x."""
    return exponents()[gate, 0] == 0.5


@dataclasses.dataclass(frozen=True, eq=False)
class Points:
    """The values of a job's symbols: their `names`, and (symbols, twirls) `values`."""

    names: list[str]
    values: np.ndarray

    @classmethod
    def of(cls, moments: list[Moment], twirled: np.ndarray) -> Points:
        """Returns the points that turn a setting's moments into the (carriers, twirls) gates."""
        names = []
        for position, moment in enumerate(moments):
            names += _moment_names(position, _pattern(moment))
        x, z, axis = exponents().T.astype(np.float32)
        table = np.stack([np.where(x == 0.5, axis, x), z], axis=1)
        return cls(names, table[twirled].transpose(0, 2, 1).reshape(len(names), -1))

    def sweep(self) -> cirq.Zip:
        """Returns the sweep, with one point for each twirl."""
        # A large job has half a million values. These share four floats, and the garbage collector
        # soon stops visiting tuples.
        values = _VALUES[(2 * self.values + 1).astype(np.intp)].tolist()
        return cirq.Zip(*map(cirq.Points, self.names, map(tuple, values)))


def _pattern(moment: Moment) -> bytes:
    """Returns, for each qubit, the letter of its gate's first symbol, or a dot if it has none."""
    letters = np.where(_is_half_turn(moment.operation % CLIFFORDS), ord("a"), ord("x"))
    return np.where(moment.carriers, letters, ord(".")).astype(np.uint8).tobytes()


@functools.lru_cache(maxsize=1024)
def _moment_names(position: int, pattern: bytes) -> list[str]:
    return [
        f"{exponent}{position}_{qubit}"
        for qubit, letter in enumerate(pattern.decode())
        if letter != "."
        for exponent in (letter, "z")
    ]


class Programs:
    """Builds the circuits of one device. Making a symbol is slow, so jobs share operations."""

    def __init__(self, device: Device) -> None:
        self._qubits = device.qubits
        self._symbolic = functools.lru_cache(_CACHED_OPERATIONS)(self._symbolic_operation)
        self._native = functools.lru_cache(256)(self._native_operations)
        self._fixed = [_phased_xz(*form) for form in exponents().tolist()]

    def symbolic(self, moments: list[Moment], key: str) -> cirq.Circuit:
        """Returns the circuit whose symbols `Points` fills in."""
        return self._circuit(
            moments,
            [
                [
                    self._symbolic(position, qubit, letter)
                    for qubit, letter in enumerate(_pattern(moment).decode())
                    if letter != "."
                ]
                for position, moment in enumerate(moments)
            ],
            key,
        )

    def concrete(self, moments: list[Moment], twirled: np.ndarray, key: str) -> cirq.Circuit:
        """Returns one twirl, from the gate of each of its carriers."""
        gates = iter(twirled.tolist())
        return self._circuit(
            moments,
            [
                [
                    self._fixed[next(gates)].on(self._qubits[qubit])
                    for qubit in np.flatnonzero(moment.carriers).tolist()
                ]
                for moment in moments
            ],
            key,
        )

    def _circuit(
        self, moments: list[Moment], one_qubit: list[list[cirq.Operation]], key: str
    ) -> cirq.Circuit:
        result = []
        for moment, operations in zip(moments, one_qubit, strict=True):
            first, *later = self._native(moment) or [[]]
            result += [cirq.Moment.from_ops(*each) for each in ([*operations, *first], *later)]
        return cirq.Circuit.from_moments(*result, cirq.Moment(cirq.measure(*self._qubits, key=key)))

    def _symbolic_operation(self, position: int, qubit: int, letter: str) -> cirq.Operation:
        first, z = (sympy.Symbol(f"{exponent}{position}_{qubit}") for exponent in (letter, "z"))
        gate = _phased_xz(0.5, z, first) if letter == "a" else _phased_xz(first, z, 0.0)
        return gate.on(self._qubits[qubit])

    def _native_operations(self, moment: Moment) -> list[list[cirq.Operation]]:
        """Returns the gates that carry no twirl, as one list for each native moment."""
        sequences = []
        for first in np.flatnonzero(~moment.carriers & ~moment.waiting).tolist():
            entry, qubits = moment.table[moment.operation[first]], (first, moment.partner[first])
            parts = [
                self._fixed[moment.table.number(name)] if entry.size == 1 else cirq_gate(name)
                for name in entry.native
            ]
            sequences.append(
                [p.on(*(self._qubits[q] for q in qubits[: entry.size])) for p in parts]
            )
        columns = itertools.zip_longest(*sequences)
        return [[operation for operation in each if operation is not None] for each in columns]

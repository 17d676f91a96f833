"""Writes a job as Cirq objects: flat moments of native gates, with symbols for the twirl."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Sequence

import cirq
import numpy as np
import sympy

from aces_cirq._data.shots import Twirls
from aces_cirq._device import t_gates
from aces_cirq._device.composites import gates_in
from aces_cirq._device.device import Device
from aces_cirq._device.operations import Operation, one_qubit_tableaus
from aces_cirq._device.spellings import PHASED_XZ, Spelling
from aces_cirq._experiment.as_run import AsRun, tilts_z
from aces_cirq._experiment.moments import Moment
from aces_cirq._experiment.to_cirq import window_operations
from aces_cirq._run.schedule import Job

_VALUES = (np.arange(-3, 5) / 4).astype(object)
_CACHED_OPERATIONS = 2**17

# Bits that say which exponents of a gate are symbols. Its z exponent always is.
_X, _AXIS = 1, 2

_Turns = Sequence[Sequence[cirq.Operation]]
"""Lists of operations, with one list for each moment of the device."""


@functools.cache
def exponents() -> np.ndarray:
    """Returns the x, z and axis phase exponents of each one-qubit gate as a `PhasedXZGate`.

    Only two of the three differ among the four gates of a class, so a twirled gate needs two
    symbols. All are multiples of a half, which stimcirq converts and float32 holds exactly.
    """
    turns = (0.0, 0.5, 1.0, -0.5)
    forms = [*itertools.product((0.0, 1.0), turns, [0.0]), *itertools.product([0.5], turns, turns)]
    unitaries = np.array([cirq.unitary(PHASED_XZ.gates(*form)[0]) for form in forms])
    wanted = np.array([t.to_unitary_matrix(endian="big") for t in one_qubit_tableaus()])
    overlap = abs(np.einsum("gij,fij->gf", wanted.conj(), unitaries))
    return np.array(forms)[overlap.argmax(axis=1)]


def _twirl_arguments(spelling: Spelling) -> np.ndarray:
    """Returns a spelling's arguments for each gate that a twirl may hold: Cliffords, then T."""
    return spelling.arguments(np.vstack([exponents(), t_gates.EXPONENTS]))


@dataclasses.dataclass(frozen=True, eq=False)
class Template:
    """The circuit with symbols that runs some settings of one structure.

    Attributes:
        moments: Those of any one of the settings.
        patterns: For each moment and qubit, the bits `_X` and `_AXIS`, or 0 if it carries no twirl.
    """

    moments: list[Moment]
    patterns: list[bytes]

    @classmethod
    def of(cls, settings: Sequence[list[Moment]]) -> Template:
        """Returns the template of settings with these moments."""
        pattern = functools.cache(_pattern)
        columns = (np.array([*map(pattern, set(each))]) for each in zip(*settings, strict=True))
        return cls(settings[0], [np.bitwise_or.reduce(each).tobytes() for each in columns])


@dataclasses.dataclass(frozen=True, eq=False)
class Points:
    """The values of a job's symbols: their `names`, and (symbols, twirls) `values`."""

    names: list[str]
    values: np.ndarray

    @classmethod
    def of(cls, template: Template, twirled: np.ndarray, spelling: Spelling = PHASED_XZ) -> Points:
        """Returns the points that turn a template into the (carriers, twirls) gates."""
        names = []
        for position, pattern in enumerate(template.patterns):
            names += _moment_names(position, pattern)
        bits = np.frombuffer(b"".join(template.patterns), np.uint8)
        bits = bits[bits > 0]
        carrier, exponent = np.nonzero(np.stack([bits & _X, bits & _AXIS, bits], axis=1))
        x, z, axis = _twirl_arguments(spelling).T.astype(np.float32)
        return cls(names, np.stack([x, axis, z])[exponent[:, None], twirled[carrier]])

    def sweep(self) -> cirq.Zip:
        """Returns the sweep, with one point for each twirl."""
        # A large job has half a million values. These share a few floats, and the garbage collector
        # soon stops visiting tuples.
        values = _VALUES[(4 * self.values + 3).astype(np.intp)].tolist()
        return cirq.Zip(*map(cirq.Points, self.names, map(tuple, values)))


def record_keys(moments: Sequence[Moment], key: str) -> dict[int, str]:
    """Returns the key of each moment that measures, by its position, given the final readout's.

    Moments that measure the same qubits repeat one key.
    """
    sets = {
        k: m.measuring.tobytes() for k, m in enumerate(moments) if m.window and m.measuring.any()
    }
    distinct = list(dict.fromkeys(sets.values()))
    return {position: f"{key}_m{distinct.index(qubits)}" for position, qubits in sets.items()}


def job_template(as_run: AsRun, job: Job) -> Template:
    """Returns the template that a job's settings share."""
    return Template.of([as_run.moments(setting) for setting in job.settings])


def twirled_gates(job: Job, twirls: Sequence[Twirls]) -> np.ndarray:
    """Returns a job's (carriers, circuits) gates, given the twirls of each piece's setting."""
    pieces = zip(job.pieces, twirls, strict=True)
    return np.hstack([drawn.gates[:, piece.span] for piece, drawn in pieces])


def _pattern(moment: Moment) -> np.ndarray:
    """A gate that tilts Z has x = 1/2 and a varying axis. Any other has a varying x."""
    return (np.where(tilts_z(moment), _AXIS, _X) * moment.carriers).astype(np.uint8)


def _names(position: int, qubit: int, bits: int) -> dict[str, str]:
    """Returns the name of the symbol for each exponent of a gate that has one."""
    letters = "x" * bool(bits & _X) + "a" * bool(bits & _AXIS) + "z"
    return {letter: f"{letter}{position}_{qubit}" for letter in letters}


@functools.lru_cache(maxsize=1024)
def _moment_names(position: int, pattern: bytes) -> list[str]:
    carriers = ((qubit, bits) for qubit, bits in enumerate(pattern) if bits)
    return [name for each in carriers for name in _names(position, *each).values()]


class Programs:
    """Builds the circuits of one device. Making a symbol is slow, so jobs share operations.

    Args:
        device: The device.
        spelling: The one-qubit gates to send, if not the device's.
        measures: Whether circuits end in their measurement.

    Raises:
        LayoutError: A gate of the layout is not at hand.
    """

    def __init__(
        self, device: Device, spelling: Spelling | None = None, measures: bool = True
    ) -> None:
        self._device, self._qubits, self._measures = device, device.qubits, measures
        self._spelling = spelling or device.spelling
        self._symbolic = functools.lru_cache(_CACHED_OPERATIONS)(self._symbolic_operations)
        self._native = functools.lru_cache(256)(self._native_operations)
        arguments = _twirl_arguments(self._spelling).tolist()
        self._fixed = [self._spelling.gates(*each) for each in arguments]
        for name in device.cirq_gates:  # One that is missing must not stop a run halfway.
            device.cirq_gate(name)

    def symbolic(self, template: Template, key: str) -> cirq.Circuit:
        """Returns the circuit whose symbols `Points` fills in."""
        one_qubit = [
            [self._symbolic(position, qubit, bits) for qubit, bits in enumerate(pattern) if bits]
            for position, pattern in enumerate(template.patterns)
        ]
        return self._circuit(template.moments, one_qubit, key)

    def concrete(self, moments: list[Moment], twirled: np.ndarray, key: str) -> cirq.Circuit:
        """Returns one twirl, from the gate of each of its carriers."""
        gates = iter(twirled.tolist())
        one_qubit = [
            [
                [gate.on(self._qubits[qubit]) for gate in self._fixed[next(gates)]]
                for qubit in np.flatnonzero(moment.carriers).tolist()
            ]
            for moment in moments
        ]
        return self._circuit(moments, one_qubit, key)

    def _circuit(
        self, moments: list[Moment], one_qubit: list[list[list[cirq.Operation]]], key: str
    ) -> cirq.Circuit:
        """`one_qubit` has, for each moment, the operations that spell each of its carriers."""
        turns, keys = [], record_keys(moments, key)
        for position, (moment, carriers) in enumerate(zip(moments, one_qubit, strict=True)):
            together: list[_Turns] = [list(zip(*carriers, strict=True)), self._native(moment)]
            if moment.window or moment.wait_ns:
                together.append([window_operations(moment, self._device, keys.get(position, ""))])
            turns += _side_by_side(together) or [[]]
        if self._device.one_at_a_time:
            turns = [alone for turn in turns for alone in [[op] for op in turn] or [[]]]
        if self._measures:
            turns.append([cirq.measure(*self._qubits, key=key)])
        return cirq.Circuit.from_moments(*(cirq.Moment.from_ops(*turn) for turn in turns))

    def _symbolic_operations(self, position: int, qubit: int, bits: int) -> list[cirq.Operation]:
        symbols = {k: sympy.Symbol(name) for k, name in _names(position, qubit, bits).items()}
        gates = self._spelling.gates(symbols.get("x", 0.5), symbols["z"], symbols.get("a", 0.0))
        return [gate.on(self._qubits[qubit]) for gate in gates]

    def _native_operations(self, moment: Moment) -> _Turns:
        """Returns the gates that carry no twirl."""
        together: list[_Turns] = []
        others = moment.carriers | moment.waiting | moment.measuring | moment.resetting
        for first in np.flatnonzero(~others).tolist():
            entry = moment.table[moment.operation[first]]
            if entry.size == 2:
                together.append(self._on_pair(entry, first, int(moment.partner[first])))
            else:
                gates = (g for name in entry.native for g in self._fixed[moment.table.number(name)])
                together.append([[gate.on(self._qubits[first])] for gate in gates])
        return _side_by_side(together)

    def _on_pair(self, entry: Operation, a: int, b: int) -> _Turns:
        # A gate that is the same both ways round is held sorted, but a coupler may take one order.
        pair = (a, b) if entry.is_directed or self._device.takes(entry.name, a, b) else (b, a)
        return [
            [
                self._device.cirq_gate(name).on(*(self._qubits[pair[k]] for k in places))
                for name, places in gates_in(part)
            ]
            for part in entry.native
        ]


def _side_by_side(together: list[_Turns]) -> list[list[cirq.Operation]]:
    """Starts several sequences of moments at the same time."""
    turns = itertools.zip_longest(*together, fillvalue=())
    return [list(itertools.chain(*turn)) for turn in turns]

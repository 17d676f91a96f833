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
from aces_cirq._device.device import Device
from aces_cirq._device.operations import one_qubit_tableaus
from aces_cirq._experiment.as_run import AsRun, tilts_z
from aces_cirq._experiment.moments import Moment
from aces_cirq._experiment.to_cirq import cirq_gate, window_operations
from aces_cirq._run.schedule import Job

_VALUES = (np.arange(-3, 5) / 4).astype(object)
_CACHED_OPERATIONS = 2**17

# Bits that say which exponents of a gate are symbols. Its z exponent always is.
_X, _AXIS = 1, 2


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


def _twirl_exponents() -> np.ndarray:
    """Returns the `exponents` of every gate that a twirl may hold: the Cliffords, then T gates."""
    return np.vstack([exponents(), t_gates.EXPONENTS])


def _phased_xz(x: cirq.TParamVal, z: cirq.TParamVal, a: cirq.TParamVal) -> cirq.PhasedXZGate:
    return cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=a)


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
    def of(cls, template: Template, twirled: np.ndarray) -> Points:
        """Returns the points that turn a template into the (carriers, twirls) gates."""
        names = []
        for position, pattern in enumerate(template.patterns):
            names += _moment_names(position, pattern)
        bits = np.frombuffer(b"".join(template.patterns), np.uint8)
        bits = bits[bits > 0]
        carrier, exponent = np.nonzero(np.stack([bits & _X, bits & _AXIS, bits], axis=1))
        x, z, axis = _twirl_exponents().T.astype(np.float32)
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
    """Builds the circuits of one device. Making a symbol is slow, so jobs share operations."""

    def __init__(self, device: Device) -> None:
        self._device, self._qubits = device, device.qubits
        self._symbolic = functools.lru_cache(_CACHED_OPERATIONS)(self._symbolic_operation)
        self._native = functools.lru_cache(256)(self._native_operations)
        self._fixed = [_phased_xz(*form) for form in _twirl_exponents().tolist()]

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
        result, keys = [], record_keys(moments, key)
        for position, (moment, operations) in enumerate(zip(moments, one_qubit, strict=True)):
            first, *later = self._native(moment) or [[]]
            if moment.window or moment.wait_ns:
                first = first + window_operations(moment, self._device, keys.get(position, ""))
            result += [cirq.Moment.from_ops(*each) for each in ([*operations, *first], *later)]
        return cirq.Circuit.from_moments(*result, cirq.Moment(cirq.measure(*self._qubits, key=key)))

    def _symbolic_operation(self, position: int, qubit: int, bits: int) -> cirq.Operation:
        symbols = {k: sympy.Symbol(name) for k, name in _names(position, qubit, bits).items()}
        gate = _phased_xz(symbols.get("x", 0.5), symbols["z"], symbols.get("a", 0.0))
        return gate.on(self._qubits[qubit])

    def _native_operations(self, moment: Moment) -> list[list[cirq.Operation]]:
        """Returns the gates that carry no twirl, as one list for each native moment."""
        sequences = []
        others = moment.carriers | moment.waiting | moment.measuring | moment.resetting
        for first in np.flatnonzero(~others).tolist():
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

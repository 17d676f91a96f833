"""Reads Cirq's circuits and Pauli strings."""

from __future__ import annotations

import contextlib
import dataclasses
import operator
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any

import cirq
import stimcirq

from aces_cirq._device import t_gates
from aces_cirq._device.operations import IDENTITY, NOISELESS
from aces_cirq._experiment.reading import composites, subcircuits
from aces_cirq._experiment.reading.cliffords import IsTGate, declared, is_opaque, tableau_of
from aces_cirq._experiment.reading.steps import (
    IS_FEEDBACK,
    IS_NOISE,
    IS_PRODUCT,
    Boundary,
    Gate,
    Loop,
    Natives,
    Refused,
    Step,
    checked_wait,
)
from aces_cirq._pauli import algebra, batch
from aces_cirq._util.errors import DesignError, LayoutError, first_few, type_in_words

_LETTER: dict[object, int] = {cirq.X: algebra.X, cirq.Y: algebra.Y, cirq.Z: algebra.Z}
_SAME_LETTER = {id(pauli): letter for pauli, letter in _LETTER.items()}
_KEYS, _VALUES = operator.methodcaller("keys"), operator.methodcaller("values")


@dataclasses.dataclass(frozen=True)
class Barrier(cirq.Gate):
    """OpenQASM's barrier, which Cirq has no gate for."""

    size: int

    def _num_qubits_(self) -> int:
        return self.size

    def _decompose_(self, qubits: object) -> list[cirq.Operation]:
        return []


class CirqReader:
    """Turns Cirq's circuits into steps on one device.

    Args:
        natives: the device's gates.
        index: the device's qubit for each of the circuits', if they are not the device's own.
        takes_t: whether T and its inverse are read as gates, or refused.
    """

    def __init__(
        self, natives: Natives, index: dict[cirq.Qid, int] | None = None, *, takes_t: bool = False
    ) -> None:
        self._natives, self._device, self._takes_t = natives, natives.device, takes_t
        self._index = index or {qubit: k for k, qubit in enumerate(self._device.qubits)}
        # Keyed by identity, since hashing in Cirq is slow. Each object is kept alive here.
        self._same_qubit = {id(qubit): index for qubit, index in self._index.items()}
        self._gates: dict[int, tuple[int, bool, object]] = {}
        self._steps: dict[int, tuple[Step, object]] = {}

    def read(self, moments: Iterable[cirq.Moment], name: str) -> list[Step | Loop]:
        """Returns a circuit's steps, and keeps a repeated subcircuit as a loop where it can."""
        moments = list(moments)
        subcircuits.Sizes(name).check(moments)
        return self._block(list(enumerate(moments)), name)

    def read_flat(self, moments: Iterable[cirq.Moment], name: str) -> list[Step]:
        """Returns a circuit's steps, with every subcircuit written out under its own keys."""
        moments = list(moments)
        subcircuits.Sizes(name).check(moments)
        return self._flat(list(enumerate(moments)), name)

    def indices(self, qubits: Iterable[cirq.Qid]) -> dict[cirq.Qid, int]:
        """Returns each qubit's index, and refuses those that have none."""
        qubits = sorted(qubits)
        if strangers := [qubit for qubit in qubits if qubit not in self._index]:
            raise DesignError(
                f"The circuit acts on {first_few(strangers)}, which is not in the layout "
                f"{self._device.name}. Use the qubits of result.design.layout.qubits."
            )
        return {qubit: self._index[qubit] for qubit in qubits}

    def _block(self, moments: list[tuple[int, cirq.Moment]], name: str) -> list[Step | Loop]:
        result: list[Step | Loop] = []
        plain: list[tuple[int, cirq.Moment]] = []
        for position, moment in moments:
            if loop := self._loop(position, moment, name):
                result += [*self._flat(plain, name), loop]
                plain = []
            else:
                plain.append((position, moment))
        return [*result, *self._flat(plain, name)]

    def _loop(self, position: int, moment: cirq.Moment, name: str) -> Loop | None:
        if (found := subcircuits.as_loop(moment, f"{name}, moment {position}")) is None:
            return None
        # A body that holds part of a composite makes sense only once it is written out.
        with contextlib.suppress(*[DesignError] * bool(self._device.composites)):
            return Loop(self._block([(position, m) for m in found[0]], name), found[1])
        return None

    def _flat(self, moments: list[tuple[int, cirq.Moment]], name: str) -> list[Step]:
        flat = [
            (position, each)
            for position, moment in moments
            for each in subcircuits.unrolled(moment, f"{name}, moment {position}")
        ]
        if not self._device.composites:
            return [self._step(position, moment, [moment], name) for position, moment in flat]
        fused = composites.fuse(flat, self._device)
        return [self._step(each.position, each.moment, each.written, name) for each in fused]

    def _step(self, position: int, moment: cirq.Moment, written: list, name: str) -> Step:
        if known := self._steps.get(id(moment)):
            return dataclasses.replace(known[0], position=position)
        written = self._ideal(moment, written) if self._device.cirq_gates else written
        step = Step(position, barrier=range(self._device.num_qubits), source=written)
        blank, gates, timed = self._natives.blank(), list[Gate](), not moment
        numbers, index, same, seen = blank[0], self._index, self._same_qubit.get, self._gates.get
        tagged, pair, wait_ns = subcircuits.has_tags(moment), self._natives.pair, 0.0
        for operation in moment.operations:
            try:
                qubits = operation.qubits
                found = None if tagged and operation.tags else seen(id(operation.gate))
                if found is None and (wait := self._wait(operation)) is not None:
                    timed, wait_ns = True, max(wait_ns, wait)
                    continue
                if found is None and (found := self._sort(operation, step)) is None:
                    continue
                timed = True
                if len(qubits) == 1:
                    numbers[same(id(qubits[0])) or index[qubits[0]]] = found[0]
                elif found[0] == IDENTITY:
                    gates += self._natives.place(IDENTITY, False, [index[q] for q in qubits])
                else:
                    a, b = qubits
                    gates.append(
                        pair(found[0], found[1], same(id(a)) or index[a], same(id(b)) or index[b])
                    )
            except KeyError as error:
                raise DesignError(
                    f"{name}, moment {position}: {operation} acts on {error.args[0]}, which is not "
                    f"in the layout {self._device.name}. Use the qubits of layout.qubits."
                ) from None
            except Refused as reason:
                raise DesignError(
                    f"{name}, moment {position}: {_text(operation)} {reason}."
                ) from None
        step.gates = self._natives.moment(gates, blank, wait_ns) if timed else None
        self._steps[id(moment)] = step, moment
        return step

    def _ideal(self, moment: cirq.Moment, written: list[cirq.Moment]) -> list[cirq.Moment]:
        """Returns what an export holds for a moment. No simulator could run an opaque gate."""
        if not any(is_opaque(op.gate, self._device) for each in written for op in each):
            return written
        pairs = [(op, declared(op.gate, self._device)) for op in moment]
        return [
            cirq.Moment(
                op if gate is op.gate or gate is None else gate.on(*op.qubits).with_tags(*op.tags)
                for op, gate in pairs
            )
        ]

    def _wait(self, operation: cirq.Operation) -> float | None:
        """Returns the length of a wait, or None for any other operation."""
        gate = operation.gate
        if not isinstance(gate, cirq.WaitGate) or subcircuits.is_noiseless(operation):
            return None
        if strangers := set(operation.qubits) - self._index.keys():
            raise KeyError(min(strangers))
        if cirq.is_parameterized(gate):
            raise Refused("has a free symbol. Resolve it with cirq.resolve_parameters")
        return checked_wait(gate.duration.total_nanos())  # type: ignore[arg-type]

    def _sort(self, operation: cirq.Operation, step: Step) -> tuple[int, bool, object] | None:
        """Returns the number of a gate that takes time, or else puts an operation in its step."""
        gate = operation.gate
        if not operation.qubits or isinstance(gate, stimcirq.SweepPauli | Barrier):
            return None
        qubits = [self._index[qubit] for qubit in operation.qubits]
        noiseless = subcircuits.is_noiseless(operation)
        try:
            if _add_boundaries(operation, qubits, noiseless, step):
                return None
            reason = _foreign(operation)
            if reason is None:
                number, reverse = self._number(declared(gate, self._device))  # type: ignore[arg-type]
                if not noiseless:
                    return self._gates.setdefault(id(gate), (number, reverse, gate))
                step.virtual += self._natives.place(number, reverse, qubits)
                return None
        except Refused as refusal:
            if not noiseless:
                raise
            reason = str(refusal)
        step.foreign.append((operation, reason))
        step.foreign_qubits.update(qubits)
        return None

    def _number(self, gate: cirq.Gate) -> tuple[int, bool]:
        """Returns a gate's number, and whether it takes the qubits in reverse."""
        try:
            return self._natives.number(tableau_of(gate))
        except IsTGate as found:
            if not self._takes_t:
                raise
            return self._device.operations.number(t_gates.KEYS[found.turn]), False

    def paulis(self, strings: Iterable[cirq.PauliString], name: str) -> batch.Paulis:
        """Returns Pauli strings as a batch. Their coefficients play no part."""
        strings = list(strings)
        lengths = [len(each) if isinstance(each, cirq.PauliString) else 0 for each in strings]
        if 0 in lengths:
            raise DesignError(
                f"{name} holds {strings[lengths.index(0)]!r}. Each input must be a "
                "cirq.PauliString other than the identity, such as cirq.X(a) * cirq.Z(b)."
            )
        keys, values = (list(chain.from_iterable(map(f, strings))) for f in (_KEYS, _VALUES))
        try:
            qubits = _look_up(keys, self._same_qubit, self._index)
        except KeyError as error:
            raise LayoutError(
                f"{name} has a Pauli on {error.args[0]}, which is not in the layout "
                f"{self._device.name}. Use the qubits of layout.qubits."
            ) from None
        letters = _look_up(values, _SAME_LETTER, _LETTER)
        return batch.from_entries(lengths, qubits, letters, len(self._index)).sorted_indices()


def _look_up(items: list[Any], by_identity: dict[int, int], by_value: Mapping[Any, int]) -> list:
    found = list(map(by_identity.get, map(id, items)))
    return found if None not in found else list(map(by_value.__getitem__, items))


def _add_boundaries(
    operation: cirq.Operation, qubits: list[int], noiseless: bool, step: Step
) -> bool:
    """Puts a measurement or a reset in its step, and returns whether the operation is one."""
    gate, basis, measures, resets = operation.gate, algebra.Z, True, False
    inverted = [False] * len(qubits)
    if isinstance(gate, cirq.MeasurementGate):
        inverted = list(gate.full_invert_mask())
    elif isinstance(gate, cirq.ResetChannel):
        measures, resets = False, True
    elif isinstance(gate, stimcirq.MeasureAndOrResetGate):
        basis, measures, resets = algebra.LETTERS.index(gate.basis), gate.measure, gate.reset
        inverted = [gate.invert_measure]
    elif isinstance(gate, cirq.PauliMeasurementGate):
        if len(qubits) > 1:
            raise Refused(IS_PRODUCT)
        basis, inverted = _LETTER[gate.observable()[0]], [gate.observable().coefficient == -1]
    else:
        return False
    noisy = any(getattr(gate, name, 0) for name in ("confusion_map", "measure_flip_probability"))
    for qubit, flag in zip(qubits, inverted, strict=True):
        for wanted, found in ((measures, step.measured), (resets, step.reset)):
            if wanted:
                found[qubit] = Boundary(basis, bool(flag), noiseless, operation, noisy)
    return True


def _foreign(operation: cirq.Operation) -> str | None:
    """Says why an experiment cannot hold noise or Pauli feedback, which take no time."""
    if type(operation.gate).__name__ == "FeedbackPauli":  # Earlier stimcirq has no such class.
        return IS_FEEDBACK
    if operation.classical_controls:
        # Pauli feedback is an update of the frame, which needs no pulse.
        if operation.without_classical_controls().gate in _LETTER:
            return IS_FEEDBACK
        raise Refused(
            "may or may not run, so its noise is not known. Use Pauli feedback, or tag it "
            f"{NOISELESS!r}"
        )
    if operation.gate is None:
        raise Refused("is not a plain gate. Decompose it into native gates")
    with contextlib.suppress(TypeError, ValueError):
        if not cirq.has_unitary(operation) and cirq.has_kraus(operation):
            return IS_NOISE
    return None


def _text(operation: cirq.Operation) -> str:
    """Names an operation, even one whose arguments are too broken for Cirq to print."""
    try:
        return str(operation)
    except (TypeError, ValueError):
        return type_in_words(operation.gate)

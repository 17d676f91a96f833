"""A user's circuit with the learned noise, as a `stim.Circuit`."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import cirq
import numpy as np
import stim
import stimcirq

from aces_cirq._device.layout import Layout
from aces_cirq._experiment import operations
from aces_cirq._experiment.bridge import CircuitReader, to_cirq_moment
from aces_cirq._experiment.operations import NOISELESS
from aces_cirq._export.placement import Channel, LearnedChannels, Placement
from aces_cirq._model import stim_text
from aces_cirq._util.errors import DesignError, first_few

if TYPE_CHECKING:
    from aces_cirq._result import Result

_NOT_CONVERTIBLE = (TypeError, ValueError, NotImplementedError)
_RESETS = ("R", "RX", "RY")
_NOT_ON_QUBITS = ("QUBIT_COORDS", "MPAD")
_HERALDS = ("HERALDED_ERASE", "HERALDED_PAULI_CHANNEL_1", "MPAD")


def noisy_circuit(result: Result, circuit: cirq.AbstractCircuit | stim.Circuit) -> stim.Circuit:
    """Returns the circuit with each learned channel before its gate.

    Raises:
        DesignError: The circuit has a qubit or an operation that the result has not learned.
    """
    learned = LearnedChannels(result.noise, result.correlations)
    if isinstance(circuit, cirq.AbstractCircuit):
        circuit = _from_cirq(circuit, learned.layout)
    if not isinstance(circuit, stim.Circuit):
        raise DesignError(
            f"circuit is a {type(circuit).__name__}. Give a cirq.Circuit or a stim.Circuit."
        )
    return _Writer(learned, circuit).write()


def _from_cirq(circuit: cirq.AbstractCircuit, layout: Layout) -> stim.Circuit:
    operations.indices(layout, circuit.all_qubits())
    reader = CircuitReader(layout)
    moments = [
        plain
        for position, moment in enumerate(circuit)
        for plain in _plain(moment, reader, layout, f"The circuit, moment {position}")
    ]
    with contextlib.suppress(*_NOT_CONVERTIBLE):
        return _convert(moments)
    # stimcirq follows a detector's measurement keys only where there are no loops.
    flat = [m for moment in moments for m in operations.unrolled(moment, "The circuit")]
    try:
        return _convert(flat)
    except _NOT_CONVERTIBLE as error:
        raise DesignError(
            f"Stim cannot hold this circuit: {str(error).splitlines()[0].rstrip('.')}. Remove that "
            "operation, or use to_cirq_noise_model."
        ) from None


def _convert(moments: list[cirq.Moment]) -> stim.Circuit:
    circuit = cirq.Circuit.from_moments(*moments)
    return stimcirq.cirq_circuit_to_stim_circuit(circuit, tag_func=_stim_tag)


def _stim_tag(operation: cirq.Operation) -> str:
    if operations.is_noiseless(operation):
        return NOISELESS
    return next((tag for tag in operation.tags if isinstance(tag, str)), "")


def _plain(
    moment: cirq.Moment, reader: CircuitReader, layout: Layout, where: str
) -> Iterator[cirq.Moment]:
    """Yields a moment with each gate in the form that stimcirq turns into one instruction."""
    alone = len(moment) == 1 and not operations.is_noiseless(moment.operations[0])
    loop = moment.operations[0].untagged if alone else None
    if (
        isinstance(loop, cirq.CircuitOperation)
        and (count := operations.repetitions(loop, where)) > 1
    ):
        once = loop.replace(repetitions=1, repetition_ids=None, use_repetition_ids=False)
        body = [m for one in once.mapped_circuit() for m in _plain(one, reader, layout, where)]
        yield cirq.Moment(cirq.CircuitOperation(cirq.FrozenCircuit.from_moments(*body), count))
        return
    for flat in operations.unrolled(moment, where):
        gates = operations.sort(flat, where).gates
        rest = flat.without_operations_touching(q for gate in gates for q in gate.qubits)
        if confused := [op for op in rest if getattr(op.gate, "confusion_map", None)]:
            raise DesignError(
                f"{where}: Stim cannot hold the confusion_map of {confused[0]}. Remove it: the "
                "learned readout error takes its place."
            )
        numbered, _ = reader.moment(cirq.Moment(gates), where)
        tags = {qubit: gate.tags for gate in gates for qubit in gate.qubits}
        yield cirq.Moment(
            *(op.with_tags(*tags[op.qubits[0]]) for op in to_cirq_moment(numbered, layout)),
            *(op for op in rest if not isinstance(op.gate, cirq.GlobalPhaseGate)),
        )


@functools.cache
def _cirq_gate(name: str) -> cirq.Gate:
    targets = "0 1" if stim.gate_data(name).is_two_qubit_gate else "0"
    converted = stimcirq.stim_circuit_to_cirq_circuit(stim.Circuit(f"{name} {targets}"))
    (operation,) = converted.all_operations()
    return operation.gate


@dataclasses.dataclass
class _Pending:
    """The instructions of the moment that is being read. Qubits are Stim's indices."""

    items: list[stim.CircuitInstruction] = dataclasses.field(default_factory=list)
    gates: list[cirq.Operation] = dataclasses.field(default_factory=list)
    measured: set[int] = dataclasses.field(default_factory=set)
    reset: set[int] = dataclasses.field(default_factory=set)
    busy: set[int] = dataclasses.field(default_factory=set)
    noiseless: set[int] = dataclasses.field(default_factory=set)


class _Writer:
    """Copies a Stim circuit and adds noise. A moment ends at a TICK, or where a qubit is reused."""

    def __init__(self, learned: LearnedChannels, circuit: stim.Circuit) -> None:
        self._circuit, self._layout = circuit, learned.layout
        self._first_use: dict[int, str] = {}
        for instruction in _instructions(circuit):
            if instruction.name not in _NOT_ON_QUBITS:
                for target in instruction.targets_copy():
                    if target.qubit_value is not None:
                        self._first_use.setdefault(target.qubit_value, instruction.name)
        self._qubit = _device_qubits(circuit, list(self._first_use), learned.layout)
        index = operations.indices(learned.layout, self._qubit.values())
        self._index = {number: index[qubit] for number, qubit in self._qubit.items()}
        self._number = {index: number for number, index in self._index.items()}
        self._placement = Placement(learned, self._number)
        self._ticks = 0

    def write(self) -> stim.Circuit:
        """Returns the noisy circuit."""
        # Stim starts every qubit in |0>, which is a preparation unless a reset replaces it.
        fresh = [self._index[q] for q, name in self._first_use.items() if name not in _RESETS]
        head = len(list(itertools.takewhile(lambda op: op.name == "QUBIT_COORDS", self._circuit)))
        result = self._circuit[:head]
        result += self._noise(self._placement.prepare(fresh, self._where))
        result += self._block(self._circuit[head:], after_tick=True)
        self._placement.warn()
        return result

    @property
    def _where(self) -> str:
        return f"The circuit, moment {self._ticks}"

    def _block(self, block: stim.Circuit, after_tick: bool) -> stim.Circuit:
        result, pending = stim.Circuit(), _Pending()
        for item in block:
            if isinstance(item, stim.CircuitRepeatBlock):
                result += self._flush(pending) + self._repeat(item)
                pending, after_tick = _Pending(), _ends_in_tick(item.body_copy())
            elif item.name == "TICK":
                result += self._flush(pending, idle=after_tick and not pending.items)
                result.append(item)
                pending, after_tick, self._ticks = _Pending(), True, self._ticks + 1
            elif not _acts(item):
                pending.items.append(item)
            elif item.tag == NOISELESS:
                # Noise stands at the ends of a moment, and must not be carried across these.
                touched = {target.qubit_value for target in item.targets_copy()}
                if not pending.reset.isdisjoint(touched):
                    result += self._flush(pending)
                    pending = _Pending()
                pending.items.append(item)
                pending.noiseless |= touched
            else:
                targets: list[stim.GateTarget] = []
                for group in item.target_groups():
                    qubits = [target.qubit_value for target in group]
                    if None not in qubits:  # Otherwise it is Pauli feedback.
                        if any(q in pending.busy or q in pending.noiseless for q in qubits):
                            pending.items += _with_targets(item, targets)
                            result += self._flush(pending)
                            pending, targets = _Pending(), []
                        self._note(pending, item, qubits)
                    targets += group
                pending.items += _with_targets(item, targets)
        return result + self._flush(pending)

    def _note(self, pending: _Pending, item: stim.CircuitInstruction, qubits: list[int]) -> None:
        data = stim.gate_data(item.name)
        pending.busy.update(qubits)
        if data.is_unitary and data.takes_pauli_targets:
            raise DesignError(
                f"{self._where}: {item} is not a native gate. Decompose it, or tag it "
                f"{NOISELESS!r}."
            )
        if data.is_unitary:
            pending.gates.append(_cirq_gate(item.name).on(*(self._qubit[q] for q in qubits)))
        elif len(qubits) > 1:
            raise operations.no_product_measurement(self._where, item)
        pending.measured.update(qubits if data.produces_measurements else ())
        pending.reset.update(qubits if data.is_reset else ())

    def _repeat(self, item: stim.CircuitRepeatBlock) -> stim.Circuit:
        """Keeps the loop. Its first round stands apart if it has another context than the rest."""
        body, count, ticks = item.body_copy(), item.repeat_count, self._ticks
        first = later = self._block(body, _ends_in_tick(body))
        if count > 1:
            later = self._block(body, _ends_in_tick(body))
        self._ticks = ticks + count * body.num_ticks
        result = stim.Circuit() if first == later else first
        result.append(stim.CircuitRepeatBlock(count - (first != later), later, tag=item.tag))
        return result

    def _flush(self, pending: _Pending, idle: bool = False) -> stim.Circuit:
        before: list[Channel] = []
        after: list[Channel] = []
        if pending.busy or idle:
            measured, reset = (
                {self._index[q] for q in s} for s in (pending.measured, pending.reset)
            )
            before, after = self._placement.step(pending.gates, measured, reset, self._where)
        result = self._noise(before)
        for item in pending.items:
            result.append(item)
        return result + self._noise(after)

    def _noise(self, channels: list[Channel]) -> stim.Circuit:
        lines = []
        for size in sorted({len(channel.qubits) for channel in channels}):
            alike = [channel for channel in channels if len(channel.qubits) == size]
            qubits = np.array([[self._number[q] for q in channel.qubits] for channel in alike])
            lines += stim_text.channel_lines(qubits, np.array([c.probabilities for c in alike]))
        return stim.Circuit("\n".join(lines))


def _instructions(circuit: stim.Circuit) -> Iterator[stim.CircuitInstruction]:
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            yield from _instructions(item.body_copy())
        else:
            yield item


def _acts(item: stim.CircuitInstruction) -> bool:
    """Whether an instruction is a gate, a measurement or a reset."""
    data = stim.gate_data(item.name)
    acts = data.is_unitary or data.is_reset or data.produces_measurements
    return acts and item.name not in _HERALDS


def _ends_in_tick(block: stim.Circuit) -> bool:
    if len(block) and isinstance(block[-1], stim.CircuitRepeatBlock):
        return _ends_in_tick(block[-1].body_copy())
    return bool(len(block)) and block[-1].name == "TICK"


def _with_targets(
    item: stim.CircuitInstruction, targets: list[stim.GateTarget]
) -> list[stim.CircuitInstruction]:
    if not targets:
        return []
    return [stim.CircuitInstruction(item.name, targets, item.gate_args_copy(), tag=item.tag)]


def _device_qubits(circuit: stim.Circuit, used: list[int], layout: Layout) -> dict[int, cirq.Qid]:
    """Reads QUBIT_COORDS as stimcirq does: a row and a column, or a place on a line."""
    coordinates, known = circuit.get_final_qubit_coordinates(), set(layout.qubits)
    qubits: dict[int, cirq.Qid] = {}
    strangers = []
    for number in used:
        place = coordinates.get(number) or [number]
        kind = {1: cirq.LineQubit, 2: cirq.GridQubit}.get(len(place))
        whole = all(value % 1 == 0 for value in place)
        if kind is not None and whole and (qubit := kind(*map(int, place))) in known:
            qubits[number] = qubit
            known.remove(qubit)
        else:
            at = ", ".join(f"{value:g}" for value in coordinates.get(number, []))
            strangers.append(f"{number} (at {at})" if at else f"{number} (no coordinates)")
    if strangers:
        example = layout._labels[0]
        raise DesignError(
            f"Stim qubit {first_few(strangers)} has no qubit of its own in the layout "
            f"{layout.name}. Place each with QUBIT_COORDS: "
            f"QUBIT_COORDS({example[1:].replace('_', ', ')}) 0 makes qubit 0 {example}."
        )
    return qubits

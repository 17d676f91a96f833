"""A user's circuit with the learned noise, as a `stim.Circuit`."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence

import cirq
import numpy as np
import stim
import stimcirq

from aces_cirq._device.device import Device
from aces_cirq._device.operations import NOISELESS
from aces_cirq._experiment.reading import stim_reader
from aces_cirq._experiment.reading.cirq_reader import CirqReader
from aces_cirq._experiment.reading.steps import Loop, Natives, Step
from aces_cirq._experiment.reading.subcircuits import is_noiseless
from aces_cirq._experiment.to_cirq import cirq_moment
from aces_cirq._export.placement import Channel, LearnedChannels, Placement
from aces_cirq._model import stim_text
from aces_cirq._tables.result_data import ResultData
from aces_cirq._util.errors import DesignError

_NOT_CONVERTIBLE = (TypeError, ValueError, NotImplementedError)
_RESETS = ("R", "RX", "RY")
_NAME = "The circuit"


def noisy_circuit(result: ResultData, circuit: cirq.AbstractCircuit | stim.Circuit) -> stim.Circuit:
    """Returns the circuit with each learned channel before its gate.

    Raises:
        DesignError: The circuit has a qubit or an operation that the result has not learned.
    """
    learned = LearnedChannels(result)
    natives = Natives(learned.device)
    if isinstance(circuit, cirq.AbstractCircuit):
        circuit = _from_cirq(circuit, natives)
    if not isinstance(circuit, stim.Circuit):
        raise DesignError(
            f"circuit is a {type(circuit).__name__}. Give a cirq.Circuit or a stim.Circuit."
        )
    first_uses = stim_reader.first_uses(circuit)
    index = stim_reader.device_qubits(circuit, list(first_uses), learned.device)
    head, *steps = stim_reader.StimReader(natives, index, _NAME).read(circuit)
    placement = Placement(learned, index.values(), steps)
    writer = _Writer(placement, {qubit: number for number, qubit in index.items()})
    # Stim starts every qubit in |0>, which is a preparation unless a reset replaces it.
    fresh = [index[number] for number, name in first_uses.items() if name not in _RESETS]
    noisy = writer.block([head]) + writer.noise(placement.prepare(fresh, f"{_NAME}, moment 0"))
    noisy += writer.block(steps)
    placement.warn()
    return noisy


def _from_cirq(circuit: cirq.AbstractCircuit, natives: Natives) -> stim.Circuit:
    reader = CirqReader(natives)
    reader.indices(circuit.all_qubits())
    looped = list(_plain(reader.read(circuit, _NAME), natives.device))
    with contextlib.suppress(*_NOT_CONVERTIBLE):
        return _convert(looped)
    # stimcirq follows a detector's measurement keys only where there are no loops.
    flat = list(_plain(reader.read_flat(looped, _NAME), natives.device))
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
    if is_noiseless(operation):
        return NOISELESS
    return next((tag for tag in operation.tags if isinstance(tag, str)), "")


def _plain(block: Sequence[Step | Loop], device: Device) -> Iterator[cirq.Moment]:
    """Yields moments with each gate in the form that stimcirq turns into one instruction."""
    for step in block:
        if isinstance(step, Loop):
            body = cirq.FrozenCircuit.from_moments(*_plain(step.body, device))
            yield cirq.Moment(cirq.CircuitOperation(body, step.count))
            continue
        written = [operation for moment in step.source for operation in moment]
        gates = cirq.Moment()
        if step.gates is not None:
            gates = cirq_moment(dataclasses.replace(step.gates, wait_ns=0), device)
        rest = [operation for operation in written if gates.qubits.isdisjoint(operation.qubits)]
        where = f"{_NAME}, moment {step.position}"
        if confused := [op for op in rest if getattr(op.gate, "confusion_map", None)]:
            raise DesignError(
                f"{where}: Stim cannot hold the confusion_map of {confused[0]}. Remove it: the "
                "learned readout error takes its place."
            )
        if unnamed := [op for op in gates if isinstance(op.gate, cirq.MatrixGate)]:
            raise DesignError(f"{where}: Stim has no gate {unnamed[0]}. Use to_cirq_noise_model.")
        tags = {qubit: operation.tags for operation in written for qubit in operation.qubits}
        yield cirq.Moment(
            *(op.with_tags(*tags[op.qubits[0]]) for op in gates),
            *(_kept(op) for op in rest if not isinstance(op.gate, cirq.GlobalPhaseGate)),
        )


def _kept(operation: cirq.Operation) -> cirq.OP_TREE:
    """Turns a wait, which stimcirq would drop, into identities whose tag states its length."""
    if not isinstance(operation.gate, cirq.WaitGate) or is_noiseless(operation):
        return operation
    tag = f"wait {operation.gate.duration.total_nanos():.12g} ns"
    return [cirq.I(qubit).with_tags(tag) for qubit in operation.qubits]


class _Writer:
    """Copies a Stim circuit's steps, and adds their noise. `number` is each qubit's in Stim."""

    def __init__(self, placement: Placement, number: dict[int, int]) -> None:
        self._placement, self._number = placement, number

    def block(self, steps: Sequence[Step | Loop]) -> stim.Circuit:
        """Returns some steps with their noise."""
        result = stim.Circuit()
        for step in steps:
            result += self._loop(step) if isinstance(step, Loop) else self._step(step)
        return result

    def _loop(self, loop: Loop) -> stim.Circuit:
        """Keeps the loop. Its first round stands apart if it has another context than the rest."""
        first = later = self.block(loop.body)
        if loop.count > 1:
            later = self.block(loop.body)
        result = stim.Circuit() if first == later else first
        result.append(stim.CircuitRepeatBlock(loop.count - (first != later), later, tag=loop.tag))
        return result

    def _step(self, step: Step) -> stim.Circuit:
        before, after = self._placement.step(step)
        result, before_tick = self.noise(before), len(step.source) - bool(step.barrier)
        for item in step.source[:before_tick]:
            result.append(item)
        result += self.noise(after)
        for item in step.source[before_tick:]:
            result.append(item)
        return result

    def noise(self, channels: list[Channel]) -> stim.Circuit:
        """Returns some channels as Stim's instructions."""
        lines = []
        for size in sorted({len(channel.qubits) for channel in channels}):
            alike = [channel for channel in channels if len(channel.qubits) == size]
            qubits = np.array([[self._number[q] for q in channel.qubits] for channel in alike])
            lines += stim_text.channel_lines(qubits, np.array([c.probabilities for c in alike]))
        return stim.Circuit("\n".join(lines))

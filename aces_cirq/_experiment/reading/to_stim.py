"""Gives a user's circuit in Stim's form, which numbers its records and its detectors."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import cirq
import numpy as np
import stim
import stimcirq

from aces_cirq._device import stim_gates, two_qubit_gates
from aces_cirq._device.cirq_gates import usual_gate
from aces_cirq._device.device import Device
from aces_cirq._device.layout_circuit import cirq_operations
from aces_cirq._device.operations import NOISELESS
from aces_cirq._experiment.reading.cirq_reader import CirqReader
from aces_cirq._experiment.reading.cliffords import tableau_of
from aces_cirq._experiment.reading.cycle import on_whole_places
from aces_cirq._experiment.reading.steps import Loop, Natives, Refused, Step
from aces_cirq._experiment.reading.subcircuits import has_subcircuit, is_noiseless
from aces_cirq._experiment.to_cirq import cirq_moment
from aces_cirq._util.errors import DesignError, type_in_words

_NOT_CONVERTIBLE = (TypeError, ValueError, NotImplementedError)
_NAME = "The circuit"
_Circuit = TypeVar("_Circuit")


def as_stim(circuit: object, natives: Natives) -> stim.Circuit:
    """Returns Stim's circuit as it is, and Cirq's with the same moments, loops and waits.

    Raises:
        DesignError: It is neither, or has an operation that the device or Stim lacks.
    """
    if isinstance(circuit := on_whole_places(circuit), cirq.AbstractCircuit):
        return _from_cirq(circuit, natives)
    if not isinstance(circuit, stim.Circuit):
        raise DesignError(
            f"circuit is {type_in_words(circuit)}. Give a cirq.Circuit or a stim.Circuit."
        )
    return circuit


def memory_text(circuit: cirq.AbstractCircuit | stim.Circuit, device: Device) -> str:
    """Returns Stim's text of a circuit, or "" if it has no detectors or Stim cannot hold it."""
    if isinstance(circuit, cirq.AbstractCircuit):
        operations = (each.untagged for each in cirq_operations(circuit.moments))
        if not any(isinstance(each, stimcirq.DetAnnotation) for each in operations):
            return ""
    try:
        converted = as_stim(without_opening_ticks(circuit), Natives(device))
    except DesignError:
        return ""
    return str(converted) if converted.num_detectors else ""


def without_opening_ticks(circuit: _Circuit) -> _Circuit:
    """Drops the empty moment that opens a round in Cirq's form of Stim's `REPEAT { TICK ...`.

    That TICK only ends the moment before it, so no qubit idles. Every other moment keeps its place.
    """
    if not isinstance(circuit, cirq.AbstractCircuit) or not any(map(has_subcircuit, circuit)):
        return circuit

    def trimmed(moment: cirq.Moment) -> cirq.Moment:
        loop = moment.operations[0] if len(moment) == 1 else None
        if isinstance(loop, cirq.CircuitOperation) and len(body := loop.circuit) and not body[0]:
            measures = any(map(is_measurement, body.all_operations()))
            return cirq.Moment(loop.replace(circuit=body[1:])) if measures else moment
        return moment

    return cirq.Circuit.from_moments(*map(trimmed, circuit))  # type: ignore[return-value]


def is_measurement(operation: cirq.Operation) -> bool:
    """Whether an operation makes a record. Cirq does not know that stimcirq's gates do."""
    if isinstance(operation.gate, stimcirq.MeasureAndOrResetGate):
        return operation.gate.measure
    return cirq.is_measurement(operation)


def _from_cirq(circuit: cirq.AbstractCircuit, natives: Natives) -> stim.Circuit:
    reader = CirqReader(natives)
    reader.indices(circuit.all_qubits())
    looped = list(_plain(reader.read(circuit, _NAME), natives.device))
    with contextlib.suppress(*_NOT_CONVERTIBLE):
        return _convert(looped, natives.device)
    # stimcirq follows a detector's measurement keys only where there are no loops.
    flat = list(_plain(reader.read_flat(looped, _NAME), natives.device))
    try:
        return _convert(flat, natives.device)
    except _NOT_CONVERTIBLE as error:
        raise DesignError(
            f"Stim cannot hold this circuit: {str(error).splitlines()[0].rstrip('.')}. Remove that "
            "operation, or use to_cirq_noise_model."
        ) from None


def _convert(moments: list[cirq.Moment], device: Device) -> stim.Circuit:
    named = {
        key for op in cirq_operations(moments) for key in getattr(op.untagged, "parity_keys", ())
    }
    circuit = cirq.Circuit.from_moments(*(_bit_by_bit(moment, named) for moment in moments))
    labelled = stim.Circuit()  # stimcirq numbers the sorted qubits, and places those on a lattice.
    for number, qubit in enumerate(sorted(circuit.all_qubits())):
        if not isinstance(qubit, cirq.GridQubit | cirq.LineQubit):
            labelled.append("QUBIT_COORDS", number, number, tag=device.labels[device.index(qubit)])
    return labelled + stimcirq.cirq_circuit_to_stim_circuit(circuit, tag_func=_stim_tag)


def _bit_by_bit(moment: cirq.Moment, named: set[str]) -> cirq.Moment:
    """Gives each qubit a measurement of its own, unless a detector names their common key.

    stimcirq cannot count a detector's records back across a measurement of several qubits.
    """

    def parts(operation: cirq.Operation) -> list[cirq.Operation]:
        if isinstance(operation, cirq.CircuitOperation):
            body = (_bit_by_bit(each, named) for each in operation.circuit)
            return [operation.replace(circuit=cirq.FrozenCircuit.from_moments(*body))]
        gate = operation.gate
        if (
            not isinstance(gate, cirq.MeasurementGate)
            or len(operation.qubits) < 2
            or gate.key in named
        ):
            return [operation]
        return [
            cirq.measure(qubit, key=gate.mkey, invert_mask=(flag,)).with_tags(*operation.tags)
            for qubit, flag in zip(operation.qubits, gate.full_invert_mask(), strict=True)
        ]

    return cirq.Moment(map(parts, moment))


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
        tags = {qubit: operation.tags for operation in written for qubit in operation.qubits}
        yield cirq.Moment(
            *(_convertible(op).with_tags(*tags[op.qubits[0]]) for op in gates),
            *(_kept(op) for op in rest if not isinstance(op.gate, cirq.GlobalPhaseGate)),
        )


@dataclasses.dataclass(frozen=True)
class _WrittenOut(cirq.Gate):
    """A two-qubit Clifford that stimcirq turns into the instructions of `stim_gates`."""

    name: str

    def _num_qubits_(self) -> int:
        return 2

    def _unitary_(self) -> np.ndarray:
        return cirq.unitary(usual_gate(self.name))

    def _stim_conversion_(
        self, edit_circuit: stim.Circuit, targets: list[int], tag: str = "", **_: Any
    ) -> None:
        if tag == NOISELESS:
            edit_circuit += stim_gates.decomposed(self.name, targets, tag)
        else:
            edit_circuit += stim_gates.written_out(self.name, targets)


def _convertible(operation: cirq.Operation) -> cirq.Operation:
    """Replaces a gate that Stim has no name for, whose usual form is a matrix."""
    if not isinstance(operation.gate, cirq.MatrixGate):
        return operation
    return _written_out(operation.gate).on(*operation.qubits)


@functools.lru_cache(maxsize=256)
def _written_out(gate: cirq.Gate) -> _WrittenOut:
    return _WrittenOut(two_qubit_gates.exact_name(tableau_of(gate)))


def _noiseless_pair(operation: cirq.Operation) -> cirq.Operation:
    """Replaces a noiseless two-qubit Clifford that stimcirq cannot convert. Others stay."""
    try:
        stimcirq.cirq_circuit_to_stim_circuit(cirq.Circuit(operation.untagged))
    except _NOT_CONVERTIBLE:
        with contextlib.suppress(Refused):
            name = two_qubit_gates.exact_name(tableau_of(operation.gate))  # type: ignore[arg-type]
            return _WrittenOut(name).on(*operation.qubits).with_tags(NOISELESS)
    return operation


def _kept(operation: cirq.Operation) -> cirq.OP_TREE:
    """Turns a wait, which stimcirq would drop, into identities whose tag states its length."""
    if is_noiseless(operation) and len(operation.qubits) == 2 and cirq.has_unitary(operation):
        return _noiseless_pair(operation)
    if not isinstance(operation.gate, cirq.WaitGate) or is_noiseless(operation):
        return operation
    tag = f"wait {operation.gate.duration.total_nanos():.12g} ns"
    return [cirq.I(qubit).with_tags(tag) for qubit in operation.qubits]

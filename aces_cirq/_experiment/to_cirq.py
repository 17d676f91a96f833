"""Writes operations and moments as Cirq's objects."""

from __future__ import annotations

import cirq
import numpy as np

from aces_cirq._device.cirq_gates import usual_gate
from aces_cirq._device.device import Device
from aces_cirq._device.operations import NOISELESS, Kind
from aces_cirq._experiment.moments import Moment


def window_operations(moment: Moment, device: Device, key: str) -> list[cirq.Operation]:
    """Returns a moment's measurement, under one key, and its resets and waits."""

    def chosen(mask: np.ndarray) -> list[cirq.Qid]:
        return [device.qubits[qubit] for qubit in np.flatnonzero(mask).tolist()]

    operations = cirq.reset_each(*chosen(moment.resetting))
    if moment.wait_ns:
        wait = cirq.WaitGate(cirq.Duration(nanos=moment.wait_ns))
        operations += wait.on_each(chosen(moment.waiting))
    if measured := chosen(moment.measuring):
        operations.append(cirq.measure(*measured, key=key))
    return operations


def cirq_moment(moment: Moment, device: Device, key: str = "m") -> cirq.Moment:
    """Returns a moment of ideal gates, with composites whole. Idle qubits have nothing, or wait."""
    qubits, operations = device.qubits, window_operations(moment, device, key)
    for qubit, number in enumerate(moment.operation.tolist()):
        entry = moment.table[number]
        if entry.native and entry.kind is Kind.UNITARY:
            gate = usual_gate(entry.native[0] if entry.size == 1 else entry.name)
            operation = gate.on(*[qubits[qubit], qubits[moment.partner[qubit]]][: entry.size])
            operations.append(operation.with_tags(NOISELESS) if entry.noiseless else operation)
    return cirq.Moment(operations)

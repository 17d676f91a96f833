"""Writes operations and moments as Cirq's objects."""

from __future__ import annotations

import functools

import cirq
import numpy as np
import stim
import stimcirq

from aces_cirq._device import t_gates, two_qubit_gates
from aces_cirq._device.device import Device
from aces_cirq._device.layout_gates import ISWAP_EXPONENTS
from aces_cirq._device.operations import NOISELESS, Kind
from aces_cirq._experiment.moments import Moment


@functools.cache
def cirq_gate(name: str) -> cirq.Gate:
    """Returns a gate by Stim's name, a layout's, or that of a composite's part."""
    if name in t_gates.KEYS.values():
        return cirq.T if name == t_gates.KEYS[1] else cirq.T**-1
    if name in ISWAP_EXPONENTS:
        return cirq.ISWAP ** ISWAP_EXPONENTS[name]
    if name not in stim.gate_data():
        tableau = two_qubit_gates.tableau_named(name)
        unitary = tableau.to_unitary_matrix(endian="big").astype(complex)  # type: ignore[union-attr]
        # Stim's single precision is restored from the norm of each column.
        return cirq.MatrixGate(unitary / np.linalg.norm(unitary, axis=0), name=name)
    targets = "0 1" if stim.gate_data(name).is_two_qubit_gate else "0"
    circuit = stimcirq.stim_circuit_to_cirq_circuit(stim.Circuit(f"{name} {targets}"))
    (operation,) = circuit.all_operations()
    return operation.gate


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
    """Returns a moment with each composite as one gate. An idle qubit has nothing, or a wait."""
    qubits, operations = device.qubits, window_operations(moment, device, key)
    for qubit, number in enumerate(moment.operation.tolist()):
        entry = moment.table[number]
        if entry.native and entry.kind is Kind.UNITARY:
            gate = cirq_gate(entry.native[0] if len(entry.native) == 1 else entry.name)
            operation = gate.on(*[qubits[qubit], qubits[moment.partner[qubit]]][: entry.size])
            operations.append(operation.with_tags(NOISELESS) if entry.noiseless else operation)
    return cirq.Moment(operations)

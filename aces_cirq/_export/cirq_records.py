"""Makes Cirq's measurements report wrong bits, and leave their qubits as they should be."""

from __future__ import annotations

import functools
from collections.abc import Mapping

import cirq
import numpy as np
import stimcirq


def misreading(moment: cirq.Moment, chances: Mapping[cirq.Qid, float]) -> list[cirq.Moment]:
    """Returns a moment in which each of some measured qubits has a chance of a wrong bit."""
    if moment.qubits.isdisjoint(chances):
        return [moment]
    parts = [part for operation in moment for part in _misread(operation, chances)]
    return list(cirq.Circuit(parts))


def _misread(operation: cirq.Operation, chances: Mapping[cirq.Qid, float]) -> list[cirq.Operation]:
    gate, qubits = operation.gate, operation.qubits
    if chances.keys().isdisjoint(qubits):
        return [operation]
    if isinstance(gate, cirq.PauliMeasurementGate | stimcirq.MeasureAndOrResetGate):
        # Only a plain measurement takes a confusion map.
        return [each for part in cirq.decompose_once(operation) for each in _misread(part, chances)]
    if not isinstance(gate, cirq.MeasurementGate):
        return [operation.with_tags(cirq.VirtualTag())]
    own = dict(gate.confusion_map)
    plain = set(range(len(qubits))).difference(*own)
    own |= {(place,): np.eye(2) for place in sorted(plain)}
    confusion = {
        places: matrix @ _flips([chances.get(qubits[place], 0) for place in places])
        for places, matrix in own.items()
    }
    noisy = cirq.MeasurementGate(len(qubits), gate.mkey, gate.invert_mask, confusion_map=confusion)
    return [noisy.on(*qubits).with_tags(*operation.tags)]


def _flips(chances: list[float]) -> np.ndarray:
    return functools.reduce(np.kron, [np.array([[1 - p, p], [p, 1 - p]]) for p in chances])

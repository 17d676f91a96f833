"""Sorts the operations of a user's Cirq circuit by the noise that they get."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable

import cirq
import stimcirq

from aces_cirq._device.layout import Layout
from aces_cirq._experiment.moments import check_depth
from aces_cirq._util.errors import DesignError, first_few

NOISELESS = "noiseless"
"""The tag, in Cirq or Stim, of an operation that takes no time and gets no noise."""


@dataclasses.dataclass
class Sorted:
    """A moment's unitary gates, and the qubits that it measures and resets.

    Attributes:
        takes_time: False for a moment of annotations, noise and noiseless operations alone.
    """

    gates: list[cirq.Operation]
    measured: list[cirq.Qid]
    reset: list[cirq.Qid]
    takes_time: bool


def is_noiseless(operation: cirq.Operation) -> bool:
    """Whether an operation is tagged as one that gets no noise."""
    return any(isinstance(tag, cirq.VirtualTag) or tag == NOISELESS for tag in operation.tags)


def sort(moment: cirq.Moment, where: str) -> Sorted:
    """Sorts a moment that has no subcircuits.

    Raises:
        DesignError: It measures a product of Paulis, or has feedback other than a Pauli gate.
    """
    result = Sorted([], [], [], True)
    for operation in moment:
        gate = operation.gate
        if not operation.qubits or is_noiseless(operation):
            continue
        if isinstance(gate, stimcirq.MeasureAndOrResetGate):
            result.measured += operation.qubits * gate.measure
            result.reset += operation.qubits * gate.reset
        elif isinstance(gate, cirq.ResetChannel):
            result.reset += operation.qubits
        elif isinstance(gate, cirq.MeasurementGate):
            result.measured += operation.qubits
        elif isinstance(gate, cirq.PauliMeasurementGate):
            if len(operation.qubits) > 1:
                raise no_product_measurement(where, operation)
            result.measured += operation.qubits
        elif operation.classical_controls:
            # Pauli feedback is an update of the frame, which needs no pulse.
            if operation.without_classical_controls().gate not in (cirq.X, cirq.Y, cirq.Z):
                raise DesignError(
                    f"{where}: {operation} may or may not run, so its noise is not known. Use "
                    f"Pauli feedback, or tag it {NOISELESS!r}."
                )
        elif cirq.has_unitary(operation) or not cirq.has_kraus(operation):
            result.gates.append(operation)
    result.takes_time = bool(result.gates or result.measured or result.reset or not moment)
    return result


def no_product_measurement(where: str, operation: object) -> DesignError:
    """Returns the error for a measurement of several qubits' parity."""
    return DesignError(
        f"{where}: {operation} measures a product of Paulis, which the device has no gate for. "
        f"Decompose it into native gates, or tag it {NOISELESS!r}."
    )


def unrolled(moment: cirq.Moment, where: str) -> list[cirq.Moment]:
    """Returns a moment with its subcircuits written out side by side."""
    if not any(map(is_subcircuit, moment)):
        return [moment]
    check_depth(_depth([moment], where), where)
    parts = []
    for operation in moment:
        inner = cirq.Circuit(operation)
        if is_subcircuit(operation):
            inner = operation.untagged.mapped_circuit(deep=False)  # type: ignore[attr-defined]
            inner = cirq.Circuit.from_moments(*(m for one in inner for m in unrolled(one, where)))
            if is_noiseless(operation):
                inner = cirq.map_operations(inner, lambda op, _: op.with_tags(NOISELESS))
        parts.append(inner)
    return list(cirq.Circuit.zip(*parts))


def is_subcircuit(operation: cirq.Operation) -> bool:
    """Whether an operation is a `cirq.CircuitOperation`, tagged or not."""
    return isinstance(operation.untagged, cirq.CircuitOperation)


def repetitions(operation: cirq.CircuitOperation, where: str) -> int:
    """Returns how often a subcircuit runs, which is negative for its inverse."""
    if operation.repeat_until is not None or cirq.is_parameterized(operation.repetitions):
        raise DesignError(f"{where}: a subcircuit has no fixed number of repetitions. Give it one.")
    return int(operation.repetitions)


def _depth(moments: Iterable[cirq.Moment], where: str) -> int:
    def of(operation: cirq.Operation) -> int:
        if not isinstance(inner := operation.untagged, cirq.CircuitOperation):
            return 1
        return abs(repetitions(inner, where)) * _depth(inner.circuit, where)

    return sum(max(map(of, moment), default=1) for moment in moments)


def indices(layout: Layout, qubits: Iterable[cirq.Qid]) -> dict[cirq.Qid, int]:
    """Returns each qubit's place in the layout, and refuses those that have none."""
    known, qubits = {qubit: k for k, qubit in enumerate(layout.qubits)}, sorted(qubits)
    if strangers := [qubit for qubit in qubits if qubit not in known]:
        raise DesignError(
            f"The circuit acts on {first_few(strangers)}, which is not in the layout "
            f"{layout.name}. Use the qubits of result.design.layout.qubits."
        )
    return {qubit: known[qubit] for qubit in qubits}

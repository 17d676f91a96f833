"""Cirq's subcircuits: as loops where they fill a moment, and written out where they do not."""

from __future__ import annotations

from collections.abc import Iterable

import cirq

from aces_cirq._device.operations import NOISELESS
from aces_cirq._experiment.circuits import check_depth
from aces_cirq._experiment.reading.steps import check_nesting
from aces_cirq._util.errors import DesignError


def is_noiseless(operation: cirq.Operation) -> bool:
    """Whether an operation is tagged as one that gets no noise."""
    return any(isinstance(tag, cirq.VirtualTag) or tag == NOISELESS for tag in operation.tags)


def has_tags(moment: cirq.Moment) -> bool:
    """Whether any operation of a moment is tagged. Looking at types is quicker than asking each."""
    return any(issubclass(each, cirq.TaggedOperation) for each in set(map(type, moment.operations)))


def has_subcircuit(moment: cirq.Moment) -> bool:
    """Whether a moment holds a `cirq.CircuitOperation`, tagged or not."""
    types = set(map(type, moment.operations))
    if any(issubclass(each, cirq.TaggedOperation) for each in types):
        types = {type(operation.untagged) for operation in moment.operations}
    return any(issubclass(each, cirq.CircuitOperation) for each in types)


def as_loop(moment: cirq.Moment, where: str) -> tuple[cirq.AbstractCircuit, int] | None:
    """Returns the body and the count of a repeated subcircuit that has a moment to itself."""
    if len(moment) != 1 or is_noiseless(moment.operations[0]):
        return None
    loop = moment.operations[0].untagged
    if not isinstance(loop, cirq.CircuitOperation) or (count := _repetitions(loop, where)) < 2:
        return None
    once = loop.replace(repetitions=1, repetition_ids=None, use_repetition_ids=False)
    return once.mapped_circuit(), count


def unrolled(moment: cirq.Moment, where: str) -> list[cirq.Moment]:
    """Returns a moment with its subcircuits written out side by side."""
    if not has_subcircuit(moment):
        return [moment]
    check_depth(_depth([moment], where, 0), where)
    parts = []
    for operation in moment:
        inner = cirq.Circuit(operation)
        if isinstance(operation.untagged, cirq.CircuitOperation):
            inner = operation.untagged.mapped_circuit(deep=False)
            inner = cirq.Circuit.from_moments(*(m for one in inner for m in unrolled(one, where)))
            if is_noiseless(operation):
                inner = cirq.map_operations(inner, lambda op, _: op.with_tags(NOISELESS))
        parts.append(inner)
    return list(cirq.Circuit.zip(*parts))


def _repetitions(operation: cirq.CircuitOperation, where: str) -> int:
    """Returns how often a subcircuit runs, which is negative for its inverse."""
    if operation.repeat_until is not None or cirq.is_parameterized(operation.repetitions):
        raise DesignError(f"{where}: a subcircuit has no fixed number of repetitions. Give it one.")
    return int(operation.repetitions)


def _depth(moments: Iterable[cirq.Moment], where: str, level: int) -> int:
    def of(operation: cirq.Operation) -> int:
        if not isinstance(inner := operation.untagged, cirq.CircuitOperation):
            return 1
        return abs(_repetitions(inner, where)) * _depth(inner.circuit, where, level + 1)

    check_nesting(level, where)
    return sum(max(map(of, moment), default=1) for moment in moments)

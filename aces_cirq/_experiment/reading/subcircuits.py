"""Cirq's subcircuits: as loops where they fill a moment, and written out where they do not."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterable
from typing import cast

import cirq

from aces_cirq._device.operations import NOISELESS
from aces_cirq._experiment.circuits import check_depth
from aces_cirq._util.errors import DesignError
from aces_cirq._util.limits import MAX_SUBCIRCUIT_NESTING, MAX_SUBCIRCUITS


@dataclasses.dataclass(frozen=True)
class Size:
    """What an operation or a circuit amounts to.

    Attributes:
        depth: its moments, with everything written out.
        folded: the same, if each subcircuit ran once.
        subcircuits: those in it, at any level.
        levels: how deep they lie inside one another.
    """

    depth: int = 1
    folded: int = 1
    subcircuits: int = 0
    levels: int = 0


class Sizes:
    """Measures subcircuits without writing them out, and refuses those that are over a limit.

    A few dozen circuits, of which each holds the one before twice, stand for billions of gates.
    So each distinct circuit is measured once.
    """

    def __init__(self, where: str) -> None:
        self._where = where
        self._known: dict[int, tuple[Size, object]] = {}  # Each circuit is kept alive here.

    def of(self, operation: cirq.Operation, level: int = 0) -> Size:
        """Returns the size of an operation that lies `level` subcircuits deep."""
        inner = operation.untagged
        if isinstance(inner, cirq.ClassicallyControlledOperation):
            inner = inner.without_classical_controls().untagged
        if not isinstance(inner, cirq.CircuitOperation):
            return _ONE_GATE
        self._check_level(level + 1)
        if id(inner.circuit) not in self._known:
            self._known[id(inner.circuit)] = self._body(inner.circuit, level + 1), inner.circuit
        body = self._known[id(inner.circuit)][0]
        self._check_level(level + 1 + body.levels)
        depth = abs(_repetitions(inner, self._where)) * body.depth
        return Size(depth, body.folded, body.subcircuits + 1, body.levels + 1)

    def check(self, moments: Iterable[cirq.Moment]) -> None:
        """Refuses a circuit whose subcircuits could not be read in reasonable time."""
        holding = filter(has_subcircuit, moments)
        check_depth(sum(max(self.of(op).folded for op in each) for each in holding), self._where)

    def _check_level(self, level: int) -> None:
        if level > MAX_SUBCIRCUIT_NESTING:
            raise DesignError(
                f"{self._where} has subcircuits inside subcircuits to a depth over the limit of "
                f"{MAX_SUBCIRCUIT_NESTING}. Join them."
            )

    def _body(self, circuit: cirq.AbstractCircuit, level: int) -> Size:
        depth = folded = subcircuits = levels = 0
        for moment in circuit:
            parts = [self.of(operation, level) for operation in moment] or [_ONE_GATE]
            depth += max(part.depth for part in parts)
            folded += max(part.folded for part in parts)
            subcircuits += sum(part.subcircuits for part in parts)
            levels = max(levels, *(part.levels for part in parts))
        if subcircuits > MAX_SUBCIRCUITS:
            raise DesignError(
                f"{self._where} has a subcircuit with {subcircuits:,} others inside it, over the "
                f"limit of {MAX_SUBCIRCUITS:,}. Repeat one with `repetitions`, or join them."
            )
        return Size(depth, folded, subcircuits, levels)


_ONE_GATE = Size()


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
    check_depth(max(size.depth for size in map(Sizes(where).of, moment)), where)
    parts: list[list[cirq.Moment]] = []
    for nested, run in itertools.groupby(moment, lambda op: has_subcircuit(cirq.Moment(op))):
        ops = list(run)
        parts += [_written_out(op, where) for op in ops] if nested else [[cirq.Moment(ops)]]
    # Repetitions are the same objects, so each distinct moment is built once, and read once.
    joined: dict[tuple[int, ...], cirq.Moment] = {}
    result = []
    for row in itertools.zip_longest(*parts, fillvalue=cirq.Moment()):
        if (key := tuple(map(id, row))) not in joined:
            joined[key] = cirq.Moment(*row)
        result.append(joined[key])
    return result


def _written_out(operation: cirq.Operation, where: str) -> list[cirq.Moment]:
    """Returns a subcircuit's moments. Only repetitions that measure can differ, by their keys."""
    inner, times = cast(cirq.CircuitOperation, operation.untagged), 1
    if (count := _repetitions(inner, where)) > 1 and not cirq.is_measurement(inner.circuit):
        inner = inner.replace(repetitions=1, repetition_ids=None, use_repetition_ids=False)
        times = count
    moments = [each for one in inner.mapped_circuit(deep=False) for each in unrolled(one, where)]
    if is_noiseless(operation):
        moments = [cirq.Moment(op.with_tags(NOISELESS) for op in each) for each in moments]
    return moments * times


def _repetitions(operation: cirq.CircuitOperation, where: str) -> int:
    """Returns how often a subcircuit runs, which is negative for its inverse."""
    if operation.repeat_until is not None or cirq.is_parameterized(operation.repetitions):
        raise DesignError(f"{where}: a subcircuit has no fixed number of repetitions. Give it one.")
    return int(operation.repetitions)

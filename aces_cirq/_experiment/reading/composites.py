"""Recognises a composite gate from its parts, which stand in consecutive moments."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator

import cirq
import numpy as np

from aces_cirq._device import composites
from aces_cirq._device.cirq_gates import usual_gate
from aces_cirq._device.device import Device
from aces_cirq._device.unitaries import same_unitary
from aces_cirq._experiment.reading.cliffords import declared
from aces_cirq._experiment.reading.subcircuits import is_noiseless

_Parts = list[list[cirq.Operation]]
"""The operations of one composite, in each of its moments."""
_EXCHANGED = np.ix_([0, 2, 1, 3], [0, 2, 1, 3])


@dataclasses.dataclass(frozen=True)
class Fused:
    """One moment of the model.

    Attributes:
        position: where it starts in the user's circuit.
        moment: its operations, with each composite as one gate.
        written: the moments that run it, with each composite as its parts.
    """

    position: int
    moment: cirq.Moment
    written: list[cirq.Moment]


def fuse(moments: list[tuple[int, cirq.Moment]], device: Device) -> Iterator[Fused]:
    """Yields numbered moments with their composites made whole. Stray parts stay as they are.

    What runs beside a composite's later parts joins its moment if no qubit is then used twice, and
    otherwise follows it.
    """
    finder = _Finder(device)
    left: list[cirq.Moment | None] = [moment for _, moment in moments]
    for index, (position, _) in enumerate(moments):
        if (first := left[index]) is None:
            continue
        found = finder.starting(left[index : index + _longest(device)])
        if not found:
            yield Fused(position, first, [first])
            continue
        pairs = [qubit for whole, _ in found for qubit in whole.qubits]
        moment = first.without_operations_touching(pairs).with_operations(w for w, _ in found)
        written = [first]
        for offset in range(1, max(len(parts) for _, parts in found)):
            now = cirq.Moment(parts[offset] for _, parts in found if offset < len(parts))
            rest = (left[index + offset] or now).without_operations_touching(now.qubits)
            if rest.qubits.isdisjoint(moment.qubits):
                moment, now, left[index + offset] = moment + rest, now + rest, None
            else:
                left[index + offset] = rest
            written.append(now)
        yield Fused(position, moment, written)


def _longest(device: Device) -> int:
    return max(map(len, device.composites.values()), default=1)


class _Finder:
    """Matches the operations of a circuit with the parts of a device's composites."""

    def __init__(self, device: Device) -> None:
        self._device = device
        # One composite may begin with all the parts of another.
        self._longest_first = sorted(device.composites.items(), key=lambda item: -len(item[1]))
        self._unitary = functools.cache(
            lambda name: composites.ideal_unitary(name, device.cirq_gates)
        )

    def starting(self, moments: list[cirq.Moment | None]) -> list[tuple[cirq.Operation, _Parts]]:
        """Returns each composite that starts in the first moment: whole, and as its parts."""
        found, taken = [], set[cirq.Qid]()
        for name, parts in self._longest_first:
            if len(parts) > len(moments):
                continue
            joining = next(k for k, part in enumerate(parts) if composites.BESIDE not in part)
            for anchor in moments[joining] or ():
                for pair in (anchor.qubits, anchor.qubits[::-1]) if len(anchor.qubits) == 2 else ():
                    if taken.isdisjoint(pair) and (own := self._match(parts, moments, pair)):
                        found.append((usual_gate(name).on(*pair).with_tags(*anchor.tags), own))
                        taken.update(pair)
        return found

    def _match(
        self, parts: tuple[str, ...], moments: list[cirq.Moment | None], pair: tuple[cirq.Qid, ...]
    ) -> _Parts | None:
        found = []
        for part, moment in zip(parts, moments, strict=False):
            wanted = [(name, [pair[k] for k in at]) for name, at in composites.gates_in(part)]
            if moment is None or moment.qubits & set(pair) != {q for _, on in wanted for q in on}:
                return None
            found.append([moment[qubits[0]] for _, qubits in wanted])
            if not all(self._is(op, *each) for op, each in zip(found[-1], wanted, strict=True)):
                return None
        return found

    def _is(self, operation: cirq.Operation, name: str, qubits: list[cirq.Qid]) -> bool:
        """Whether an operation acts as the gate of some name does on some qubits."""
        gate, in_order = operation.gate, list(operation.qubits) == qubits
        if gate is None or set(operation.qubits) != set(qubits) or is_noiseless(operation):
            return False
        if (wanted := self._unitary(name)) is None:
            return in_order and self._device.cirq_gates[name].matches(gate)
        unitary = cirq.unitary(declared(gate, self._device), None)
        if unitary is None or unitary.shape != wanted.shape:
            return False
        return same_unitary(unitary if in_order else unitary[_EXCHANGED], wanted)

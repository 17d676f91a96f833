"""Recognises a composite gate from its parts, which stand in consecutive moments."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import cirq

from aces_cirq._device.device import Device
from aces_cirq._experiment.reading.cliffords import acts_as
from aces_cirq._experiment.reading.subcircuits import is_noiseless
from aces_cirq._experiment.to_cirq import cirq_gate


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
    left: list[cirq.Moment | None] = [moment for _, moment in moments]
    for index, (position, _) in enumerate(moments):
        if (first := left[index]) is None:
            continue
        found = _composites(first, left[index + 1 : index + _longest(device)], device)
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


def _composites(
    first: cirq.Moment, later: list[cirq.Moment | None], device: Device
) -> list[tuple[cirq.Operation, list[cirq.Operation]]]:
    """Returns each composite that starts in a moment: as one operation, and as its parts."""
    found = []
    for name, names in device.composites.items():
        for start in first:
            if len(start.qubits) != 2 or len(later) < len(names) - 1:
                continue
            following = [m.operation_at(start.qubits[0]) for m in later[: len(names) - 1] if m]
            parts = [start, *filter(None, following)]
            if len(parts) == len(names) and all(
                set(part.qubits) == set(start.qubits)
                and not is_noiseless(part)
                and acts_as(part.gate, cirq_gate(part_name))
                for part, part_name in zip(parts, names, strict=True)
            ):
                found.append((cirq_gate(name).on(*start.qubits).with_tags(*start.tags), parts))
    return found

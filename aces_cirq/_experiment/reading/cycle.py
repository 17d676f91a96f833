"""Circuits that measure or reset in mid-circuit, such as a memory experiment, as moments.

The resets that open such a circuit are its preparation, and the measurements of its last step are
its final readout. Every other measurement and reset is a window of its own.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence

import cirq
import numpy as np

from aces_cirq._device.layout_labels import labels_at, position
from aces_cirq._device.operations import IDLE, MEASURE, RESET
from aces_cirq._experiment.moments import Moment
from aces_cirq._experiment.reading.body import (
    Body,
    MidCircuitError,
    Reader,
    side_by_side,
    written_out,
)
from aces_cirq._experiment.reading.steps import (
    IS_FEEDBACK,
    IS_NOISE,
    Boundary,
    Loop,
    Natives,
    Step,
    each_step,
)
from aces_cirq._util.errors import first_few, warn

# For each letter, a gate that exchanges it with Z.
_TO_Z = ("I", "H", "H_YZ", "I")
_NAME = "The circuit"


def step_moments(step: Step, natives: Natives) -> Iterator[Moment]:
    """Yields the moments that run a step.

    Its gates, measurements and resets share one, unless a qubit is both measured and reset: then
    all the resets follow in a second. Another basis than Z takes noiseless gates on both sides.
    """
    moment = step.gates or Moment.of(natives.device, IDLE)
    measured, reset = _mask(step.measured, natives), _mask(step.reset, natives)
    yield from _turns(step.measured, natives)
    if step.gates is not None or step.measured or step.reset:
        moment = moment.replacing(measured, MEASURE)
        if (measured & reset).any():
            yield moment
            moment = Moment.of(natives.device, IDLE)
        yield moment.replacing(reset, RESET)
    yield from _turns(step.measured | step.reset, natives)
    yield from map(natives.virtual_moment, side_by_side(step.virtual))


def _mask(boundaries: dict[int, Boundary], natives: Natives) -> np.ndarray:
    return np.isin(np.arange(natives.device.num_qubits), list(boundaries))


def _turns(boundaries: dict[int, Boundary], natives: Natives) -> list[Moment]:
    number = natives.device.operations.number
    gates = [(number(_TO_Z[each.basis]), qubit, qubit) for qubit, each in boundaries.items()]
    gates = [gate for gate in gates if gate[0] != number("I")]
    return [natives.virtual_moment(gates)] if gates else []


def inner_steps(steps: Sequence[Step], *, closing: bool = True) -> list[Step]:
    """Returns a cycle's steps without its preparation and, if it is `closing`, its readout."""
    acting = [k for k, step in enumerate(steps) if step.gate_qubits or step.measured]
    first, last = min(acting, default=len(steps)), max(acting, default=0)
    result, closing = [], closing and bool(acting and steps[last].measured)
    for place, step in enumerate(steps):
        if place <= first:
            step = dataclasses.replace(step, reset=_only(step.reset, step.measured))
        if place >= last and closing:
            step = dataclasses.replace(step, measured={}, reset={})
        elif place == last:
            # Beside qubits that go on to a reset, the others are being read out.
            step = dataclasses.replace(
                step, measured=_only(step.measured, step.reset) or step.measured
            )
        result.append(step)
    return result


def _only(boundaries: dict[int, Boundary], qubits: dict[int, Boundary]) -> dict[int, Boundary]:
    return {qubit: each for qubit, each in boundaries.items() if qubit in qubits}


def numbered_moments(reader: Reader, circuit: object, name: str) -> list[tuple[int, Moment]]:
    """Returns what a design runs of a circuit. In a cycle, each moment has its step's position."""
    natives, block = reader.natives, reader.steps(circuit, name)
    try:
        return list(enumerate(Body.of(block, natives, name).as_designed()))
    except MidCircuitError:
        steps = inner_steps(written_out(block, name))
    return [(step.position, moment) for step in steps for moment in step_moments(step, natives)]


def moments_to_learn(reader: Reader, circuit: object, mid_circuit: bool) -> list[Moment]:
    """Returns the moments of a circuit that take time. A cycle's loops may be cut short.

    Args:
        reader: that of the device.
        circuit: the user's. Its noise is ignored with a warning, and its Pauli feedback without.
        mid_circuit: whether measurements that only close the circuit are to be learned as those of
            a cycle, as when the circuit is one round.
    """
    natives, block = reader.natives, reader.steps(on_whole_places(circuit), _NAME)
    drop_noise(block, _NAME)
    steps = written_out(short := _twice_at_most(block), _NAME)
    measuring = [step for step in steps if step.measured]
    if mid_circuit and measuring or _is_cycle(short, natives):
        inner = inner_steps(steps, closing=not (mid_circuit and len(measuring) == 1))
        moments = [moment for step in inner for moment in step_moments(step, natives)]
    else:
        moments = Body.of(block, natives, _NAME).as_designed()
    return [moment for moment in moments if moment.takes_time]


def _is_cycle(block: Sequence[Step | Loop], natives: Natives) -> bool:
    try:
        Body.of(block, natives, _NAME)
    except MidCircuitError:
        return True
    return False


def _twice_at_most(block: Sequence[Step | Loop]) -> list[Step | Loop]:
    return [
        Loop(_twice_at_most(item.body), min(item.count, 2)) if isinstance(item, Loop) else item
        for item in block
    ]


def drop_noise(block: Sequence[Step | Loop], name: str) -> None:
    """Removes noise and Pauli feedback, which run no pulse, and warns of the noise."""
    noise: list[tuple[int, object]] = []
    for step in each_step(block):
        stated = [each.written for each in step.measured.values() if each.has_noise]
        stated += [operation for operation, reason in step.foreign if reason == IS_NOISE]
        noise += [(step.position, operation) for operation in stated]
        step.foreign = [each for each in step.foreign if each[1] not in (IS_NOISE, IS_FEEDBACK)]
    if noise:
        warn(
            f"{name} has noise of its own, in moment {first_few(dict(noise))}. aces_cirq ignores "
            "it, and goes by the device's."
        )


def on_whole_places(circuit: object) -> object:
    """Moves the qubits of a Cirq circuit that has any at a half, to where `labels_at` puts them."""
    if not isinstance(circuit, cirq.AbstractCircuit):
        return circuit
    places = {q: (q.row, q.col) for q in circuit.all_qubits() if isinstance(q, cirq.GridQubit)}
    if not any(value % 1 for place in places.values() for value in place):
        return circuit
    moved: dict[cirq.Qid, cirq.Qid] = {
        q: cirq.GridQubit(*position(label)) for q, label in labels_at(places).items()
    }
    return circuit.unfreeze().transform_qubits(lambda qubit: moved.get(qubit, qubit))

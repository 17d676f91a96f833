"""Builds the experiment that another tool's circuits amount to, with a layout if none is given."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Sequence

import cirq
import numpy as np

from aces_cirq._device.device import Device
from aces_cirq._device.layout import Layout, device_of
from aces_cirq._device.layout_circuit import layout_qubits
from aces_cirq._device.layout_gates import FORMAT_1_GATES
from aces_cirq._device.layout_labels import qubit_label
from aces_cirq._experiment.circuits import UNTWIRLED, Circuits, check_depth
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._experiment.find_detectors import with_detectors
from aces_cirq._experiment.memory import Memory
from aces_cirq._experiment.parities import certain_flows
from aces_cirq._experiment.reading.body import Body, depth_of
from aces_cirq._experiment.reading.ends import is_cycle
from aces_cirq._experiment.reading.foreign import Bits, Foreign
from aces_cirq._experiment.reading.steps import Natives
from aces_cirq._experiment.settings import Settings
from aces_cirq._pauli import algebra
from aces_cirq._util.errors import DataError, first_few, warn

_MOST_QUBITS_TO_PAIR = 32


@dataclasses.dataclass(frozen=True)
class Placed:
    """The device that some circuits ran on.

    Attributes:
        layout: its layout.
        index: where each of the circuits' qubits stands in it.
    """

    layout: Layout
    index: dict[cirq.Qid, int]


def place(
    circuits: Sequence[Foreign],
    bits: Sequence[Bits],
    layout: Layout | None,
    name: str,
    all_pairs: bool,
) -> Placed:
    """Returns the part of a layout that the circuits use, or else the layout that they imply.

    With `all_pairs`, an implied layout of a few qubits has a coupler between every two.
    """
    used = {q for each in (*(c.qubits for c in circuits), *bits) for q in each if q is not None}
    qubits = layout_qubits(used)
    labels = {qubit: qubit_label(own) for qubit, own in qubits.items()}
    if layout is None:
        gates = {(gate, a, b) for each in circuits for gate, (a, b) in each.two_qubit_gates()}
        pairs = [(labels[a], labels[b]) for _, a, b in gates]
        if all_pairs and len(labels) <= _MOST_QUBITS_TO_PAIR:
            pairs = list(itertools.combinations(labels.values(), 2))
        names = sorted({gate for gate, *_ in gates}) or FORMAT_1_GATES[:1]
        layout = Layout(qubits.values(), name=name, two_qubit_gates=names, couplers=pairs)
    else:
        known = set(device_of(layout).labels)
        for circuit in circuits:
            if strangers := [labels[q] for q in circuit.qubits if labels[q] not in known]:
                raise DataError(
                    f"{circuit.name} acts on {first_few(strangers)}, which is not in the layout "
                    f"{layout.name}. Give the layout of these circuits, or none."
                )
        layout = layout.subset(labels.values())
    device = device_of(layout)
    return Placed(layout, {qubit: device.index(label) for qubit, label in labels.items()})


def body_of(circuit: Foreign, natives: Natives, placed: Placed) -> Body | None:
    """Returns a circuit's body, or None if it measures in mid-circuit.

    Raises:
        DesignError: It is not Clifford.
    """
    steps = circuit.steps(natives, placed.index)
    if circuit.measured() and is_cycle(steps, natives):
        return None
    return Body.of(steps, natives, circuit.name)


def memory_of(circuit: Foreign, natives: Natives, placed: Placed) -> Memory:
    """Reads a circuit that measures in mid-circuit. If it declares no detector, it is given all."""
    converted, steps = circuit.in_stim(natives, placed.index)
    check_depth(depth_of(steps), circuit.name)
    if not converted.num_detectors and not (converted := with_detectors(converted)).num_detectors:
        raise DataError(
            f"{circuit.name}: no parity of its records is certain, so none shows an error. Measure "
            "the same Pauli twice, or in the basis that was prepared."
        )
    return Memory(converted, steps, natives, circuit.name)


def experiment_of(
    circuits: Sequence[Foreign],
    bodies: Sequence[Body],
    bits: Sequence[Bits],
    shots: Sequence[int],
    placed: Placed,
    watched: Sequence[Sequence[int]],
) -> tuple[Experiment, np.ndarray]:
    """Returns the experiment, and (circuits, qubits) whether each bit is reported inverted.

    Args:
        circuits, bodies: the circuits.
        bits: the qubits whose bits each has.
        shots: each one's shots.
        placed: their device.
        watched: sets of qubits whose correlations the model asks about.

    Raises:
        DataError: No circuit has an outcome that is certain.
    """
    timed = all(body.is_timed for body in bodies)
    moments = (body.as_written() if timed else body.untimed() for body in bodies)
    built = Circuits.build(placed.layout, UNTWIRLED, moments, timed=timed)

    shape = len(bodies), built.num_qubits
    prepare, measure = np.full((2, *shape), algebra.Z, np.uint8)
    measured, inverted = np.zeros((2, *shape), bool)
    for number, body in enumerate(bodies):
        measured[number, [placed.index[qubit] for qubit in bits[number] if qubit is not None]] = (
            True
        )
        for qubit, (_, reset) in body.prepared.items():
            prepare[number, qubit] = reset.basis
        for qubit, (_, measurement) in body.measured.items():
            measure[number, qubit], inverted[number, qubit] = (
                measurement.basis,
                measurement.inverted,
            )
    settings = Settings(np.arange(len(bodies)), prepare, measure, np.divide(shots, sum(shots)))
    flows = certain_flows(built, settings, measured, watched)
    remedy = "End a circuit in a basis state, as an inverse or a mirror does."
    if not len(flows):
        raise DataError(
            f"No parity of any circuit's bits is certain, so none shows an error. {remedy}"
        )
    if idle := [circuits[k].name for k in np.setdiff1d(settings.circuit, flows.circuit)]:
        warn(f"No parity of the bits is certain in {first_few(idle)}, which is left out. {remedy}")
    return Experiment(built, flows, settings), inverted


def watched_sets(
    device: Device, groups: Sequence[Sequence[int]], couplers: bool
) -> list[list[int]]:
    """Returns the sets of several qubits inside each group, and with `couplers` every coupler."""
    inside = [
        list(subset)
        for group in groups
        for size in range(2, len(group) + 1)
        for subset in itertools.combinations(group, size)
    ]
    return inside + device.couplers.tolist() * couplers

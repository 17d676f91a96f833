"""Turns another tool's counts into shots, and those into estimates."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import cirq
import numpy as np
import pandas as pd
from scipy import sparse

from aces_cirq._data import detections, records
from aces_cirq._data.detections import Recorded
from aces_cirq._data.estimates import binomial_error
from aces_cirq._data.outcomes import Outcomes, outcomes_of
from aces_cirq._data.provenance import Source
from aces_cirq._data.shots import Shots, pack_bits
from aces_cirq._data.tally import Tally
from aces_cirq._device.layout import Layout, device_of
from aces_cirq._experiment import from_foreign
from aces_cirq._experiment.circuits import UNTWIRLED, Circuits
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._experiment.memory import Memory
from aces_cirq._experiment.reading.body import Body
from aces_cirq._experiment.reading.foreign import Bits, Foreign, recognise
from aces_cirq._experiment.reading.steps import Natives
from aces_cirq._model.equations import Equations
from aces_cirq._model.model import Model, group_indices, with_layout_groups
from aces_cirq._util.errors import (
    DataError,
    DesignError,
    check_choice,
    check_type,
    count,
    first_few,
)
from aces_cirq._util.memory import explains_memory

BIT_ORDERS = ("big", "little")

_CLEAR_CHANGE = 0.5  # In an eigenvalue: about what parts a right parity from a random one.
_CLEAR_MAJORITY = 4  # A dead qubit makes as many parities worse in the other order as better.


@dataclasses.dataclass(frozen=True)
class Counted:
    """What some circuits and their counts amount to."""

    equations: Equations
    estimates: pd.DataFrame


@explains_memory
def read_counts(
    circuits: Sequence[object],
    counts: Sequence[object],
    names: Sequence[str],
    layout: Layout | str,
    model: Model,
    bit_order: str,
) -> Counted:
    """Returns the equations and the estimates of some circuits.

    Args:
        circuits, counts, model, bit_order: as in `fit_counts`.
        names: what messages call each circuit.
        layout: the device, or the name for the one that the circuits imply.
    """
    check_choice("bit_order", bit_order, BIT_ORDERS)
    check_type("model", model, Model, "Write, for example, Model(tie=['gates', 'paulis']).")
    given, name = (None, layout) if isinstance(layout, str) else (layout, layout.name)
    foreign = recognise(circuits, names)
    everyone = _shared_qubits(foreign, given)
    # Only a circuit with no measurement can have bits of qubits that it does not act on.
    extra = [
        _bit_qubits(circuit, outcomes_of(own, circuit), everyone)
        for circuit, own in zip(foreign, counts, strict=True)
        if not circuit.measured()
    ]
    placed = from_foreign.place(foreign, extra, given, name, all_pairs=model.crosstalk)
    natives = Natives(device_of(placed.layout))
    model = with_layout_groups(model, natives.device)
    bodies = {k: from_foreign.body_of(each, natives, placed) for k, each in enumerate(foreign)}
    plain = {k: body for k, body in bodies.items() if body is not None}
    pieces: dict[int, list[detections.Piece]] = {}
    if plain:
        chosen = [foreign[k] for k in plain]
        outcomes = [
            outcomes_of(counts[k], foreign[k], _as_written(plain[k], placed)) for k in plain
        ]
        experiment, table = _parities(
            chosen, [*plain.values()], outcomes, everyone, placed, model, bit_order
        )
        if len(plain) == len(foreign):
            return Counted(Equations(experiment, model), table)
        shots = [int(each.times.sum()) for each in outcomes]
        pieces = {
            k: [each]
            for k, each in zip(plain, detections.as_pieces(experiment, table, shots), strict=True)
        }

    if model.context == "previous":
        raise DesignError(
            "context='previous' cannot be learned with measurements in mid-circuit. Use "
            "context='gate' or 'layer'."
        )
    like = Circuits(placed.layout, UNTWIRLED, (), ())
    for k in sorted(bodies.keys() - plain.keys()):
        memory = from_foreign.memory_of(foreign[k], natives, placed)
        recorded = _recorded(counts[k], foreign[k], memory, bit_order)
        pieces[k] = detections.pieces_of(memory, recorded, like)
    # Each circuit keeps its number, and the later pieces of long ones follow.
    ordered = [pieces[k][0] for k in bodies] + [each for k in bodies for each in pieces[k][1:]]
    experiment, table = detections.joined(ordered, like)
    return Counted(Equations(experiment, model), table)


def _parities(
    circuits: Sequence[Foreign],
    bodies: Sequence[Body],
    outcomes: Sequence[Outcomes],
    everyone: list[Bits],
    placed: from_foreign.Placed,
    model: Model,
    bit_order: str,
) -> tuple[Experiment, pd.DataFrame]:
    """Returns the experiment and the estimates of circuits that measure only at their end."""
    bits = [_bit_qubits(*each, everyone) for each in zip(circuits, outcomes, strict=True)]
    device = device_of(placed.layout)
    watched = from_foreign.watched_sets(device, group_indices(model, device), model.crosstalk)
    shots = [int(each.times.sum()) for each in outcomes]
    experiment, inverted = from_foreign.experiment_of(
        circuits, bodies, bits, shots, placed, watched
    )

    def estimates(order: str) -> pd.DataFrame:
        tally = Tally(experiment)
        for number, each in enumerate(outcomes):
            turned = order == "little" and each.qubits is None
            columns = [placed.index.get(qubit, -1) for qubit in bits[number]]  # type: ignore[arg-type]
            tally.add(_shots(experiment, number, each, columns[:: -1 if turned else 1], inverted))
        return tally.estimates()

    (other,) = set(BIT_ORDERS) - {bit_order}
    table = estimates(bit_order)
    _check_order(table, estimates(other), [each.name for each in circuits], bit_order)
    return experiment, table


def _as_written(body: Body, placed: from_foreign.Placed) -> Bits:
    """Returns the qubits that a circuit measures, in the order of its records."""
    qubit_at = {place: qubit for qubit, place in placed.index.items()}
    return [qubit_at[place] for place in body.measured]


def _recorded(counts: object, circuit: Foreign, memory: Memory, bit_order: str) -> Recorded:
    """Returns the shots of a circuit that measures in mid-circuit."""
    measurements, sweeps = memory.circuit.num_measurements, memory.circuit.num_sweep_bits
    if isinstance(counts, cirq.Result) and (keys := circuit.record_keys()):
        counts = records.from_result(counts, keys, circuit.name)
    name = (
        circuit.name
        + f", whose records must be followed by its {count(sweeps, 'sweep bit')}" * bool(sweeps)
    )
    if records.are_records(counts):
        return Recorded(records.read_records(counts, measurements + sweeps, name))
    found = outcomes_of(counts, circuit)
    if found.bits.shape[1] != measurements + sweeps:
        raise DataError(
            f"{name} makes {count(measurements, 'measurement')}, but its bit strings have "
            f"{count(found.bits.shape[1], 'character')}. Give one for each, in the circuit's order."
        )
    big, little = (
        Recorded(records.packed_bits(found.bits[:, ::step]), found.times) for step in (1, -1)
    )
    if isinstance(counts, cirq.Result):
        return big
    given, other = (big, little) if bit_order == "big" else (little, big)
    each = sparse.eye_array(memory.circuit.num_detectors, dtype=np.int16, format="csr")
    tables = []
    for shots in (given, other):
        value = 1 - 2 * detections.odd_shots(memory, shots, each) / shots.shots
        error = binomial_error(value, np.array(shots.shots))
        tables.append(pd.DataFrame({"circuit": 0, "eigenvalue": value, "std_error": error}))
    _check_order(tables[0], tables[1], [circuit.name], bit_order)
    return given


def _shots(
    experiment: Experiment, number: int, each: Outcomes, columns: list[int], inverted: np.ndarray
) -> Shots:
    bits = np.zeros((len(each.bits), experiment.device.num_qubits + 1), bool)
    bits[:, columns] = each.bits  # Characters that mean nothing go to the last column.
    packed = pack_bits(bits[:, :-1] ^ inverted[number])
    return Shots(number, packed[None], int(each.times.sum()), Source(), multiplicity=each.times)


def _shared_qubits(circuits: Sequence[Foreign], layout: Layout | None) -> list[Bits]:
    """Returns what the bits of a circuit with no measurement may be, from all the circuits."""
    used = {qubit for each in circuits for qubit in each.qubits}
    declared = {qubit for each in circuits for qubit in each.declared() if qubit is not None}
    return [sorted(each) for each in [*([layout.qubits] if layout else []), declared, used]]


def _bit_qubits(circuit: Foreign, outcomes: Outcomes, everyone: list[Bits]) -> Bits:
    """Returns the qubit behind each character, in the order "big"."""
    if outcomes.qubits is not None:
        return outcomes.qubits
    width, options = outcomes.bits.shape[1], circuit.measured()
    # A circuit's own qubits come first only to keep Stim's order where the sets are the same.
    own = [circuit.qubits] * any(set(circuit.qubits) == set(each) for each in everyone)
    options = options or [*own, *everyone, circuit.declared()]
    for option in options:
        if len(option) == width:
            return option
    verb = "measures" if circuit.measured() else "runs on"
    raise DataError(
        f"{circuit.name} {verb} {count(len(options[0]), 'qubit')}, but its bit strings have "
        f"{count(width, 'character')}. Give each circuit its own counts. Where only some qubits "
        "were read, end the circuit with their measurements."
    )


def _check_order(
    table: pd.DataFrame, reverse: pd.DataFrame, names: Sequence[str], order: str
) -> None:
    """Refuses counts that clearly suit their circuits better in the other order."""
    (other,) = set(BIT_ORDERS) - {order}
    change = reverse.eigenvalue - table.eigenvalue
    clear = change.abs() > np.maximum(
        _CLEAR_CHANGE, 4 * np.hypot(table.std_error, reverse.std_error)
    )
    better, worse = clear & (change > 0), clear & (change < 0)
    if better.sum() > _CLEAR_MAJORITY * worse.sum():
        raise DataError(
            f"The counts fit their circuits only in the other bit order: read as {order!r}, they "
            f"contradict {first_few(names[k] for k in table.circuit[better].unique())}. Give "
            f"bit_order={other!r}, or --bit-order {other}. Qiskit's order is 'little'."
        )

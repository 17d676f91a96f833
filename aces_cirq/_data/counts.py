"""Turns another tool's counts into shots, and those into estimates."""

from __future__ import annotations

import dataclasses
import numbers
import re
from collections.abc import Mapping, Sequence

import cirq
import numpy as np
import pandas as pd

from aces_cirq._data.provenance import Source
from aces_cirq._data.shots import Shots, pack_bits
from aces_cirq._data.tally import Tally
from aces_cirq._device.layout import Layout, device_of
from aces_cirq._experiment import from_foreign
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._experiment.reading.foreign import Bits, Foreign, recognise
from aces_cirq._model.equations import Equations
from aces_cirq._model.model import Model, group_indices, with_layout_groups
from aces_cirq._util.errors import DataError, check_choice, check_type, count, first_few
from aces_cirq._util.limits import MAX_SHOTS
from aces_cirq._util.memory import explains_memory

BIT_ORDERS = ("big", "little")

_DIGITS = re.compile(r"\s*[0-9]{1,20}\s*")
_CLEAR_CHANGE = 0.5  # In an eigenvalue: about what parts a right parity from a random one.
_CLEAR_MAJORITY = 4  # A dead qubit makes as many parities worse in the other order as better.


@dataclasses.dataclass(frozen=True)
class _Outcomes:
    """One circuit's counts.

    Attributes:
        bits: (outcomes, width).
        times: how often each occurred.
        qubits: the qubit of each column, where the counts themselves say so.
    """

    bits: np.ndarray
    times: np.ndarray
    qubits: Bits | None = None


@dataclasses.dataclass(frozen=True)
class Counted:
    """What some circuits and their counts amount to. `renamed` is as in `Placed`."""

    equations: Equations
    estimates: pd.DataFrame
    renamed: dict[str, str]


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
    outcomes = list(map(_outcomes, counts, foreign))
    everyone = _shared_qubits(foreign, given)
    bits = [_bit_qubits(*each, everyone) for each in zip(foreign, outcomes, strict=True)]

    placed = from_foreign.place(foreign, bits, given, name, all_pairs=model.crosstalk)
    device = device_of(placed.layout)
    model = with_layout_groups(model, device)
    watched = from_foreign.watched_sets(device, group_indices(model, device), model.crosstalk)
    shots = [int(each.times.sum()) for each in outcomes]
    experiment, inverted = from_foreign.experiment_of(foreign, bits, shots, placed, watched)

    def estimates(order: str) -> pd.DataFrame:
        tally = Tally(experiment)
        for number, each in enumerate(outcomes):
            turned = order == "little" and each.qubits is None
            columns = [placed.index.get(qubit, -1) for qubit in bits[number]]  # type: ignore[arg-type]
            tally.add(_shots(experiment, number, each, columns[:: -1 if turned else 1], inverted))
        return tally.estimates()

    (other,) = set(BIT_ORDERS) - {bit_order}
    table = estimates(bit_order)
    _check_order(table, estimates(other), names, bit_order, other)
    return Counted(Equations(experiment, model), table, placed.renamed)


def _shots(
    experiment: Experiment, number: int, each: _Outcomes, columns: list[int], inverted: np.ndarray
) -> Shots:
    bits = np.zeros((len(each.bits), experiment.device.num_qubits + 1), bool)
    bits[:, columns] = each.bits  # Characters that mean nothing go to the last column.
    packed = pack_bits(bits[:, :-1] ^ inverted[number])
    return Shots(number, packed[None], int(each.times.sum()), Source(), multiplicity=each.times)


def _outcomes(counts: object, circuit: Foreign) -> _Outcomes:
    try:
        if isinstance(counts, cirq.Result):
            found = _from_result(counts, circuit)
        elif isinstance(counts, Mapping):
            found = _from_mapping(counts)
        else:
            raise ValueError(f"are a {type(counts).__name__}")
        if not found.times.sum() or not found.bits.shape[1]:
            raise ValueError("hold no shot")
    except ValueError as error:
        raise DataError(
            f"{circuit.name}: the counts {error}. Give the number of shots of each bit string, as "
            'in {"00": 97, "01": 3}, or a cirq.Result.'
        ) from None
    return found


def _from_mapping(counts: Mapping[object, object]) -> _Outcomes:
    keys, times = list[str](), list[int]()
    for key, number in counts.items():
        # Qiskit puts a space between registers.
        if not isinstance(key, str) or (text := "".join(key.split())).strip("01"):
            raise ValueError(f"have the key {str(key)[:40]!r}, which is no string of 0s and 1s")
        if keys and len(text) != len(keys[0]):
            raise ValueError(f"have strings of {len(keys[0])} and of {len(text)} bits")
        if isinstance(number, str) and _DIGITS.fullmatch(number):
            number = int(number)  # Protobuf's JSON has its long integers in quotes.
        whole = isinstance(number, numbers.Real) and not isinstance(number, bool)
        if not (whole and 0 <= number <= MAX_SHOTS and number % 1 == 0):  # type: ignore[operator]
            raise ValueError(f"of {key!r} are {repr(number)[:40]} shots, which is no count")
        keys.append(text)
        times.append(int(number))  # type: ignore[call-overload]
    if sum(times) > MAX_SHOTS:
        raise ValueError(f"are over the limit of {MAX_SHOTS:,} shots")
    bits = np.frombuffer("".join(keys).encode(), np.uint8) == ord("1")
    return _Outcomes(bits.reshape(len(keys), len(keys[0]) if keys else 0), np.array(times, int))


def _from_result(result: cirq.Result, circuit: Foreign) -> _Outcomes:
    records = {str(key): np.asarray(bits) for key, bits in result.records.items()}
    keys = list(circuit.keys or records)
    if lost := [key for key in keys if key not in records]:
        raise ValueError(f"lack the measurement key {first_few(map(repr, lost))}")
    if len(keys) != 1 and not circuit.keys:
        raise ValueError(f"have {len(keys)} measurement keys, and the circuit names none")
    for key in keys:
        width = len(circuit.keys[key]) if circuit.keys else records[key].shape[-1]
        if records[key].shape[1:] != (1, width) or not np.isin(records[key], (0, 1)).all():
            raise ValueError(f"of the key {key!r} are not {count(width, 'bit')} a shot")
    bits = np.hstack([records[key][:, 0] for key in keys]).astype(bool)
    qubits = [qubit for each in circuit.keys.values() for qubit in each]
    return _Outcomes(bits, np.ones(len(bits), int), qubits or None)


def _shared_qubits(circuits: Sequence[Foreign], layout: Layout | None) -> list[Bits]:
    """Returns what the bits of a circuit with no measurement may be, from all the circuits."""
    used = {qubit for each in circuits for qubit in each.qubits}
    declared = {qubit for each in circuits for qubit in each.declared() if qubit is not None}
    return [sorted(each) for each in [*([layout.qubits] if layout else []), declared, used]]


def _bit_qubits(circuit: Foreign, outcomes: _Outcomes, everyone: list[Bits]) -> Bits:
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
    table: pd.DataFrame, reverse: pd.DataFrame, names: Sequence[str], order: str, other: str
) -> None:
    """Refuses counts that clearly suit their circuits better in the other order."""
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

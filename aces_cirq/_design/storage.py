"""Stores a design as a NumPy archive of plain arrays, with no pickle.

Format 2 has a JSON `header` (format, layout as TOML, model, twirl, timed, and the keys of the
operations that `gate` indexes) and these arrays:

    gate, partner                  (moments, qubits) as in `Moment`
    depths, sequence               each circuit's number of moments, and all those moments in a row
    flow_circuit                   each flow's circuit
    output_weight, output_qubits, output_letters    the size of each output, and all in a row
    record_weight, records         the same for the records of each flow
    setting_circuit, prepare, measure, fraction     as in `Settings`
    wait_ns                        each moment's wait, if any has one
    twirls, repetitions            the same, in a timed design alone
    memory                         Stim's text of the circuit that it was made for, if any is kept

Format 1 has no `timed`, and its `gate` indexes the start of the operation table. In place of the
outputs and records it has each flow's input: row_circuit, row_weight, row_qubits and row_letters.
"""

from __future__ import annotations

import dataclasses
import itertools
import json
import os
from typing import Any

import numpy as np

from aces_cirq._device.layout import Layout, device_of
from aces_cirq._device.layout_file import parse_layout
from aces_cirq._device.operations import SECOND
from aces_cirq._experiment.circuits import TWIRLS, UNTWIRLED, Circuits
from aces_cirq._experiment.echoes import are_all_closed
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._experiment.flows import Flows
from aces_cirq._experiment.moments import Moment
from aces_cirq._experiment.settings import MAX_TWIRLS, Settings
from aces_cirq._model.equations import Equations
from aces_cirq._model.model import Model
from aces_cirq._pauli import batch
from aces_cirq._util import archive
from aces_cirq._util.errors import DataError, check_format
from aces_cirq._util.limits import MAX_LAYOUT_NS, MAX_SHOTS
from aces_cirq._util.memory import explains_memory
from aces_cirq._util.text import stored_path

FORMAT = 2
FILE_NAME = "design.npz"

_Arrays = dict[str, np.ndarray]
_MOST_SHARE = 1 + 1e-9
_WHOLE = ("|u1", "<i4", "<i8")
_REAL = ("fraction", "wait_ns")
_BY_QUBIT = ("gate", "partner", "prepare", "measure")
_BUDGET = {"twirls": MAX_TWIRLS, "repetitions": MAX_SHOTS}


def circuit_parts(circuits: Circuits) -> tuple[dict[str, Any], _Arrays]:
    """Returns the part of the header and the arrays that hold some circuits, but for the layout."""
    shape = (len(circuits.moments), circuits.num_qubits)
    used, gate = np.unique([moment.operation for moment in circuits.moments], return_inverse=True)
    header = {
        "format": FORMAT,
        "twirl": circuits.twirl,
        "timed": circuits.timed,
        "operations": [circuits.device.operations[number].key for number in used.tolist()],
    }
    waits = np.array([moment.wait_ns for moment in circuits.moments], "<f8")
    return header, {
        "gate": gate.astype("u1").reshape(shape),
        "partner": np.array([m.partner for m in circuits.moments], "<i4").reshape(shape),
        "depths": circuits.depths.astype("<i4"),
        "sequence": np.concatenate(circuits.sequences).astype("<i4"),
        **({"wait_ns": waits} if waits.any() else {}),
    }


def design_to_bytes(equations: Equations) -> bytes:
    """Returns the content of a design file."""
    circuits, flows, settings = equations.circuits, equations.flows, equations.experiment.settings
    header, arrays = circuit_parts(circuits)
    header |= {"layout": circuits.layout.to_toml(), "model": dataclasses.asdict(equations.model)}
    memory = np.frombuffer(equations.memory.encode(), np.uint8)
    own = {name: getattr(settings, name) for name in _BUDGET}
    return archive.to_bytes(
        {
            "header": np.frombuffer(json.dumps(header).encode(), np.uint8),
            **arrays,
            "flow_circuit": flows.circuit.astype("<i4"),
            "output_weight": np.diff(flows.outputs.indptr).astype("<i4"),
            "output_qubits": flows.outputs.indices.astype("<i4"),
            "output_letters": flows.outputs.data.astype("u1"),
            "record_weight": np.diff(flows.records.indptr).astype("<i4"),
            "records": flows.records.indices.astype("<i4"),
            "setting_circuit": settings.circuit.astype("<i4"),
            "prepare": settings.prepare.astype("u1"),
            "measure": settings.measure.astype("u1"),
            "fraction": settings.fraction.astype("<f8"),
            **({"memory": memory} if len(memory) else {}),
            **{name: array.astype("<i8") for name, array in own.items() if array is not None},
        }
    )


@explains_memory
def read_design(path: str | os.PathLike[str]) -> Equations:
    """Reads a design file of any format.

    Raises:
        DataError: The file is missing, damaged, too large or from a later release.
    """
    path = stored_path(path)
    if not path.is_file():
        raise DataError(f"{path} does not exist. Give a directory that aces-cirq has written.")
    try:
        arrays = archive.read(path)
        header = json.loads(arrays["header"].tobytes())
        check_format(path, header["format"], FORMAT)
        _check_types(arrays)
        if not isinstance(header["layout"], str):
            raise ValueError("its layout is not text")
        circuits = circuits_from(parse_layout(header["layout"], path), header, arrays)
        flows = (_flows_from_inputs if header["format"] == 1 else _flows)(circuits, arrays)
        experiment = Experiment(circuits, flows, _settings(circuits, arrays))
        memory = arrays["memory"].tobytes().decode() if "memory" in arrays else ""
        return Equations(experiment, Model(**header["model"]), memory)
    except DataError:
        raise
    except archive.DAMAGE as error:
        raise DataError(
            f"{path} is damaged or is no design file ({error}). Restore it from a copy."
        ) from error


def _check_types(arrays: _Arrays) -> None:
    for name, array in arrays.items():
        right_type = array.dtype.kind == "f" if name in _REAL else array.dtype.str in _WHOLE
        if not right_type or array.ndim != (2 if name in _BY_QUBIT else 1):
            raise ValueError(f"{name} has the wrong shape or type")


def _sorted_circuits(arrays: _Arrays, name: str, circuits: Circuits) -> np.ndarray:
    circuit = _below(arrays, name, len(circuits)).astype(int)
    if (np.diff(circuit) < 0).any():
        raise ValueError(f"{name} is out of order")
    return circuit


def _below(arrays: _Arrays, name: str, end: int) -> np.ndarray:
    if ((arrays[name] < 0) | (arrays[name] >= end)).any():
        raise ValueError(f"{name} is out of range")
    return arrays[name]


def circuits_from(layout: Layout, header: dict[str, Any], arrays: _Arrays) -> Circuits:
    """Undoes `circuit_parts`, or raises a `ValueError` that says what is damaged."""
    table, n = device_of(layout).operations, device_of(layout).num_qubits
    if header["format"] == 1:
        numbers, timed = np.arange(SECOND + 1, dtype=np.uint8), True
    else:
        numbers, timed = np.array([*map(table.number, header["operations"])], "u1"), header["timed"]
    gate, partner = numbers[_below(arrays, "gate", len(numbers))], _below(arrays, "partner", n)
    if header["twirl"] not in (*TWIRLS, UNTWIRLED) or not gate.shape == partner.shape == (
        len(gate),
        n,
    ):
        raise ValueError("its parts do not agree")
    alone, their_partner = partner == np.arange(n), np.take_along_axis(partner, partner, 1)
    wide = np.array([entry.size == 2 for entry in table.entries])
    first = ~alone & (np.take_along_axis(gate, partner, 1) == SECOND)
    if (
        (their_partner != np.arange(n)).any()
        or (wide[gate] != first).any()
        or ((gate == SECOND) != (~alone & ~first)).any()
    ):
        raise ValueError("its two-qubit gates do not pair up")
    waits = arrays.get("wait_ns", np.zeros(len(gate)))
    if not ((waits >= 0) & (waits <= MAX_LAYOUT_NS)).all():
        raise ValueError("wait_ns is out of range")
    moments = tuple(Moment(table, *e) for e in zip(gate, partner, waits.tolist(), strict=True))
    depths, sequence = _below(arrays, "depths", 2**31), _below(arrays, "sequence", len(gate))
    if depths.sum() != len(sequence):
        raise ValueError("its parts do not agree")
    sequences = np.split(sequence, np.cumsum(depths)[:-1])
    circuits = Circuits(layout, header["twirl"], moments, tuple(sequences), bool(timed))
    if not are_all_closed(circuits):
        raise ValueError("its T gates do not pair up")
    return circuits


def _sparse_rows(
    lengths: np.ndarray, columns: np.ndarray, values: np.ndarray, width: int
) -> batch.Paulis:
    if (lengths < 0).any() or not lengths.sum() == len(columns) == len(values):
        raise ValueError("its parts do not agree")
    return batch.from_entries(lengths, columns, values, width)


def _paulis(arrays: _Arrays, prefix: str, num_flows: int, n: int) -> batch.Paulis:
    qubits, letters = _below(arrays, f"{prefix}_qubits", n), _below(arrays, f"{prefix}_letters", 4)
    paulis = _sparse_rows(arrays[f"{prefix}_weight"], qubits, letters, n)
    if not letters.all() or paulis.shape[0] != num_flows:
        raise ValueError("its parts do not agree")
    return paulis


def _flows(circuits: Circuits, arrays: _Arrays) -> Flows:
    circuit = _sorted_circuits(arrays, "flow_circuit", circuits)
    outputs = _paulis(arrays, "output", len(circuit), circuits.num_qubits)
    most_records = int(circuits.depths.max()) * circuits.num_qubits
    which = _below(arrays, "records", most_records)
    if len(arrays["record_weight"]) != len(circuit):
        raise ValueError("its parts do not agree")
    width = int(which.max(initial=-1)) + 1
    records = _sparse_rows(arrays["record_weight"], which, np.ones(len(which)), width)
    return Flows.from_outputs(circuits, circuit, outputs, records.astype(bool))


def _flows_from_inputs(circuits: Circuits, arrays: _Arrays) -> Flows:
    circuit = _sorted_circuits(arrays, "row_circuit", circuits)
    inputs = _paulis(arrays, "row", len(circuit), circuits.num_qubits)
    edges = np.searchsorted(circuit, np.arange(len(circuits) + 1))
    return Flows.from_inputs(circuits, [inputs[a:b] for a, b in itertools.pairwise(edges)])


def _settings(circuits: Circuits, arrays: _Arrays) -> Settings:
    circuit = _sorted_circuits(arrays, "setting_circuit", circuits)
    prepare, measure = _below(arrays, "prepare", 4), _below(arrays, "measure", 4)
    if not prepare.shape == measure.shape == (len(circuit), circuits.num_qubits):
        raise ValueError("its parts do not agree")
    fraction = arrays["fraction"]
    in_range = ((fraction >= 0) & (fraction <= _MOST_SHARE)).all()
    if len(fraction) != len(circuit) or not in_range or not fraction.any():
        raise ValueError("its shares of the shots are not valid")
    settings = Settings(circuit, prepare, measure, fraction)
    if not _BUDGET.keys() & arrays.keys():
        return settings
    twirls, repetitions = (_below(arrays, name, most + 1) for name, most in _BUDGET.items())
    whole = len(twirls) == len(repetitions) == len(circuit) and twirls.all() and repetitions.all()
    if not whole or (twirls % 2).any() or twirls @ repetitions.astype(float) > MAX_SHOTS:
        raise ValueError("its twirls are not valid")
    return settings.timed(twirls, repetitions)

"""A simulated chip's own numbers, in the form of a result's tables."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import numpy as np
import pandas as pd

from aces_cirq._device.operations import CLASSES, CLIFFORDS, IDLE, Operation
from aces_cirq._model.channel_types import ONE_QUBIT
from aces_cirq._run.programs import exponents
from aces_cirq._simulate.three_level import levels
from aces_cirq._simulate.three_level.chip import ANGLES, ThreeLevelChip, coherent_error, ideal_gate

_PULSES = {"none": 0, "half": 0.5, "full": 1}
_REVERSED_ANGLES = [0, 1, 2, 4, 3], [1, -1, 1, 1, 1]


@dataclasses.dataclass(frozen=True)
class _Gate:
    """One gate's total error, the causes of it other than "other", and its angles."""

    gate: str
    qubits: str
    error_rate: float
    causes: dict[str, float]
    angles: dict[str, float]
    leaking_qubit: str = ""


def true_tables(chip: ThreeLevelChip, twirl: str = "merged") -> dict[str, pd.DataFrame]:
    """Returns the tables gates, causes, angles, readout and pulses, with no error bars or contexts.

    An error rate is the process infidelity of the gate, and a cause's rate that of the cause alone.
    With a dressed twirl, a two-qubit gate includes a moment of Paulis, to first order. Idles are
    then left out: the Paulis join some of them, and replace those in moments of one-qubit gates.
    """
    errors = _clifford_errors(chip)
    gates = list(_one_qubit_gates(chip, errors))
    if twirl == "dressed":
        paulis = {each.qubits: each for each in gates if each.gate == CLASSES[0]}
        gates += [_dressed(each, paulis) for each in _two_qubit_gates(chip)]
    else:
        gates += [*_idles(chip), *_two_qubit_gates(chip)]
    causes = [
        (each.gate, each.qubits, cause, rate, each.leaking_qubit * (cause == "leakage"))
        for each in gates
        for cause, rate in (
            each.causes | {"other": each.error_rate - sum(each.causes.values())}
        ).items()
    ]
    angles = [(each.gate, each.qubits, *item) for each in gates for item in each.angles.items()]
    for label, share in zip(chip.device.labels, chip.over_rotation, strict=True):
        own = {"over_rotation": np.pi * share, "tilt": 0, "z": 0}
        angles += [(ONE_QUBIT, label, *item) for item in own.items()]
    pulses = [
        (label, pulse, own[exponents()[:, 0] == size].mean())
        for label, own in zip(chip.device.labels, errors, strict=True)
        for pulse, size in _PULSES.items()
    ]
    return {
        "gates": pd.DataFrame(gates)[["gate", "qubits", "error_rate"]],
        "causes": pd.DataFrame(
            causes, columns=["gate", "qubits", "cause", "rate", "leaking_qubit"]
        ),
        "angles": pd.DataFrame(angles, columns=["gate", "qubits", "angle", "value"]),
        "readout": _readout(chip),
        "pulses": pd.DataFrame(pulses, columns=["qubits", "pulse", "error_rate"]),
    }


def _dressed(gate: _Gate, paulis: dict[str, _Gate]) -> _Gate:
    parts = [gate, *(paulis[qubit] for qubit in gate.qubits.split())]
    relaxation = sum(part.causes["relaxation"] for part in parts)
    return dataclasses.replace(
        gate,
        error_rate=sum(part.error_rate for part in parts),
        causes=gate.causes | {"relaxation": relaxation},
    )


def _clifford_errors(chip: ThreeLevelChip) -> np.ndarray:
    """Returns (qubits, 24) the total error of each one-qubit gate."""
    ideal = [ideal_gate(entry) for entry in chip.device.operations.entries[:CLIFFORDS]]
    return np.array([[*map(levels.infidelity, own, ideal)] for own in chip.one_qubit_gates])


def _relaxation(chip: ThreeLevelChip, qubits: list[int], duration_ns: float) -> float:
    return sum(levels.infidelity(levels.relaxation(duration_ns / chip.t1_ns[q])) for q in qubits)


def _one_qubit_gates(chip: ThreeLevelChip, errors: np.ndarray) -> Iterator[_Gate]:
    """A twirl draws evenly among the four gates of a class."""
    sizes = exponents()[:, 0].reshape(len(CLASSES), 4)
    for qubit, label in enumerate(chip.device.labels):
        relaxation = _relaxation(chip, [qubit], chip.device.durations_ns.one_qubit)
        for name, own, size in zip(CLASSES, errors[qubit].reshape(-1, 4), sizes, strict=True):
            coherent = np.mean(np.sin(np.pi * size * chip.over_rotation[qubit] / 2) ** 2)
            causes = {"coherent": float(coherent), "leakage": 0, "relaxation": relaxation}
            yield _Gate(name, label, own.mean(), causes, {})


def _idles(chip: ThreeLevelChip) -> Iterator[_Gate]:
    device = chip.device
    for qubit, (label, z) in enumerate(zip(device.labels, chip.idle_z, strict=True)):
        relaxation = _relaxation(chip, [qubit], device.durations_ns.two_qubit)
        causes = {"coherent": np.sin(z / 2) ** 2, "leakage": 0, "relaxation": relaxation}
        total = levels.infidelity(chip.idles[qubit])
        yield _Gate(device.operations[IDLE].name, label, total, causes, {"z": z})


def _two_qubit_gates(chip: ThreeLevelChip) -> Iterator[_Gate]:
    for number in chip.device.operations.native_pairs:
        operation = chip.device.operations[number]
        for reverse in (False, True)[: 1 + operation.is_directed]:
            for coupler, (a, b) in enumerate(chip.device.couplers.tolist()):
                if chip.device.runs(number, *((b, a) if reverse else (a, b))):
                    yield _two_qubit_gate(chip, operation, coupler, reverse)


def _two_qubit_gate(
    chip: ThreeLevelChip, operation: Operation, coupler: int, reverse: bool
) -> _Gate:
    device, ideal, angles = chip.device, ideal_gate(operation, reverse), chip.angles[coupler]
    pair = device.couplers[coupler].tolist()
    causes = {
        "coherent": levels.infidelity(coherent_error(angles)),
        "leakage": float(chip.leakage[coupler]),
        "relaxation": _relaxation(chip, pair, device.durations_ns.two_qubit),
    }
    order, signs = _REVERSED_ANGLES
    return _Gate(
        operation.name,
        " ".join(device.labels[q] for q in (pair[::-1] if reverse else pair)),
        levels.infidelity(chip.two_qubit_gate(coupler, ideal), ideal),
        causes,
        dict(zip(ANGLES, angles[order] * signs if reverse else angles, strict=True)),
        device.labels[pair[chip.leaker[coupler]]],
    )


def _readout(chip: ThreeLevelChip) -> pd.DataFrame:
    """Returns the errors of the empty circuit, whose two rotations are random Paulis."""
    paulis = chip.one_qubit_gates[:, :4]
    reads_one = np.einsum(
        "qa,qjab,qibc,qc->qij", chip.measurements[:, 1], paulis, paulis, chip.initial_states
    )
    flips = exponents()[:4, 0] == 1
    is_one = flips[:, None] != flips
    return pd.DataFrame(
        {
            "qubits": chip.device.labels,
            "zero_error": reads_one[:, ~is_one].mean(axis=1),
            "one_error": 1 - reads_one[:, is_one].mean(axis=1),
        }
    )

"""How plots, the summary and the report name gates and write numbers."""

from __future__ import annotations

import math
from typing import Any

import pandas as pd

from aces_cirq._device.operations import IDENTITY
from aces_cirq._experiment.windows import split_context
from aces_cirq._model import channel_types
from aces_cirq._model.channel_types import ChannelType, spoken_context
from aces_cirq._tables.result_data import ResultData, device_in, type_of

ONE_QUBIT, READOUT, PREPARATION = "one-qubit", "readout", "preparation"
JOINT_GATES, JOINT_READOUT = "joint gates", "joint readout"

IDLE = "idle"

OTHER_KINDS = (ONE_QUBIT, IDLE, READOUT, PREPARATION, JOINT_GATES, JOINT_READOUT)
"""Beside each two-qubit gate, the sets of gates whose rates are comparable."""

_ORIGINS = {"simulated": "SIMULATED data", "measured": "measured data"}


def kind(gate: ChannelType) -> str:
    """Returns the kind of a gate. A two-qubit gate is its own, and so is crosstalk."""
    if gate.is_joint:
        return JOINT_READOUT if gate.is_readout else JOINT_GATES
    if gate.is_spam:
        return READOUT if gate.is_readout else PREPARATION
    if gate.is_irreversible:
        return channel_types.spoken(gate.name)
    return ONE_QUBIT if gate.is_one_qubit_gate else IDLE if gate.is_idle else gate.name


def type_named(result: ResultData, gate: str) -> ChannelType:
    """Returns what a name in any table stands for. "1Q" is like each one-qubit gate."""
    name = device_in(result).operations[IDENTITY].name if gate == channel_types.ONE_QUBIT else gate
    return type_of(result, name)


def kinds(result: ResultData, table: pd.DataFrame) -> pd.Series:
    """Returns the kind of each row of one of a result's tables.

    A qubit errs far more in a window, so "idle during measurement" is a kind of its own.
    """
    plain = table.gate.map({gate: kind(type_named(result, gate)) for gate in table.gate.unique()})
    contexts = table.context.unique() if "context" in table else ()
    windows = {text: spoken_context(f" {split_context(text)[0]}").rstrip() for text in contexts}
    return plain + table.context.map(windows) if any(windows.values()) else plain


def kind_order(result: ResultData) -> list[str]:
    """Returns every kind that a result may have, in the order in which they are shown."""
    usual = [*two_qubit_gates(result), *OTHER_KINDS]
    others = [each for each in kinds(result, result.gates).unique() if each not in usual]
    place = usual.index(READOUT)
    return [*usual[:place], *others, *usual[place:]]


def two_qubit_gates(result: ResultData) -> list[str]:
    """Returns the two-qubit gates that a result's device can have, in the order they are shown."""
    return [name for name in device_in(result).operations.names if type_of(result, name).size == 2]


def origin(result: ResultData) -> str:
    """Says where the data came from."""
    return _ORIGINS.get(result.metadata.get("origin", ""), "data of unknown origin")


def gate_name(row: Any) -> str:
    """Names the gate of a table's row, with its context."""
    return channel_types.in_words(row.gate, row.qubits, row.context)


def place_name(row: Any) -> str:
    """Names the gate of a table's row, without its context."""
    return channel_types.in_words(row.gate, row.qubits)


def figures(value: float, digits: int, most_decimals: int = 5) -> str:
    """Rounds to some significant figures, with no exponent."""
    if not math.isfinite(value):
        return "n/a"
    if not round(value, most_decimals):
        return "0"
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])
    return f"{value:.{min(max(digits - 1 - exponent, 0), most_decimals)}f}"


def percent(rate: float) -> str:
    """Writes a probability as a percentage with three figures."""
    return figures(100 * rate, 3) + "%" * math.isfinite(rate)


def with_error(rate: float, error: float) -> str:
    """Writes a percentage and its standard error, to the error's second figure."""
    if not math.isfinite(rate) or not 1e-9 < error < math.inf:
        return percent(rate)
    decimals = len(figures(100 * error, 2, most_decimals=7).partition(".")[2])
    return f"{100 * rate:.{decimals}f}% ± {100 * error:.{decimals}f}%"


def milliradians(angle: float, error: float = math.nan) -> str:
    """Writes an angle in mrad, with its standard error if that is given."""
    if not 1e-9 < error < math.inf:
        return figures(1000 * angle, 3, most_decimals=2) + " mrad" * math.isfinite(angle)
    decimals = len(figures(1000 * error, 2).partition(".")[2])
    return f"{1000 * angle:.{decimals}f} ± {1000 * error:.{decimals}f} mrad"


def to_error(value: float, error: float) -> str:
    """Writes at most two figures, and none beyond the first of a standard error."""
    decimals = len(figures(error, 1).partition(".")[2]) if error > 0 else 5
    return figures(value, 2, most_decimals=decimals)


def sentence(text: str) -> str:
    """Gives a table's note a capital and a full stop."""
    return text and f"{text[0].upper()}{text[1:].rstrip('.')}."

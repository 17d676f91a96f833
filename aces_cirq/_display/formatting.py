"""How plots, the summary and the report name gates and write numbers."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import pandas as pd

from aces_cirq._device import gates
from aces_cirq._model import names

if TYPE_CHECKING:
    from aces_cirq._result import Result

ONE_QUBIT, READOUT, PREPARATION = "one-qubit", "readout", "preparation"
JOINT_GATES, JOINT_READOUT = "joint gates", "joint readout"

KINDS = (*gates.TWO_QUBIT, ONE_QUBIT, "idle", READOUT, PREPARATION, JOINT_GATES, JOINT_READOUT)
"""The sets of gates whose rates are comparable, in the order that they are shown."""

_KIND = dict.fromkeys(gates.CLASSES, ONE_QUBIT) | {
    names.IDLE: "idle",
    names.MEASURE: READOUT,
    names.PREP: PREPARATION,
}
_ORIGINS = {"simulated": "SIMULATED data", "measured": "measured data"}


def kind(gate: str) -> str:
    """Returns the kind of a gate. Crosstalk is its own, and is not among `KINDS`."""
    if names.is_joint(gate):
        return JOINT_READOUT if names.is_measurement(gate) else JOINT_GATES
    return _KIND.get(gate, gate)


def kinds(table: pd.DataFrame) -> pd.Series:
    """Returns the kind of each line of a table."""
    return table.gate.map({gate: kind(gate) for gate in table.gate.unique()})


def origin(result: Result) -> str:
    """Says where the data came from."""
    return _ORIGINS.get(result.metadata.get("origin", ""), "data of unknown origin")


def gate_name(line: Any) -> str:
    """Names the gate of a table's line, as the fit's messages do."""
    return f"{line.gate} {line.qubits}" + f" [{line.context}]" * bool(line.context)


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

"""Finds the numbers that a map is to show: a gate's total error, one of its causes, or an angle."""

from __future__ import annotations

import dataclasses

import pandas as pd

from aces_cirq._display.breakdown import CAUSES, why_no_causes
from aces_cirq._display.formatting import sentence, type_named
from aces_cirq._experiment.windows import split_context
from aces_cirq._model import channel_types
from aces_cirq._model.channel_types import ONE_QUBIT
from aces_cirq._tables import gate_search
from aces_cirq._tables.result_data import ResultData
from aces_cirq._util.errors import DataError, did_you_mean, first_few

TOTAL = "error_rate"

_BITS = {"zero_error": "zero_std_error", "one_error": "one_std_error"}
_SUBJECTS = {
    ONE_QUBIT: "One-qubit gate",
    "IDLE": "Idle",
    "MCM": "Mid-circuit measurement",
    "R": "Reset",
    channel_types.MEASURE: "Readout",
    channel_types.PREP: "Preparation",
}
_TITLES = {TOTAL: "error", "coherent": "coherent error", "other": "other error"}


@dataclasses.dataclass(frozen=True)
class Quantity:
    """One number for each gate of a name.

    Attributes:
        gate: that name, or "1Q" for all one-qubit gates.
        name: "error_rate", a cause, an angle, "zero_error" or "one_error".
        rows: with the columns gate, qubits, value and std_error, and a row for each context.
        is_angle: whether the values are radians, and not probabilities.
        window: the one that all the rows lie in, such as "during MCM", if it is to be named.
    """

    gate: str
    name: str
    rows: pd.DataFrame
    is_angle: bool = False
    window: str = ""

    @property
    def title(self) -> str:
        """Such as "CZ leakage"."""
        window = channel_types.spoken_context(self.window)
        words = _SUBJECTS.get(self.gate, self.gate), _TITLES.get(self.name, self.name), window
        return " ".join(words).strip()

    def by_window(self) -> list[Quantity]:
        """Returns its rows in each window apart, and those in none."""
        windows = self.rows.context.map(lambda text: split_context(text)[0])
        return [
            dataclasses.replace(self, rows=rows, window=window)
            for window, rows in self.rows.groupby(windows, sort=False)
        ]


def default_gate(result: ResultData, present: list[str]) -> str:
    """Returns the layout's first two-qubit gate among some gates, or else the next best."""
    return next(
        (gate for gate in result.design.layout.two_qubit_gates if gate in present),
        ONE_QUBIT if type_named(result, present[0]).is_one_qubit_gate else present[0],
    )


def of_gate(result: ResultData, table: pd.DataFrame, gate: str) -> pd.DataFrame:
    """Returns a table's rows of one gate, which may be "1Q"."""
    if gate == ONE_QUBIT:
        pulses = [
            name for name in table.gate.unique() if type_named(result, name).is_one_qubit_gate
        ]
        return table[table.gate.isin(pulses)]
    return table[table.gate == gate]


def named_gate(result: ResultData, gate: object) -> str:
    """Returns the tables' spelling of a user's gate, which may be "1Q"."""
    also = [ONE_QUBIT] * bool(len(of_gate(result, result.gates, ONE_QUBIT)))
    return gate_search.gate_named(result, gate, [*also, *result.angles.gate.unique()])


def find(result: ResultData, gate: str | None, name: str) -> Quantity:
    """Returns a quantity of a gate; by default, of the first gate that has it.

    Raises:
        DataError: The result has no number for it. The message says why.
    """
    gate = None if gate is None else named_gate(result, gate)
    if name == TOTAL:
        table = result.gates.assign(value=result.gates.error_rate)
        gate = gate or default_gate(result, list(table.gate.unique()))
        return Quantity(gate, name, of_gate(result, table, gate))
    angles = list(result.angles.angle.unique())
    if name in CAUSES:
        table = result.causes[result.causes.cause == name].rename(columns={"rate": "value"})
    elif name in list(_BITS):
        table = result.readout.rename(columns={name: "value", _BITS[name]: "std_error"})
        table = table.assign(gate=channel_types.MEASURE)
    elif name in angles:
        table = result.angles[result.angles.angle == name]
    else:
        known = [TOTAL, *CAUSES, *_BITS, *angles]
        raise DataError(
            f"The result has no quantity {name!r}.{did_you_mean(name, known)} Use one of "
            f"{first_few(known, 20)}." + " Angles need Model(coherent=True)." * (not angles)
        )
    measured = list(table.gate[table.value.notna()].unique())
    gate = gate or (default_gate(result, measured) if measured else None)
    rows = table if gate is None else of_gate(result, table, gate)
    if gate is None or rows.value.isna().all():
        raise DataError(why_none(result, name + f" of {gate}" * bool(gate), rows))
    return Quantity(gate, name, rows, name in angles)


def why_none(result: ResultData, what: str, rows: pd.DataFrame) -> str:
    """Says why there is no number for something, given its blank rows."""
    reason = " ".join(map(sentence, rows.note.unique()[:2])).strip()
    if result.causes.empty:
        reason = why_no_causes(result)
    return f"The result has no number for the {what}. {reason or 'That gate has none.'}"

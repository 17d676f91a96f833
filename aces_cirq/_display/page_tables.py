"""The report's sortable tables, as text."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from aces_cirq._display import formatting
from aces_cirq._model import channel_types
from aces_cirq._tables.result_data import ResultData

MOST_ROWS = 6000
"""Enough for every Pauli error of 105 qubits, and few enough to keep the page small."""

MOST_TESTS = 500


@dataclasses.dataclass(frozen=True)
class Column:
    """A column's heading, how a value is written, whether it sorts as a number, and whether it
    holds sentences.
    """

    heading: str
    write: Callable[[Any], str] = str
    numeric: bool = False
    is_prose: bool = False


@dataclasses.dataclass(frozen=True)
class Table:
    """A table of the page. `kept` says which of the `total` rows it holds, if not all."""

    name: str
    title: str
    about: str
    columns: list[Column]
    rows: list[tuple[str, ...]]
    total: int
    kept: str


def _percent(heading: str) -> Column:
    return Column(f"{heading} (%)", lambda x: "n/a" if math.isnan(x) else f"{100 * x:.4f}", True)


def _number(heading: str, spec: str) -> Column:
    return Column(heading, lambda x: "n/a" if math.isnan(x) else format(x, spec), True)


def _milliradians(heading: str) -> Column:
    return Column(
        f"{heading} (mrad)", lambda x: "n/a" if math.isnan(x) else f"{1000 * x:.2f}", True
    )


def _flag(heading: str) -> Column:
    return Column(heading, lambda x: "yes" if x else "no")


_COLUMNS = {
    "gate": Column("Gate"),
    "qubits": Column("Qubits"),
    "context": Column("Context"),
    "pauli": Column("Pauli"),
    "cause": Column("Cause"),
    "angle": Column("Angle"),
    "pulse": Column("Pulse"),
    "value": _milliradians("Value"),
    "angle_error": _milliradians("Standard error"),
    "zero_error": _percent("0 read as 1"),
    "zero_std_error": _percent("Standard error"),
    "one_error": _percent("1 read as 0"),
    "one_std_error": _percent("Standard error"),
    "error_rate": _percent("Error"),
    "probability": _percent("Probability"),
    "rate": _percent("Rate"),
    "std_error": _percent("Standard error"),
    "ratio": _number("× median", ".2f"),
    "average_infidelity": _percent("Average infidelity"),
    "raw_probability": _percent("Raw estimate"),
    "gauge_lower": _percent("Lowest in any gauge"),
    "gauge_upper": _percent("Highest in any gauge"),
    "fit_p_value": _number("Fit p-value", ".2g"),
    "drift_p_value": _number("Drift p-value", ".2g"),
    "contexts": _number("Contexts", "d"),
    "best_context": Column("Best context"),
    "best_rate": _percent("Best"),
    "worst_context": Column("Worst context"),
    "worst_rate": _percent("Worst"),
    "p_value": _number("p-value", ".2g"),
    "significant": _flag("Significant"),
    "gauge_dependent": _flag("Rests on gauge"),
    "leaking_qubit": Column("Qubit that leaks"),
    "return_rate": _percent("Return"),
    "removable": _percent("Mending removes"),
    "finding": Column("What is wrong", is_prose=True),
    "note": Column("Why blank", is_prose=True),
}


def work_table(work: pd.DataFrame) -> Table:
    """Returns the worklist, with all of a line's words in its last cell."""
    also = work.also.map(lambda text: f" Also: {text}." * bool(text)).astype(str)
    rows = work[["gate", "qubits", "context", "error_rate", "ratio", "removable"]]
    words = (work.finding + also + " " + work.note).str.strip()
    rows = rows.assign(gate=rows.gate.map(channel_types.spoken), finding=words)
    return _table("worklist", "Worklist", "", rows, MOST_ROWS, "first")


def tables(result: ResultData, gates: pd.DataFrame) -> list[Table]:
    """Returns the tables that have rows. `gates` is the result of `advice.ranked`."""
    errors = result.pauli_errors
    found = [
        _table(
            "gates",
            "Gates",
            "Each gate's total error, by kind and worst first.",
            gates.drop(columns=["gauge_lower", "gauge_upper"]),
            MOST_ROWS,
            "worst, drawn from every kind, with any that have no number first",
            -gates.groupby("kind").cumcount().where(gates.error_rate.notna(), -1),
        ),
        _table(
            "pauli_errors",
            "Pauli errors",
            "Letter k of a Pauli acts on qubit k of the list. A gate's probabilities are never "
            "negative and sum to its total; the standard error is that of the raw estimate.",
            errors,
            MOST_ROWS,
            "largest errors of gates",
            # A single flip is no more than its row among the gates, and would crowd out the rest.
            errors.probability.mask(errors.gate.isin([channel_types.MEASURE, channel_types.PREP])),
        ),
        *_shot_tables(result),
        _table(
            "correlations",
            "Correlations",
            "Crosstalk on each coupler in each layer, and each joint gate's excess over its "
            "members. A rate that is not significant may be negative by chance.",
            result.correlations,
            max(MOST_TESTS, min(int(result.correlations.significant.sum()), MOST_ROWS)),
            "most significant",
        ),
        _table(
            "context_dependence",
            "Dependence on context",
            "Whether a gate's noise differs between the contexts that it ran in.",
            result.context_dependence,
            MOST_ROWS,
            "most significant",
        ),
        _table(
            "gates",
            "Preparation",
            "The chosen preparation error of each qubit, and the range that needs no assumption.",
            gates.loc[
                gates.kind == formatting.PREPARATION,
                ["qubits", "error_rate", "std_error", "gauge_lower", "gauge_upper"],
            ],
            MOST_TESTS,
            "largest",
        ),
    ]
    return [table for table in found if table.rows]


def _shot_tables(result: ResultData) -> list[Table]:
    angles = result.angles.rename(columns={"std_error": "angle_error"})
    return [
        _table(
            "causes",
            "Causes",
            "A gate's measured causes sum to its error. Each is an unconstrained estimate, so a "
            "small one may be negative.",
            result.causes,
            MOST_ROWS,
            "largest",
            result.causes.rate,
        ),
        _table(
            "angles",
            "Angles",
            "By how much each gate turns too far. To mend it, turn by the opposite angle.",
            angles,
            MOST_ROWS,
            "largest",
            angles.value.abs(),
        ),
        _table(
            "readout",
            "Readout",
            "The chance of misreading each bit. Both include preparation.",
            result.readout,
            MOST_TESTS,
            "worst",
            result.readout.zero_error + result.readout.one_error,
        ),
        _table(
            "pulses",
            "Pulses",
            "The error of a one-qubit gate by its pulse: none, half (90°) or full (180°).",
            result.pulses,
            MOST_TESTS,
            "worst",
            result.pulses.error_rate,
        ),
    ]


def _table(
    name: str,
    title: str,
    about: str,
    rows: pd.DataFrame,
    most: int,
    kept: str,
    priority: pd.Series | None = None,
) -> Table:
    total = len(rows)
    if priority is not None:
        rows = rows.iloc[np.sort(np.argsort(-priority.to_numpy(), kind="stable")[:most])]
    rows = rows.head(most)
    keys = [key for key in _COLUMNS if key in rows and not _is_blank(rows[key], key)]
    cells = [map(_COLUMNS[key].write, rows[key].tolist()) for key in keys]
    texts = list(zip(*cells, strict=True))
    return Table(
        name, title, about, [_COLUMNS[k] for k in keys], texts, total, kept * (total > most)
    )


def _is_blank(column: pd.Series, key: str) -> bool:
    return key != "error_rate" and bool((column.isna() | column.eq("")).all())

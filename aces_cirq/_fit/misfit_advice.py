"""What to do about a bad fit, given the leakage and the coherent errors that the shots show."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd
from scipy import special

from aces_cirq._fit import thresholds
from aces_cirq._model.channel_types import in_words
from aces_cirq._util.errors import first_few

_GATE = ["gate", "qubits", "context"]
_RICHER_MODEL = "try a model with crosstalk=True, groups, a context or fewer ties"
_CAUSES = {"leakage": "leakage", "coherent": "a large coherent error"}


def advice(tables: Mapping[str, pd.DataFrame], bad: pd.DataFrame) -> str:
    """Says what was found on the gates that fit badly, or else what to look for.

    Args:
        tables: The fit's `gates`, `causes` and `angles`.
        bad: The gate, qubits and context of each bad fit. With none, the fit is bad only overall.
    """
    found = _large_causes(tables)
    if len(bad) and len(found):
        found = bad[_GATE].merge(found, on=_GATE)
    if found.empty:
        return f"Look for drift or leakage, or {_RICHER_MODEL}."
    parts = [
        f"{_CAUSES[str(cause)]} on "
        + first_few([_with_size(row, tables["angles"]) for row in rows.itertuples()])
        for cause, rows in found.groupby("cause", sort=False)
    ]
    words = f"The same shots show {', and '.join(parts)}. That can spoil a fit, so mend it first."
    # A gate's estimates bear on the other gates of its qubits, which then fit badly too.
    touched = set(" ".join(found.qubits).split())
    rest = [row for row in bad.itertuples() if touched.isdisjoint(row.qubits.split())]
    if rest:
        names = first_few([in_words(row.gate, row.qubits, row.context) for row in rest])
        return f"{words} It does not explain {names}: look for drift, or {_RICHER_MODEL}."
    return words


def _large_causes(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Returns the significant leakage and coherent errors that make much of their gates' totals."""
    causes = tables["causes"][tables["causes"].cause.isin(list(_CAUSES))]
    if causes.empty:
        return causes
    causes = causes.merge(tables["gates"][[*_GATE, "error_rate"]], on=_GATE)
    sigmas = -special.ndtri(thresholds.FALSE_ALARM / max(len(causes), 1))
    is_clear = causes.rate > sigmas * causes.std_error
    is_large = causes.rate > thresholds.SPOILING_SHARE * causes.error_rate
    return causes[is_clear & is_large].sort_values("rate", ascending=False)


def _with_size(cause: Any, angles: pd.DataFrame) -> str:
    """Names a cause's gate, with its rate and, for a coherent error, its largest angle."""
    size = f"{100 * cause.rate:.2g}%"
    own = angles[(angles[_GATE] == [cause.gate, cause.qubits, cause.context]).all(axis=1)]
    if cause.cause == "coherent" and own.value.notna().any():
        largest = own.loc[own.value.abs().idxmax()]
        size += f", with {largest.angle} off by {1000 * largest.value:.0f} mrad"
    return f"{in_words(cause.gate, cause.qubits, cause.context)} ({size})"

"""A bar of causes for each of the worst gates."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from aces_cirq._display import breakdown, canvas, formatting, quantities
from aces_cirq._display.evidence import GATE
from aces_cirq._model.channel_types import ONE_QUBIT
from aces_cirq._tables.result_data import ResultData
from aces_cirq._util.errors import DataError

MOST_BARS = 20

# A cause is noise if its error bar is over this share of the total, unless it is clear of zero.
_VAGUE, _CLEAR = 0.2, 3

_COLOURS = (canvas.BLUE, canvas.RED, canvas.ORANGE, canvas.PALE)


def size(bars: int) -> tuple[float, float]:
    """Returns the inches of a figure for so many gates."""
    return canvas.SIZE[0], 2.0 + 0.22 * min(bars, MOST_BARS)


def worst_with_causes(result: ResultData, gate: str) -> pd.DataFrame:
    """Returns the worst gate on each qubit or pair that has causes, with a column for each.

    A bar shows no uncertainty, so a cause that is mostly noise is left in `other`.
    """
    causes = quantities.of_gate(result, result.causes, gate)
    rates = causes.pivot(index=GATE, columns="cause", values="rate")
    rates = rates.reindex(columns=list(breakdown.CAUSES))
    rates = rates.dropna(how="all", subset=list(breakdown.CAUSES[:-1]))
    table = result.gates.merge(rates.reset_index(), on=GATE).dropna(subset="error_rate")
    errors = causes.pivot(index=GATE, columns="cause", values="std_error")
    errors = errors.reindex(pd.MultiIndex.from_frame(table[GATE]), columns=rates.columns)
    for cause in breakdown.CAUSES[:-1]:
        error = errors[cause].to_numpy()
        vague = (error > _VAGUE * table.error_rate) & (table[cause] < _CLEAR * error)
        table["other"] += table[cause].where(vague, 0)
        table[cause] = table[cause].mask(vague)
    return table.sort_values("error_rate", ascending=False).drop_duplicates("qubits")


def bars(result: ResultData, gate: str | None, ax: Axes | None) -> Axes:
    """Draws the worst gates of one name, each as its causes end to end."""
    gate = quantities.find(result, gate, quantities.TOTAL).gate
    every = worst_with_causes(result, gate)
    if every.empty:
        blank = quantities.of_gate(result, result.causes, gate)
        raise DataError(quantities.why_none(result, f"causes of {gate}", blank))
    shown = every.head(MOST_BARS)
    ax, y = canvas.axes(ax, size(len(shown))), np.arange(len(shown))
    # An estimate below zero is drawn to the left, so that the parts still sum to the total.
    right, left = np.zeros((2, len(shown)))
    for cause, colour in zip(breakdown.CAUSES, _COLOURS, strict=True):
        if shown[cause].notna().any():
            rate = 100 * shown[cause].fillna(0).to_numpy()
            ax.barh(y, rate, 0.75, np.where(rate < 0, left, right), color=colour, label=cause)
            right, left = right + np.maximum(rate, 0), left + np.minimum(rate, 0)
    total, error = 100 * shown.error_rate, 100 * shown.std_error
    ax.errorbar(total, y, xerr=error, fmt="o", color=canvas.INK, ms=2.5, lw=1, label="total")
    ax.set_yticks(y, [formatting.gate_name(row) for row in shown.itertuples()], size=8.5)
    ax.set_ylim(len(shown) - 0.4, -0.6)
    ax.set_xlim(left.min(), 1.04 * max(right.max(), (total + error).max()))
    canvas.tidy(ax, "error (%)", "", grid="x")
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8.5, edgecolor="none")
    missing = [cause for cause in breakdown.CAUSES if shown[cause].isna().any()]
    canvas.title(
        ax,
        result,
        f"Causes of {'one-qubit gate' if gate == ONE_QUBIT else gate} error",
        f"the {len(shown)} worst of {len(every):,}" * (len(every) > len(shown)),
        f"not resolved, and so in other: {', '.join(missing)}" * bool(missing),
    )
    return ax

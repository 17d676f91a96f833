"""Finds which cause, and which angle, of each gate changed between two runs."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from aces_cirq._fit.significance import discoveries
from aces_cirq._model import channel_types
from aces_cirq._tables import totals
from aces_cirq._tables.result_data import ResultData, rows_where

MEAN = "mean"
"""The context of a gate that is compared by its mean over contexts."""

_GATE = ["gate", "qubits"]
_OTHER = "other"
_LEAST_SHARE = 0.25  # Of four causes, the one that changed most has this share of the whole change.


def not_compared(table: pd.DataFrame, reason: str) -> pd.DataFrame:
    """Returns a comparison with blank columns for causes, and the reason by its changed gates."""
    return table.assign(
        cause="",
        cause_change=np.nan,
        cause_std_error=np.nan,
        angle="",
        angle_change=np.nan,
        angle_std_error=np.nan,
        note=np.where(table.significant, reason, ""),
    )


def with_causes(
    table: pd.DataFrame, contexts: pd.DataFrame, a: ResultData, b: ResultData
) -> pd.DataFrame:
    """Adds to a comparison the cause and the angle that changed most, if significantly.

    Args:
        table: the tested totals.
        contexts: each of its rows' context_a and context_b.
        a, b: the two results.
    """
    result = not_compared(table, "Causes were not measured in both runs.")
    rows = table[_GATE].join(contexts).dropna().rename_axis("row").reset_index()
    causes = _differences(*_alike(_on_rows(_causes(a), rows, "a"), _on_rows(_causes(b), rows, "b")))
    tested = result.index.isin(causes.row) & result.significant
    result.loc[tested, "note"] = "No one cause changed clearly."
    # A cause that changed a little, however surely, is not why the total did.
    total = table.change.where(table.significant).reindex(causes.row).to_numpy()
    causes = causes[~(causes.change / total < _LEAST_SHARE)]
    sides = (_on_rows(_angles(a), rows, "a"), _on_rows(_angles(b), rows, "b"))
    for name, changes in {"cause": causes, "angle": _differences(*sides)}.items():
        changes = changes[changes.significant].sort_values("change", key=abs, ascending=False)
        changes = changes.drop_duplicates("row").set_index("row")
        for column, values in [
            (name, changes.name),
            (f"{name}_change", changes.change),
            (f"{name}_std_error", changes.std_error),
        ]:
            result[column] = values.reindex(result.index).fillna(result[column])
    return result.assign(note=result.note.mask(result.cause != "", ""))


def _causes(result: ResultData) -> pd.DataFrame:
    """Returns the causes, among them the two errors of readout."""
    parts = [result.causes.rename(columns={"cause": "name", "rate": "value"})]
    for bit in ("zero", "one"):
        own = result.readout.rename(
            columns={f"{bit}_error": "value", f"{bit}_std_error": "std_error"}
        )
        for gate in (channel_types.MEASURE, totals.WITH_PREP + channel_types.MEASURE):
            parts.append(own.assign(gate=gate, context="", name=f"{bit}_error"))
    return pd.concat(parts)


def _angles(result: ResultData) -> pd.DataFrame:
    """Returns the angles. A qubit's one-qubit gates all have those of its pulses."""
    angles, gates = result.angles.rename(columns={"angle": "name"}), result.gates
    pulses = gates.loc[rows_where(result, gates, lambda kind: kind.is_one_qubit_gate)]
    shared = angles[angles.gate == channel_types.ONE_QUBIT].drop(columns=["gate", "context"])
    return pd.concat([angles, pulses[[*_GATE, "context"]].merge(shared, on="qubits")])


def _on_rows(numbers: pd.DataFrame, rows: pd.DataFrame, side: str) -> pd.DataFrame:
    """Returns the row, name, value and std_error of what one side has measured."""
    numbers = numbers.dropna(subset=["value", "std_error"])
    means = numbers.groupby([*_GATE, "name"], as_index=False)[["value", "std_error"]].mean()
    numbers = pd.concat([numbers, means.assign(context=MEAN)])
    found = rows.rename(columns={f"context_{side}": "context"}).merge(
        numbers, on=[*_GATE, "context"]
    )
    return found[["row", "name", "value", "std_error"]]


def _alike(a: pd.DataFrame, b: pd.DataFrame) -> list[pd.DataFrame]:
    """Counts as "other" a cause that one side alone has measured, as the other side does."""
    keys = [pd.MultiIndex.from_frame(side[["row", "name"]]) for side in (a, b)]
    sides = []
    for side, own, theirs in zip((a, b), keys, keys[::-1], strict=True):
        side = side.assign(name=side.name.where(own.isin(theirs), _OTHER), square=side.std_error**2)
        sums = side.groupby(["row", "name"], as_index=False)[["value", "square"]].sum()
        # Where nothing else is left, "other" is the total again.
        sums = sums[sums.row.isin(sums.row[sums.name != _OTHER])]
        sides.append(sums.assign(std_error=np.sqrt(sums.square)))
    return sides


def _differences(a: pd.DataFrame, b: pd.DataFrame) -> pd.DataFrame:
    both = a.merge(b, on=["row", "name"], suffixes=("_a", "_b"))
    change, error = both.value_b - both.value_a, np.hypot(both.std_error_a, both.std_error_b)
    p_value = 2 * special.ndtr(-(change.abs() / error.clip(lower=1e-12)).to_numpy(float))
    return both[["row", "name"]].assign(
        change=change, std_error=error, significant=discoveries(p_value)
    )

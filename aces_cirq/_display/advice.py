"""What in a result needs attention: its worst gates, their largest errors, and correlations."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from aces_cirq._display import formatting
from aces_cirq._fit.significance import alarms
from aces_cirq._fit.thresholds import FALSE_DISCOVERY
from aces_cirq._model import channel_types
from aces_cirq._tables.result_data import ResultData, type_of

OUTLIER_FACTOR = 2
"""A gate stands out if its rate is significantly above this many times its kind's median."""

_MOST_DOMINANT = 3
_DOMINANT_FACTOR, _DOMINANT_SHARE, _DOMINANT_SIGMAS = 2, 0.25, 3


@dataclasses.dataclass(frozen=True)
class Dominant:
    """The Pauli errors that make up much of a gate's total, and their share of it."""

    paulis: tuple[str, ...]
    share: float
    gauge_dependent: bool

    def __str__(self) -> str:
        return f"{' + '.join(self.paulis)} ({self.share:.0%})"


def dominant(errors: pd.DataFrame) -> Dominant | None:
    """Returns the fewest of one gate's errors that are clearly ahead of all its others, if any."""
    errors = errors.sort_values("raw_probability", ascending=False)
    raw, probability = errors.raw_probability.to_numpy(), errors.probability.to_numpy()
    # The sum of two standard errors bounds that of the difference, whatever their correlation.
    margin = _DOMINANT_SIGMAS * errors.std_error.to_numpy()
    if not (total := probability.sum()) > 0:
        return None
    for k in range(1, min(_MOST_DOMINANT + 1, len(errors))):
        if (
            (raw - margin)[:k].min() > max((raw + margin)[k:].max(), 0)
            and raw[k - 1] >= _DOMINANT_FACTOR * raw[k]
            and (share := probability[:k].sum() / total) >= _DOMINANT_SHARE
        ):
            leaders = errors.iloc[:k]
            return Dominant(tuple(leaders.pauli), share, bool(leaders.gauge_dependent.any()))
    return None


def ranked(result: ResultData) -> pd.DataFrame:
    """Returns the gates by kind, worst first, with kind, ratio, stands_out and fits_badly."""
    table = result.gates.assign(
        kind=formatting.kinds(result, result.gates),
        fits_badly=alarms(result.gates.fit_p_value.to_numpy()),
    )
    table = table[table.gate != channel_types.CROSSTALK]
    median = table.error_rate.groupby(peers(table)).transform("median")
    sigmas = -special.ndtri(FALSE_DISCOVERY / max(len(table), 1))
    table = table.assign(
        ratio=table.error_rate / median.where(median > 0),
        stands_out=(table.error_rate - sigmas * table.std_error > OUTLIER_FACTOR * median)
        & (table.gate != channel_types.PREP),
    )
    order = table.kind.map(formatting.kind_order(result).index).to_numpy()
    return table.iloc[np.lexsort([-table.error_rate.to_numpy(), order])]


def peers(gates: pd.DataFrame) -> pd.Series:
    """Returns a name for each of the `ranked` gates, equal where their rates are comparable."""
    # Joint gates are of many sizes, so each is compared with its namesakes alone.
    joint = gates.kind.isin([formatting.JOINT_GATES, formatting.JOINT_READOUT])
    return gates.kind.mask(joint, gates.gate)


def medians(gates: pd.DataFrame) -> pd.DataFrame:
    """Returns, for each kind of the `ranked` gates, their number and typical rates."""
    return gates.groupby("kind", sort=False, as_index=False).agg(
        number=("error_rate", "count"),
        median=("error_rate", "median"),
        std_error=("std_error", "median"),
        best=("error_rate", "min"),
        worst=("error_rate", "max"),
    )


def worst(result: ResultData, gates: pd.DataFrame, two_qubit: int, others: int) -> pd.DataFrame:
    """Returns the worst few of each kind of the `ranked` gates, with their `dominant` errors."""
    shown = gates[gates.error_rate.gt(0) & (gates.gate != channel_types.PREP)]
    if "qubits" in result.design.model.tie:
        shown = shown.iloc[:0]
    # One bad qubit would otherwise fill the list with its six gates, in all their contexts.
    shown = shown.drop_duplicates(["kind", "qubits"])
    most = np.where(shown.kind.isin(formatting.two_qubit_gates(result)), two_qubit, others)
    shown = shown[shown.groupby("kind").cumcount().to_numpy() < most]
    return shown.assign(dominant=pd.Series(dominants(result, shown), shown.index, object))


def dominants(result: ResultData, gates: pd.DataFrame) -> list[Dominant | None]:
    """Returns the `dominant` errors of some rows of `result.gates`."""
    errors = result.pauli_errors[result.pauli_errors.qubits.isin(gates.qubits)]
    places = errors.groupby(["gate", "qubits", "context"]).indices
    return [
        dominant(errors.iloc[places[row.gate, row.qubits, row.context]])
        if type_of(result, row.gate).is_gate
        else None
        for row in gates.itertuples()
    ]


def correlated(result: ResultData) -> pd.DataFrame:
    """Returns each significant correlation in its worst context.

    The column `tested` counts its contexts, and `contexts` those in which it is significant.
    """
    table = result.correlations
    each = table.groupby(["gate", "qubits"]).significant
    table = table.assign(contexts=each.transform("sum"), tested=each.transform("size"))
    table = table[table.significant.astype(bool)].sort_values("rate", key=abs, ascending=False)
    return table.drop_duplicates(["gate", "qubits"])


def where_seen(row: Any) -> str:
    """Says in which contexts a row of `correlated` is significant."""
    context = channel_types.spoken_context(row.context)
    if row.contexts == row.tested > 1:
        return f"all {row.tested} contexts"
    if row.contexts > 1:
        return f"{row.contexts} of {row.tested} contexts, such as {context}"
    return context + " only" * (row.tested > 1)

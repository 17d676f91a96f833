"""What in a result needs attention. The summary and the report both say what is found here."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from aces_cirq._display import formatting
from aces_cirq._display.formatting import percent
from aces_cirq._fit.findings import DECAYED
from aces_cirq._fit.significance import alarms
from aces_cirq._fit.thresholds import FALSE_DISCOVERY
from aces_cirq._model import channel_types
from aces_cirq._tables.result_data import ResultData, rows_where, type_of
from aces_cirq._util.errors import count, first_few

OUTLIER_FACTOR = 2
"""A gate stands out if its rate is significantly above this many times its kind's median."""

_MOST_DOMINANT = 3
_DOMINANT_FACTOR, _DOMINANT_SHARE, _DOMINANT_SIGMAS = 2, 0.25, 3


@dataclasses.dataclass(frozen=True)
class Verdict:
    """The answer to one question.

    Attributes:
        level: "good", "act" where the device needs work, "bad" where the numbers are in doubt, or
            "note".
        headline: the answer in a few words.
        detail: the evidence.
    """

    level: str
    headline: str
    detail: str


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
    # Joint gates are of many sizes, so each is compared with its namesakes alone.
    peers = table.kind.where(~table.kind.isin([formatting.JOINT_GATES, formatting.JOINT_READOUT]))
    median = table.error_rate.groupby(peers.fillna(table.gate)).transform("median")
    sigmas = -special.ndtri(FALSE_DISCOVERY / max(len(table), 1))
    table = table.assign(
        ratio=table.error_rate / median.where(median > 0),
        stands_out=(table.error_rate - sigmas * table.std_error > OUTLIER_FACTOR * median)
        & (table.gate != channel_types.PREP),
    )
    order = table.kind.map(
        [*formatting.two_qubit_gates(result), *formatting.OTHER_KINDS].index
    ).to_numpy()
    return table.iloc[np.lexsort([-table.error_rate.to_numpy(), order])]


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
    most = np.where(shown.kind == shown.gate, two_qubit, others)
    shown = shown[shown.groupby("kind").cumcount().to_numpy() < most]
    return shown.assign(dominant=pd.Series(_dominants(result, shown), shown.index, object))


def _dominants(result: ResultData, gates: pd.DataFrame) -> list[Dominant | None]:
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
    if row.contexts == row.tested > 1:
        return f"all {row.tested} contexts"
    if row.contexts > 1:
        return f"{row.contexts} of {row.tested} contexts, such as {row.context}"
    return str(row.context) + " only" * (row.tested > 1)


def verdicts(result: ResultData, gates: pd.DataFrame, found: pd.DataFrame) -> dict[str, Verdict]:
    """Returns the four answers that open the report, given the `ranked` and the `correlated`."""
    answers = {
        "gates": gates_verdict(result, gates),
        "crosstalk": correlations_verdict(result, found),
        "fit": fit_verdict(result),
        "gauge": gauge_verdict(result),
    }
    if answers["fit"].level not in ("bad", "note"):
        return answers
    # An all-clear means little while the numbers are in doubt, or untested.
    return {
        key: dataclasses.replace(answer, level="note") if answer.level == "good" else answer
        for key, answer in answers.items()
    }


def gates_verdict(result: ResultData, gates: pd.DataFrame) -> Verdict:
    """Says which of the `ranked` gates to work on first."""
    if len(lost := gates[gates.error_rate.isna()]) and result.metadata.get("partial"):
        return Verdict(
            "act",
            f"{count(len(lost), 'gate')} got no number",
            "The data do not determine them. The warnings say what would.",
        )
    if len(lost):
        # A dead qubit takes its couplers with it, so it is the one to name.
        singles = lost.qubits[~lost.qubits.str.contains(" ")]
        return Verdict(
            "act",
            f"Check {first_few((singles if len(singles) else lost.qubits).unique(), 3)} first",
            f"{count(len(lost), 'gate')} got no number: the signal is gone, or data are missing.",
        )
    if "qubits" in result.design.model.tie:
        return Verdict(
            "note",
            "Gates are not ranked",
            "The model ties all qubits to the same rates. Fit without that tie to rank them.",
        )
    outliers = gates[gates.stands_out].drop_duplicates(["kind", "qubits"])
    first = (outliers if len(outliers) else gates).iloc[:1]
    row = next(first.itertuples())
    rate = formatting.with_error(row.error_rate, row.std_error)
    if outliers.empty:
        largest = f"The largest {row.kind} error is {rate}, on {row.qubits}."
        if gates.qubits[gates.kind == row.kind].nunique() < 3:
            return Verdict("note", "Too few gates for one to stand out", largest)
        peers = gates[gates.kind == row.kind]
        if peers.std_error.median() > peers.error_rate.median() / OUTLIER_FACTOR:
            return Verdict(
                "note", "Too uncertain for a gate to stand out", f"{largest} Take more shots."
            )
        # Not "good": gates that are alike may all be bad.
        none = f"None is clearly above {OUTLIER_FACTOR} times the median of its kind."
        return Verdict("note", "No gate stands out", f"{none} {largest}")
    detail = f"Its error is {percent(row.error_rate)}"
    detail += f" in the context '{row.context}'" * bool(row.context)
    detail += f", {row.ratio:.1f} times the median" if np.isfinite(row.ratio) else ""
    if (leading := _dominants(result, first)[0]) is not None:
        detail += f", led by {leading}" + ", which rests on the gauge" * leading.gauge_dependent
    if more := len(outliers) - 1:
        detail += f". {more:,} more {'stands' if more == 1 else 'stand'} out"
    return Verdict("act", f"Start with {row.gate} {row.qubits}", detail + ".")


def correlations_verdict(result: ResultData, found: pd.DataFrame) -> Verdict:
    """Says what the search for correlations `found`, and what it could not have."""
    table, model = result.correlations, result.design.model
    tested = table[table.p_value.notna()]
    caveats = " Crosstalk was not looked for." * (not model.crosstalk)
    if blind := len(table) - len(tested):
        caveats += f" {count(blind, 'term')} could not be tested."
    if len(found):
        row = next(found.itertuples())
        couplers = int((found.gate == channel_types.CROSSTALK).sum())
        places = {"coupler": couplers, "joint gate": len(found) - couplers}
        return Verdict(
            "act",
            "Correlated errors on " + " and ".join(count(n, x) for x, n in places.items() if n),
            f"The largest is {percent(row.rate)} on {row.qubits}.{caveats}",
        )
    if len(tested):
        return Verdict(
            "note" if blind else "good",
            "No significant correlations" + " among those tested" * bool(blind),
            f"{count(len(tested), 'term')} tested, with a median standard error of "
            f"{percent(tested.std_error.median())}.{caveats}",
        )
    if model.crosstalk or blind:
        return Verdict("note", "No correlations tested", caveats.strip() or "There is no coupler.")
    return Verdict(
        "note",
        "Crosstalk was not looked for",
        "If there is any, it is counted in the gates' own errors. To scan for it, run with "
        "Model(crosstalk=True).",
    )


def fit_verdict(result: ResultData) -> Verdict:
    """Says whether the numbers can be trusted."""
    found = result.diagnostics
    detail = " ".join(_fit_evidence(result))
    if found.model_fits is False:
        return Verdict("bad", "The model does NOT fit the data", detail)
    if found.drifted:
        return Verdict("bad", "The device drifted during the run", detail)
    if not found.degrees_of_freedom:
        return Verdict("note", "The fit could not be tested", detail)
    # A few decayed rows are routine. Any other message bears on the numbers.
    if any(DECAYED not in message for message in found.messages):
        return Verdict("act", "The model fits, with warnings", detail)
    return Verdict("good", "The model fits the data", detail)


def _fit_evidence(result: ResultData) -> Iterator[str]:
    found = result.diagnostics
    if found.degrees_of_freedom:
        ratio = formatting.figures(found.chi_squared / found.degrees_of_freedom, 3)
        yield f"Chi-squared per degree of freedom is {ratio}; 1 is ideal."
    else:
        yield "There are no more estimates than parameters."
    gates = result.gates[rows_where(result, result.gates, lambda kind: kind.is_gate)]
    untested = int((gates.fit_p_value.isna() & gates.error_rate.notna()).sum())
    if untested and found.degrees_of_freedom:
        yield f"{untested:,} of {len(gates):,} gates"
        yield "have too few estimates for a test of their own."
    if not found.drifted:
        yield "Drift was not tested." if np.isnan(found.drift_p_value) else "No drift was seen."


def gauge_verdict(result: ResultData) -> Verdict:
    """Says which numbers rest on how preparation error was told from the rest."""
    errors = result.pauli_errors
    errors = errors[rows_where(result, errors, lambda kind: kind.is_gate)]
    affected = "Readout rates"
    if dependent := int(errors.gauge_dependent.sum()):
        affected += f" and {dependent:,} of the gates' {len(errors):,} Pauli errors"
    if result.metadata.get("prep") != "ideal":
        return Verdict(
            "note",
            "How preparation error is split off",
            f"{affected} rest on this. Gate totals do not.",
        )
    detail = f"{affected} absorb any preparation error."
    if result.metadata.get("method") == "ols":
        detail += " The truncated OLS estimator lets it inflate gate totals too."
    return Verdict("note", "Preparation was assumed perfect", detail)

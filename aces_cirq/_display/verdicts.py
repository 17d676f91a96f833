"""The short answers that open the summary and the report."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import numpy as np
import pandas as pd

from aces_cirq._display import breakdown, formatting
from aces_cirq._display.advice import OUTLIER_FACTOR, dominants
from aces_cirq._display.evidence import Evidence
from aces_cirq._display.findings import CAUSE_NAMES, UNEXPLAINED, listed
from aces_cirq._display.formatting import percent
from aces_cirq._fit.findings import DECAYED
from aces_cirq._fit.significance import alarms
from aces_cirq._model import channel_types
from aces_cirq._tables.result_data import ResultData, rows_where
from aces_cirq._util.errors import count, first_few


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


def verdicts(
    result: ResultData, gates: pd.DataFrame, work: pd.DataFrame, found: pd.DataFrame
) -> dict[str, Verdict]:
    """Returns all the answers, given the `ranked` gates, the worklist and the `correlated`."""
    answers = {
        "gates": gates_verdict(result, gates, work),
        "causes": causes_verdict(result),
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


def gates_verdict(result: ResultData, gates: pd.DataFrame, work: pd.DataFrame) -> Verdict:
    """Says which of the `ranked` gates to work on first, given the worklist."""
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
    outliers = work[work.gate != channel_types.CROSSTALK]
    first = _first_to_mend(outliers) if len(outliers) else gates.iloc[:1]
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
    detail += f" in the context '{channel_types.spoken_context(row.context)}'" * bool(row.context)
    detail += f", {row.ratio:.1f} times the median" if np.isfinite(row.ratio) else ""
    if row.cause not in UNEXPLAINED:
        detail += f", led by {CAUSE_NAMES.get(row.cause, row.cause)}"
    elif (leading := dominants(result, first)[0]) is not None:
        detail += f", led by {leading}" + ", which rests on the gauge" * leading.gauge_dependent
    elif row.cause:
        detail += ", and the measured causes do not explain that"
    if row.Index != outliers.index[0]:
        detail += ". Of like gates with a known cause, it gains most"
    if more := len(outliers) - 1:
        detail += f". {more:,} more {'stands' if more == 1 else 'stand'} out"
    return Verdict("act", f"Start with {formatting.place_name(row)}", detail + ".")


def _first_to_mend(outliers: pd.DataFrame) -> pd.DataFrame:
    """Returns the worklist's first gate, or one with a known cause that would gain half as much."""
    head = outliers.iloc[0]
    known = outliers[~outliers.cause.isin(UNEXPLAINED) & (outliers.gate == head.gate)]
    rivals = known[known.removable >= head.removable / 2]
    return (rivals if len(rivals) else outliers).iloc[:1]


def causes_verdict(result: ResultData) -> Verdict:
    """Says what the error of the first kind of gate is made of, over the whole chip."""
    means = breakdown.mean_causes(result)
    if means.empty:
        return Verdict("note", "Causes were not measured", breakdown.why_no_causes(result))
    kind = means.kind.iloc[0]
    own = means[(means.kind == kind) & means.rate.notna()]
    own = own.assign(
        name=[CAUSE_NAMES.get(cause, cause) for cause in own.cause],
        share=(own.rate / own.rate.sum()).clip(0, 1).map("{:.0%}".format),
    )
    named = own[own.cause != "other"].sort_values("rate", ascending=False)
    clear, unclear = named[named.significant], named.name[~named.significant]
    lesser = pd.concat([clear.iloc[1:], own[own.significant & (own.cause == "other")]])
    shares = ", ".join(lesser.name + " " + lesser.share)
    detail = [f"The rest: {shares}."] if shares and len(clear) else []
    detail += [f"No {listed(unclear, 'or')} is clear."] if len(unclear) else []
    if not result.design.model.coherent:
        detail.append("For coherent error, run with Model(coherent=True).")
    if clear.empty:
        return Verdict("note", f"No cause of {kind} error is clear", " ".join(detail))
    name, share = clear.name.iloc[0].capitalize(), clear.share.iloc[0]
    return Verdict("note", f"{name} makes {share} of {kind} error", " ".join(detail))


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
    if len(bad := result.gates[alarms(result.gates.fit_p_value.to_numpy())]):
        evidence = Evidence(result)
        if leaky := sum(map(evidence.leaks_much, bad.itertuples())):
            yield f"Leakage, which bends a decay, was found in {leaky:,} of the"
            yield f"{count(len(bad), 'gate')} with a bad fit."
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

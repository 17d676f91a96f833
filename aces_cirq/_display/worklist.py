"""The worklist: each gate that needs work, why, and what mending it would gain."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from aces_cirq._display import advice, findings, formatting
from aces_cirq._display.evidence import GATE, Evidence, over_median
from aces_cirq._display.findings import Finding
from aces_cirq._display.hints import hint
from aces_cirq._fit.thresholds import FALSE_ALARM
from aces_cirq._model import channel_types
from aces_cirq._tables.result_data import ResultData, type_of
from aces_cirq._util.errors import first_few
from aces_cirq._util.table import table_to_csv

COLUMNS: dict[str, type] = {
    **dict.fromkeys(GATE, str),
    **dict.fromkeys(["error_rate", "std_error", "ratio"], float),
    **dict.fromkeys(["cause", "finding", "quantity"], str),
    **dict.fromkeys(["value", "value_std_error", "removable", "removable_std_error"], float),
    **dict.fromkeys(["also", "note"], str),
}

_LEAST_SHARE = 0.1  # Of what the leading cause would gain. A smaller one is not worth a mention.
_PLACE = ["kind", "qubits"]


def files(result: ResultData) -> dict[str, str]:
    """Returns the file that is saved with a result. It is not read again, but worked out anew."""
    return {"worklist.csv": table_to_csv(worklist(result))}


def worklist(result: ResultData, gates: pd.DataFrame | None = None) -> pd.DataFrame:
    """Returns the gates with no number, then the rest by kind with the most to gain first.

    Args:
        result: the result.
        gates: its `advice.ranked` gates, if they are at hand.
    """
    gates = advice.ranked(result) if gates is None else gates
    evidence = Evidence(result)
    chosen = _chosen(evidence, gates)
    errors = result.pauli_errors[result.pauli_errors.qubits.isin(chosen.qubits)]
    places = errors.groupby(GATE).indices
    entries = [
        _entry(evidence, row, errors.iloc[places.get((row.gate, row.qubits, row.context), [])])
        for row in chosen.itertuples()
    ]
    table = pd.DataFrame(entries, columns=list(COLUMNS))
    order = np.lexsort(
        [-table.removable.to_numpy(float), pd.factorize(chosen.kind)[0], table.error_rate.notna()]
    )
    rows = [*(entries[k] for k in order), *_crosstalk(evidence)]
    table = pd.DataFrame(rows, columns=list(COLUMNS))
    texts = {
        name: table[name].astype(object).fillna("") for name in COLUMNS if COLUMNS[name] is str
    }
    return table.assign(**texts).astype(COLUMNS)


def with_likely_causes(result: ResultData, worst: pd.DataFrame, work: pd.DataFrame) -> pd.DataFrame:
    """Adds to the `advice.worst` gates a `likely` cause: the worklist's, or else a hint, or ""."""
    measured = work.set_index(GATE).cause.to_dict()

    def likely(gate: Any) -> str:
        cause = measured.get((gate.gate, gate.qubits, gate.context))
        if cause == "other":
            return "none of those measured"
        if cause:
            return f"{findings.CAUSE_NAMES.get(cause, cause)} (measured)"
        suspects = hint(type_of(result, gate.gate), gate.dominant.paulis) if gate.dominant else ""
        return suspects and f"perhaps {suspects}"

    return worst.assign(likely=[likely(gate) for gate in worst.itertuples()])


def _chosen(evidence: Evidence, gates: pd.DataFrame) -> pd.DataFrame:
    """Returns each listed qubit's or pair's worst gate of each kind, with the `others` named."""
    result = evidence.result
    excess, error = over_median(gates.error_rate, gates.std_error, advice.peers(gates))
    lost = gates.error_rate.isna() & (not result.metadata.get("partial"))
    listed = gates.stands_out | evidence.worth_tuning(gates)
    listed &= "qubits" not in result.design.model.tie
    chosen = gates.assign(excess=excess, excess_error=error)[
        (listed | lost) & (gates.gate != channel_types.PREP)
    ]
    # One bad qubit would otherwise fill the list with its six gates, in all their contexts.
    later = chosen[chosen.duplicated(_PLACE)]
    names = later.gate + later.context.map(lambda text: f" [{text}]" * bool(text)).astype(str)
    others = names.groupby([later.kind, later.qubits]).agg(first_few).rename("others")
    first = chosen.drop_duplicates(_PLACE)
    return first.assign(others=[others.get(key, "") for key in first[_PLACE].itertuples(False)])


def _entry(evidence: Evidence, gate: Any, errors: pd.DataFrame) -> dict[str, Any]:
    """Returns the row for one of the `_chosen` gates, given its Pauli errors."""
    entry = {name: getattr(gate, name) for name in [*GATE, "error_rate", "std_error", "ratio"]}
    notes = [f"The same goes for its {gate.others}."] * bool(gate.others)
    if np.isnan(gate.error_rate):
        words = "No number: its signal is gone, or data are missing."
        return entry | {"finding": words, "note": " ".join(notes)}

    kind, causes = type_of(evidence.result, gate.gate), evidence.causes_of(gate)
    if (causes.cause == "other").all():
        causes = causes.iloc[:0]  # With nothing else measured, it is the total again.
    found, gain, lesser = Finding(), (gate.excess, gate.excess_error), causes[causes.significant]
    # A lesser cause must not pass for the leading one, merely because that one is uncertain.
    if len(causes) and causes.significant.iloc[0]:
        leading, lesser = next(causes.itertuples()), lesser.iloc[1:]
        found = findings.of_cause(evidence, gate, leading)
        gain = leading.removable, leading.removable_error
        notes.append(formatting.sentence(leading.note))
    elif kind.is_readout and (readout := evidence.readout_of(gate)) is not None:
        found = findings.of_readout(readout)
    else:
        notes.append(_why_no_cause(evidence.result, causes))

    if found.cause in findings.UNEXPLAINED and kind.is_gate and (paulis := advice.dominant(errors)):
        explained = causes.rate[causes.cause != "other"].sum() if found.cause else 0
        # Otherwise these Paulis may be those of the measured causes.
        if paulis.share * gate.error_rate > 2 * explained:
            found = findings.with_paulis(evidence, found, gate, paulis, errors)
    if not found.finding:
        found = Finding(finding="No one error leads." if kind.is_gate else "Flipped bits.")
    if not found.quantity:
        found = Finding(found.cause, found.finding, "error_rate", gate.error_rate, gate.std_error)
    if found.cause in findings.UNEXPLAINED:
        notes.append(evidence.why_blank(gate))
    notes.insert(0, _doubt(evidence, gate))
    lesser = lesser[lesser.removable >= _LEAST_SHARE * gain[0]]
    also = [
        f"{findings.CAUSE_NAMES.get(row.cause, row.cause)} {formatting.percent(row.removable)}"
        for row in lesser.itertuples()
    ]
    return (
        entry
        | dataclasses.asdict(found)
        | {"removable": gain[0], "removable_std_error": gain[1]}
        | {"also": "; ".join(also), "note": " ".join(filter(None, notes))}
    )


def _doubt(evidence: Evidence, gate: Any) -> str:
    """Warns of a bad fit, since the file travels without the report."""
    if gate.fits_badly and evidence.leaks_much(gate):
        return "Its decay fits badly, as that of a gate which leaks does, so its total may be off."
    if gate.fits_badly or evidence.result.diagnostics.p_value < FALSE_ALARM:
        return "The model does not fit the data, so these numbers are in doubt."
    return ""


def _why_no_cause(result: ResultData, causes: pd.DataFrame) -> str:
    if len(causes):
        return "No cause leads significantly: take more shots."
    if result.causes.empty:
        return "Only totals are known: causes need a run's raw shots."
    return "No cause was measured for this gate."


def _crosstalk(evidence: Evidence) -> list[dict[str, Any]]:
    found, entries = advice.correlated(evidence.result), []
    angles = evidence.angles[evidence.angles.gate == channel_types.CROSSTALK]
    for row in found[found.gate == channel_types.CROSSTALK].itertuples():
        words = f"Crosstalk, led by {row.pauli}, in {advice.where_seen(row) or 'every context'}."
        finding = Finding("crosstalk", words, "error_rate", row.rate, row.std_error)
        own = angles[(angles.qubits == row.qubits) & angles.significant]
        if len(own):
            angle = own.loc[own.value.abs().idxmax()]
            words += f" Its ZZ phase is {formatting.milliradians(angle.value, angle.std_error)}."
            finding = Finding("crosstalk", words, angle.angle, angle.value, angle.std_error)
        entries.append(
            {name: getattr(row, name) for name in [*GATE, "std_error"]}
            | dataclasses.asdict(finding)
            | {"error_rate": row.rate, "removable": row.rate, "removable_std_error": row.std_error}
        )
    return entries

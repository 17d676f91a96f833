"""Finds the gates that changed between two runs, or between a run and a calibration."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from aces_cirq._device.operations import IDENTITY
from aces_cirq._experiment.windows import join_context, split_context
from aces_cirq._fit.significance import discoveries
from aces_cirq._model import calibration as metric
from aces_cirq._model import channel_types
from aces_cirq._tables import cause_changes, totals
from aces_cirq._tables.result_data import ResultData, channels_of, device_in, rows_where
from aces_cirq._util.errors import DataError, first_few, type_in_words, warn
from aces_cirq._util.memory import explains_memory

if TYPE_CHECKING:
    import cirq_google

CALIBRATION_TOLERANCE = 0.1
"""A calibration is measured in other ways, so a rate within this share of it counts as equal."""

_GATE = ["gate", "qubits"]
_READOUT = totals.WITH_PREP + channel_types.MEASURE
_LOOSE = 5
_STATUSES = ("worse", "better", "no change", "not determined", "only in a", "only in b")


@explains_memory
def compare(
    a: ResultData | cirq_google.Calibration, b: ResultData | cirq_google.Calibration
) -> pd.DataFrame:
    """Tests which gates' error rates differ between two runs, or a run and a calibration.

    About 1% of the changes that are called significant are expected to be false. The runs may
    differ in qubits, design, model, twirl and `prep`: docs/outputs.md says what is then compared.

    Args:
        a: The earlier result, or a calibration.
        b: The later result, or a calibration if `a` is none.

    Returns:
        One row for each gate, the significant and largest changes first, with the columns gate,
        qubits, context, error_rate_a, error_rate_b, change (b - a), std_error, p_value,
        significant and status: "worse", "better", "no change", "not determined", "only in a" or
        "only in b". The last three were not tested, and their p_value is NaN. Where both runs were
        fitted from raw shots, cause, cause_change and cause_std_error give the cause that changed
        most, and angle, angle_change and angle_std_error the angle. Each is blank unless its change
        is significant, and `note` then says why a changed gate has no cause.

    Raises:
        DataError: Neither is a result, or the calibration has no metric that can be compared, or
            gives a gate of the result a value that is no probability.

    Example:
        >>> drifted = noise.with_errors("CZ", [q0, q1], {"ZZ": 0.005})
        >>> later = aces.fit(design, aces.simulate(design, drifted, shots=4_000_000, seed=2))
        >>> row = aces.compare(result, later).iloc[0]
        >>> print(f"{row.gate} {row.qubits} is {row.status}, by {row.change:.1%}")
        CZ q0 q1 is worse, by 0.5%
    """
    results = [each for each in (a, b) if isinstance(each, ResultData)]
    if not results or not all(isinstance(each, ResultData | Mapping) for each in (a, b)):
        raise DataError(
            f"compare got {type_in_words(a)} and {type_in_words(b)}. Give two results, or a "
            "result and a cirq_google.Calibration. load_result reads a saved result."
        )
    if isinstance(a, ResultData) and isinstance(b, ResultData):
        table = _join(*_run_tables(a, b))
        margin = np.zeros(len(table))
    else:
        ours = totals.device_totals(results[0])
        (calibration,) = (each for each in (a, b) if not isinstance(each, ResultData))
        theirs = _calibration_table(calibration, results[0], ours)
        first, second = (ours, theirs) if a is results[0] else (theirs, ours)
        table = _join(first.assign(key=""), second.assign(key=""))
        stated = table.error_rate_b if a is results[0] else table.error_rate_a
        margin = CALIBRATION_TOLERANCE * stated.to_numpy()
    for side, each in {"a": a, "b": b}.items():
        if isinstance(each, ResultData):
            _warn_of_fit(each, side)

    # With unlike twirls, the change to expect is the Pauli moment's error, known only roughly.
    dressed = [isinstance(each, ResultData) and each.design.twirl == "dressed" for each in (a, b)]
    expected = np.zeros(len(table))
    if dressed[0] != dressed[1]:
        expected = _pauli_moment_errors(table, results) * (1 if dressed[1] else -1)
        warn(
            f"Only {'b' if dressed[1] else 'a'} counts the twirl's Pauli moment as part of "
            "two-qubit gates and idles. A change that this could explain is not called "
            "significant. For a sharper test, use the same twirl in both."
        )
    tested = _tested(table, expected, margin + np.abs(expected))
    if not (table.side == "both").any():
        warn("The two have no gate in common. Check that they describe the same qubits.")
    elif tested.p_value.isna().all():
        warn(
            "No gate could be tested: each that the two have in common lacks a rate or an error "
            "bar on one side. The columns error_rate_a and error_rate_b show which."
        )
    if len(results) < 2:
        tested = cause_changes.not_compared(tested, "A calibration has no causes.")
    elif dressed[0] != dressed[1]:
        tested = cause_changes.not_compared(tested, "Causes are not compared across twirls.")
    else:
        tested = cause_changes.with_causes(tested, table[["context_a", "context_b"]], *results)
    return _in_order(tested, table.listed.to_numpy())


def _warn_of_fit(result: ResultData, side: str) -> None:
    if result.diagnostics.model_fits is None:
        warn(
            f"The fit of {side} could not be tested against its data, so a change, or the lack of "
            "one, may come from the fit and not the device. Its diagnostics.messages say more."
        )
    elif not result.diagnostics.model_fits:
        warn(
            f"The model of {side} does not describe its data, so a change may come from the "
            "fit and not the device. Its diagnostics.messages say where."
        )


def _run_tables(a: ResultData, b: ResultData) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Returns both runs' rates. Rows that mean the same gate in the same context share a `key`."""
    tables, loose = [], _loose_readout(a) | _loose_readout(b)
    for result in (a, b):
        table = result.gates.loc[result.gates.gate != channel_types.CROSSTALK, totals.COLUMNS]
        summed = totals.with_preparation(table, result)
        if a.metadata["prep"] != b.metadata["prep"]:
            table = summed
        elif loose:
            table = pd.concat(
                [table, summed[(summed.gate == _READOUT) & summed.qubits.isin(loose)]]
            )
        # The scan has a value for crosstalk that is too small to be listed among the gates.
        scan = result.correlations[result.correlations.gate == channel_types.CROSSTALK]
        scan = scan.rename(columns={"rate": "error_rate"})[[*totals.COLUMNS, "significant"]]
        table = table.assign(significant=True)
        table = pd.concat([table, scan], ignore_index=True) if len(scan) else table
        tables.append(table.rename(columns={"significant": "listed"}))

    # A layer's number depends on the design, so go by its gates.
    same_qubits = device_in(a).labels == device_in(b).labels
    theirs = channels_of(a).layers if same_qubits else {}
    renamed = {
        label: theirs.get(moment, f"{label} of b")
        for moment, label in channels_of(b).layers.items()
    }

    def keyed(table: pd.DataFrame, names: dict[str, str]) -> pd.DataFrame:
        parts = list(map(split_context, table.context))
        keys = [join_context(window, names.get(rest, rest)) for window, rest in parts]
        return table.assign(key=keys, window=[window for window, _ in parts])

    # A qubit errs for as long as a window lasts, so no mean is taken across windows.
    first, second, gate = keyed(tables[0], {}), keyed(tables[1], renamed), [*_GATE, "window"]
    shared = pd.MultiIndex.from_frame(
        pd.merge(*(t[gate].drop_duplicates() for t in (first, second)))
    )
    matched = pd.MultiIndex.from_frame(first.merge(second, on=[*gate, "key"])[gate])

    def with_means(table: pd.DataFrame) -> pd.DataFrame:
        each = pd.MultiIndex.from_frame(table[gate])
        apart = each.isin(shared) & ~each.isin(matched) & (table.gate != channel_types.CROSSTALK)
        means = []
        for window, rows in table[apart].groupby("window"):
            context = join_context(window, cause_changes.MEAN)
            means.append(totals.pooled(rows).assign(context=context, key=context, listed=True))
        return pd.concat([*means, table[~apart]], ignore_index=True)

    return with_means(first), with_means(second)


def _loose_readout(result: ResultData) -> set[str]:
    """Returns the qubits whose M and PREP are so uncertain that only their sum shows a change."""
    summed = totals.with_preparation(result.gates[totals.COLUMNS], result)
    both = result.gates[result.gates.gate == channel_types.MEASURE].merge(
        summed[summed.gate == _READOUT], on="qubits", suffixes=("", "_sum")
    )
    return set(both.qubits[both.std_error > _LOOSE * both.std_error_sum])


def _calibration_table(
    calibration: cirq_google.Calibration, result: ResultData, ours: pd.DataFrame
) -> pd.DataFrame:
    """Returns a calibration's rates, and checks those that will be compared with `ours`."""
    stated = metric.CalibrationRates(calibration)
    gates = {metric.ONE_QUBIT: channel_types.ONE_QUBIT, metric.READOUT: _READOUT}
    # Where gates share a metric, it speaks for the first of them that the device has.
    native = result.design.layout.two_qubit_gates
    for name in sorted(metric.TWO_QUBIT, key=lambda name: name not in native):
        gates.setdefault(metric.TWO_QUBIT[name], name)
    rates = {
        (gate, " ".join(labels)): stated.rate(source, labels)
        for source, gate in gates.items()
        for labels in stated.targets(source)
    }
    if not rates:
        wanted = ", ".join(names[0] for source in gates for names in source.namings)
        raise DataError(
            f"The calibration has none of the metrics {wanted}. "
            "Give one from cirq_google.engine or from Result.to_calibration."
        )
    common = [key for key in zip(ours.gate, ours.qubits, strict=True) if key in rates]
    metric.refuse_faults([rates[key] for key in common])
    if faults := dict.fromkeys(rate.fault for rate in rates.values() if rate.fault):
        warn(
            "The calibration has values that are no error rates, on gates that are not compared: "
            f"{first_few(faults, 3)}. Check that the others are probabilities, and not percentages."
        )
    if blank := [" ".join(key) for key in common if np.isnan(rates[key].value)]:
        problem = f"The calibration has NaN, or only part of the metrics, for {first_few(blank)}"
        if len(blank) == len(common):
            raise DataError(f"{problem}, so nothing can be compared. Give one that has numbers.")
        warn(f"{problem}. These gates are not tested.")
    return pd.DataFrame(
        [(*key, "", rate.value, rate.std_error) for key, rate in rates.items()],
        columns=totals.COLUMNS,
    )


def _join(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    table = first.merge(second, "outer", [*_GATE, "key"], suffixes=("_a", "_b"), indicator="side")
    listed = table.reindex(columns=["listed_a", "listed_b"], fill_value=True).eq(True).any(axis=1)
    context = table.context_a.where(table.side != "right_only", table.context_b)
    return table.assign(context=context, listed=listed)


def _pauli_moment_errors(table: pd.DataFrame, results: list[ResultData]) -> np.ndarray:
    """Returns what a moment of I gates would add to each row that a dressed twirl affects."""
    pulses = [r.gates[rows_where(r, r.gates, lambda kind: kind.is_one_qubit_gate)] for r in results]
    rates = pd.concat(pulses).dropna(subset="error_rate")
    identity = rates[rates.gate == channels_of(results[0]).types.table[IDENTITY].name]
    typical = rates.groupby("qubits").error_rate.mean().to_dict()
    typical |= identity.groupby("qubits").error_rate.mean().to_dict()
    affected = {
        member.name
        for result in results
        for family in channels_of(result).families
        for member, _ in family.type.members
        if member.is_idle or member.is_two_qubit_gate
    }
    return np.array(
        [
            0.0
            if affected.isdisjoint(gate.split(channel_types.JOIN))
            else sum(typical.get(qubit, np.nan) for qubit in qubits.split())
            for gate, qubits in zip(table.gate, table.qubits, strict=True)
        ]
    )


def _tested(table: pd.DataFrame, expected: np.ndarray, margin: np.ndarray) -> pd.DataFrame:
    """Tests whether each change lies further than `margin` from what is `expected`."""
    change = (table.error_rate_b - table.error_rate_a).to_numpy()
    error = np.where(np.isnan(change), np.nan, np.hypot(table.std_error_a, table.std_error_b))
    excess = np.maximum(np.abs(change - expected) - margin, 0)
    # An infinite error bar would pass any change as none.
    known = np.isfinite(change) & np.isfinite(error)
    p_value = 2 * special.ndtr(-excess / np.where(known, np.maximum(error, 1e-12), np.nan))
    # Thousands of empty crosstalk terms must not cost the gates their power, so test them apart.
    crosstalk, significant = (
        (table.gate == channel_types.CROSSTALK).to_numpy(),
        np.zeros(len(table), bool),
    )
    for family in (crosstalk, ~crosstalk):
        significant[family] = discoveries(p_value[family])
    cases = {
        "only in a": table.side == "left_only",
        "only in b": table.side == "right_only",
        "not determined": np.isnan(p_value),
        "worse": significant & (change > 0),
        "better": significant,
    }
    status = np.select(list(cases.values()), list(cases), "no change")
    return table[[*_GATE, "context", "error_rate_a", "error_rate_b"]].assign(
        change=change, std_error=error, p_value=p_value, significant=significant, status=status
    )


def _in_order(table: pd.DataFrame, listed: np.ndarray) -> pd.DataFrame:
    """Puts first the changed totals, and then the gates of which only a cause or an angle did."""
    section = np.maximum(pd.Index(_STATUSES).get_indexer(table.status), 1)
    significant = table.significant.to_numpy()
    quiet = ~significant & ((table.cause == "") & (table.angle == "")).to_numpy()
    size = table.change.where(significant, table.cause_change).abs().fillna(0)
    order = np.lexsort([np.where(quiet, table.p_value, -size), ~significant, quiet, section])
    shown = (listed | ~quiet)[order]
    texts = dict.fromkeys([*_GATE, "context", "status", "cause", "angle", "note"], str)
    return table.iloc[order[shown]].astype(texts).reset_index(drop=True)

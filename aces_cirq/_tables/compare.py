"""Finds the gates that changed between two runs, or between a run and a calibration."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from aces_cirq._device import gates
from aces_cirq._device.layout import qubit_label
from aces_cirq._device.layout_labels import position
from aces_cirq._fit.significance import discoveries
from aces_cirq._model import calibration as metric
from aces_cirq._model import names
from aces_cirq._result import Result
from aces_cirq._tables import totals
from aces_cirq._util.errors import DataError, warn

if TYPE_CHECKING:
    import cirq_google

CALIBRATION_TOLERANCE = 0.1
"""A calibration has no error bars, so a rate within this share of its value counts as equal."""

_GATE = ["gate", "qubits"]
_MEAN = "mean"
_READOUT = totals.WITH_PREP + names.MEASURE
_LOOSE = 5
_STATUSES = ("worse", "better", "no change", "not determined", "only in a", "only in b")


def compare(
    a: Result | cirq_google.Calibration, b: Result | cirq_google.Calibration
) -> pd.DataFrame:
    """Tests which gates' error rates differ between two runs, or a run and a calibration.

    About 1% of the changes that are called significant are expected to be false. The runs may
    differ in qubits, design, model, twirl and `prep`: docs/outputs.md says what is then compared.

    Args:
        a: The earlier result, or a calibration.
        b: The later result, or a calibration if `a` is none.

    Returns:
        One line for each gate, the significant and largest changes first, with the columns gate,
        qubits, context, error_rate_a, error_rate_b, change (b - a), std_error, p_value,
        significant and status: "worse", "better", "no change", "not determined", "only in a" or
        "only in b".

    Raises:
        DataError: Neither is a result, or the calibration has no metric that can be compared.
    """
    results = [each for each in (a, b) if isinstance(each, Result)]
    if not results or not all(isinstance(each, Result | Mapping) for each in (a, b)):
        raise DataError(
            f"compare got a {type(a).__name__} and a {type(b).__name__}. Give two results, or a "
            "result and a cirq_google.Calibration. load_result reads a saved result."
        )
    if isinstance(a, Result) and isinstance(b, Result):
        table = _join(*_run_tables(a, b))
        margin = np.zeros(len(table))
    else:
        first, second = (_device_table(each, results[0]) for each in (a, b))
        table = _join(first.assign(key=""), second.assign(key=""))
        stated = table.error_rate_b if a is results[0] else table.error_rate_a
        margin = CALIBRATION_TOLERANCE * stated.to_numpy()
    for side, each in {"a": a, "b": b}.items():
        if isinstance(each, Result) and not each.diagnostics.model_fits:
            warn(
                f"The model of {side} does not describe its data, so a change may come from the "
                "fit and not the device. Its diagnostics.messages say where."
            )
    if not (table.side == "both").any():
        warn("The two have no gate in common. Check that they describe the same qubits.")

    # With unlike twirls, the change to expect is the Pauli moment's error, known only roughly.
    dressed = [isinstance(each, Result) and each.design.twirl == "dressed" for each in (a, b)]
    expected = np.zeros(len(table))
    if dressed[0] != dressed[1]:
        expected = _pauli_moment_errors(table, results) * (1 if dressed[1] else -1)
        warn(
            f"Only {'b' if dressed[1] else 'a'} counts the twirl's Pauli moment as part of "
            "two-qubit gates and idles. A change that this could explain is not called "
            "significant. For a sharper test, use the same twirl in both."
        )
    return _tested(table, expected, margin + np.abs(expected))


def _run_tables(a: Result, b: Result) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Returns both runs' rates. Rows that mean the same gate in the same context share a `key`."""
    tables, loose = [], _loose_readout(a) | _loose_readout(b)
    for result in (a, b):
        table = result.gates.loc[result.gates.gate != names.CROSSTALK, totals.COLUMNS]
        summed = totals.with_preparation(table, result)
        if a.metadata["prep"] != b.metadata["prep"]:
            table = summed
        elif loose:
            table = pd.concat(
                [table, summed[(summed.gate == _READOUT) & summed.qubits.isin(loose)]]
            )
        # The scan has a value for crosstalk that is too small to be listed among the gates.
        scan = result.correlations[result.correlations.gate == names.CROSSTALK]
        scan = scan.rename(columns={"rate": "error_rate"})[[*totals.COLUMNS, "significant"]]
        table = table.assign(significant=True)
        table = pd.concat([table, scan], ignore_index=True) if len(scan) else table
        tables.append(table.rename(columns={"significant": "listed"}))

    # A layer's number depends on the design, so go by its gates.
    same_qubits = a.design.layout._labels == b.design.layout._labels
    theirs = a.design._channels.layers if same_qubits else {}
    renamed = {
        label: theirs.get(moment, f"{label} of b")
        for moment, label in b.design._channels.layers.items()
    }
    first = tables[0].assign(key=tables[0].context)
    second = tables[1].assign(key=[renamed.get(text, text) for text in tables[1].context])

    distinct = (table[_GATE].drop_duplicates() for table in (first, second))
    shared = pd.MultiIndex.from_frame(pd.merge(*distinct))
    matched = pd.MultiIndex.from_frame(first.merge(second, on=[*_GATE, "key"])[_GATE])

    def with_means(table: pd.DataFrame) -> pd.DataFrame:
        each = pd.MultiIndex.from_frame(table[_GATE])
        apart = each.isin(shared) & ~each.isin(matched) & (table.gate != names.CROSSTALK)
        if not apart.any():
            return table
        means = totals.pooled(table[apart]).assign(context=_MEAN, key=_MEAN, listed=True)
        return pd.concat([means, table[~apart]], ignore_index=True)

    return with_means(first), with_means(second)


def _loose_readout(result: Result) -> set[str]:
    """Returns the qubits whose M and PREP are so uncertain that only their sum shows a change."""
    summed = totals.with_preparation(result.gates[totals.COLUMNS], result)
    both = result.gates[result.gates.gate == names.MEASURE].merge(
        summed[summed.gate == _READOUT], on="qubits", suffixes=("", "_sum")
    )
    return set(both.qubits[both.std_error > _LOOSE * both.std_error_sum])


def _device_table(side: Result | cirq_google.Calibration, result: Result) -> pd.DataFrame:
    return (
        totals.device_totals(side) if isinstance(side, Result) else _calibration_table(side, result)
    )


def _calibration_table(calibration: cirq_google.Calibration, result: Result) -> pd.DataFrame:
    rates, native = metric.CalibrationRates(calibration), result.design.layout.two_qubit_gates
    sources = {
        totals.ONE_QUBIT: (gates.CLASSES[0], metric.ONE_QUBIT),
        _READOUT: (names.MEASURE, metric.READOUT[0]),
        "CX" if "CX" in native and "CZ" not in native else "CZ": ("CZ", metric.CZ),
        "ISWAP": ("ISWAP", metric.SQRT_ISWAP),
    }
    rows = {}
    for shown, (gate, name) in sources.items():
        for qubits in calibration[name] if name in list(calibration) else ():
            labels = sorted(map(qubit_label, qubits), key=position)
            rows[shown, " ".join(labels)] = rates.rate(gate, labels)
    if not rows:
        raise DataError(
            f"The calibration has none of the metrics {', '.join(n for _, n in sources.values())}. "
            "Give one from cirq_google.engine or from Result.to_calibration."
        )
    return pd.DataFrame(
        [(*key, "", rate, 0.0) for key, rate in rows.items()], columns=totals.COLUMNS
    )


def _join(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    table = first.merge(second, "outer", [*_GATE, "key"], suffixes=("_a", "_b"), indicator="side")
    listed = table.reindex(columns=["listed_a", "listed_b"], fill_value=True).eq(True).any(axis=1)
    context = table.context_a.where(table.side != "right_only", table.context_b)
    return table.assign(context=context, listed=listed)


def _pauli_moment_errors(table: pd.DataFrame, results: list[Result]) -> np.ndarray:
    """Returns what a moment of I gates would add to each row that a dressed twirl affects."""
    rates = pd.concat([result.gates for result in results]).dropna(subset="error_rate")
    typical = rates[rates.gate.isin(gates.CLASSES)].groupby("qubits").error_rate.mean().to_dict()
    typical |= rates[rates.gate == gates.CLASSES[0]].groupby("qubits").error_rate.mean().to_dict()
    affected = {names.IDLE, *gates.TWO_QUBIT}
    return np.array(
        [
            0.0
            if affected.isdisjoint(gate.split(names.JOIN))
            else sum(typical.get(qubit, np.nan) for qubit in qubits.split())
            for gate, qubits in zip(table.gate, table.qubits, strict=True)
        ]
    )


def _tested(table: pd.DataFrame, expected: np.ndarray, margin: np.ndarray) -> pd.DataFrame:
    """Tests whether each change lies further than `margin` from what is `expected`."""
    change = (table.error_rate_b - table.error_rate_a).to_numpy()
    error = np.where(np.isnan(change), np.nan, np.hypot(table.std_error_a, table.std_error_b))
    excess = np.maximum(np.abs(change - expected) - margin, 0)
    p_value = 2 * special.ndtr(-excess / np.maximum(error, 1e-12))
    # Thousands of empty crosstalk terms must not cost the gates their power, so test them apart.
    crosstalk, significant = (table.gate == names.CROSSTALK).to_numpy(), np.zeros(len(table), bool)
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
    result = table[[*_GATE, "context", "error_rate_a", "error_rate_b"]].assign(
        change=change, std_error=error, p_value=p_value, significant=significant, status=status
    )
    section = np.maximum(pd.Index(_STATUSES).get_indexer(status), 1)
    order = np.lexsort([np.where(significant, -np.abs(change), p_value), section])
    shown = (table.listed.to_numpy() | significant)[order]
    texts = dict.fromkeys([*_GATE, "context", "status"], str)
    return result.iloc[order[shown]].astype(texts).reset_index(drop=True)

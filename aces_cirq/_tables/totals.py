"""A result's rates at the grain of a calibration: one for each qubit, readout and coupler."""

from __future__ import annotations

import numpy as np
import pandas as pd

from aces_cirq._device.layout_labels import label_order
from aces_cirq._experiment.windows import split_context
from aces_cirq._model import channel_types
from aces_cirq._model.channel_types import ONE_QUBIT
from aces_cirq._tables.result_data import ResultData, rows_where, type_of

WITH_PREP = f"{channel_types.PREP}+"
"""Marks readout that includes preparation. That sum does not depend on the gauge."""

COLUMNS = ["gate", "qubits", "context", "error_rate", "std_error"]


def pooled(table: pd.DataFrame) -> pd.DataFrame:
    """Returns each gate's mean over its rows.

    The error bar is the mean error bar, which is an upper bound however the rows are correlated.
    """
    means = table.groupby(["gate", "qubits"], sort=False)[["error_rate", "std_error"]].mean()
    return means.reset_index().assign(context="")[COLUMNS]


def with_preparation(table: pd.DataFrame, result: ResultData) -> pd.DataFrame:
    """Replaces the rows of readout and preparation by the chance of a wrong bit from either."""
    prep = table[table.gate == channel_types.PREP].set_index("qubits")
    rates, errors = prep.error_rate.to_dict(), prep.std_error.to_dict()
    # The empty circuit measures the sum itself, however wide the gauge leaves its two parts.
    empty = result.residuals.query("depth == 0 and input == 'Z' and used")
    direct = ((empty.std_error**-2).groupby(empty.input_qubits).sum() ** -0.5 / 2).to_dict()
    table = table[table.gate != channel_types.PREP].reset_index(drop=True)
    readout = rows_where(result, table[table.gate != ONE_QUBIT], lambda kind: kind.is_readout)
    for row in table.loc[readout.index[readout]].itertuples():
        qubits = row.qubits.split()
        flips = 1 - np.prod([1 - rates.get(qubit, 0) for qubit in qubits])
        # Two flips of one qubit cancel. In a group they seldom fall on the same qubit.
        both = (1 + 1 / len(qubits)) * flips * row.error_rate
        # The gauge moves the two in opposite directions, so this error bar is on the safe side.
        error = np.linalg.norm([row.std_error, *(errors.get(qubit, 0) for qubit in qubits)])
        table.loc[row.Index, ["gate", "error_rate", "std_error"]] = (
            WITH_PREP + row.gate,
            row.error_rate + flips - both,
            min(error, direct.get(row.qubits, np.inf)),
        )
    return table


def device_totals(result: ResultData) -> pd.DataFrame:
    """Returns the rates of 1Q, PREP+M and each two-qubit gate, whose qubits are sorted."""
    table = _without_groups(result)
    table = pooled(table[[not split_context(context)[0] for context in table.context]])
    table = table[
        ~rows_where(result, table, lambda k: k.is_idle or k.is_crosstalk or k.is_irreversible)
    ]
    table = table.assign(
        gate=table.gate.mask(
            rows_where(result, table, lambda kind: kind.is_one_qubit_gate), ONE_QUBIT
        ),
        qubits=[" ".join(sorted(text.split(), key=label_order)) for text in table.qubits],
    )
    return with_preparation(pooled(table), result)


def _without_groups(result: ResultData) -> pd.DataFrame:
    """Gives a gate that only ever runs in a group the chance of an error on its own qubits."""
    joint = rows_where(result, result.gates, lambda kind: kind.is_joint)
    alone = result.gates.loc[~joint, COLUMNS]
    known, rows = set(zip(alone.gate, alone.qubits, strict=True)), []
    errors = result.pauli_errors.groupby(COLUMNS[:3], sort=False)
    for row in result.gates[joint].itertuples():
        own = errors.get_group((row.gate, row.qubits, row.context))
        for member, span in type_of(result, row.gate).members:
            qubits = " ".join(row.qubits.split()[span])
            if (member.name, qubits) not in known:
                hit = [bool(pauli[span].strip("I")) for pauli in own.pauli]
                rate = own.probability[hit].sum(skipna=False)
                rows.append((member.name, qubits, row.context, rate, row.std_error))
    return pd.concat([alone, pd.DataFrame(rows, columns=COLUMNS)]) if rows else alone

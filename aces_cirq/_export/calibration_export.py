"""A result's totals as a `cirq_google.Calibration`."""

from __future__ import annotations

import collections
import contextlib
import datetime
from collections.abc import Iterator
from typing import Any

import cirq_google
import numpy as np

from aces_cirq._model import calibration as metric
from aces_cirq._model.channel_types import ONE_QUBIT
from aces_cirq._tables import totals
from aces_cirq._tables.result_data import ResultData, device_in, type_of
from aces_cirq._util.errors import first_few, warn


def calibration(result: ResultData) -> cirq_google.Calibration:
    """Returns the totals under Google's metric names, and warns of what those cannot hold."""
    device, table = device_in(result), totals.device_totals(result)
    rates = dict(zip(zip(table.gate, table.qubits, strict=True), table.error_rate, strict=True))
    metrics: dict[str, dict] = collections.defaultdict(dict)
    left_out, symmetric = [], []
    readout = {row.qubits: row for row in result.readout.dropna().itertuples()}
    for ((gate, qubits), rate), error in zip(rates.items(), table.std_error, strict=True):
        labels = qubits.split()
        key = tuple(device.qubits[device.index(label)] for label in labels)
        source = metric.TWO_QUBIT.get(gate) if len(labels) == 2 else metric.ONE_QUBIT
        if gate.startswith(totals.WITH_PREP):
            source = metric.READOUT
        elif source is metric.SQRT_ISWAP:
            # A cycle holds one square root of ISWAP and a gate on each qubit.
            rate = 1 - np.sqrt(1 - rate)
            rate += sum(rates.get((ONE_QUBIT, label), np.nan) for label in labels)
        if np.isnan(rate) or source is None or key in metrics.get(source.earlier[-1][0], ()):
            left_out.append(f"{gate} {qubits}")
            continue
        values = _values(source, rate, error)
        if source is metric.READOUT and qubits in readout:
            values = _readout_values(readout[qubits])
        elif source is metric.READOUT:
            symmetric.append(qubits)
        for name, value in values.items():
            metrics[name][key] = [float(value)]
    warn(" ".join(_losses(result, left_out, symmetric)))
    exported = cirq_google.Calibration(metrics=dict(metrics))
    with contextlib.suppress(KeyError, TypeError, ValueError):
        time = datetime.datetime.fromisoformat(result.metadata["time"])
        exported.timestamp = int(time.timestamp() * 1000)
    return exported


def _values(source: metric.Metric, rate: float, error: float) -> dict[str, float]:
    """Returns a rate under its current names, and under those that every earlier device has."""
    values = dict.fromkeys([*source.earlier[-1], *source.current], rate)
    if source is not metric.READOUT:
        dimension = 2**source.size
        average = source.earlier[-1][0].replace("pauli_error", "average_error")
        values[average] = rate * dimension / (dimension + 1)
    if error <= 1:  # A wider one, or NaN, says nothing of a probability.
        values |= {name + metric.UNCERTAINTY: error for name in source.current}
    return values


def _readout_values(row: Any) -> dict[str, float]:
    """Returns a row of the readout table under the same names."""
    current, earlier = metric.READOUT.current, metric.READOUT.earlier[-1]
    names = [*earlier, *current, *(name + metric.UNCERTAINTY for name in current)]
    values = [row.zero_error, row.one_error] * 2 + [row.zero_std_error, row.one_std_error]
    return dict(zip(names, values, strict=True))


def _losses(result: ResultData, left_out: list[str], symmetric: list[str]) -> Iterator[str]:
    design, present = result.design, [type_of(result, gate) for gate in result.gates.gate.unique()]
    parts = {
        "the fit's covariance": True,
        "the error bars of ISWAP": any(kind.name == "ISWAP" for kind in present),
        "single Pauli errors": "paulis" not in design.model.tie,
        "idle errors": any(kind.is_idle for kind in present),
        "measurements and resets in mid-circuit": any(kind.is_irreversible for kind in present),
        "the differences between one-qubit gates": "gates" not in design.model.tie,
        "the differences between contexts": design.model.context != "gate",
        "the groups' correlated errors": any(kind.is_joint for kind in present),
        "the crosstalk that was found": any(kind.is_crosstalk for kind in present),
    }
    lost = "; ".join(part for part, applies in parts.items() if applies)
    yield f"A Calibration holds totals alone, so this one lacks: {lost}."
    if result.readout.empty:
        yield "Its readout errors for 0 and 1 are both the mean of the two, preparation included."
        yield "A fit of the run's raw shots tells them apart."
    elif symmetric:
        yield f"The readout errors of {first_few(symmetric)} for 0 and 1 are the mean of the two."
    under_cz = [kind for kind in present if metric.TWO_QUBIT.get(kind.name) is metric.CZ]
    if under_cz and under_cz[0].is_directed:
        yield f"The mean of {under_cz[0].name}'s two directions stands under the name of CZ."
    if design.twirl == "dressed":
        yield "Its two-qubit rates include the Pauli moment of the dressed twirl."
    if not device_in(result).is_grid:
        kind = "line qubits" if device_in(result).is_line else "not on a grid"
        yield f"Its qubits are {kind}, which cirq_google's heatmaps do not draw."
    if left_out:
        yield f"It has no value for {first_few(left_out)}."
    yield "to_csv keeps everything."

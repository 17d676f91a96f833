"""A result's totals as a `cirq_google.Calibration`."""

from __future__ import annotations

import collections
import contextlib
import datetime
from collections.abc import Iterator
from typing import TYPE_CHECKING

import cirq_google
import numpy as np

from aces_cirq._model import calibration as metric
from aces_cirq._model import names
from aces_cirq._tables import totals
from aces_cirq._util.errors import first_few, warn

if TYPE_CHECKING:
    from aces_cirq._result import Result


def calibration(result: Result) -> cirq_google.Calibration:
    """Returns the totals under Google's metric names, and warns of what those cannot hold."""
    layout, table = result.design.layout, totals.device_totals(result)
    rates = dict(zip(zip(table.gate, table.qubits, strict=True), table.error_rate, strict=True))
    metrics: dict[str, dict] = collections.defaultdict(dict)
    left_out = []
    for (gate, qubits), rate in rates.items():
        labels = qubits.split()
        if gate == "ISWAP":
            # A cycle holds one square root of ISWAP and a gate on each qubit.
            rate = 1 - np.sqrt(1 - rate)
            rate += sum(rates.get((totals.ONE_QUBIT, label), np.nan) for label in labels)
        if np.isnan(rate) or (gate == "CX" and ("CZ", qubits) in rates):
            left_out.append(f"{gate} {qubits}")
            continue
        key = tuple(layout._qubits[layout._index(label)] for label in labels)
        if gate.startswith(totals.WITH_PREP):
            values = dict.fromkeys(metric.READOUT, rate)
        else:
            name = {totals.ONE_QUBIT: metric.ONE_QUBIT, "ISWAP": metric.SQRT_ISWAP}.get(
                gate, metric.CZ
            )
            dimension = 2 ** len(labels)
            average = name.replace("pauli_error", "average_error")
            values = {name: rate, average: rate * dimension / (dimension + 1)}
        for name, value in values.items():
            metrics[name][key] = [float(value)]
    warn(" ".join(_losses(result, left_out)))
    exported = cirq_google.Calibration(metrics=dict(metrics))
    with contextlib.suppress(KeyError, TypeError, ValueError):
        time = datetime.datetime.fromisoformat(result.metadata["time"])
        exported.timestamp = int(time.timestamp() * 1000)
    return exported


def _losses(result: Result, left_out: list[str]) -> Iterator[str]:
    design, present = result.design, set(result.gates.gate)
    parts = {
        "error bars": True,
        "single Pauli errors": "paulis" not in design.model.tie,
        "idle errors": names.IDLE in present,
        "the differences between one-qubit gates": "gates" not in design.model.tie,
        "the differences between contexts": design.model.context != "gate",
        "the groups' correlated errors": any(map(names.is_joint, present)),
        "the crosstalk that was found": names.CROSSTALK in present,
    }
    lost = "; ".join(part for part, applies in parts.items() if applies)
    yield f"A Calibration holds totals alone, so this one lacks: {lost}."
    yield "Its p00 and p11 errors are both the mean of the two, with preparation included."
    if "CX" in present and "CZ" not in present:
        yield "The mean of CX's two directions stands under the name of CZ."
    if design.twirl == "dressed":
        yield "Its two-qubit rates include the Pauli moment of the dressed twirl."
    if design.layout._is_line:
        yield "Its qubits are line qubits, which cirq_google's heatmaps do not draw."
    if left_out:
        yield f"It has no value for {first_few(left_out)}."
    yield "to_csv keeps everything."

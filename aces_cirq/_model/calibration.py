"""Reads gate error rates from Google's calibration metrics."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from aces_cirq._device.layout_labels import qubit_label
from aces_cirq._model.channel_types import ChannelType
from aces_cirq._util.errors import DataError, check_type, first_few

if TYPE_CHECKING:
    import cirq_google

ONE_QUBIT = "single_qubit_rb_pauli_error_per_gate"
READOUT = ("single_qubit_p00_error", "single_qubit_p11_error")
CZ = "two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle"
SQRT_ISWAP = "two_qubit_parallel_sqrt_iswap_gate_xeb_pauli_error_per_cycle"

TWO_QUBIT = {"CZ": CZ, "CX": CZ, "ISWAP": SQRT_ISWAP}
"""The metric that speaks for each two-qubit gate."""


def metrics_of(kind: ChannelType) -> tuple[str, ...]:
    """Returns the metrics that a channel's rate comes from, if Google has any."""
    if kind.is_readout:
        return READOUT
    if kind.is_two_qubit_gate:
        return (TWO_QUBIT[kind.name],) if kind.name in TWO_QUBIT else ()
    return (ONE_QUBIT,)


class CalibrationRates:
    """A calibration's metrics as this package's error rates."""

    def __init__(self, calibration: cirq_google.Calibration) -> None:
        remedy = "Load one with cirq_google.engine.load_median_device_calibration."
        check_type("calibration", calibration, Mapping, remedy)
        self._metrics = {
            metric: {
                frozenset(map(qubit_label, qubits)): float(values[0])
                for qubits, values in calibration[metric].items()
            }
            for metric in (ONE_QUBIT, *READOUT, CZ, SQRT_ISWAP)
            if metric in list(calibration)
        }

    def _value(self, metric: str, *qubits: str) -> float:
        return self._metrics.get(metric, {}).get(frozenset(qubits), np.nan)

    def targets(self, kind: ChannelType) -> list[frozenset[str]]:
        """Returns the qubits, or pairs, for which there is a value of a gate's first metric."""
        return list(self._metrics.get(metrics_of(kind)[0], ()))

    def rate(self, kind: ChannelType, qubits: Sequence[str]) -> float:
        """Returns a gate's total Pauli error, or M's flip probability; NaN if there is none."""
        metrics = metrics_of(kind)
        # Despite its name, Willow's metric for CZ is the error of the CZ alone.
        rate = float(np.mean([self._value(metric, *qubits) for metric in metrics] or np.nan))
        if SQRT_ISWAP not in metrics:
            return rate
        # A Sycamore cycle holds one square root of ISWAP and a gate on each qubit.
        half = rate - sum(self._value(ONE_QUBIT, qubit) for qubit in qubits)
        return float(1 - (1 - np.maximum(half, 0)) ** 2)

    def require(self, kind: ChannelType, targets: Sequence[Sequence[str]]) -> np.ndarray:
        """Returns a gate's rate on each target, and raises if any is missing or absurd."""
        rates = np.array([self.rate(kind, qubits) for qubits in targets])
        bad = [
            " ".join(qubits) for qubits, r in zip(targets, rates, strict=True) if not 0 <= r < 0.5
        ]
        if bad:
            raise DataError(
                f"The calibration has no {' and '.join(metrics_of(kind)) or 'metric'} from 0 to "
                f"0.5 for {kind.name} on {first_few(bad)}. Use the calibration of this device, or "
                "leave these qubits out with layout.subset."
            )
        return rates

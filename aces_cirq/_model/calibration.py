"""Reads gate error rates from Google's calibration metrics."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from aces_cirq._device import gates
from aces_cirq._device.layout import qubit_label
from aces_cirq._model import names
from aces_cirq._util.errors import DataError, check_type, first_few

if TYPE_CHECKING:
    import cirq_google

ONE_QUBIT = "single_qubit_rb_pauli_error_per_gate"
READOUT = ("single_qubit_p00_error", "single_qubit_p11_error")
CZ = "two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle"
SQRT_ISWAP = "two_qubit_parallel_sqrt_iswap_gate_xeb_pauli_error_per_cycle"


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

    def rate(self, gate: str, qubits: Sequence[str]) -> float:
        """Returns a gate's total Pauli error, or M's flip probability; NaN if there is none."""
        if gate == names.MEASURE:
            return sum(self._value(metric, *qubits) for metric in READOUT) / 2
        if gate in (*gates.CLASSES, names.IDLE):
            return self._value(ONE_QUBIT, *qubits)
        if gate in ("CZ", "CX"):
            # Despite its name, Willow's metric is the error of the CZ alone.
            return self._value(CZ, *qubits)
        if gate == "ISWAP":
            # A Sycamore cycle holds one square root of ISWAP and a gate on each qubit.
            alone = self._value(SQRT_ISWAP, *qubits) - sum(
                self._value(ONE_QUBIT, q) for q in qubits
            )
            return float(1 - (1 - np.maximum(alone, 0)) ** 2)
        return np.nan

    def require(self, gate: str, targets: Sequence[Sequence[str]]) -> np.ndarray:
        """Returns a gate's rate on each target, and raises if any is missing or absurd."""
        rates = np.array([self.rate(gate, qubits) for qubits in targets])
        bad = [
            " ".join(qubits) for qubits, r in zip(targets, rates, strict=True) if not 0 <= r < 0.5
        ]
        if bad:
            needs = {names.MEASURE: " and ".join(READOUT), "CZ": CZ, "CX": CZ, "ISWAP": SQRT_ISWAP}
            raise DataError(
                f"The calibration has no {needs.get(gate, ONE_QUBIT)} from 0 to 0.5 for {gate} on "
                f"{first_few(bad)}. Use the calibration of this device, or leave these qubits out "
                "with layout.subset."
            )
        return rates

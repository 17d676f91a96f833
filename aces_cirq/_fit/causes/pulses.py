"""The pulses table: the Pauli fit's rates of the one-qubit gates, sorted by the pulse they need.

The gates of the classes I and S are half no pulse and half a full pulse, so the fit has the mean of
the two, and the twirls their difference. All other gates are a half pulse.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from aces_cirq._fit.causes import columns
from aces_cirq._fit.causes.readout import TIED_QUBITS
from aces_cirq._fit.queries import Answers, FittedNoise
from aces_cirq._linalg.least_squares import scale_rows
from aces_cirq._model.pulse_kinds import HALF, PULSES, pulse_of

_NO_GATES = "The data determine no gate with this pulse that runs alone on this qubit."
_NO_GAP = "This needs circuits of the gates I or S alone, with four twirls or more."
_TIED_GATES = "The model ties the gates, so only the difference of none and full is measured."


def pulses_table(fitted: FittedNoise, rate: np.ndarray, gap: Answers) -> pd.DataFrame:
    """Returns each qubit's three rates, given each channel's and how far full is above none."""
    channels, device = fitted.channels, fitted.channels.circuits.device
    table, pulse = device.operations, pulse_of(device.operations)
    halves = {table[number].name for number in np.flatnonzero(pulse == HALF).tolist()}
    known = channels.where(lambda kind: kind.is_one_qubit_gate) & ~np.isnan(rate)
    is_half = channels.where(lambda kind: kind.name in halves)
    whole, half = (_mean_rate(fitted, known & chosen) for chosen in (~is_half, is_half))

    error = np.hypot(whole.std_error, gap.std_error / 2)
    values = np.column_stack([whole.value - gap.value / 2, half.value, whole.value + gap.value / 2])
    no_gates = np.isnan(np.column_stack([whole.value, half.value, whole.value]))
    tie = channels.model.tie
    tied = TIED_QUBITS if "qubits" in tie else _TIED_GATES * ("gates" in tie)
    rows = {
        "qubits": np.repeat(device.labels, len(PULSES)),
        "pulse": np.tile(PULSES, device.num_qubits),
        "error_rate": values.ravel(),
        "std_error": np.column_stack([error, half.std_error, error]).ravel(),
        "note": np.select([no_gates, np.isnan(values)], [_NO_GATES, _NO_GAP], tied).ravel(),
    }
    return columns.typed("pulses", pd.DataFrame(rows))


def _mean_rate(fitted: FittedNoise, chosen: np.ndarray) -> Answers:
    """Returns each qubit's mean error rate over some one-qubit channels."""
    channels, n = fitted.channels, fitted.channels.circuits.num_qubits
    slots = np.flatnonzero(chosen[channels.of_slot])
    qubit, logs = channels.qubits[channels.of_slot[slots], 0], fitted.logs[slots]
    count = np.bincount(qubit, minlength=n)
    weight = 3 / 4 / np.maximum(count, 1)
    slopes = sparse.csr_array((np.exp(-logs), (qubit, slots)), (n, channels.num_slots))
    error = np.where(count, fitted.ask(scale_rows(slopes, weight), local=True).std_error, np.nan)
    value = weight * np.bincount(qubit, -np.expm1(-logs), n)
    return Answers(np.where(np.isnan(error), np.nan, value), error)

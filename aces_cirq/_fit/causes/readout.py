"""The readout table: the Pauli fit's mean error, split by the measured lopsidedness."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from aces_cirq._fit import thresholds
from aces_cirq._fit.causes import columns
from aces_cirq._fit.queries import Answers, FittedNoise
from aces_cirq._model.channels import Channels
from aces_cirq._pauli import algebra

TIED_QUBITS = "The model ties the qubits, so only the difference is this qubit's own."
_NO_MEAN = "The data do not determine this qubit's readout error."
_NO_SPLIT = "No shallow and deep circuits part this qubit's lopsided readout from its leakage."


def spam_slopes(channels: Channels) -> sparse.csr_array:
    """Returns (qubits, slots): what each qubit's Z meets in preparation and at readout."""
    ends = np.concatenate(channels.stage_channels[:2])
    row, place = np.nonzero(channels.qubits[ends] >= 0)
    channel = ends[row]
    slot = channels.start[channel] + algebra.Z * 4 ** (channels.size[channel] - 1 - place) - 1
    shape = channels.circuits.num_qubits, channels.num_slots
    return sparse.csr_array((np.ones(len(slot)), (channels.qubits[channel, place], slot)), shape)


def readout_table(fitted: FittedNoise, lopsidedness: Answers) -> pd.DataFrame:
    """Returns each qubit's two errors, given their difference."""
    channels = fitted.channels
    logs = fitted.ask(spam_slopes(channels), local=True)
    mean, half = -np.expm1(-logs.value) / 2, lopsidedness.value / 2
    errors = np.clip([mean - half, mean + half], 0, 1)
    std_errors = _std_errors(errors, np.exp(-logs.value) * logs.std_error, lopsidedness.std_error)
    tied = np.full(len(mean), "qubits" in channels.model.tie)
    table = {
        "qubits": channels.circuits.device.labels,
        "zero_error": errors[0],
        "one_error": errors[1],
        "zero_std_error": std_errors[0],
        "one_std_error": std_errors[1],
        "note": np.select(
            [np.isnan(mean), np.isnan(half), tied], [_NO_MEAN, _NO_SPLIT, TIED_QUBITS], ""
        ),
    }
    return columns.typed("readout", pd.DataFrame(table))


def _std_errors(errors: np.ndarray, of_sum: np.ndarray, of_difference: np.ndarray) -> np.ndarray:
    """Returns the standard errors of both errors, given those of their sum and their difference.

    Sum and difference come from the same shots, in which the commoner error is the noisier. That
    correlates them.
    """
    zero, one = errors * (1 - errors)
    correlation = thresholds.SHARED_READOUT_NOISE * (one - zero) / np.maximum(one + zero, 1e-12)
    covariance = correlation * np.minimum(of_sum, of_difference) ** 2
    variance = of_sum**2 + of_difference**2 + np.outer([-2, 2], covariance)
    return np.sqrt(variance) / 2

"""Rebuilds noise from a result's tables."""

from __future__ import annotations

import numpy as np
import pandas as pd

from aces_cirq._model import names, tables
from aces_cirq._model.channels import Channels
from aces_cirq._model.noise import PauliNoise
from aces_cirq._pauli import algebra

_KEY = ["gate", "qubits", "context", "pauli"]


def learned_noise(
    channels: Channels, pauli_errors: pd.DataFrame, eigenvalues: pd.DataFrame
) -> PauliNoise:
    """Returns true Pauli channels. One that the tables omit is zero, and NaN stays NaN."""
    slots = pd.MultiIndex.from_frame(tables.slot_frame(channels))
    probability = pauli_errors.set_index(_KEY).probability.reindex(slots, fill_value=0).to_numpy()
    eigenvalue = eigenvalues.set_index(_KEY).eigenvalue.reindex(slots, fill_value=1).to_numpy()
    logs = np.empty(channels.num_slots)
    for family in channels.families:
        errors = family.view(probability)
        if names.is_spam(family.name):
            errors = _with_other_bases(errors, -np.log(family.view(eigenvalue)))
        family.view(logs)[:] = algebra.to_logs(errors, capped=True)
    return PauliNoise(channels, logs)


def _with_other_bases(flips: np.ndarray, logs: np.ndarray) -> np.ndarray:
    """Returns the nearest Pauli channels to `logs` that keep the listed Z-basis flips."""
    raw = algebra.to_probabilities(logs)
    pattern = algebra.flips(algebra.size_of(raw.shape[1]))
    result = np.maximum(raw, 0)
    for code in np.unique(pattern[pattern > 0]):
        result[:, pattern == code] = algebra.project(raw[:, pattern == code], flips[:, code - 1])
    return result

"""Rebuilds noise from a result's tables."""

from __future__ import annotations

import numpy as np
import pandas as pd

from aces_cirq._model import error_map
from aces_cirq._model.channels import Channels
from aces_cirq._model.noise import Noise
from aces_cirq._pauli import algebra

_KEY = ["gate", "qubits", "context", "pauli"]


def learned_noise(
    channels: Channels, pauli_errors: pd.DataFrame, eigenvalues: pd.DataFrame
) -> Noise:
    """Returns true Pauli channels. One that the tables omit is zero, and NaN stays NaN."""
    frame = error_map.slot_frame(channels)
    slots = listed = pd.MultiIndex.from_frame(frame)
    if channels.measured.any():
        listed = pd.MultiIndex.from_frame(frame.assign(pauli=channels.error_labels))
    probability = pauli_errors.set_index(_KEY).probability.reindex(listed, fill_value=0).to_numpy()
    eigenvalue = eigenvalues.set_index(_KEY).eigenvalue.reindex(slots, fill_value=1).to_numpy()
    logs = np.empty(channels.num_slots)
    for family in channels.families:
        errors = family.view(probability)
        if family.type.is_spam:
            errors = _with_other_bases(errors, -np.log(family.view(eigenvalue)))
        family.view(logs)[:] = algebra.to_logs(errors, capped=True)
    return Noise(channels, logs)


def _with_other_bases(flips: np.ndarray, logs: np.ndarray) -> np.ndarray:
    """Returns the nearest Pauli channels to `logs` that keep the listed Z-basis flips."""
    # Data in the Z basis alone say nothing of the others, which are then taken to be like it.
    letters = algebra.letters(algebra.size_of(logs.shape[1]))
    logs = np.where(np.isnan(logs), logs[:, algebra.codes((letters > 0) * algebra.Z) - 1], logs)
    raw = algebra.to_probabilities(logs)
    pattern = algebra.flips(algebra.size_of(raw.shape[1]))
    result = np.maximum(raw, 0)
    for code in np.unique(pattern[pattern > 0]):
        result[:, pattern == code] = algebra.project(raw[:, pattern == code], flips[:, code - 1])
    return result

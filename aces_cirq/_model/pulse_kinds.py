"""The pulse that a one-qubit Clifford needs where Z rotations are virtual."""

from __future__ import annotations

import functools

import numpy as np

from aces_cirq._device.operations import OperationTable
from aces_cirq._pauli import algebra

PULSES = ("none", "half", "full")
NO_PULSE, HALF, FULL = range(len(PULSES))


@functools.lru_cache(maxsize=64)
def pulse_of(table: OperationTable) -> np.ndarray:
    """Returns each operation's place in `PULSES`, or -1 if it is no noisy one-qubit gate."""
    z = 4 * algebra.Z
    pulse = np.where(table.image[:, z] != z, HALF, np.where(table.negates[:, z], FULL, NO_PULSE))
    return np.where(table.carries_twirl, pulse, -1)

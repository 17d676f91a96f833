"""Compares gates by their matrices. It needs neither Stim nor Cirq, which are slow to load."""

from __future__ import annotations

import numpy as np

TOLERANCE = 1e-5


def same_unitary(first: np.ndarray, second: np.ndarray) -> bool:
    """Returns whether two unitaries are equal up to a phase."""
    if first.shape != second.shape:
        return False
    phase = np.exp(1j * np.angle(np.vdot(first, second)))
    return np.allclose(phase * first, second, atol=TOLERANCE, rtol=0)

"""Tests of many findings at once."""

from __future__ import annotations

import numpy as np

from aces_cirq._fit import thresholds

STUDENT = (1.96**2 + 1) / 2
"""With a measured variance, a 95% interval's square grows by this over the degrees of freedom."""


def discoveries(p_values: np.ndarray) -> np.ndarray:
    """Returns which tests are significant, by Benjamini and Hochberg's rule. NaN is no test."""
    ranked = np.sort(p_values[~np.isnan(p_values)])
    passing = ranked[
        ranked * len(ranked) <= thresholds.FALSE_DISCOVERY * np.arange(1, len(ranked) + 1)
    ]
    return p_values <= passing.max(initial=-1)


def alarms(p_values: np.ndarray) -> np.ndarray:
    """Returns which tests are significant after Bonferroni's correction. NaN is no test."""
    return p_values * np.count_nonzero(~np.isnan(p_values)) < thresholds.FALSE_ALARM


def z_scores(values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Returns values / errors, and 0 where the error is 0."""
    return np.divide(values, errors, out=np.zeros(np.shape(values)), where=errors > 0)

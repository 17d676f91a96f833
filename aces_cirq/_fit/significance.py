"""The levels at which findings are reported."""

from __future__ import annotations

import numpy as np

FALSE_ALARM = 0.001
"""The chance that a sound run gets a given warning: bad fit, drift or negative probabilities."""

FALSE_DISCOVERY = 0.01
"""The expected share of false findings among the correlations that are called significant."""


def discoveries(p_values: np.ndarray) -> np.ndarray:
    """Returns which tests are significant, by Benjamini and Hochberg's rule. NaN is no test."""
    ranked = np.sort(p_values[~np.isnan(p_values)])
    passing = ranked[ranked * len(ranked) <= FALSE_DISCOVERY * np.arange(1, len(ranked) + 1)]
    return p_values <= passing.max(initial=-1)


def alarms(p_values: np.ndarray) -> np.ndarray:
    """Returns which tests are significant after Bonferroni's correction. NaN is no test."""
    return p_values * np.count_nonzero(~np.isnan(p_values)) < FALSE_ALARM


def z_scores(values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Returns values / errors, and 0 where the error is 0."""
    return np.divide(values, errors, out=np.zeros(np.shape(values)), where=errors > 0)

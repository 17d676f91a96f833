"""Lets noisy values of one kind, such as each qubit's damping, lean on each other."""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy import special

from aces_cirq._fit.significance import alarms


@dataclasses.dataclass(frozen=True)
class Pooled:
    """Some values, each drawn towards their mean as far as its noise outweighs their spread.

    Attributes:
        mean, mean_error: that mean, and its standard error.
        value: each value. One that was not known is the mean.
        own_error: the part of each one's standard error that the others do not share.
        differs_from_zero: whether the mean or any one value clearly does.
    """

    mean: float
    mean_error: float
    value: np.ndarray
    own_error: np.ndarray
    differs_from_zero: bool

    @property
    def std_error(self) -> np.ndarray:
        """Each value's whole standard error."""
        return np.hypot(self.own_error, self.mean_error)


def pool(value: np.ndarray, std_error: np.ndarray) -> Pooled | None:
    """Pools independent values by empirical Bayes. Returns None if all of them are NaN."""
    known = np.isfinite(value) & (std_error > 0) & np.isfinite(std_error)
    if not known.any():
        return None
    x, variance = value[known], std_error[known] ** 2
    # DerSimonian and Laird's estimate of the true spread.
    weight, freedom = 1 / variance, len(x) - 1
    misfit = weight @ (x - np.average(x, weights=weight)) ** 2
    support = weight.sum() - weight @ weight / weight.sum() if freedom else np.inf
    spread = max(misfit - freedom, 0) / support
    weight = 1 / (variance + spread)
    mean = float(np.average(x, weights=weight))
    mean_error = float(np.sqrt(weight**2 @ variance) / weight.sum())
    # A few values that happen to agree do not show that all are equal.
    spread += np.sqrt(2 * freedom) / support
    trust = np.zeros(len(value))
    trust[known] = spread / (spread + variance)
    drawn = mean + trust * np.where(known, value - mean, 0)
    p_values = 2 * special.ndtr(-abs(np.append(x / np.sqrt(variance), mean / mean_error)))
    differs = alarms(p_values[:-1]).any() or alarms(p_values[-1:]).any()
    return Pooled(mean, mean_error, drawn, np.sqrt(spread * (1 - trust)), bool(differs))

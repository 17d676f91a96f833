"""The tables of eigenvalues, Pauli errors and gate totals."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from aces_cirq._fit.diagnostics import Drift, Misfit
from aces_cirq._fit.estimate import Estimate
from aces_cirq._fit.significance import z_scores
from aces_cirq._model import names, tables
from aces_cirq._pauli import algebra


class GateTables:
    """Turns log-eigenvalues into what users read. Lost channels get NaN.

    Args:
        estimate: the fit.
        truncate: whether to follow the paper, which sets negative log-eigenvalues to zero and
            projects on the simplex. That biases totals upwards, and their error bars grow to match.

    Attributes:
        rate, rate_error: each channel's total, and its standard error.
        raw, raw_error: each listed error's unconstrained probability, and its standard error.
        errors: the listed errors.
    """

    def __init__(self, estimate: Estimate, truncate: bool) -> None:
        self._estimate, self._channels = estimate, estimate.channels
        self.errors = errors = tables.ErrorMap(estimate.channels)
        self._blank = np.where(estimate.lost, np.nan, 1)
        logs = np.where(estimate.lost[self._channels.of_slot], 0, estimate.logs)
        self._eigenvalue = np.exp(-logs)
        self._slopes = sparse.diags_array(self._eigenvalue, format="csr")
        self.raw = errors.errors @ -np.expm1(-logs)
        if truncate:
            self._probability = errors.on_simplex(errors.errors @ -np.expm1(-np.maximum(logs, 0)))
        else:
            self._probability = errors.physical(self.raw)
        self.raw_error = estimate.std_errors(errors.errors @ self._slopes, local=True)
        self.rate = np.bincount(errors.channel, self._probability) * self._blank
        self.rate_error = (
            estimate.std_errors(errors.totals @ self._slopes, local=True) * self._blank
        )
        if truncate:
            raw_rate = np.maximum(np.bincount(errors.channel, self.raw), 0)
            self.rate_error = np.hypot(self.rate_error, self.rate - raw_rate)

    def _reported(self, table: pd.DataFrame, channel: np.ndarray) -> pd.DataFrame:
        return table[self._estimate.reported[channel]].reset_index(drop=True)

    def negativity(self) -> np.ndarray:
        """Returns each listed error's z-score, or NaN for one that is not a gate's."""
        gate = self._channels.where(names.is_gate) & ~self._estimate.lost
        return np.where(gate[self.errors.channel], z_scores(self.raw, self.raw_error), np.nan)

    def eigenvalues(self) -> pd.DataFrame:
        """Returns the eigenvalues table."""
        channel = self._channels.of_slot
        table = tables.slot_frame(self._channels).assign(
            eigenvalue=self._eigenvalue * self._blank[channel],
            std_error=self._estimate.std_errors(self._slopes, local=True) * self._blank[channel],
            gauge_dependent=self._estimate.solution.problem.gauge.dependent,
        )
        return self._reported(table, channel)

    def pauli_errors(self) -> pd.DataFrame:
        """Returns the pauli_errors table."""
        blank = self._blank[self.errors.channel]
        moves = self.errors.errors @ self._estimate.solution.problem.gauge.freedom
        table = self.errors.frame().assign(
            probability=self._probability * blank,
            std_error=self.raw_error * blank,
            raw_probability=self.raw * blank,
            gauge_dependent=abs(moves).sum(axis=1) > 1e-9,
        )
        return self._reported(table, self.errors.channel)

    def gates(self, misfit: Misfit, drift: Drift | None) -> pd.DataFrame:
        """Returns the gates table."""
        channels, choice = self._channels, self._estimate.choice
        bounds = np.full((2, len(channels)), np.nan)
        if choice is not None:
            solution = self._estimate.solution
            single = np.flatnonzero(channels.where(names.is_spam) & (channels.size == 1))
            slots = channels.start[single] + algebra.Z - 1
            shift = solution.problem.gauge.shift[slots]
            ends = [solution.logs[slots] - shift @ eta for eta in (choice.lower, choice.upper)]
            bounds[:, single] = -np.expm1(-np.sort(np.maximum(ends, 0), axis=0)) / 2
        each = np.arange(len(channels))
        table = channels.frame(each).assign(
            error_rate=self.rate,
            std_error=self.rate_error,
            average_infidelity=self.rate * tables.infidelity_factor(channels),
            gauge_dependent=channels.where(names.is_spam),
            gauge_lower=bounds[0] * self._blank,
            gauge_upper=bounds[1] * self._blank,
            fit_p_value=misfit.channel_p_value,
            drift_p_value=np.nan if drift is None else drift.channel_p_value,
        )
        return self._reported(table, each)

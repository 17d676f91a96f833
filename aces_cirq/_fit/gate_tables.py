"""The tables of eigenvalues, Pauli errors and gate totals."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from aces_cirq._fit.diagnostics import Drift, Misfit
from aces_cirq._fit.queries import Answers, FittedNoise
from aces_cirq._fit.significance import z_scores
from aces_cirq._linalg.least_squares import scale_rows
from aces_cirq._model import error_map
from aces_cirq._pauli import algebra

_WILDEST_LOG = 30  # An undetermined slot may hold anything, and must not overflow.


class GateTables:
    """Turns log-eigenvalues into what users read. What the data leave open is NaN.

    Args:
        fitted: the fit.
        truncate: whether to follow the paper, which sets negative log-eigenvalues to zero and
            projects on the simplex. That biases totals upwards, and their error bars grow to match.

    Attributes:
        errors: the listed errors.
        raw: each listed error's unconstrained probability.
        rate, rate_error: each channel's total, and its standard error.
    """

    def __init__(self, fitted: FittedNoise, truncate: bool) -> None:
        self._fitted, self._channels = fitted, fitted.channels
        self.errors = errors = error_map.ErrorMap(fitted.channels)
        self._logs = np.clip(fitted.logs, -_WILDEST_LOG, _WILDEST_LOG)
        self.raw, total = self._ask(errors.errors), self._ask(errors.totals)

        whole = ~np.isnan(np.bincount(errors.channel, self.raw.value))
        known = np.nan_to_num(self.raw.value)
        if truncate:
            nearest = errors.on_simplex(errors.errors @ -np.expm1(-np.maximum(self._logs, 0)))
        else:
            nearest = errors.physical(known)
        self._probability = np.where(whole[errors.channel], nearest, np.clip(self.raw.value, 0, 1))
        self.rate = np.where(
            whole, np.bincount(errors.channel, nearest), np.clip(total.value, 0, 1)
        )
        self.rate_error = total.std_error
        if truncate:
            self.rate_error = np.hypot(self.rate_error, self.rate - np.maximum(total.value, 0))

    def _ask(self, weights: sparse.csr_array) -> Answers:
        """Returns `weights @ (1 - eigenvalues)`, where each row stays within one channel.

        The data may fix such a sum of log-eigenvalues and not its terms. That fixes the sum of the
        eigenvalues to first order, and the slopes are then those of the channel's mean eigenvalue.
        """
        channels, eigenvalue = self._channels, np.exp(-self._logs)
        slopes = weights @ sparse.diags_array(eigenvalue, format="csr")
        if self._fitted.lost.any():
            in_part = abs(weights) @ self._fitted.solution.open_slots.astype(float) > 0
            mean = np.exp(
                -np.add.reduceat(self._logs, channels.start[:-1]) / np.diff(channels.start)
            )
            even = weights @ sparse.diags_array(mean[channels.of_slot], format="csr")
            slopes = scale_rows(slopes, ~in_part) + scale_rows(even, in_part)
        error = self._fitted.ask(slopes, local=True).std_error
        return Answers(np.where(np.isnan(error), np.nan, weights @ -np.expm1(-self._logs)), error)

    def _reported(self, table: pd.DataFrame, channel: np.ndarray) -> pd.DataFrame:
        return table[self._fitted.reported[channel]].reset_index(drop=True)

    def negativity(self) -> np.ndarray:
        """Returns each listed error's z-score, or NaN for one that is not a gate's or not known."""
        tested = self._channels.is_gate[self.errors.channel] & ~np.isnan(self.raw.value)
        return np.where(tested, z_scores(self.raw.value, self.raw.std_error), np.nan)

    def eigenvalues(self) -> pd.DataFrame:
        """Returns the eigenvalues table."""
        logs = self._fitted.ask(sparse.eye_array(len(self._logs), format="csr"), local=True)
        table = error_map.slot_frame(self._channels).assign(
            eigenvalue=np.exp(-logs.value),
            std_error=np.exp(-logs.value) * logs.std_error,
            gauge_dependent=self._fitted.gauge.dependent,
        )
        shows = self._channels.shows
        return self._reported(table[shows], self._channels.of_slot[shows])

    def pauli_errors(self) -> pd.DataFrame:
        """Returns the pauli_errors table."""
        moves = self.errors.errors @ self._fitted.gauge.freedom
        table = self.errors.frame().assign(
            probability=self._probability,
            std_error=self.raw.std_error,
            raw_probability=self.raw.value,
            gauge_dependent=abs(moves).sum(axis=1) > 1e-9,
        )
        return self._reported(table, self.errors.channel)

    def gates(self, misfit: Misfit, drift: Drift | None) -> pd.DataFrame:
        """Returns the gates table."""
        channels, choice = self._channels, self._fitted.choice
        bounds = np.full((2, len(channels)), np.nan)
        if choice is not None:
            single = np.flatnonzero(channels.is_flip & (channels.size == 1) & ~np.isnan(self.rate))
            slots = channels.start[single] + algebra.Z - 1
            logs, shift = self._fitted.solution.logs[slots], self._fitted.gauge.shift[slots]
            ends = [logs - shift @ eta for eta in (choice.lower, choice.upper)]
            bounds[:, single] = -np.expm1(-np.sort(np.maximum(ends, 0), axis=0)) / 2
        each = np.arange(len(channels))
        table = channels.frame(each).assign(
            error_rate=self.rate,
            std_error=self.rate_error,
            average_infidelity=self.rate * error_map.infidelity_factor(channels),
            gauge_dependent=channels.is_flip,
            gauge_lower=bounds[0],
            gauge_upper=bounds[1],
            fit_p_value=misfit.channel_p_value,
            drift_p_value=np.nan if drift is None else drift.channel_p_value,
        )
        return self._reported(table, each)

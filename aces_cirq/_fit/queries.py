"""The fitted noise in its final gauge. Every number in a table is a linear query on it."""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy import sparse

from aces_cirq._fit.damping import Damping
from aces_cirq._fit.significance import STUDENT
from aces_cirq._fit.solution import Solution
from aces_cirq._linalg.least_squares import scale_rows
from aces_cirq._util.arrays import rms

_ROUNDING = 1e-9
_SECOND_ORDER = 0.2  # The gauge cancels from a total but for the differences of its eigenvalues.


def draw_count(columns: int) -> int:
    """Returns how many draws of the noise a problem of some size can afford."""
    return 128 if columns < 4_000 else 64 if columns < 100_000 else 32


@dataclasses.dataclass(frozen=True)
class Answers:
    """The values of some queries and their standard errors, both NaN where data leave them open."""

    value: np.ndarray
    std_error: np.ndarray


class FittedNoise:
    """Every slot's log-eigenvalue, with its uncertainty.

    A query is a row of a (queries, slots) matrix of slopes. The data may determine it even where
    they determine none of its slots.

    Args:
        solution: the least-squares solution.
        draws: (columns, draws) of its noise.
        inflation: each channel's factor on its error bars, above 1 where the model fits badly.
        nuisance: (slots, k) how one standard error of each of k other unknowns would move it.
        pulls: (slots, k) how k independent parts of the data moved it. No error bar is smaller than
            these show.
        damping: what raw shots showed of it, for the gauge to allow for.

    Attributes:
        logs: the log-eigenvalues. Only what `determines` accepts of them means anything.
        lost: whether each channel has a slot that the data leave open.
        reported: whether each channel belongs in the tables.
        choice: the gauge, or None for ideal preparation.
    """

    def __init__(
        self,
        solution: Solution,
        draws: np.ndarray,
        inflation: np.ndarray,
        nuisance: np.ndarray | None = None,
        pulls: np.ndarray | None = None,
        damping: Damping | None = None,
    ) -> None:
        problem = solution.problem
        self.solution, self.channels, self.gauge = solution, problem.channels, problem.gauge
        self.draws, self._inflation = problem.basis @ draws, inflation[self.channels.of_slot]
        self._nuisance, self._pulls = nuisance, pulls
        self.choice = solution.gauge(self.draws, damping) if problem.fit_prep else None
        self.reported = problem.active & (problem.fit_prep | ~self.channels.is_prep)
        self.logs, self._unread = solution.logs, np.zeros(self.channels.num_slots, bool)
        if self.choice is not None:
            self.logs = self.logs - self.gauge.shift @ self.choice.eta
            self._unread = self.gauge.unread(solution.open_slots)
        self.lost = solution.lost | self.channels.owning(self._unread)

    def ask(self, slopes: sparse.csr_array, *, local: bool = False) -> Answers:
        """Returns `slopes @ logs`.

        Args:
            slopes: the queries.
            local: whether each belongs to one channel, which is far cheaper.
        """
        blank = np.where(self.determines(slopes), 1, np.nan)
        return Answers(slopes @ self.logs * blank, self._std_errors(slopes, local) * blank)

    def determines(self, slopes: sparse.csr_array) -> np.ndarray:
        """Returns whether the data fix each query, once the gauge is chosen."""
        if not self.lost.any():
            return np.ones(slopes.shape[0], bool)
        fixed = self.solution.system.determines(slopes @ self.solution.problem.basis)
        if self.choice is None:
            return fixed
        # Nothing chooses the gauge of a qubit that was not read, unless its gates are known whole.
        shift = self.gauge.unread_shift(self._unread)
        unchosen = scale_rows(shift, self.lost[self.channels.of_slot])
        moves, terms = abs(slopes @ unchosen).sum(axis=1), (abs(slopes) @ abs(unchosen)).sum(axis=1)
        gauge_free = abs(slopes @ shift).sum(axis=1) <= _ROUNDING
        return fixed & (gauge_free | (moves <= _SECOND_ORDER * terms + _ROUNDING))

    def _std_errors(self, slopes: sparse.csr_array, local: bool) -> np.ndarray:
        system, size = self.solution.system, abs(slopes)
        variances = system.local_variances if local else system.variances
        variance = variances(slopes @ self.solution.problem.basis)
        widening = (size @ self._inflation / np.maximum(size.sum(axis=1), 1e-300)) ** 2
        if self._pulls is not None:
            seen = _variance_seen(slopes @ self._pulls)
            variance = np.maximum(variance, seen / np.maximum(widening, 1))
        if self.choice is not None:
            # The gauge moves with the same shot noise. Draws give the ratio by which that changes
            # the variance, which is exactly 1 for what does not depend on the gauge.
            shift, before = slopes @ self.gauge.shift, slopes @ self.draws
            after, before = rms(before - shift @ self.choice.draws) ** 2, rms(before) ** 2
            variance = np.divide(after * variance, before, out=after, where=before > 0)
            variance += rms(shift @ self.choice.spread) ** 2
        variance *= widening
        if self._nuisance is not None:
            variance += ((slopes @ self._nuisance) ** 2).sum(axis=1)
        return np.sqrt(variance)


def _variance_seen(pulls: np.ndarray) -> np.ndarray:
    """Returns each row's sum of squares, widened to Student's t where a few terms make it up."""
    total = (pulls**2).sum(axis=1)
    per_freedom = (pulls**4).sum(axis=1) / np.maximum(3 * total**2, 1e-300)
    return total * (1 + STUDENT * per_freedom)

"""A solution in its final gauge, and the standard error of anything computed from it."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from aces_cirq._fit.gauge import rms
from aces_cirq._fit.solve import Solution
from aces_cirq._model import names


def draw_count(columns: int) -> int:
    """Returns how many draws of the noise a problem of some size can afford."""
    return 128 if columns < 4_000 else 64 if columns < 100_000 else 32


class Estimate:
    """Every slot's log-eigenvalue, with its uncertainty.

    Args:
        solution: the least-squares solution.
        draws: (columns, draws) of its noise.
        inflation: each channel's factor on its error bars, above 1 where the model fits badly.

    Attributes:
        logs: the log-eigenvalues. Those of lost channels mean nothing.
        lost: whether the data leave each channel undetermined.
        reported: whether each channel belongs in the tables.
        choice: the gauge, or None for ideal preparation.
    """

    def __init__(self, solution: Solution, draws: np.ndarray, inflation: np.ndarray) -> None:
        problem = solution.problem
        self.solution, self.channels = solution, problem.channels
        self._draws, self._inflation = problem.basis @ draws, inflation[self.channels.of_slot]
        self.choice = solution.gauge(self._draws) if problem.fit_prep else None
        self.logs, self.lost = solution.logs, solution.lost.copy()
        prep = self.channels.where(lambda name: name == names.PREP)
        self.reported = problem.active & (problem.fit_prep | ~prep)
        if self.choice is not None:
            self.logs = self.logs - problem.gauge.shift @ self.choice.eta
            unread = self.channels.qubits[self.lost & self.channels.where(names.is_measurement)]
            self.lost |= prep & np.isin(self.channels.qubits[:, 0], unread)

    def std_errors(self, slopes: sparse.csr_array, *, local: bool = False) -> np.ndarray:
        """Returns the standard error of `slopes @ logs`.

        Args:
            slopes: (quantities, slots).
            local: whether each quantity belongs to one channel, which is far cheaper.
        """
        problem, system = self.solution.problem, self.solution.system
        variances = system.local_variances if local else system.variances
        variance = variances(slopes @ problem.basis)
        size = abs(slopes)
        inflation = size @ self._inflation / np.maximum(size.sum(axis=1), 1e-300)
        if self.choice is None:
            return inflation * np.sqrt(variance)
        # The gauge moves with the same shot noise. Draws give the ratio by which that changes the
        # variance, which is exactly 1 for what does not depend on the gauge.
        shift, before = slopes @ problem.gauge.shift, slopes @ self._draws
        after, before = rms(before - shift @ self.choice.draws) ** 2, rms(before) ** 2
        variance = np.divide(after * variance, before, out=after, where=before > 0)
        return inflation * np.sqrt(variance + rms(shift @ self.choice.spread) ** 2)

"""Solves A x = b, with weights that come from the fit's own predictions."""

from __future__ import annotations

import numpy as np

from aces_cirq._fit import thresholds
from aces_cirq._fit.observations import as_measured, as_predicted
from aces_cirq._fit.problem import Problem
from aces_cirq._fit.solution import Solution


def solve(problem: Problem) -> Solution:
    """Returns the GLS solution."""
    solution = Solution(problem, as_measured(problem.data), "wls")
    before = None
    for _ in range(thresholds.MOST_PASSES):
        seen = as_predicted(solution)
        variance = np.ones(len(seen.used))
        variance[seen.used] = seen.covariance.diagonal()
        if before is not None and _settled(variance, before):
            break
        del solution  # A large chip has no room for two factorisations.
        solution, before = Solution(problem, seen, "gls"), variance
    return solution


def _settled(variance: np.ndarray, before: np.ndarray) -> bool:
    return bool(
        np.quantile(np.abs(np.log(variance / before)), thresholds.SETTLED_SHARE)
        < thresholds.SETTLED
    )


def reweigh(solution: Solution, method: str) -> Solution:
    """Returns any estimator's solution, given that of GLS."""
    if method == "gls":
        return solution
    seen = as_predicted(solution, as_in_paper=True) if method == "ols" else solution.seen
    return Solution(solution.problem, seen, method)

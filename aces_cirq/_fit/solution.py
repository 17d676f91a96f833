"""One weighted least-squares solution, before any gauge is chosen."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np
from scipy import sparse

from aces_cirq._fit.damping import Damping
from aces_cirq._fit.gauge import Choice
from aces_cirq._fit.problem import Problem
from aces_cirq._linalg.least_squares import LeastSquares
from aces_cirq._model.weighting import weigh


@dataclasses.dataclass(frozen=True)
class Observations:
    """The estimates that one pass uses.

    Attributes:
        used: which estimates.
        b: -log(eigenvalue) of each.
        covariance: that of `b`.
        unknown_links: how many others each is correlated with by an amount that is not known, and
            that `covariance` takes for zero.
        overdispersion: the variance that each is given, over that of its shots.
    """

    used: np.ndarray
    b: np.ndarray
    covariance: sparse.csr_array
    unknown_links: np.ndarray | int = 0
    overdispersion: np.ndarray | float = 1.0


class Solution:
    """The solution of a problem with one estimator's weights.

    Attributes:
        x: the value of each column.
        logs: the log-eigenvalue of each slot.
        open_slots: whether the data leave each slot undetermined. A sum of such slots may be known.
        lost: whether each channel has any such slot.
    """

    def __init__(self, problem: Problem, seen: Observations, method: str) -> None:
        self.problem, self.seen, data = problem, seen, problem.data
        self.weighting = weigh(
            method, seen.covariance, data.readings.flow[seen.used], data.shots[seen.used]
        )
        self.system = LeastSquares(
            self.weighted(problem.matrix), problem.nodes, self.weighting.noise
        )
        self.y = self.weighting.transform @ seen.b
        self.x = self.system.solve(self.y)
        self.logs = problem.basis @ self.x
        self.open_slots = ~self.system.determines(problem.basis)
        self.lost = problem.channels.owning(self.open_slots)

    def weighted(self, matrix: sparse.csr_array) -> sparse.csr_array:
        """Returns a matrix over all estimates as the least squares sees it."""
        used = self.seen.used
        return self.weighting.transform @ (matrix if used.all() else matrix[np.flatnonzero(used)])

    @property
    def residuals(self) -> np.ndarray:
        """What the fit leaves of each used estimate, after weighting."""
        return self.y - self.system.matrix @ self.x

    @functools.cached_property
    def unpredicted(self) -> np.ndarray:
        """Whether the used estimates leave each estimate's value open."""
        return ~self.system.determines(self.problem.matrix)

    @functools.cached_property
    def meets_lost(self) -> np.ndarray:
        """Whether each estimate's flow meets a lost channel, whose noise is then not known."""
        problem = self.problem
        visits = problem.equations.visits @ self.lost[problem.channels.of_slot].astype(float)
        return visits[problem.data.readings.flow] > 0

    def gauge(self, draws: np.ndarray, damping: Damping | None = None) -> Choice:
        """Chooses the gauge, given draws of the slots' noise."""
        return self.problem.gauge.choose(self.logs, draws, self.open_slots, damping)

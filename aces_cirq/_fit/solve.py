"""Solves A x = b, with weights that come from the fit's own predictions."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np
from scipy import sparse

from aces_cirq._data.estimates import Data
from aces_cirq._design.design import Design
from aces_cirq._fit.gauge import Choice, Gauge, rms
from aces_cirq._linalg.least_squares import LeastSquares, scale_both, scale_rows
from aces_cirq._model import names, tables
from aces_cirq._model.covariance import Covariance
from aces_cirq._model.weighting import SIGNAL, Weighting, weigh
from aces_cirq._util.errors import DataError

_PSEUDO_FLIPS = 0.5  # Added to each line's variance, so that rare errors get finite weights.
_EVEN_SHARE = 0.05  # Of each gate's error, spread over all its Paulis for the same reason.
_SIGNAL_IN_A_POOL, _SIGNAL_ALONE = 3.0, 5.0  # In standard errors.
_LINEAR_RANGE = 5.0  # In standard errors.
_MOST_PASSES = 3
_SETTLED = 0.15
_WEIGHTING_DRAWS = 16


class Problem:
    """One model's columns against the data.

    Args:
        design: the design.
        data: the estimates.
        gauge: the design's gauge freedom.
        fit_prep: whether the measurable parameters of preparation are columns.
        active: which channels have noise. The rest are held at zero.

    Attributes:
        columns: the parameters that are fitted.
        basis: (slots, columns).
        matrix: (lines, columns).
    """

    def __init__(
        self, design: Design, data: Data, gauge: Gauge, fit_prep: bool, active: np.ndarray
    ) -> None:
        self.design, self.data, self.gauge, self.fit_prep = design, data, gauge, fit_prep
        self.channels, self.active, parameters = design._channels, active, design._parameters
        wanted = active[parameters.channel]
        wanted[parameters.num_fitted :] = gauge.measurable & fit_prep
        self.columns = np.flatnonzero(wanted)
        self.basis = parameters.basis[:, self.columns]
        self.nodes = parameters.nodes.select(self.columns)
        self.matrix = self.lines_of(self.basis)

    def lines_of(self, basis: sparse.csr_array) -> sparse.csr_array:
        """Returns the design matrix, line by line, for a map from any columns to slots."""
        return (self.design._trace.counts @ basis)[self.data.lines.row]

    def with_active(self, active: np.ndarray) -> Problem:
        """Returns the problem in which other channels have noise."""
        return Problem(self.design, self.data, self.gauge, self.fit_prep, active)

    @functools.cached_property
    def covariance(self) -> Covariance:
        """The lines' shot noise."""
        design = self.design
        return Covariance(
            self.channels, design._rows, design._trace.counts, self.data.lines, self.active
        )

    @functools.cached_property
    def subjects(self) -> sparse.csr_array:
        """(lines, channels) whether a line is mainly a measurement of a channel."""
        channels = self.channels
        importance = np.where(channels.where(names.is_gate), 4.0**channels.size, 1.0)
        importance *= self.active & channels.where(
            lambda name: name not in (names.PREP, names.CROSSTALK)
        )
        to_channel = scale_rows(channels.membership, importance[channels.of_slot].astype(np.int16))
        score = self.design._trace.counts @ to_channel
        best = np.maximum.reduceat(score.data, score.indptr[:-1])
        score.data = 2 * score.data > np.repeat(best, np.diff(score.indptr))
        score.eliminate_zeros()
        return score.sorted_indices()[self.data.lines.row]

    @functools.cached_property
    def _pool(self) -> np.ndarray:
        """A number for the lines that measure one gate in one circuit."""
        key = self.design._rows.circuit[self.data.lines.row] * len(self.channels) + self.subject
        return np.unique(key, return_inverse=True)[1]

    @functools.cached_property
    def evident(self) -> np.ndarray:
        """Whether each line has signal by its own value, and not by a lucky draw."""
        own = _signal(self.data)
        typical = (np.bincount(self._pool, own) / np.bincount(self._pool))[self._pool]
        return (np.minimum(own, typical) > _SIGNAL_IN_A_POOL) | (own > _SIGNAL_ALONE)

    @functools.cached_property
    def scatter(self) -> np.ndarray:
        """Each line's standard error over its shot noise. Coherent errors raise it above 1.

        A standard error from a few twirls is noisy, and tends to be small when its estimate is
        high. So the lines of a pool share the ratio of their sums.
        """
        data, pool = self.data, self._pool
        ratio = np.bincount(pool, data.variance) / np.bincount(pool, data.shot_variance)
        return np.sqrt(np.maximum(ratio, 1))[pool]

    @property
    def subject(self) -> np.ndarray:
        """The first of each line's `subjects`."""
        return self.subjects.indices[self.subjects.indptr[:-1]]


@dataclasses.dataclass(frozen=True)
class Observations:
    """The lines that a pass uses.

    Attributes:
        used: which lines.
        b: -log(eigenvalue) of each.
        covariance: that of `b`.
    """

    used: np.ndarray
    b: np.ndarray
    covariance: sparse.csr_array


class Solution:
    """A least-squares solution, before any gauge is chosen.

    Attributes:
        x: the value of each column.
        logs: the log-eigenvalue of each slot.
        lost: whether the data leave each channel undetermined.
    """

    def __init__(self, problem: Problem, seen: Observations, method: str) -> None:
        self.problem, self.seen = problem, seen
        data = problem.data
        self.weighting: Weighting = weigh(
            method, seen.covariance, data.lines.row[seen.used], data.shots[seen.used]
        )
        self.system = LeastSquares(
            self.weighted(problem.matrix), problem.nodes, self.weighting.noise
        )
        self.y = self.weighting.transform @ seen.b
        self.x = self.system.solve(self.y)
        self.logs = problem.basis @ self.x
        self.lost = problem.channels.owning(problem.basis @ self.system.undetermined > 0)

    def weighted(self, matrix: sparse.csr_array) -> sparse.csr_array:
        """Returns a matrix over all lines as the least squares sees it."""
        used = self.seen.used
        return self.weighting.transform @ (matrix if used.all() else matrix[np.flatnonzero(used)])

    @property
    def residuals(self) -> np.ndarray:
        """What the fit leaves of each used line, after weighting."""
        return self.y - self.system.matrix @ self.x

    @functools.cached_property
    def blind(self) -> np.ndarray:
        """Whether each line involves an undetermined column, and so has no prediction."""
        return self.problem.matrix @ self.system.undetermined > 0

    @functools.cached_property
    def meets_lost(self) -> np.ndarray:
        """Whether each line's path meets a lost channel, whose noise is then not known."""
        problem = self.problem
        visits = problem.design._trace.counts @ self.lost[problem.channels.of_slot].astype(float)
        return visits[problem.data.lines.row] > 0

    def gauge(self, draws: np.ndarray) -> Choice:
        """Chooses the gauge, given draws of the slots' noise."""
        return self.problem.gauge.choose(self.logs, draws, self.lost)


def solve(problem: Problem) -> Solution:
    """Returns the GLS solution.

    Weights from a line's own value would favour the lines that happen to be high, so only the
    first pass uses them.
    """
    solution = Solution(problem, _as_measured(problem.data), "wls")
    before = None
    for _ in range(_MOST_PASSES):
        seen = _as_predicted(solution)
        variance = np.ones(len(seen.used))
        variance[seen.used] = seen.covariance.diagonal()
        if before is not None and np.quantile(np.abs(np.log(variance / before)), 0.9) < _SETTLED:
            break
        del solution  # A large chip has no room for two factorisations.
        solution, before = Solution(problem, seen, "gls"), variance
    return solution


def reweigh(solution: Solution, method: str) -> Solution:
    """Returns any estimator's solution, given that of GLS."""
    seen = solution.seen
    if method == "ols":
        # The paper takes the plain logarithm, of every row that has any signal.
        seen = _as_predicted(solution, signal=1)
        seen = dataclasses.replace(seen, b=-np.log(solution.problem.data.value[seen.used]))
    return solution if method == "gls" else Solution(solution.problem, seen, method)


def _signal(data: Data) -> np.ndarray:
    """By how many standard errors each estimate stands above zero."""
    return data.value / np.sqrt(np.maximum(data.variance, 1 / data.shots))


def _as_measured(data: Data) -> Observations:
    variance = np.maximum(data.variance, data.shot_variance) + 4 / data.shots**2
    used = _signal(data) > SIGNAL
    if not used.any():
        raise DataError(
            "Every estimate has decayed into its shot noise, so nothing can be fitted. Check that "
            "the results belong to these circuits and qubits, or use more shots."
        )
    value = data.value[used]
    covariance = sparse.diags_array(variance[used] / value**2, format="csr")
    return Observations(used, -np.log(value), covariance)


def _as_predicted(solution: Solution, signal: float = SIGNAL) -> Observations:
    problem, data = solution.problem, solution.problem.data
    channels = problem.channels
    columns = solution.system.draws(_WEIGHTING_DRAWS)
    draws = problem.basis @ columns
    logs = solution.logs - problem.gauge.shift @ solution.gauge(draws).eta
    uncertainty = np.add.reduceat(rms(draws), channels.start[:-1]) / np.diff(channels.start)
    least = np.minimum(0.1 * uncertainty, 0.01) * channels.where(lambda name: name != names.PREP)
    logs = tables.physical_logs(channels, logs, least, _EVEN_SHARE)

    b, doubt = np.clip(problem.matrix @ solution.x, -1, 30), rms(problem.matrix @ columns)
    # What a line must exceed to stand one standard error above zero, as a logarithm.
    noise = np.log(np.sqrt(data.shots) / problem.scatter)
    foreseen = b + 2 * doubt < noise - np.log(signal)
    # Choosing lines by their own values would keep the high ones. But a gate's only deep line has
    # no prediction worth the name, so there its own value decides, and gives its weight.
    alone = ~foreseen & (b - 2 * doubt < noise - np.log(SIGNAL)) & problem.evident
    alone &= 2 * doubt * data.value > np.sqrt(data.shot_variance)
    b[alone] = -np.log(data.value[alone])
    predicted = np.exp(-b)

    # Where the nearest physical noise is cleaner than the fit, or is not known, trust the fit.
    covariance = problem.covariance.matrix(logs, data.shots)
    unknown = solution.meets_lost | alone | (covariance.diagonal() > 1)
    covariance = scale_both(covariance, 1.0 - unknown)
    trusted = np.where(unknown, 1, 0.5) * np.expm1(2 * b) / data.shots
    floor = np.maximum(trusted - covariance.diagonal(), 0)
    floor += 4 * _PSEUDO_FLIPS / (data.shots * predicted) ** 2
    covariance = scale_both(covariance + sparse.diags_array(floor, format="csr"), problem.scatter)

    step = 1 - data.value / predicted
    linear = np.abs(step) < _LINEAR_RANGE * np.sqrt(covariance.diagonal())
    visible = (data.value > 0) & (linear | (_signal(data) > SIGNAL))
    used = np.where(solution.blind, solution.seen.used, alone | (foreseen & visible))
    used = used if used.any() else solution.seen.used
    # The logarithm of a noisy value is biased, and its tangent at the prediction is not.
    b = np.where(linear[used], (b + step)[used], -np.log(data.value[used]))
    if not used.all():
        covariance = covariance[np.flatnonzero(used)][:, np.flatnonzero(used)]
    return Observations(used, b, covariance)

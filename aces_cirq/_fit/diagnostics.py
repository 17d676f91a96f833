"""Whether the model describes the data, and whether the device held still."""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy import sparse, special

from aces_cirq._fit import thresholds
from aces_cirq._fit.significance import alarms, z_scores
from aces_cirq._fit.solution import Solution
from aces_cirq._linalg.least_squares import scale_rows
from aces_cirq._util.arrays import rms

_CHUNK_ROWS = 200_000
_KINDS = ("one-qubit gate", "multi-qubit gate", "readout")


@dataclasses.dataclass(frozen=True)
class Misfit:
    """The chi-squared test of the whole fit, and of the estimates that bear on each channel."""

    chi_squared: float
    degrees_of_freedom: int
    p_value: float
    channel_ratio: np.ndarray
    channel_freedom: np.ndarray
    channel_p_value: np.ndarray

    @property
    def ratio(self) -> float:
        """Chi-squared per degree of freedom."""
        return self.chi_squared / self.degrees_of_freedom if self.degrees_of_freedom else np.nan

    @property
    def bad_channels(self) -> np.ndarray:
        """The channels that fit badly, worst first."""
        bad = np.flatnonzero(alarms(self.channel_p_value))
        return bad[np.argsort(-self.channel_ratio[bad])]

    @property
    def is_bad(self) -> bool:
        """Whether the data reject the model."""
        overall = self.p_value < thresholds.FALSE_ALARM and self.ratio > thresholds.TOLERATED_EXCESS
        return bool(overall or len(self.bad_channels))

    @property
    def inflation(self) -> np.ndarray:
        """The factor on each channel's error bars: in a bad fit, the residuals' real size."""
        ratio = np.where(self.channel_p_value < thresholds.WIDENED_BELOW, self.channel_ratio, 1)
        return np.sqrt(np.maximum(ratio, 1) if self.is_bad else np.ones_like(ratio))


@dataclasses.dataclass(frozen=True)
class Drift:
    """The test for error rates that differ between the halves of a run.

    Attributes:
        p_value: of all the tests together.
        channel_p_value: of each channel's own test.
        changes: the relative change of each kind of error that drifted across the chip.
    """

    p_value: float
    channel_p_value: np.ndarray
    changes: dict[str, float]

    @property
    def is_bad(self) -> bool:
        """Whether the device drifted."""
        return self.p_value < thresholds.FALSE_ALARM


def _tail(total: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The upper tail of the scaled chi-squared distribution with a given mean and variance."""
    testable = mean >= 0.99
    scale = np.where(testable, variance, 2) / np.where(testable, 2 * mean, 2)
    return np.where(testable, special.chdtrc(np.maximum(mean, 0.5) / scale, total / scale), np.nan)


def misfit(solution: Solution, draws: np.ndarray, also_fitted: int = 0) -> Misfit:
    """Tests a GLS solution, given (columns, draws) of its noise and a count of other unknowns."""
    problem, used, matrix = solution.problem, solution.seen.used, solution.system.matrix
    noise = solution.weighting.noise
    noise = sparse.eye_array(len(solution.y), format="csr") if noise is None else noise
    blocks = range(0, matrix.shape[0], _CHUNK_ROWS)
    leverage = np.concatenate([rms(matrix[k : k + _CHUNK_ROWS] @ draws) ** 2 for k in blocks])
    left = np.maximum(1 - leverage / noise.diagonal(), 0)
    freedom = max(matrix.shape[0] - solution.system.rank - also_fitted, 0)
    left *= freedom / (left.sum() or 1)

    squares = solution.residuals**2 / noise.diagonal()
    shared, own = solution.seen.overdispersion, problem.data.overdispersion[used]
    squares /= np.where(shared > thresholds.CLEAR_SCATTER, np.maximum(own / shared, 1), 1)
    # An estimate that rests on a few rare events or twirls has heavier tails than a normal one.
    step = 4 * solution.weighting.transform.diagonal() * np.exp(solution.seen.b)
    step /= problem.data.shots[used]
    overlap = (noise * noise).sum(axis=1) / noise.diagonal() ** 2 + solution.seen.unknown_links
    tails = np.minimum(step**2, 4) + thresholds.SCATTER_KURTOSIS * (1 - 1 / shared) ** 2
    variance = left * (2 * overlap + tails)
    subjects = problem.subjects[np.flatnonzero(used)].T
    total, mean = subjects @ squares, subjects @ left
    overall = _tail(squares.sum(), np.array(freedom, float), variance.sum())
    p_values = _tail(total, mean, subjects @ variance)
    return Misfit(
        float(squares.sum()), freedom, float(overall), z_scores(total, mean), mean, p_values
    )


def _beside_misfit(
    z: np.ndarray, ratio: np.ndarray | float, freedom: np.ndarray | int, is_bad: bool
) -> np.ndarray:
    """Returns two-sided p-values. In a bad fit, z must also stand out from the other residuals."""
    plain = special.chdtrc(1, z**2)
    if not is_bad:
        return plain
    others = np.maximum(freedom - 1, 1)
    rest = np.maximum((ratio * freedom - z**2) / others, 1)
    return np.maximum(plain, special.fdtrc(1, others, z**2 / rest))


def drift(solution: Solution, fit: Misfit) -> Drift | None:
    """Tests whether the residuals follow the order of the run. Returns None if it cannot.

    Settings run in shuffled order, so an error rate that grows shows as residuals of one sign in
    the first half and of the other in the second, in proportion to the gate's part in each.
    """
    problem, order = solution.problem, solution.problem.data.run_order
    if order is None or not np.ptp(order):
        return None
    channels = problem.channels
    half = np.where(order > np.median(np.unique(order)), 0.5, -0.5)
    to_channel = channels.membership
    size = np.maximum(to_channel.T @ solution.logs, 0) / np.diff(channels.start) * ~solution.lost
    if not (size.any() and fit.degrees_of_freedom):
        return None
    effect = problem.matrix_of(scale_rows(to_channel, size[channels.of_slot]))
    effect = solution.weighted(scale_rows(effect, half))
    noise, residuals, system = solution.weighting.noise, solution.residuals, solution.system

    # Ignoring what the fit absorbs makes each channel's own test cautious.
    spread = effect if noise is None else noise @ effect
    z = z_scores(effect.T @ residuals, np.sqrt(np.maximum((effect * spread).sum(axis=0), 0)))
    each_p = _beside_misfit(z, fit.channel_ratio, fit.channel_freedom, fit.is_bad)
    each_p[size == 0] = np.nan

    gate = channels.is_gate & ~channels.is_irreversible
    kinds = [
        gate & (channels.size == 1),
        gate & (channels.size > 1),
        channels.is_readout | channels.is_irreversible,
    ]
    common = effect @ np.stack(kinds, axis=1).astype(float)
    common -= system.matrix @ system.solve_normal(system.matrix.T @ common)
    spread = common if noise is None else noise @ common
    score = common.T @ residuals
    z = z_scores(score, np.sqrt((common * spread).sum(axis=0)))
    kind_p = _beside_misfit(z, fit.ratio, fit.degrees_of_freedom, fit.is_bad)
    least = min(len(_KINDS) * kind_p.min(), (size > 0).sum() * np.nanmin(each_p, initial=1))
    change = z_scores(score, (common**2).sum(axis=0))
    changes = {kind: float(change[k]) for k, kind in enumerate(_KINDS) if alarms(2 * kind_p)[k]}
    return Drift(min(2 * float(least), 1), each_p, changes)

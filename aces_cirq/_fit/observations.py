"""Decides which estimates a pass uses, what their logarithms are, and how they are correlated.

Choosing or weighting an estimate by its own value would favour those that happen to be high. So
only the first pass does that, and the others go by what the pass before predicts.
"""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy import sparse

from aces_cirq._data.matching import Estimates
from aces_cirq._fit import memory_noise, scatter, thresholds
from aces_cirq._fit.problem import Problem
from aces_cirq._fit.solution import Observations, Solution
from aces_cirq._linalg.least_squares import scale_both
from aces_cirq._model.error_map import physical_logs
from aces_cirq._util.arrays import rms
from aces_cirq._util.errors import DataError

_DRAWS = 16  # Of the solution's noise. A rough size is all that the weights need.
_DECAY_RANGE = (-1, 30)  # Far beyond any signal, and far from overflow.


def signal(data: Estimates) -> np.ndarray:
    """Returns by how many standard errors each estimate stands above zero."""
    return data.value / np.sqrt(np.maximum(data.variance, 1 / data.shots))


def as_measured(data: Estimates) -> Observations:
    """Returns the estimates that have signal, each weighted by its own error alone."""
    rare = 4 * thresholds.FIRST_PSEUDO_FLIPS / data.shots**2
    variance = np.maximum(data.variance, data.shot_variance) + rare
    used = signal(data) > thresholds.SIGNAL
    if not used.any():
        raise DataError(
            "Every estimate has decayed into its shot noise, so nothing can be fitted. Check that "
            "the results belong to these circuits and qubits, or use more shots."
        )
    value = data.value[used]
    covariance = sparse.diags_array(variance[used] / value**2, format="csr")
    return Observations(used, -np.log(value), covariance)


def as_predicted(solution: Solution, *, as_in_paper: bool = False) -> Observations:
    """Returns the estimates in which a solution expects signal, weighted as it predicts.

    The paper takes the plain logarithm, of every positive estimate that has any signal.
    """
    data, draws = solution.problem.data, solution.system.draws(_DRAWS)
    least_signal = thresholds.OLS_SIGNAL if as_in_paper else thresholds.SIGNAL
    forecast = _forecast(solution, draws, least_signal)
    covariance, unknown_links = _covariance(solution, forecast, _plausible_noise(solution, draws))

    # The logarithm of a noisy value is biased, and its tangent at the prediction is not.
    step = 1 - data.value * np.exp(forecast.decay)
    near = np.abs(step) < thresholds.LINEAR_RANGE * np.sqrt(covariance.diagonal())
    used = _chosen(solution, forecast, near & (data.value > 0) if as_in_paper else near)
    b, plain = forecast.decay + step, used & (as_in_paper | ~near) & (data.value > 0)
    b[plain] = -np.log(data.value[plain])
    if not used.all():
        covariance = covariance[np.flatnonzero(used)][:, np.flatnonzero(used)]
    return Observations(
        used, b[used], covariance, unknown_links[used], forecast.overdispersion[used]
    )


@dataclasses.dataclass(frozen=True)
class _Forecast:
    """What a solution expects of each estimate.

    Attributes:
        decay: -log of its value.
        overdispersion: its variance over that of its shots.
        has_signal: whether that is safely above the noise.
        self_evident: whether the prediction is too vague to tell, and its own value shows signal.
            That is so for a gate's only deep estimate. `decay` then comes from its own value.
    """

    decay: np.ndarray
    overdispersion: np.ndarray
    has_signal: np.ndarray
    self_evident: np.ndarray


def _forecast(solution: Solution, draws: np.ndarray, least_signal: float) -> _Forecast:
    problem, data = solution.problem, solution.problem.data
    decay = np.clip(problem.matrix @ solution.x, *_DECAY_RANGE)
    margin = thresholds.PREDICTION_MARGIN * rms(problem.matrix @ draws)
    overdispersion = 1 + scatter.variance(problem, decay) * np.exp(-2 * decay) / data.shot_variance
    # The decay at which an estimate stands one standard error of its shots above zero. Scatter
    # does not count against it: many scattered estimates of one decay are good together.
    noise_level = np.log(data.shots) / 2
    has_signal = decay + margin < noise_level - np.log(least_signal)
    may_have_signal = decay - margin < noise_level - np.log(thresholds.SIGNAL)
    vaguer_than_data = margin * data.value > np.sqrt(overdispersion * data.shot_variance)
    self_evident = ~has_signal & may_have_signal & vaguer_than_data & _shows_signal(problem)
    decay[self_evident] = -np.log(data.value[self_evident])
    return _Forecast(decay, overdispersion, has_signal, self_evident)


def _shows_signal(problem: Problem) -> np.ndarray:
    """Whether each estimate has signal by its own value, and not by a lucky draw."""
    own, peers = signal(problem.data), problem.peers
    typical = (np.bincount(peers, own) / np.bincount(peers))[peers]
    with_peers = np.minimum(own, typical) > thresholds.SIGNAL_WITH_PEERS
    return with_peers | (own > thresholds.SIGNAL_WITHOUT_PEERS)


def _plausible_noise(solution: Solution, draws: np.ndarray) -> np.ndarray:
    """Returns the true Pauli channels nearest to a solution that lack no error."""
    problem, channels = solution.problem, solution.problem.channels
    draws = problem.basis @ draws
    logs = solution.logs - problem.gauge.shift @ solution.gauge(draws).eta
    uncertainty = np.add.reduceat(rms(draws), channels.start[:-1]) / np.diff(channels.start)
    least = thresholds.LEAST_RATE * uncertainty * ~channels.is_prep
    return physical_logs(channels, logs, least, thresholds.EVEN_SHARE)


def _covariance(
    solution: Solution, forecast: _Forecast, logs: np.ndarray
) -> tuple[sparse.csr_array, np.ndarray]:
    """Returns the covariance of all decays under some noise, and the links that it lacks."""
    problem, shots = solution.problem, solution.problem.data.shots
    covariance = problem.covariance.matrix(logs, shots)
    if (recorded := memory_noise.from_memories(problem)).any():
        own = problem.covariance.matrix(memory_noise.reproducing(problem, recorded), shots)
        covariance = scale_both(covariance, 1.0 - recorded) + scale_both(own, 1.0 * recorded)
    physical, predicted = covariance.diagonal(), np.expm1(2 * forecast.decay) / shots
    rare = 4 * thresholds.PSEUDO_FLIPS * (np.exp(forecast.decay) / shots) ** 2

    # The noise of a lost channel is only a guess, so of its estimates only the variance is known.
    guessed = solution.meets_lost & ~recorded
    unknown = guessed | forecast.self_evident | (physical > thresholds.MOST_VARIANCE)
    links = (np.diff(covariance.indptr) - 1) * guessed
    covariance = scale_both(covariance, 1.0 - unknown)

    extra = unknown * np.maximum(predicted, 0) + rare
    covariance += sparse.diags_array(extra, format="csr")
    if (forecast.overdispersion > 1).any():
        shot_noise = problem.data.shot_variance * np.exp(2 * forecast.decay)
        covariance += scatter.covariance(problem, (forecast.overdispersion - 1) * shot_noise)
    return covariance, links


def _chosen(solution: Solution, forecast: _Forecast, near: np.ndarray) -> np.ndarray:
    """Returns which estimates to use, given whether each is near its prediction."""
    data = solution.problem.data
    has_logarithm = near | (signal(data) > thresholds.SIGNAL)
    used = forecast.self_evident | (forecast.has_signal & has_logarithm)
    # What a lost channel's only estimates predict is just themselves, so the first choice stands.
    open_path = solution.problem.matrix @ solution.system.undetermined > 0
    used = np.where(open_path & (solution.unpredicted | ~used), solution.seen.used, used)
    return used if used.any() else solution.seen.used

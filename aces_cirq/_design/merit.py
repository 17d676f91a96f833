"""Predicts, without sampling, how precisely a design's fit finds each parameter."""

from __future__ import annotations

import functools

import numpy as np
from scipy import sparse

from aces_cirq._experiment.circuits import Circuits
from aces_cirq._linalg.least_squares import LeastSquares, scale_rows
from aces_cirq._model.covariance import Covariance
from aces_cirq._model.equations import Equations
from aces_cirq._model.error_map import ErrorMap
from aces_cirq._model.noise import Noise
from aces_cirq._model.scatter import SHARED_SCATTER, scatter_covariance, subjects_of
from aces_cirq._model.weighting import METHODS, weigh
from aces_cirq._util.errors import check_choice

_LEAST_VARIANCE = 1e-9  # Of one shot. It keeps the weight of a noiseless reading finite.
_LARGEST_DECAY = 30.0  # Far beyond any signal, and far from overflow.
_MOST_DENSE = 1500
_RANDOM_VECTORS = 16

# How far the decay of one twirl strays from the mean, as a share of what its gates add. It is about
# the share of their error that is coherent, which is larger for two-qubit gates.
_SCATTER, _TWO_QUBIT_SCATTER = 0.08, 0.2
_LEAST_SCATTER = 5e-4  # From the rotations at both ends, and products of lopsided readouts.


class Expected:
    """What the readings of a design would show under some noise.

    Attributes:
        decay: -log of each reading's eigenvalue.
        covariance: of the readings' decays, with one shot in each setting.
    """

    def __init__(self, equations: Equations, noise: Noise) -> None:
        flows, readings = equations.flows, equations.experiment.readings
        noise = noise.on(equations.channels)
        channels, logs = noise.channels, noise.logs
        active = np.add.reduceat(np.abs(logs), channels.start[:-1]) > 0
        if channels is equations.channels:
            visits = equations.visits
        else:
            visits = channels.visits(flows.circuit, *flows.start, active)
        self.decay = (visits @ logs)[readings.flow]
        share = np.where(channels.size > 1, _TWO_QUBIT_SCATTER, _SCATTER)
        share *= ~(channels.is_readout | channels.is_prep)
        self._equations = equations
        self._spread = (visits @ (logs * share[channels.of_slot]))[readings.flow]
        shot_noise = Covariance(channels, flows, visits, readings, active)
        covariance = shot_noise.matrix(logs, np.ones(len(readings)))
        floor = _LEAST_VARIANCE * (1 + covariance.diagonal())
        self.covariance = covariance + sparse.diags_array(floor, format="csr")

    @functools.cached_property
    def scatter(self) -> sparse.csr_array:
        """The covariance that coherent error and damping add, with one twirl in each setting."""
        equations, decay = self._equations, np.minimum(self.decay, _LARGEST_DECAY)
        readings = equations.experiment.readings
        subjects = subjects_of(equations, ~equations.channels.is_crosstalk)
        subject = subjects.indices[subjects.indptr[readings.flow]]
        variances = self._spread**2 * np.exp(decay) + _LEAST_SCATTER**2
        return scatter_covariance(readings.setting, subject, variances, SHARED_SCATTER)


class Prediction:
    """The fit of a design's expected data.

    Args:
        equations: the design's.
        expected: its readings under the noise.
        shots: each setting's shots.
        method: the estimator.
        kept: the readings that the fit uses. By default, all.
        scatter: the covariance of the readings beyond that of their shots.

    Attributes:
        solver: holds the covariance of the parameters.
        logs: the log-eigenvalue of each slot that a fit with ideal preparation tends to. The noise
            need not follow the design's model.
    """

    def __init__(
        self,
        equations: Equations,
        expected: Expected,
        shots: np.ndarray,
        method: str = "gls",
        kept: np.ndarray | None = None,
        scatter: sparse.csr_array | None = None,
    ) -> None:
        self._equations, parameters, readings = (
            equations,
            equations.parameters,
            equations.experiment.readings,
        )
        kept = np.arange(len(readings)) if kept is None else kept
        each, row = shots[readings.setting[kept]], readings.flow[kept]
        covariance = scale_rows(expected.covariance, 1 / shots[readings.setting])
        covariance = covariance if scatter is None else covariance + scatter
        if len(kept) < len(readings):
            covariance = covariance[kept][:, kept]
        weighting = weigh(method, covariance, row, each)
        nodes = parameters.nodes.select(np.arange(parameters.num_fitted))
        self.solver = LeastSquares(
            weighting.transform @ equations.matrix[row], nodes, weighting.noise
        )
        fitted = self.solver.solve(weighting.transform @ expected.decay[kept])
        self.logs = parameters.basis[:, : parameters.num_fitted] @ fitted

    @functools.cached_property
    def figure(self) -> float:
        """The expected root-mean-square error of the eigenvalues."""
        slope = eigenvalue_slopes(self._equations, self.logs)[:, None]
        size, solver = len(slope), self.solver

        def covariance_times(right: np.ndarray) -> np.ndarray:
            result = solver.solve_normal(slope * right)
            return slope * (result if spread is None else solver.solve_normal(spread @ result))

        spread = None
        if solver.noise is not None:
            spread = solver.matrix.T.tocsr() @ (solver.noise @ solver.matrix)
        if size <= _MOST_DENSE:
            covariance = covariance_times(np.eye(size))
            trace, square = covariance.trace(), (covariance**2).sum()
        else:
            # Hutchinson's estimate. Its term is of order 1 / N, so a rough value will do.
            vectors = np.random.default_rng(0).choice([-1.0, 1.0], (size, _RANDOM_VECTORS))
            trace = solver.covariance_blocks.diagonal() @ slope[:, 0] ** 2
            square = (covariance_times(vectors) ** 2).sum() / _RANDOM_VECTORS
        # Hockings, Doherty and Harper, arXiv:2404.06545.
        return float(np.sqrt(trace / size) * (1 - square / (4 * trace**2)))


def eigenvalue_slopes(equations: Equations, logs: np.ndarray) -> np.ndarray:
    """Returns how fast each fitted parameter moves its eigenvalue. That of a rate r is 1 - 2r."""
    parameters = equations.parameters
    rate = equations.channels.is_crosstalk[parameters.channel]
    return np.where(rate, 2, np.exp(-logs[parameters.slot]))[: parameters.num_fitted]


def total_slopes(equations: Equations, logs: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
    """Returns each channel's total error rate, and its derivatives by the fitted parameters."""
    totals, parameters = ErrorMap(equations.channels).totals, equations.parameters
    slopes = scale_rows(parameters.basis[:, : parameters.num_fitted], np.exp(-logs))
    return totals @ -np.expm1(-logs), totals @ slopes


def basic_shot_ns(circuits: Circuits) -> float:
    """Returns the mean duration of a shot of the basic design, which is F's unit of time.

    That design gives equal time to each experiment: 36 for every distinct two-qubit moment, and 6
    for every other and for the empty circuit.
    """
    device = circuits.device
    moments = {moment.layer_key: moment for moment in circuits.moments}.values()
    experiments = np.array([6, *(36 if moment.is_two_qubit else 6 for moment in moments)])
    gates_ns = np.array([0, *(moment.duration_ns(device) for moment in moments)])
    shot_ns = device.durations_ns.measure + device.durations_ns.reset + gates_ns
    return float(experiments.sum() / (experiments / shot_ns).sum())


def predict(equations: Equations, noise: Noise, method: str = "gls") -> Prediction:
    """Predicts the fit for as much device time as one shot of the basic design takes."""
    shots = (
        equations.experiment.settings.fraction
        * basic_shot_ns(equations.circuits)
        / equations.experiment.mean_shot_ns
    )
    return Prediction(equations, Expected(equations, noise), shots, method)


def figure_of_merit(equations: Equations, prior: Noise, method: str) -> float:
    """Does the work of `Design.merit`."""
    check_choice("method", method, METHODS)
    equations.check_rank()
    prediction = predict(equations, prior, method)
    return np.inf if prediction.solver.undetermined.any() else prediction.figure

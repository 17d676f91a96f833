"""Predicts, without sampling, how precisely a design's fit finds each parameter."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Protocol

import numpy as np
from scipy import sparse

from aces_cirq._experiment.moments import Circuits
from aces_cirq._linalg.least_squares import LeastSquares, scale_rows
from aces_cirq._model import names
from aces_cirq._model.covariance import Covariance
from aces_cirq._model.noise import PauliNoise
from aces_cirq._model.tables import ErrorMap
from aces_cirq._model.weighting import METHODS, weigh
from aces_cirq._util.errors import DesignError, check_choice, check_type

if TYPE_CHECKING:
    from aces_cirq._design.design import Design

_LEAST_VARIANCE = 1e-9  # Of one shot. It keeps the weight of a noiseless line finite.
_MOST_DENSE = 1500
_PROBES = 16


class HasNoise(Protocol):
    """A previous result."""

    @property
    def noise(self) -> PauliNoise:
        """The noise that it found."""


def prior_of(noise: PauliNoise | HasNoise) -> PauliNoise:
    """Returns the noise itself, or that of a previous result."""
    prior = getattr(noise, "noise", noise)
    remedy = "Give a previous result, or build one with PauliNoise.depolarizing(design, ...)."
    check_type("noise", prior, PauliNoise, remedy)
    return prior  # type: ignore[return-value]


class Expected:
    """What the lines of a design would show under some noise.

    Attributes:
        decay: -log of each line's eigenvalue.
        covariance: of the lines' decays, with one shot in each setting.
    """

    def __init__(self, design: Design, noise: PauliNoise) -> None:
        rows, lines = design._rows, design._lines
        channels, logs = noise._on(design._channels)
        active = np.add.reduceat(np.abs(logs), channels.start[:-1]) > 0
        if channels is design._channels:
            counts = design._trace.counts
        else:
            counts = channels.trace(rows.circuit, rows.inputs, active).counts
        self.decay = (counts @ logs)[lines.row]
        shot_noise = Covariance(channels, rows, counts, lines, active)
        covariance = shot_noise.matrix(logs, np.ones(len(lines)))
        floor = _LEAST_VARIANCE * (1 + covariance.diagonal())
        self.covariance = covariance + sparse.diags_array(floor, format="csr")


class Prediction:
    """The fit of a design's expected data.

    Args:
        design: the design.
        expected: its lines under the noise.
        shots: each setting's shots.
        method: the estimator.
        kept: the lines that the fit uses. By default, all.

    Attributes:
        solver: holds the covariance of the parameters.
        logs: the log-eigenvalue of each slot that a fit with ideal preparation tends to. The noise
            need not follow the design's model.
    """

    def __init__(
        self,
        design: Design,
        expected: Expected,
        shots: np.ndarray,
        method: str = "gls",
        kept: np.ndarray | None = None,
    ) -> None:
        self._design, parameters, lines = design, design._parameters, design._lines
        kept = np.arange(len(lines)) if kept is None else kept
        each, row = shots[lines.setting[kept]], lines.row[kept]
        covariance = expected.covariance
        if len(kept) < len(lines):
            covariance = covariance[kept][:, kept]
        weighting = weigh(method, scale_rows(covariance, 1 / each), row, each)
        nodes = parameters.nodes.select(np.arange(parameters.num_fitted))
        self.solver = LeastSquares(weighting.transform @ design.matrix[row], nodes, weighting.noise)
        fitted = self.solver.solve(weighting.transform @ expected.decay[kept])
        self.logs = parameters.basis[:, : parameters.num_fitted] @ fitted

    @functools.cached_property
    def figure(self) -> float:
        """The expected root-mean-square error of the eigenvalues."""
        slope = eigenvalue_slopes(self._design, self.logs)[:, None]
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
            probes = np.random.default_rng(0).choice([-1.0, 1.0], (size, _PROBES))
            trace = solver.covariance_blocks.diagonal() @ slope[:, 0] ** 2
            square = (covariance_times(probes) ** 2).sum() / _PROBES
        # Hockings, Doherty and Harper, arXiv:2404.06545.
        return float(np.sqrt(trace / size) * (1 - square / (4 * trace**2)))


def eigenvalue_slopes(design: Design, logs: np.ndarray) -> np.ndarray:
    """Returns how fast each fitted parameter moves its eigenvalue. That of a rate r is 1 - 2r."""
    parameters = design._parameters
    rate = design._channels.where(lambda name: name == names.CROSSTALK)[parameters.channel]
    return np.where(rate, 2, np.exp(-logs[parameters.slot]))[: parameters.num_fitted]


def total_slopes(design: Design, logs: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
    """Returns each channel's total error rate, and its derivatives by the fitted parameters."""
    totals, parameters = ErrorMap(design._channels).totals, design._parameters
    slopes = scale_rows(parameters.basis[:, : parameters.num_fitted], np.exp(-logs))
    return totals @ -np.expm1(-logs), totals @ slopes


def basic_shot_ns(circuits: Circuits) -> float:
    """Returns the mean duration of a shot of the basic design, which is F's unit of time.

    That design gives equal time to each experiment: 36 for every distinct two-qubit moment, and 6
    for every other and for the empty circuit.
    """
    layout = circuits.layout
    moments = {moment.layer_key: moment for moment in circuits.moments}.values()
    experiments = np.array([6, *(36 if moment.is_two_qubit else 6 for moment in moments)])
    gates_ns = np.array([0, *(moment.duration_ns(layout) for moment in moments)])
    shot_ns = layout.durations_ns.measure + layout.durations_ns.reset + gates_ns
    return float(experiments.sum() / (experiments / shot_ns).sum())


def mean_shot_ns(design: Design) -> float:
    """Returns the mean duration of a shot of a design."""
    settings = design._settings
    return float(settings.fraction @ design._circuits.durations_ns[settings.circuit])


def predict(design: Design, noise: PauliNoise, method: str = "gls") -> Prediction:
    """Predicts the fit for as much device time as one shot of the basic design takes."""
    shots = design._settings.fraction * basic_shot_ns(design._circuits) / mean_shot_ns(design)
    return Prediction(design, Expected(design, noise), shots, method)


def check_rank(design: Design) -> None:
    """Raises unless the design can learn all of its gates."""
    if message := design._rank_message():
        raise DesignError(message)


def figure_of_merit(design: Design, noise: PauliNoise | HasNoise, method: str) -> float:
    """Does the work of `Design.merit`."""
    prior = prior_of(noise)
    check_choice("method", method, METHODS)
    check_rank(design)
    prediction = predict(design, prior, method)
    return np.inf if prediction.solver.undetermined.any() else prediction.figure

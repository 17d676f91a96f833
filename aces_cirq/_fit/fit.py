"""The whole fit: from a design and its estimates to tables and findings."""

from __future__ import annotations

import dataclasses

import numpy as np
import pandas as pd

from aces_cirq._data.matching import match
from aces_cirq._data.provenance import suspicions
from aces_cirq._data.twirl_means import TwirlMeans
from aces_cirq._experiment.circuits import UNTWIRLED
from aces_cirq._fit import correlations, crosstalk, diagnostics, findings, thresholds, wrong_signs
from aces_cirq._fit.causes.evidence import read_evidence
from aces_cirq._fit.causes.tables import shot_tables
from aces_cirq._fit.damping import Damping
from aces_cirq._fit.gate_tables import GateTables
from aces_cirq._fit.gauge import Gauge
from aces_cirq._fit.observations import signal
from aces_cirq._fit.problem import Problem
from aces_cirq._fit.queries import Answers, FittedNoise, draw_count
from aces_cirq._fit.solution import Solution
from aces_cirq._fit.solve import reweigh, solve
from aces_cirq._fit.untwirled import Allowance, allow_for_no_twirl, pulls
from aces_cirq._linalg.cholesky import single_threaded
from aces_cirq._model.equations import Equations
from aces_cirq._model.weighting import METHODS
from aces_cirq._util.errors import DataError, check_choice
from aces_cirq._util.progress import progress

PREPS = ("fit", "ideal")


@dataclasses.dataclass(frozen=True)
class Diagnostics:
    """How far a result can be trusted. It is a result's `diagnostics`.

    Attributes:
        model_fits: False if the data reject the model, overall or on some gate, and None if they
            leave no degree of freedom to test it with.
        chi_squared: The sum of the squared, decorrelated residuals.
        degrees_of_freedom: What that sum should be near. With none, nothing was tested.
        p_value: The chance of a larger sum if the model is right.
        drifted: True if error rates differ between the first and second half of the run, and None
            if that could not be tested.
        drift_p_value: That test's p-value, or NaN.
        rows_used: The number of estimates that the fit rests on.
        rows_left_out: The number that had decayed into their noise, or lay below zero.
        messages: Everything that needs attention, in words.

    Example:
        >>> result.diagnostics.rows_used == len(estimates)
        True
        >>> print(result.diagnostics.drifted)  # The estimates of `simulate` have no order in time.
        None
    """

    model_fits: bool | None
    chi_squared: float
    degrees_of_freedom: int
    p_value: float
    drifted: bool | None
    drift_p_value: float
    rows_used: int
    rows_left_out: int
    messages: tuple[str, ...]


@dataclasses.dataclass(frozen=True)
class Fit:
    """A fit's tables by name, its diagnostics, and the noise and damping behind them."""

    tables: dict[str, pd.DataFrame]
    diagnostics: Diagnostics
    noise: FittedNoise
    damping: Damping | None


def check_options(method: str, prep: str) -> None:
    """Checks the options of a fit, so that a caller can do so before it takes any shots."""
    check_choice("method", method, METHODS)
    check_choice("prep", prep, PREPS)


def pose(equations: Equations, estimates: pd.DataFrame, prep: str) -> Problem:
    """Checks the input, and returns the problem with no crosstalk."""
    check_choice("prep", prep, PREPS)
    data = match(equations.experiment, estimates)
    if not (signal(data) > thresholds.SIGNAL).any():
        causes = [*suspicions(estimates), wrong_signs.explanation(equations.experiment, data)]
        for cause in filter(None, causes):
            raise DataError(f"Nothing can be fitted. {cause}")
    gauge = Gauge(equations, data.readings.flow)
    return Problem(equations, data, gauge, prep == "fit", ~equations.channels.is_crosstalk)


@single_threaded
def run(
    equations: Equations,
    estimates: pd.DataFrame,
    method: str,
    prep: str,
    partial: bool,
    means: TwirlMeans | None = None,
    damping: Damping | None = None,
) -> Fit:
    """Fits the estimates. It warns of nothing: the messages are in the diagnostics.

    `means` are what the twirls behind them read. To repeat a fit without those, give its `damping`.
    """
    check_options(method, prep)
    untwirled = equations.circuits.twirl == UNTWIRLED
    with progress("Fitting", 4, "steps") as bar:
        problem = pose(equations, estimates, prep)
        measured, allowance = problem.data.value, Allowance()
        if untwirled:
            problem, allowance = allow_for_no_twirl(problem)
        bar.update()
        gls, scan = (solve(problem), None) if problem.active.all() else crosstalk.select(problem)
        untested = scan is not None and np.isnan(scan.p_value).any()
        if (gls.lost.any() or untested) and not (partial or untwirled):
            equations.check_rank()
        bar.update()

        # Only GLS residuals follow a chi-squared law, so they judge the model for every method.
        draws = gls.system.draws(count := draw_count(len(gls.x)))
        misfit = diagnostics.misfit(gls, draws, allowance.fitted_offsets)
        drift = diagnostics.drift(gls, misfit)
        solution = reweigh(gls, method)
        draws = draws if solution is gls else solution.system.draws(count)
        moved = pulls(solution) if untwirled else None
        evidence = read_evidence(means, solution)
        damping = evidence.damping() if evidence else damping
        fitted = FittedNoise(solution, draws, misfit.inflation, allowance.nuisance, moved, damping)
        bar.update()

        gates = GateTables(fitted, truncate=method == "ols" and prep == "ideal")
        tables = {
            "gates": gates.gates(misfit, drift),
            "pauli_errors": gates.pauli_errors(),
            "eigenvalues": gates.eigenvalues(),
            "correlations": correlations.correlations(fitted, scan, gates.rate, gates.rate_error),
            "context_dependence": correlations.context_dependence(fitted, gates.rate),
            "residuals": _residuals(solution, measured),
            **shot_tables(fitted, Answers(gates.rate, gates.rate_error), means, evidence),
        }
    used = solution.seen.used
    said = findings.messages(fitted, gates, tables, misfit, drift, partial or untwirled)
    return Fit(
        tables,
        Diagnostics(
            model_fits=not misfit.is_bad if misfit.degrees_of_freedom else None,
            chi_squared=misfit.chi_squared,
            degrees_of_freedom=misfit.degrees_of_freedom,
            p_value=misfit.p_value,
            drifted=None if drift is None else drift.is_bad,
            drift_p_value=np.nan if drift is None else drift.p_value,
            rows_used=int(used.sum()),
            rows_left_out=int((~used).sum()),
            messages=(*suspicions(estimates), *said, *allowance.messages),
        ),
        fitted,
        damping,
    )


def _residuals(solution: Solution, measured: np.ndarray) -> pd.DataFrame:
    """Returns each estimate beside the fit's prediction, in the order of the estimates."""
    problem, used = solution.problem, solution.seen.used
    data, experiment = problem.data, problem.equations.experiment
    predicted = np.exp(-np.maximum(problem.matrix @ solution.x, -1))
    error = np.sqrt(np.maximum(data.variance, 1 / data.shots**2))
    error[used] = predicted[used] * np.sqrt(solution.seen.covariance.diagonal())
    predicted[solution.unpredicted] = np.nan
    predicted += measured - data.value  # What lopsided readout adds, where it was fitted.
    back = np.argsort(data.position)
    flow = data.readings.flow[back]
    return (
        experiment.flow_frame(flow)
        .join(problem.channels.frame(problem.subject[back]))
        .assign(
            depth=experiment.circuits.depths[experiment.flows.circuit[flow]],
            eigenvalue=measured[back],
            predicted=predicted[back],
            std_error=error[back],
            z_score=((measured - predicted) / error)[back],
            used=used[back],
        )
    )

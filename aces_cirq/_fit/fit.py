"""The whole fit: from a design and its estimates to tables and findings."""

from __future__ import annotations

import dataclasses

import numpy as np
import pandas as pd

from aces_cirq._data.estimates import match
from aces_cirq._design.design import Design, check_design
from aces_cirq._fit import correlations, crosstalk, diagnostics, findings
from aces_cirq._fit.estimate import Estimate, draw_count
from aces_cirq._fit.gate_tables import GateTables
from aces_cirq._fit.gauge import Gauge
from aces_cirq._fit.solve import Problem, Solution, reweigh, solve
from aces_cirq._linalg.cholesky import single_threaded
from aces_cirq._model import names
from aces_cirq._model.weighting import METHODS
from aces_cirq._util.errors import DesignError, check_choice
from aces_cirq._util.progress import progress

PREPS = ("fit", "ideal")


@dataclasses.dataclass(frozen=True)
class Diagnostics:
    """How far a result can be trusted.

    Attributes:
        model_fits: False if the data reject the model, overall or on some gate.
        chi_squared: The sum of the squared, decorrelated residuals.
        degrees_of_freedom: What that sum should be near. With none, nothing was tested.
        p_value: The chance of a larger sum if the model is right.
        drifted: True if error rates differ between the first and second half of the run.
        drift_p_value: That test's p-value, or NaN if the order of the run is not known.
        rows_used: The number of estimates that the fit rests on.
        rows_left_out: The number that had decayed into their noise.
        messages: Everything that needs attention, in words.
    """

    model_fits: bool
    chi_squared: float
    degrees_of_freedom: int
    p_value: float
    drifted: bool
    drift_p_value: float
    rows_used: int
    rows_left_out: int
    messages: tuple[str, ...]


@dataclasses.dataclass(frozen=True)
class Fit:
    """A fit's tables by name, its diagnostics, and the estimate behind them."""

    tables: dict[str, pd.DataFrame]
    diagnostics: Diagnostics
    estimate: Estimate


def check_options(method: str, prep: str) -> None:
    """Checks the options of a fit, so that a caller can do so before it takes any shots."""
    check_choice("method", method, METHODS)
    check_choice("prep", prep, PREPS)


def pose(design: Design, estimates: pd.DataFrame, prep: str) -> Problem:
    """Checks the input, and returns the problem with no crosstalk."""
    check_design(design)
    check_choice("prep", prep, PREPS)
    data, channels = match(design, estimates), design._channels
    active = channels.where(lambda name: name != names.CROSSTALK)
    return Problem(design, data, Gauge(channels, design._parameters), prep == "fit", active)


@single_threaded
def run(design: Design, estimates: pd.DataFrame, method: str, prep: str) -> Fit:
    """Fits the estimates. It warns of nothing: the messages are in the diagnostics."""
    check_options(method, prep)
    with progress("Fitting", 4, "steps") as bar:
        problem = pose(design, estimates, prep)
        bar.update()
        gls, scan = (solve(problem), None) if problem.active.all() else crosstalk.select(problem)
        blind = scan is not None and np.isnan(scan.p_value).any()
        if (gls.lost.any() or blind) and (message := design._rank_message()):
            raise DesignError(message)
        bar.update()

        # Only GLS residuals follow a chi-squared law, so they judge the model for every method.
        draws = gls.system.draws(count := draw_count(len(gls.x)))
        misfit = diagnostics.misfit(gls, draws)
        drift = diagnostics.drift(gls, misfit)
        solution = reweigh(gls, method)
        draws = draws if solution is gls else solution.system.draws(count)
        estimate = Estimate(solution, draws, misfit.inflation)
        bar.update()

        gates = GateTables(estimate, truncate=method == "ols" and prep == "ideal")
        tables = {
            "gates": gates.gates(misfit, drift),
            "pauli_errors": gates.pauli_errors(),
            "eigenvalues": gates.eigenvalues(),
            "correlations": correlations.correlations(estimate, scan, gates.rate, gates.rate_error),
            "context_dependence": correlations.context_dependence(estimate, gates.rate),
            "residuals": _residuals(solution),
        }
    used = solution.seen.used
    return Fit(
        tables,
        Diagnostics(
            model_fits=not misfit.is_bad,
            chi_squared=misfit.chi_squared,
            degrees_of_freedom=misfit.degrees_of_freedom,
            p_value=misfit.p_value,
            drifted=drift is not None and drift.is_bad,
            drift_p_value=np.nan if drift is None else drift.p_value,
            rows_used=int(used.sum()),
            rows_left_out=int((~used).sum()),
            messages=tuple(findings.messages(estimate, gates, misfit, drift)),
        ),
        estimate,
    )


def _residuals(solution: Solution) -> pd.DataFrame:
    """Returns each estimate beside the fit's prediction, in the order of the estimates."""
    problem, used = solution.problem, solution.seen.used
    data, design = problem.data, problem.design
    predicted = np.exp(-np.maximum(problem.matrix @ solution.x, -1))
    error = np.sqrt(np.maximum(data.variance, 1 / data.shots**2))
    error[used] = predicted[used] * np.sqrt(solution.seen.covariance.diagonal())
    predicted[solution.blind] = np.nan
    back = np.argsort(data.position)
    row = data.lines.row[back]
    return (
        design._row_frame(row)
        .join(problem.channels.frame(problem.subject[back]))
        .assign(
            depth=design._circuits.depths[design._rows.circuit[row]],
            eigenvalue=data.value[back],
            predicted=predicted[back],
            std_error=error[back],
            z_score=((data.value - predicted) / error)[back],
            used=used[back],
        )
    )

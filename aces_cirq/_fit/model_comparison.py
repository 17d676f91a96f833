"""Compares models on the same data."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import special

from aces_cirq._design.design import Design
from aces_cirq._fit.fit import pose
from aces_cirq._fit.problem import Problem
from aces_cirq._fit.solve import solve
from aces_cirq._linalg.least_squares import LeastSquares
from aces_cirq._model.equations import Equations, equations_of
from aces_cirq._model.model import Model
from aces_cirq._util.errors import DesignError, check_type


def compare_models(
    design: Design, estimates: pd.DataFrame, models: Iterable[Model], *, prep: str = "fit"
) -> pd.DataFrame:
    """Fits several models to the same estimates, and says which of them the data support.

    All fits share the weights of the model with the most parameters, so that a difference in
    chi-squared is twice a log-likelihood ratio. Crosstalk counts with all its terms.

    Args:
        design: The design that the estimates come from. Its own model plays no part.
        estimates: The estimates table.
        models: Two or more models that the design's circuits can resolve.
        prep: As in `fit`.

    Returns:
        One row for each model, in the order given, with the columns model, parameters,
        chi_squared, degrees_of_freedom, aic, bic (for both, less is better), likelihood_ratio
        and p_value. The last two test the model against the largest one, and are NaN for a model
        that is not nested in it. A small p-value rejects the smaller model.

    Raises:
        DesignError: There are fewer than two models, or the design cannot resolve one.
        DataError: The estimates are not valid, or belong to another design.

    Example:
        >>> models = [aces.Model(), aces.Model(tie=["paulis"])]
        >>> table = aces.compare_models(design, estimates, models)
        >>> table.parameters.tolist()
        [63, 23]
        >>> int(table.bic.idxmin())  # The noise is depolarizing, so the smaller model wins.
        1
    """
    equations_of(design)
    check_type("models", models, Iterable, "Give a list, such as [Model(), Model(tie=['paulis'])].")
    problems = [_whole(equations_of(design.with_model(model)), estimates, prep) for model in models]
    if len(problems) < 2:
        raise DesignError("There is nothing to compare. Give a list of two or more models.")
    largest = solve(max(problems, key=lambda problem: len(problem.columns)))
    rng = np.random.default_rng(0)
    chi_squared, counts, nested = [], [], []
    for problem in problems:
        system = LeastSquares(largest.weighted(problem.matrix), problem.nodes)
        chi_squared.append(np.sum((largest.y - system.matrix @ system.solve(largest.y)) ** 2))
        counts.append(system.rank)
        sample = system.matrix @ rng.standard_normal(len(problem.columns))
        left = sample - largest.system.matrix @ largest.system.solve(sample)
        nested.append(np.linalg.norm(left) < 1e-7 * np.linalg.norm(sample))
    chi, count, rows = np.array(chi_squared), np.array(counts), len(largest.y)
    testable = np.array(nested) & (count < count.max())
    ratio = np.where(testable, np.maximum(chi - chi[count.argmax()], 0), np.nan)
    return pd.DataFrame(
        {
            "model": [repr(problem.equations.model) for problem in problems],
            "parameters": count,
            "chi_squared": chi,
            "degrees_of_freedom": rows - count,
            "aic": chi + 2 * count,
            "bic": chi + np.log(rows) * count,
            "likelihood_ratio": ratio,
            "p_value": special.chdtrc(np.maximum(count.max() - count, 1), ratio),
        }
    )


def _whole(equations: Equations, estimates: pd.DataFrame, prep: str) -> Problem:
    if message := equations.rank_message:
        raise DesignError(f"{equations.model}: {message}")
    problem = pose(equations, estimates, prep)
    return problem if problem.active.all() else problem.with_active(np.ones_like(problem.active))

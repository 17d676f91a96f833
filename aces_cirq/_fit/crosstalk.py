"""Finds the few couplers with real crosstalk among the thousands of terms."""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy import special

from aces_cirq._fit import thresholds
from aces_cirq._fit.problem import Problem
from aces_cirq._fit.significance import discoveries
from aces_cirq._fit.solution import Solution
from aces_cirq._fit.solve import solve
from aces_cirq._linalg.least_squares import LeastSquares
from aces_cirq._model.parameters import WEIGHT_TWO
from aces_cirq._pauli import algebra

_TO_RATES = algebra.inverse_walsh(2)[np.ix_(WEIGHT_TWO, WEIGHT_TWO)]
"""From the interactions x(PQ) - x(PI) - x(IQ) to the nine rates."""


@dataclasses.dataclass(frozen=True)
class Scan:
    """What the data say of each crosstalk channel.

    Attributes:
        channel: the channels.
        rate, error: the total of the nine rates, and its standard error.
        largest: the Pauli that stands out most, or -1 where they are tied.
        p_value: of the hypothesis that the channel is empty; NaN if the data cannot tell.
    """

    channel: np.ndarray
    rate: np.ndarray
    error: np.ndarray
    largest: np.ndarray
    p_value: np.ndarray


def select(problem: Problem) -> tuple[Solution, Scan]:
    """Returns the fit with only the significant crosstalk, unshrunk, and the tests behind it.

    A finding must survive a second scan whose weights allow for it. Rare events that look
    significant against no crosstalk at all then count as the few that they are.
    """
    base = problem.active
    for round_ in range(thresholds.SCAN_ROUNDS):
        solution = solve(problem)
        found = scan(solution)
        active = base.copy()
        active[found.channel[discoveries(found.p_value)]] = True
        if round_ == thresholds.SCAN_ROUNDS - 2:
            active &= problem.active  # Borderline terms must not come and go for ever.
        if (active == problem.active).all() or round_ == thresholds.SCAN_ROUNDS - 1:
            break
        problem = problem.with_active(active)
    return solution, found


def scan(solution: Solution) -> Scan:
    """Frees all crosstalk terms at once, and tests each coupler in each context."""
    problem, parameters = solution.problem, solution.problem.equations.parameters
    is_term = problem.channels.is_crosstalk[parameters.channel]
    columns = np.union1d(problem.columns, terms := np.flatnonzero(is_term))
    matrix = solution.weighted(problem.matrix_of(parameters.interaction_basis[:, columns]))
    # What correlation the weighting leaves is between couplers, and hardly bears on any one.
    system = LeastSquares(matrix, parameters.nodes.select(columns))
    places, owners = np.searchsorted(columns, terms), np.unique(parameters.channel[terms])
    count, width = len(owners), len(terms) // len(owners)
    # A channel has nine terms, or one where they are tied. Equal interactions mean equal rates.
    to_rates = _TO_RATES if width == len(_TO_RATES) else _TO_RATES[:1].sum(keepdims=True)
    errors_per_term = len(_TO_RATES) // width

    fitted = np.zeros(len(is_term))
    fitted[problem.columns] = solution.x
    rates = fitted[terms].reshape(count, width)
    rates += system.solve(solution.residuals)[places].reshape(count, width) @ to_rates.T
    blocks = system.covariance_blocks[places].data.reshape(count, width, width)
    covariance = to_rates @ blocks @ to_rates.T
    # Crosstalk is mostly one Pauli, such as ZZ, or else spread over all nine. Each of these ten
    # shapes gets a one-sided test of its own, in which the other terms of the coupler are zero.
    shapes = np.vstack([np.eye(width), np.ones((int(width > 1), width))])
    weights = shapes @ np.linalg.inv(covariance)
    z = (weights * rates[:, None]).sum(axis=2) / np.sqrt(np.abs((weights * shapes).sum(axis=2)))
    p_value = np.minimum(len(shapes) * special.ndtr(-z.max(axis=1)), 1)
    blank = np.where(system.undetermined[places].reshape(count, width).any(axis=1), np.nan, 1)
    return Scan(
        channel=owners,
        rate=errors_per_term * rates.sum(axis=1) * blank,
        error=errors_per_term * np.sqrt(np.abs(covariance.sum(axis=(1, 2)))) * blank,
        largest=WEIGHT_TWO[z[:, :width].argmax(axis=1)] if width > 1 else np.full(count, -1),
        p_value=p_value * blank,
    )

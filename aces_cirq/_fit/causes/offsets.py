"""Lopsided readout and leakage, from the mean bit over balanced flips.

That mean is (one_error - zero_error) in a shallow circuit. A leaked qubit reads as 1 whatever the
flips were, so the mean falls with depth by the leaked population, which the rate of return levels.
"""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy import special

from aces_cirq._fit import thresholds
from aces_cirq._fit.causes.outcomes import Outcomes
from aces_cirq._fit.causes.regression import Coefficients, Scatter, invert
from aces_cirq._fit.queries import Answers

_STEPS = 8  # Newton's method, which is on its way after three.


@dataclasses.dataclass(frozen=True)
class Offsets:
    """What the offsets tell.

    Attributes:
        lopsidedness: each qubit's one_error - zero_error.
        leakage: for each qubit and source, the chance that it leaks there.
        return_per_ns: each qubit's rate of return, by the data alone. NaN if it does not leak.
    """

    lopsidedness: Answers
    leakage: Coefficients
    return_per_ns: Answers


class _Problem:
    """The offsets against each qubit's lopsidedness and leakage, at any rate of return."""

    def __init__(self, outcomes: Outcomes, visibility: np.ndarray) -> None:
        self._outcomes, self._visibility = outcomes, np.nan_to_num(visibility, nan=1)
        self._within = np.maximum(outcomes.twirls - 2.0, 0)
        self._scatter = Scatter.of(outcomes, outcomes.squares, self._within)
        self._leaked = np.zeros(outcomes.offset.shape)

    def _met(self, return_per_ns: np.ndarray, power: int) -> np.ndarray:
        """Returns (settings, qubits, sources): the sum of survival times (-age)^power."""
        sums = []
        for course in self._outcomes.courses:
            age = course.age_ns[:, None]
            sums.append(
                np.einsum("smq,mq->qs", course.at, np.exp(-age * return_per_ns) * (-age) ** power)
            )
        # A qubit that has leaked cannot do so again.
        scale = -self._visibility * special.exprel(-np.maximum(self._leaked, 0))
        return np.array(sums)[self._outcomes.course] * scale[..., None]

    def columns(self, return_per_ns: np.ndarray) -> np.ndarray:
        """Returns (settings, qubits, 1 + sources) the slopes of the offsets."""
        met = self._met(return_per_ns, 0)
        return np.concatenate([np.ones((*met.shape[:2], 1)), met], axis=2)

    def return_column(self, return_per_ns: np.ndarray, leakage: np.ndarray) -> np.ndarray:
        """Returns (settings, qubits) their slope in the rate of return."""
        return np.einsum("sqk,qk->sq", self._met(return_per_ns, 1), leakage)

    def solve(self, x: np.ndarray, y: np.ndarray | None = None) -> Coefficients:
        """Fits the offsets, or some other values with the same weights."""
        twirls = self._outcomes.twirls
        y, weight = self._outcomes.offset if y is None else y, twirls / self._scatter.pooled
        by_qubit = x.transpose(1, 2, 0)
        inverse, null = invert((by_qubit * weight.T[:, None]) @ x.transpose(1, 0, 2))
        influence = inverse @ (by_qubit * weight.T[:, None])
        variance = (self._scatter.own / np.maximum(twirls, 1)).T[:, None]
        value = (influence @ y.T[..., None])[..., 0]
        return Coefficients(value, (influence * variance) @ influence.transpose(0, 2, 1), null)

    def learn(self, x: np.ndarray, found: Coefficients) -> np.ndarray:
        """Updates the scatter and the leaked population. Returns each qubit's excess of misfit."""
        outcomes, used = self._outcomes, self._outcomes.twirls > 0
        fitted = np.einsum("sqk,qk->sq", x, found.value)
        squares = outcomes.twirls * (outcomes.offset - fitted) ** 2
        spread = np.einsum("sqi,sqi->sq", (x[:, :, None] @ found.covariance)[:, :, 0], x)
        freedom = used * np.clip(1 - outcomes.twirls * spread / self._scatter.own, 0, 1)
        self._scatter = Scatter.of(outcomes, outcomes.squares + squares, self._within + freedom)
        self._leaked = (found.value[:, 0] - fitted) / self._visibility
        self._leaked /= special.exprel(-np.clip(self._leaked, 0, 1))
        total = freedom.sum(axis=0)
        return np.maximum((squares / self._scatter.own).sum(axis=0) / np.maximum(total, 1), 1)


def fit_offsets(outcomes: Outcomes, visibility: np.ndarray, expected_return: Answers) -> Offsets:
    """Fits each qubit's offsets.

    Circuits that are short beside T1 say little of the rate of return, and leaving it free would
    cost leakage most of its precision. So `expected_return` holds, unless the data reject it.
    """
    problem, (n,) = _Problem(outcomes, visibility), visibility.shape
    rate, doubt = expected_return.value, expected_return.std_error
    clear = -special.ndtri(thresholds.FALSE_ALARM / (n * len(outcomes.courses[0].at)))
    chip_differs, differs = False, np.zeros(n, bool)
    for step in range(_STEPS):
        x = problem.columns(rate)
        misfit = problem.learn(x, problem.solve(x))
        found = problem.solve(x)
        leakage = found[1:].singly()
        margin = clear * leakage.std_error * misfit[:, None] ** 0.5
        leaks = np.where(leakage.value > margin, leakage.value, 0)
        slope = problem.return_column(rate, leaks)
        free = problem.solve(np.concatenate([x, slope[..., None]], axis=2)).singly()
        alone = Answers(rate + free.value[:, -1], free.std_error[:, -1] * misfit**0.5)
        known = ~np.isnan(alone.value)
        seen, weight = np.where(known, alone.value, 0), np.where(known, alone.std_error**-2, 0)

        centre, width = expected_return.value, expected_return.std_error
        if known.any():
            excess, error = weight @ (seen - centre) / weight.sum(), weight.sum() ** -0.5
            chip_differs |= excess > -special.ndtri(thresholds.FALSE_ALARM) * np.hypot(
                error, width.mean()
            )
            if chip_differs:
                centre, width = centre + excess, np.hypot(width, error)
            differs |= known & (seen - centre > clear * np.hypot(alone.std_error, width))
        trust = np.where(differs & known, 0, width**-2)
        before, doubt = rate, (weight + trust) ** -0.5
        rate = np.maximum((weight * seen + trust * centre) * doubt**2, 0)
        if step and (abs(rate - before) < doubt / 4).all():
            break

    x = problem.columns(rate)
    found = problem.solve(x)
    moved = problem.solve(x, problem.return_column(rate, found.value[:, 1:]) * doubt).value
    covariance = found.covariance * misfit[:, None, None] + moved[:, :, None] * moved[:, None]
    found = dataclasses.replace(found, covariance=covariance)
    return Offsets(found[:1].each(np.ones(1)), found[1:], alone)

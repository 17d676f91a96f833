"""Lopsided readout and leakage, from the mean bit over balanced flips.

That mean is (one_error - zero_error) in a shallow circuit. A leaked qubit reads as 1 whatever the
flips were, so the mean falls with depth by the leaked population, which the rate of return levels.
"""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy import special

from aces_cirq._fit.causes.outcomes import Outcomes
from aces_cirq._fit.causes.regression import Coefficients, Scatter, invert
from aces_cirq._fit.queries import Answers
from aces_cirq._fit.significance import alarms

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


def _by_circuit(outcomes: Outcomes) -> tuple[np.ndarray, np.ndarray]:
    """Returns (qubits, circuits): the mean offset, and its variance, which may be infinite."""
    twirls, starts = outcomes.twirls, np.unique(outcomes.course, return_index=True)[1]
    within = np.maximum(twirls - 2.0, 0)
    scatter = Scatter.of(outcomes, outcomes.squares, within)
    # A circuit's settings share their offset, so they also show scatter, even with two twirls.
    for _ in range(2):
        weight = twirls / scatter.pooled
        total = np.add.reduceat(weight, starts)
        share = weight / np.where(total > 0, total, 1)[outcomes.course]
        mean = np.add.reduceat(share * outcomes.offset, starts)
        squares = outcomes.squares + twirls * (outcomes.offset - mean[outcomes.course]) ** 2
        scatter = Scatter.of(outcomes, squares, within + (twirls > 0) - share)
    variance = np.add.reduceat(share**2 * scatter.own / np.maximum(twirls, 1), starts)
    return mean.T, np.where(total > 0, variance, np.inf).T


class _Problem:
    """The circuits' offsets against each qubit's lopsidedness and leakage.

    Readout wanders from job to job, and a circuit's settings tend to run in one job. So each
    circuit gets that much more variance, as measured by the misfit.
    """

    def __init__(self, outcomes: Outcomes, visibility: np.ndarray) -> None:
        self._courses, self._visibility = (
            outcomes.courses,
            np.nan_to_num(visibility, nan=1)[:, None],
        )
        self._offset, self._noise = _by_circuit(outcomes)
        self._wander, self._leaked = np.zeros_like(self._visibility), np.zeros_like(self._offset)

    def _met(self, return_per_ns: np.ndarray, power: int) -> np.ndarray:
        """Returns (qubits, circuits, sources): the sum of survival times (-age)^power."""
        sums = []
        for course in self._courses:
            # What the last rotation does is the same in every circuit, so it counts as readout.
            at, age = course.at[:, :-1], course.age_ns[:-1, None]
            sums.append(np.einsum("smq,mq->qs", at, np.exp(-age * return_per_ns) * (-age) ** power))
        # A qubit that has leaked cannot do so again.
        scale = -self._visibility * special.exprel(-self._leaked)
        return np.stack(sums, axis=1) * scale[..., None]

    def columns(self, return_per_ns: np.ndarray) -> np.ndarray:
        """Returns (qubits, circuits, 1 + sources) the slopes of the offsets."""
        return np.insert(self._met(return_per_ns, 0), 0, 1, axis=2)

    def return_column(self, return_per_ns: np.ndarray, leakage: np.ndarray) -> np.ndarray:
        """Returns (qubits, circuits) their slope in the rate of return."""
        return np.einsum("qck,qk->qc", self._met(return_per_ns, 1), leakage)

    def solve(self, x: np.ndarray, y: np.ndarray | None = None) -> Coefficients:
        """Fits the offsets, or some other values with the same weights."""
        weighted = x.transpose(0, 2, 1) / (self._noise + self._wander)[:, None]
        inverse, null = invert(weighted @ x)
        value = inverse @ (weighted @ (self._offset if y is None else y)[..., None])
        return Coefficients(value[..., 0], inverse, null)

    def learn(self, x: np.ndarray) -> None:
        """Updates the wander, and each circuit's leaked population."""
        found, weight = self.solve(x), 1 / (self._noise + self._wander)
        fitted = np.einsum("qck,qk->qc", x, found.value)
        free = weight * (1 - weight * ((x @ found.covariance) * x).sum(axis=2))
        # Fisher's scoring of the restricted likelihood.
        score, information = (weight * (self._offset - fitted)) ** 2 - free, free * weight
        step = score.sum(axis=1) / np.maximum(information.sum(axis=1), 1)
        self._wander = np.maximum(self._wander + step[:, None], 0)
        leaked = (found.value[:, :1] - fitted) / self._visibility / special.exprel(-self._leaked)
        self._leaked = np.clip(leaked, 0, 1)


class _ReturnRates:
    """Each qubit's rate of return, with its doubt.

    Circuits that are short beside T1 say little of it, and leaving it free would cost leakage most
    of its precision. So the expected rate holds until the data reject it, for the chip or a qubit.
    """

    def __init__(self, expected: Answers) -> None:
        self._expected, self.rate, self.doubt = expected, expected.value, expected.std_error
        self._chip_is_faster, self._is_faster = False, np.zeros(len(self.rate), bool)

    def update(self, measured: Answers) -> bool:
        """Weighs what the data alone give. Returns whether the rates have settled."""
        known = ~np.isnan(measured.value)
        seen, weight = np.nan_to_num([measured.value, measured.std_error**-2])
        centre, width = self._expected.value, self._expected.std_error
        if known.any():
            excess, error = np.average(seen - centre, weights=weight), weight.sum() ** -0.5
            self._chip_is_faster |= _is_clear(excess, np.hypot(error, width.mean(keepdims=True)))[0]
            if self._chip_is_faster:
                centre, width = centre + excess, np.hypot(width, error)
            self._is_faster |= _is_clear(seen - centre, np.hypot(measured.std_error, width))
        trust = np.where(self._is_faster & known, 0, width**-2)
        before, self.doubt = self.rate, (weight + trust) ** -0.5
        self.rate = np.maximum((weight * seen + trust * centre) * self.doubt**2, 0)
        return bool((abs(self.rate - before) < self.doubt / 4).all())


def _is_clear(value: np.ndarray, std_error: np.ndarray) -> np.ndarray:
    """Returns which of some values are above zero beyond doubt."""
    return alarms(special.ndtr(-value / std_error))


def fit_offsets(outcomes: Outcomes, visibility: np.ndarray, expected_return: Answers) -> Offsets:
    """Fits each qubit's offsets, given the rate of return to expect of each."""
    problem, returning = _Problem(outcomes, visibility), _ReturnRates(expected_return)
    for step in range(_STEPS):
        rate = returning.rate
        x = problem.columns(rate)
        problem.learn(x)
        leakage = problem.solve(x)[1:].singly()
        leaks = _is_clear(leakage.value, leakage.std_error)
        slope = problem.return_column(rate, np.where(leaks, leakage.value, 0))
        free = problem.solve(np.concatenate([x, slope[..., None]], axis=2)).singly()
        measured = Answers(rate + free.value[:, -1], free.std_error[:, -1])
        if returning.update(measured) and step > 1:
            break

    x = problem.columns(returning.rate)
    found = problem.solve(x)
    slope = problem.return_column(returning.rate, found.value[:, 1:])
    moved = problem.solve(x, slope * returning.doubt[:, None]).value
    covariance = found.covariance + moved[:, :, None] * moved[:, None]
    found = dataclasses.replace(found, covariance=covariance)
    return Offsets(found[:1].each(np.ones(1)), found[1:], measured)

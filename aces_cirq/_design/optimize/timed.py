"""Chooses the circuits, bases, twirls and shots that tell the most in a given wall time.

Circuits are dear, and precision is limited by the scatter between twirls. So the choice is among
few circuits: the core, and the blocks that a design repeats, each at several depths. All their
settings start with equal twirls, and pay more and more of their fixed costs, until only those
that are worth them are left.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from aces_cirq._design.generate.angles import with_angle_settings
from aces_cirq._design.merit import Expected
from aces_cirq._design.optimize.budget import Bill, Costs, least_twirls, shot_seconds
from aces_cirq._design.optimize.candidates import Candidate, assemble, count_settings
from aces_cirq._design.optimize.information import Information
from aces_cirq._design.optimize.objective import Objective
from aces_cirq._design.optimize.start import Start
from aces_cirq._experiment.as_run import AsRun
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._experiment.timing import Timing, constants_text, time_text
from aces_cirq._linalg.cholesky import single_threaded
from aces_cirq._linalg.least_squares import scale_rows
from aces_cirq._model.equations import Equations
from aces_cirq._model.weighting import weigh
from aces_cirq._util.errors import DesignError

_SHALLOWEST = 16
# Unless the given design goes deeper. Beyond it, a large angle turns some twirls right round.
_TWO_QUBIT_DEPTH = 64
_THRIFT = np.minimum(np.linspace(0, 1.3, 60) ** 2, 1)
_DEAD = 0.01  # Twirls. A setting that has sunk this low does not come back.
_LAST_STEPS = 4
# In less than this many times the core's time, all else would starve together. So the choice is
# made for that much, and then thinned.
_AMPLE = 2.5
# A one-qubit gate that is never repeated has an error bar as large as its rate. That must not take
# the little time there is from two-qubit gates.
_TWO_QUBIT_WEIGHT_IF_SHORT = 0.9995

# The share of the time that measures angles, if the model has them, and how much of that is shots.
_ANGLES_SHARE, _ANGLES_SHOTS = 0.3, 0.25


@dataclasses.dataclass(frozen=True)
class Limits:
    """What a timed design must keep to: a wall time on a service, and a size."""

    time_s: float
    timing: Timing
    settings: int
    depth: int
    duration_ns: float


def _at_several_depths(start: Start, max_depth: int) -> Start:
    """Offers each single moment and repeated block at several depths, and the rest as it is."""
    circuits, proposer = start.equations.circuits, start.proposer
    two_qubit_depth = min(max(int(circuits.depths.max()), _TWO_QUBIT_DEPTH), max_depth)
    found: dict[tuple[int, ...], Candidate] = {}
    for each in start.core + start.others:
        varied = []
        if each.word.count > 1 or len(each.sequence) == 1:
            block = proposer.without_rest(each.word.block)
            wide = any(circuits.moments[k].is_two_qubit for k in block)
            deepest = two_qubit_depth if wide else max_depth
            depths = [deepest >> k for k in range((deepest // _SHALLOWEST).bit_length())]
            varied = [*filter(None, (proposer.repeated(block, depth) for depth in depths))]
        found |= {new.sequence: new for new in varied or [each]}
    return start.with_others(list(found.values()))


@dataclasses.dataclass(frozen=True, eq=False)
class _Choice:
    """The settings that are still in play, with their twirls and shots so far."""

    settings: np.ndarray
    costs: Costs
    information: Information
    twirls: np.ndarray
    shots: np.ndarray

    def select(self, kept: np.ndarray) -> _Choice:
        """Returns the settings in a mask."""
        old = self.information
        readings = np.flatnonzero(kept[old.option])
        option = (np.cumsum(kept) - 1)[old.option[readings]]
        new = dataclasses.replace(old, matrix=old.matrix[readings], option=option)
        return _Choice(
            self.settings[kept], self.costs.select(kept), new, self.twirls[kept], self.shots[kept]
        )

    def without_weakest(self, too_many: int) -> _Choice:
        """Drops the settings with the fewest twirls: a third of those too many, or else one."""
        order = np.argsort(np.where(self.costs.core, np.inf, self.twirls), kind="stable")
        return self.select(np.argsort(order) >= max(too_many // 3, 1))

    def ever_fewer(self, circuit: np.ndarray) -> Iterator[_Choice]:
        """Yields the choice, and then each without the circuit that tells least for its twirls."""
        yield (choice := self)
        while not choice.costs.core.all():
            own, before = circuit[choice.settings], choice.value()
            fewer = [choice.select(own != k) for k in np.unique(own[~choice.costs.core])]
            saved = [(choice.costs.least_twirls.sum() - f.costs.least_twirls.sum()) for f in fewer]
            loss = [(each.value() - before) / n for each, n in zip(fewer, saved, strict=True)]
            yield (choice := fewer[int(np.argmin(loss))])

    def value(self) -> float:
        """Returns the objective. Where that is a random estimate, all choices share its draws."""
        precision = 1 / self.costs.variance(self.twirls, self.shots)
        return float(self.information.gains(precision, np.random.default_rng(0)) @ precision)

    def settled(self, time_s: float, rng: np.random.Generator) -> _Choice:
        """Shares a time among the settings, which all stay."""
        choice = self
        for _ in range(_LAST_STEPS):
            choice = choice.improved(time_s, None, rng)
        return choice

    def improved(self, time_s: float, thrift: float | None, rng: np.random.Generator) -> _Choice:
        """Takes a step of the multiplicative algorithm for A-optimal designs."""
        precision = 1 / self.costs.variance(self.twirls, self.shots)
        weight = self.information.gains(precision, rng) * precision**2
        twirls, shots = self.costs.share(weight, self.twirls, time_s, thrift)
        return dataclasses.replace(self, twirls=twirls, shots=shots)


@single_threaded
def timed_design(
    objective: Objective, start: Start, limits: Limits, rng: np.random.Generator
) -> Equations:
    """Returns the core with the best settings of other circuits, and a budget for each."""
    start, timing = _at_several_depths(start, limits.depth), limits.timing
    every = assemble(objective.equations, start.core + start.others)

    def complete(some: _Choice) -> Experiment:
        found = every.experiment.select(some.settings)
        return with_angle_settings(found, every.model, limits.depth)

    def overruns(some: _Choice) -> bool:
        return Bill(complete(some), timing).least_seconds > limits.time_s

    choice = _first_choice(every, count_settings(start.core), objective, timing)
    short = AsRun(every.experiment).durations_ns <= limits.duration_ns
    choice = choice.select(choice.costs.core | short)
    least_s = Bill(complete(choice.select(choice.costs.core)), timing).least_seconds
    _check_time(least_s, limits)
    share = 1 - _ANGLES_SHARE * every.model.coherent
    time_s, ample_s = share * limits.time_s, share * max(limits.time_s, _AMPLE * least_s)

    # A little disorder lets one of several equal settings take over from the rest.
    twirls = choice.twirls * rng.uniform(0.5, 1, len(choice.twirls))
    choice = dataclasses.replace(choice, twirls=twirls)
    for thrift in _THRIFT:
        choice = choice.improved(ample_s, thrift, rng)
        choice = choice.select(choice.twirls > _DEAD * thrift)
    while (too_many := len(choice.settings) - limits.settings) > 0:
        choice = choice.without_weakest(too_many).improved(ample_s, 1, rng)
    choices = [choice]
    if time_s < ample_s or overruns(choice):
        target = objective.target(every, _TWO_QUBIT_WEIGHT_IF_SHORT)
        information = dataclasses.replace(choice.information, target=target)
        choice = dataclasses.replace(choice, information=information)
        choices = [*choice.ever_fewer(every.experiment.settings.circuit)]
    settled = (each.settled(time_s, rng) for each in choices if not overruns(each))
    choice = min(settled, key=_Choice.value)

    found = complete(choice)
    twirls, shots = _with_angles(choice, len(found.settings), limits.time_s - time_s)
    settings = found.settings.timed(*Bill(found, timing).rounded(twirls, shots, limits.time_s))
    return Equations(Experiment(found.circuits, found.flows, settings), every.model)


def _check_time(least_s: float, limits: Limits) -> None:
    if limits.time_s < least_s:
        least = math.ceil(least_s)
        raise DesignError(
            f"time_s={limits.time_s:g} is too little: to give every gate a number takes "
            f"{time_text(least)}, at {constants_text(limits.timing)}. Give time_s={least} or more, "
            "and three times that for numbers to rely on."
        )


def _with_angles(choice: _Choice, settings: int, time_s: float) -> tuple[np.ndarray, np.ndarray]:
    """Returns all twirls and shots, where the settings after a choice's share a time equally."""
    costs, more = choice.costs, settings - len(choice.settings)
    each_s = np.full(more, time_s) / more
    twirls = each_s * (1 - _ANGLES_SHOTS) / costs.circuit_s
    shots = each_s * _ANGLES_SHOTS / costs.shot_s.max()
    return np.append(choice.twirls, twirls), np.append(choice.shots, shots)


def _first_choice(every: Equations, in_core: int, objective: Objective, timing: Timing) -> _Choice:
    """Returns all the settings, each with its least twirls."""
    experiment, expected = every.experiment, Expected(every, objective.noise)
    as_run, readings = AsRun(experiment), experiment.readings
    count = len(experiment.settings)

    def typical(covariance: sparse.csr_array) -> np.ndarray:
        logs = np.bincount(readings.setting, np.log(covariance.diagonal()))
        return np.exp(logs / np.bincount(readings.setting))

    costs = Costs(
        timing,
        shot_s=shot_seconds(as_run, timing),
        family=as_run.structure,
        core=np.arange(count) < in_core,
        least_twirls=least_twirls(experiment),
        shot_noise=typical(expected.covariance),
        scatter=typical(expected.scatter),
    )
    # The readings are weighed once, at the best repetitions, and scaled to unit typical variance.
    repetitions = costs.best_repetitions
    covariance = scale_rows(expected.covariance, 1 / repetitions[readings.setting])
    unit = 1 / costs.variance(np.ones(count), repetitions)[readings.setting]
    covariance = scale_rows(covariance + expected.scatter, unit)
    transform = weigh("gls", covariance, readings.flow, unit).transform
    target = objective.target(every)
    nodes = every.parameters.nodes.select(np.arange(target.shape[1]))
    information = Information(
        transform @ every.matrix[readings.flow], readings.setting, target, nodes
    )
    twirls = costs.least_twirls.astype(float)
    return _Choice(np.arange(count), costs, information, twirls, twirls * repetitions)

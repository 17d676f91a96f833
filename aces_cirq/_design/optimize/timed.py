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

from aces_cirq._design.merit import Expected
from aces_cirq._design.optimize.budget import Costs
from aces_cirq._design.optimize.candidates import Candidate, Proposer, assemble, count_settings
from aces_cirq._design.optimize.information import Information
from aces_cirq._design.optimize.objective import Objective
from aces_cirq._experiment.as_run import AsRun
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._experiment.flows import Flows
from aces_cirq._experiment.settings import Settings
from aces_cirq._experiment.timing import Timing, constants_text, time_text
from aces_cirq._linalg.cholesky import single_threaded
from aces_cirq._linalg.least_squares import scale_rows
from aces_cirq._model.equations import Equations
from aces_cirq._model.weighting import weigh
from aces_cirq._util.errors import DesignError

_SHALLOWEST = 16
_THRIFT = np.minimum(np.linspace(0, 1.3, 60) ** 2, 1)
_DEAD = 0.01  # Twirls. A setting that has sunk this low does not come back.
_LAST_STEPS = 4
_LEAST_SHOT_S = 1e-9


@dataclasses.dataclass(frozen=True)
class Limits:
    """What a timed design must keep to: a wall time on a service, and a size."""

    time_s: float
    timing: Timing
    settings: int
    duration_ns: float


def repetitions_of(
    given: list[Candidate], proposer: Proposer, max_depth: int
) -> Iterator[Candidate]:
    """Yields each single moment and each repeated block of some circuits, at several depths."""
    blocks = [c.word.block for c in given if c.word.count > 1 or len(c.sequence) == 1]
    for block in dict.fromkeys(map(proposer.without_rest, blocks)):
        depth = max_depth
        while depth >= _SHALLOWEST:
            if found := proposer.repeated(block, depth):
                yield found
            depth //= 2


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

    def improved(self, time_s: float, thrift: float | None, rng: np.random.Generator) -> _Choice:
        """Takes a step of the multiplicative algorithm for A-optimal designs."""
        precision = 1 / self.costs.variance(self.twirls, self.shots)
        weight = self.information.gains(precision, rng) * precision**2
        twirls, shots = self.costs.share(weight, self.twirls, time_s, thrift)
        return dataclasses.replace(self, twirls=twirls, shots=shots)


@single_threaded
def timed_design(
    objective: Objective,
    core: list[Candidate],
    others: list[Candidate],
    limits: Limits,
    rng: np.random.Generator,
) -> Equations:
    """Returns the core with the best settings of other circuits, and a budget for each."""
    time_s, timing = limits.time_s, limits.timing
    every = assemble(objective.equations, core + others)
    choice = _start(every, count_settings(core), objective, timing)
    short = AsRun(every.experiment).durations_ns <= limits.duration_ns
    choice = choice.select(choice.costs.core | short)

    def spare_s(some: _Choice) -> float:
        return time_s - some.costs.least_seconds(AsRun(_only(every.experiment, some.settings)))

    if (lacking := -spare_s(choice.select(choice.costs.core))) > 0:
        least = math.ceil(time_s + lacking)
        raise DesignError(
            f"time_s={time_s:g} is too little: to give every gate a number takes "
            f"{time_text(least)}, at {constants_text(timing)}. Give time_s={least} or more, and "
            "three times that for numbers to rely on, or fewer gates with layout.subset."
        )
    # A little disorder lets one of several equal settings take over from the rest.
    twirls = choice.twirls * rng.uniform(0.5, 1, len(choice.twirls))
    choice = dataclasses.replace(choice, twirls=twirls)
    for thrift in _THRIFT:
        choice = choice.improved(time_s, thrift, rng)
        choice = choice.select(choice.twirls > _DEAD * thrift)
    while len(choice.settings) > limits.settings or spare_s(choice) < 0:
        choice = choice.without_weakest(len(choice.settings) - limits.settings)
        choice = choice.improved(time_s, 1, rng)
    for _ in range(_LAST_STEPS):
        choice = choice.improved(time_s, None, rng)
    found = _only(every.experiment, choice.settings)
    budget = choice.costs.rounded(AsRun(found), choice.twirls, choice.shots, time_s)
    return Equations(
        Experiment(found.circuits, found.flows, found.settings.timed(*budget)), every.model
    )


def _start(every: Equations, in_core: int, objective: Objective, timing: Timing) -> _Choice:
    """Returns all the settings, each with its least twirls."""
    experiment, expected = every.experiment, Expected(every, objective.noise)
    as_run, readings = AsRun(experiment), experiment.readings
    depths = experiment.circuits.depths[experiment.settings.circuit]

    def typical(covariance: sparse.csr_array) -> np.ndarray:
        logs = np.bincount(readings.setting, np.log(covariance.diagonal()))
        return np.exp(logs / np.bincount(readings.setting))

    costs = Costs(
        timing,
        shot_s=np.maximum(as_run.durations_ns / 1e9, max(timing.shot_s, _LEAST_SHOT_S)),
        family=as_run.structure,
        core=np.arange(len(depths)) < in_core,
        # Two twirls cannot measure scatter, so they do only where there is next to none.
        least_twirls=np.where(depths > 1, 4, 2),
        shot_noise=typical(expected.covariance),
        scatter=typical(expected.scatter),
    )
    # The readings are weighed once, at the best repetitions, and scaled to unit typical variance.
    repetitions = costs.best_repetitions
    covariance = scale_rows(expected.covariance, 1 / repetitions[readings.setting])
    unit = 1 / costs.variance(np.ones(len(depths)), repetitions)[readings.setting]
    covariance = scale_rows(covariance + expected.scatter, unit)
    transform = weigh("gls", covariance, readings.flow, unit).transform
    target = objective.target(every)
    nodes = every.parameters.nodes.select(np.arange(target.shape[1]))
    information = Information(
        transform @ every.matrix[readings.flow], readings.setting, target, nodes
    )
    twirls = costs.least_twirls.astype(float)
    return _Choice(np.arange(len(depths)), costs, information, twirls, twirls * repetitions)


def _only(every: Experiment, kept: np.ndarray) -> Experiment:
    """Returns the experiment of some settings, with just their circuits and flows."""
    settings = every.settings
    used, circuit = np.unique(settings.circuit[kept], return_inverse=True)
    circuits = dataclasses.replace(
        every.circuits, sequences=tuple(every.circuits.sequences[k] for k in used)
    )
    read = np.unique(every.readings.flow[np.isin(every.readings.setting, kept)])
    flows = every.flows
    flows = Flows.from_outputs(
        circuits,
        np.searchsorted(used, flows.circuit[read]),
        flows.outputs[read],
        flows.records[read],
    )
    fraction = np.full(len(kept), 1 / len(kept))
    chosen = Settings(circuit, settings.prepare[kept], settings.measure[kept], fraction)
    return Experiment(circuits, flows, chosen)

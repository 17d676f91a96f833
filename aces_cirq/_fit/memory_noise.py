"""How the estimates from a memory experiment's own records are correlated.

Such data leave most channels open, and yet fix how often detectors fire together. Any true Pauli
noise that reproduces them gives the same correlations, so one is found for that purpose alone.
"""

from __future__ import annotations

import numpy as np

from aces_cirq._experiment.circuits import UNTWIRLED
from aces_cirq._fit import thresholds
from aces_cirq._fit.problem import Problem
from aces_cirq._pauli import algebra


def from_memories(problem: Problem) -> np.ndarray:
    """Returns whether each estimate is of another tool's circuit that measures in mid-circuit."""
    circuits, flows = problem.equations.circuits, problem.equations.flows
    unitary = circuits.is_unitary[flows.circuit[problem.data.readings.flow]]
    return ~unitary & (circuits.twirl == UNTWIRLED)


def reproducing(problem: Problem, chosen: np.ndarray) -> np.ndarray:
    """Returns log-eigenvalues that reproduce some estimates, and have no negative error rate.

    Richardson and Lucy's steps scale each rate by how far the estimates that it spoils fall short.
    """
    channels, data = problem.channels, problem.data
    visits = problem.equations.visits[data.readings.flow[chosen]].astype(float)
    to_logs = channels.per_family(lambda family: 2 * algebra.anticommutes(family.size))
    resolution = 1 / data.shots[chosen]
    decay = -np.log(np.clip(data.value[chosen], np.sqrt(resolution), 1 - resolution))
    reach = to_logs @ visits.sum(axis=0)
    rates = (
        problem.active[channels.of_slot] * (reach > 0) / np.diff(channels.start)[channels.of_slot]
    )
    for _ in range(thresholds.MEMORY_STEPS):
        shortfall = decay / (visits @ (to_logs @ rates))
        rates *= to_logs @ (shortfall @ visits) / np.maximum(reach, 1)
    return to_logs @ rates

"""Chooses circuits, repetition counts, bases and shot shares for the noise that is expected."""

from __future__ import annotations

import numpy as np

from aces_cirq._design.design import Design
from aces_cirq._design.generate.angles import with_angle_settings, without_angle_settings
from aces_cirq._design.optimize.candidates import (
    Proposer,
    assemble,
    count_settings,
)
from aces_cirq._design.optimize.objective import OBJECTIVES, Objective
from aces_cirq._design.optimize.start import Start
from aces_cirq._design.optimize.timed import Limits, timed_design
from aces_cirq._design.optimize.untimed import untimed_design
from aces_cirq._experiment.as_run import AsRun
from aces_cirq._experiment.circuits import check_depth, check_runnable
from aces_cirq._experiment.timing import Timing, checked_time
from aces_cirq._experiment.workload import MAX_DURATION_NS
from aces_cirq._model.equations import Equations, equations_of
from aces_cirq._model.pauli_noise import HasNoise, PauliNoise, prior_of
from aces_cirq._util.errors import DesignError, check_choice, whole_number
from aces_cirq._util.memory import explains_memory
from aces_cirq._util.seeds import Seed, seed_number

_USUAL_DEPTH, _USUAL_SETTINGS = 256, 300
_MOST_SLOTS_TO_MIX = 4000
_TWO_QUBIT_WEIGHT, _TIMED_TWO_QUBIT_WEIGHT = 0.9, 0.98  # Of the objective "totals".


@explains_memory
def optimize_design(
    design: Design,
    noise: PauliNoise | HasNoise,
    *,
    seed: Seed = 0,
    objective: str | None = None,
    max_depth: int | None = None,
    max_settings: int | None = None,
    time_s: float | None = None,
    timing: Timing | None = None,
) -> Design:
    """Returns a design of the same gates that tells more in its device time, or in a wall time.

    Its circuits are made of the moments of `design`, and it has the same model and twirl. On a
    large chip it finds the circuits on a patch, and then their bases and shares on the whole.

    Args:
        design: Where to start.
        noise: The noise to expect, or a previous result. Rough rates will do.
        seed: Seeds the search. The same seed gives the same design.
        objective: "eigenvalues" lowers `Design.merit`. "totals" lowers the mean relative variance
            of the `error_rate` column, with most of the weight on two-qubit gates, and on any
            measurements and waits in mid-circuit. The default is "eigenvalues", or "totals"
            with `time_s`.
        max_depth: The most moments in a circuit. By default 256, or as in `design` if more.
        max_settings: The most settings. By default 300, or as in `design` if more.
        time_s: The wall time to design for, in seconds. The design is then timed: each setting has
            its own twirls and repetitions, which allow for the scatter of coherent errors, and
            `collect` needs no `shots`.
        timing: The service's constants, for `time_s`. By default, `Timing()`.

    Returns:
        A design of full rank. Without `time_s`, if `design` keeps to the limits and nothing better
        is found, that is `design` itself.

    Raises:
        DesignError: An option is not valid, the noise lacks a gate, or the limits leave no room
            for full rank. The message then gives the least that would work.

    Example:
        >>> timed = aces.optimize_design(design, noise, time_s=300)
        >>> plan = timed.plan(noise)
        >>> plan.wall_time_s <= 300, plan.precision < 0.02
        (True, True)
    """
    whole, prior = equations_of(design), prior_of(noise)
    check_runnable(whole.circuits)
    time_s, timing = checked_time(time_s, timing)
    if objective is None:
        objective = "eigenvalues" if time_s is None else "totals"
    check_choice("objective", objective, OBJECTIVES)
    rng = np.random.default_rng(seed_number(seed))
    depth, count = int(whole.circuits.depths.max()), len(whole.experiment.settings)
    max_depth = max(depth, _USUAL_DEPTH) if max_depth is None else max_depth
    check_depth(max_depth := whole_number("max_depth", max_depth, 1), "max_depth")
    if max_settings is not None:
        max_settings = whole_number("max_settings", max_settings, 1)
    if not depth:
        raise DesignError("The design has no gates, so there is nothing to optimise. Add circuits.")

    # The settings that measure angles are put aside, and added again at the end.
    plain = without_angle_settings(whole.experiment)
    equations = whole if plain is whole.experiment else Equations(plain, whole.model)
    aside = len(with_angle_settings(plain, whole.model, max_depth).settings) - len(plain.settings)
    # Circuits that mix layers do nothing for totals, and make a large chip's fit costly.
    spreading = objective == "eigenvalues" and equations.channels.num_slots <= _MOST_SLOTS_TO_MIX
    start = Start.of(equations, Proposer(equations, max_depth, rng, spreading), max_depth)
    needed = count_settings(start.core) + aside
    if (max_settings := max_settings or max(count, needed, _USUAL_SETTINGS)) < needed:
        raise DesignError(
            f"max_settings={max_settings} is too few to learn every gate. "
            f"Give max_settings={needed} or more."
        )
    weight = _TWO_QUBIT_WEIGHT if time_s is None else _TIMED_TWO_QUBIT_WEIGHT
    minimised = Objective(assemble(equations, start.core), prior, objective, weight)
    if time_s is not None:
        longest = max(AsRun(plain).durations_ns.max(), MAX_DURATION_NS)
        limits = Limits(time_s, timing, max_settings - aside, max_depth, longest)
        timed = timed_design(minimised, start, limits, rng)
        return Design(Equations(timed.experiment, whole.model, whole.memory))

    found = untimed_design(minimised, start, max_settings - needed, rng)
    usable = depth <= max_depth and count <= max_settings and not equations.rank_message
    if usable and minimised.value(equations) <= minimised.value(found):
        return design
    experiment = with_angle_settings(found.experiment, whole.model, max_depth)
    return Design(Equations(experiment, whole.model, whole.memory))

"""Chooses circuits, repetition counts, bases and shot shares for the noise that is expected."""

from __future__ import annotations

import bisect

import numpy as np

from aces_cirq._design.design import Design
from aces_cirq._design.generate.angles import with_angle_settings, without_angle_settings
from aces_cirq._design.generate.echoes import repeated_echoes
from aces_cirq._design.optimize.candidates import (
    Candidate,
    Proposer,
    Word,
    assemble,
    candidates_of,
    count_settings,
    packed,
)
from aces_cirq._design.optimize.objective import OBJECTIVES, Objective
from aces_cirq._design.optimize.patch import Patch, carry_over, patch_qubits
from aces_cirq._design.optimize.search import STEPS, Search
from aces_cirq._design.optimize.timed import Limits, at_several_depths, timed_design
from aces_cirq._experiment.as_run import AsRun
from aces_cirq._experiment.circuits import Circuits, check_depth, check_runnable
from aces_cirq._experiment.flows import push_forward
from aces_cirq._experiment.timing import Timing, checked_time
from aces_cirq._experiment.workload import MAX_DURATION_NS
from aces_cirq._model.equations import Equations, equations_of
from aces_cirq._model.pauli_noise import HasNoise, PauliNoise, prior_of
from aces_cirq._util.errors import DesignError, check_choice, whole_number
from aces_cirq._util.memory import explains_memory
from aces_cirq._util.progress import progress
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
    proposer = Proposer(equations, max_depth, rng, spreading)
    given = candidates_of(plain)
    core = _core(equations, given, proposer, max_depth)
    needed = count_settings(core) + aside
    if (max_settings := max_settings or max(count, needed, _USUAL_SETTINGS)) < needed:
        raise DesignError(
            f"max_settings={max_settings} is too few to learn every gate. "
            f"Give max_settings={needed} or more."
        )
    others = _within(max_depth, given, plain.circuits)
    if time_s is not None:
        others = at_several_depths(plain.circuits, core + others, proposer, max_depth)
    taken = {each.sequence for each in core}
    others = [each for each in others if each.sequence not in taken]
    weight = _TWO_QUBIT_WEIGHT if time_s is None else _TIMED_TWO_QUBIT_WEIGHT
    minimised = Objective(assemble(equations, core), prior, objective, weight)
    if time_s is not None:
        longest = max(AsRun(plain).durations_ns.max(), MAX_DURATION_NS)
        limits = Limits(time_s, timing, max_settings - aside, max_depth, longest)
        timed = timed_design(minimised, core, others, limits, rng)
        return Design(Equations(timed.experiment, whole.model, whole.memory))

    spare = max_settings - needed
    with progress("Optimising", STEPS, "steps") as bar:
        search = Search(minimised, core, spare, rng, bar.update)
        if not proposer.has_gates:
            found = search.finish(core + others, np.ones(len(core + others)), None)
        elif (qubits := patch_qubits(equations)) is None:
            kept, state = search.explore(others, proposer)
            found = search.finish(kept, state.time, state.mix)
        else:
            # The patch has the circuits of Clifford gates alone. The others join in at the end.
            inner, outer = ([c for c in part if not c.ends] for part in (core, others))
            has_fixed = equations.circuits.is_fixed.any()
            patch = Patch(assemble(equations, inner + outer) if has_fixed else equations, qubits)
            small = packed(patch.equations, [*map(patch.restrict, inner)])
            local = Search(
                minimised.on_patch(assemble(patch.equations, small)), small, spare, rng, bar.update
            )
            kept, state = local.explore(
                [*map(patch.restrict, outer)], Proposer(patch.equations, max_depth, rng, spreading)
            )
            carried = carry_over(kept, state.time, inner, outer, proposer)
            found = search.finish(*_with_fixed(*carried, core, others), None)
    usable = depth <= max_depth and count <= max_settings and not equations.rank_message
    if usable and minimised.value(equations) <= minimised.value(found):
        return design
    experiment = with_angle_settings(found.experiment, whole.model, max_depth)
    return Design(Equations(experiment, whole.model, whole.memory))


def _within(max_depth: int, given: list[Candidate], circuits: Circuits) -> list[Candidate]:
    """Returns the circuits that are not too deep. Echoes are shortened, since no word has them."""
    number, found = {moment.key: k for k, moment in enumerate(circuits.moments)}, []
    for each in given:
        if len(each.sequence) <= max_depth:
            found.append(each)
            continue
        first = circuits.moments[each.sequence[0]]
        moments = repeated_echoes(first, circuits.device, max_depth) if first.has_t_gate else []
        if moments and each.ends:
            sequence = tuple(number[moment.key] for moment in moments)
            ends = push_forward(moments, each.inputs), each.ends[1]
            found.append(Candidate(sequence, Word(), each.inputs, None, ends))
    return found


def _with_fixed(
    found: list[Candidate], time: np.ndarray, core: list[Candidate], others: list[Candidate]
) -> tuple[list[Candidate], np.ndarray]:
    """Adds the fixed circuits to some that were found without, each at the mean time."""
    times = dict(zip(found, time, strict=True))
    every = list(dict.fromkeys([*core, *found, *(each for each in others if each.ends)]))
    return every, np.array([times.get(each, time.mean()) for each in every])


def _core(
    equations: Equations, given: list[Candidate], proposer: Proposer, max_depth: int
) -> list[Candidate]:
    """Returns shallow circuits that have full rank in few settings."""

    def up_to(depth: int) -> list[Candidate]:
        return [each for each in given if len(each.sequence) <= depth]

    def suffices(depth: int) -> bool:
        part = assemble(equations, up_to(depth))
        return len(part.channels) == len(equations.channels) and not part.rank_message

    depths = sorted({len(each.sequence) for each in given} - {0})
    first = 0 if suffices(depths[0]) else bisect.bisect_left(depths, True, 1, key=suffices)
    cores = [up_to(depth) for depth in depths[first : first + 1]]
    if (first or depths[0] > 1) and (singles := proposer.singles()):
        cores.append(packed(equations, singles))
    if not cores:
        raise DesignError(equations.rank_message)
    deepest = [max(len(each.sequence) for each in core) for core in cores]
    if min(deepest) > max_depth:
        raise DesignError(
            f"max_depth={max_depth} is too shallow to learn every gate under this model. "
            f"Give max_depth={min(deepest)} or more."
        )
    return min(
        (c for c, d in zip(cores, deepest, strict=True) if d <= max_depth), key=count_settings
    )

"""Chooses circuits, repetition counts, bases and shot shares for the noise that is expected.

The search proposes circuits, keeps those that would lower the objective fastest, shares the time
out again, and repeats. On a large chip it looks at one patch, and the whole chip then settles the
shares and bases of the circuits that it found.
"""

from __future__ import annotations

import bisect
import dataclasses
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from aces_cirq._design import merit, shares
from aces_cirq._design.candidates import Candidate, Proposer, assemble, candidates_of
from aces_cirq._design.design import Design, check_design
from aces_cirq._design.plan import is_two_qubit
from aces_cirq._design.pool import Pool
from aces_cirq._design.settings import fits
from aces_cirq._device.moments import check_depth
from aces_cirq._errors import DesignError, check_choice, whole_number
from aces_cirq._linalg.cholesky import single_threaded
from aces_cirq._linalg.least_squares import scale_rows
from aces_cirq._model import names
from aces_cirq._model.noise import PauliNoise
from aces_cirq._model.tables import physical_logs
from aces_cirq._model.transfer import transfer
from aces_cirq._progress import progress

OBJECTIVES = ("eigenvalues", "totals")

_USUAL_DEPTH, _USUAL_SETTINGS = 256, 300
_ROUNDS, _PROPOSALS, _ADMITTED, _ROUND_STEPS = 12, 160, 20, 16
_RELAX_STEPS, _SETTLE_STEPS = 20, 6
_PATCH_SLOTS = 900
_LEAST_TIME = 4e-4  # A setting with a smaller share is not worth a job.
_THRIFT = 3e-4
_LEAST_RATE = 2e-5  # No gate is taken to be better than this, whatever the prior says.
_PRIOR_MIX = 0.2  # The share of each gate's error that is taken to be depolarizing.
_TWO_QUBIT_WEIGHT = 0.8

# The share of the time that the shallow circuits keep, whatever the prior. They alone give full
# rank, so a gate that is far worse than expected is still learnt.
_RESERVE = {"eigenvalues": 0.02, "totals": 0.08}


def optimize_design(
    design: Design,
    noise: PauliNoise | merit.HasNoise,
    *,
    seed: int = 0,
    objective: str = "eigenvalues",
    max_depth: int | None = None,
    max_settings: int | None = None,
) -> Design:
    """Returns a design of the same gates that needs less device time for the same accuracy.

    Its circuits are made of the moments of `design`, and it has the same model and twirl.

    Args:
        design: Where to start.
        noise: The noise to expect, or a previous result. Rough rates will do.
        seed: Seeds the search. The same seed gives the same design.
        objective: "eigenvalues" lowers `Design.merit`. "totals" lowers the mean relative variance
            of the `error_rate` column, with four fifths of the weight on two-qubit gates.
        max_depth: The most moments in a circuit. By default 256, or as in `design` if more.
        max_settings: The most settings. By default 300, or as in `design` if more.

    Returns:
        A design of full rank. If `design` keeps to the limits and nothing better is found, that is
        `design` itself.

    Raises:
        DesignError: An option is not valid, the noise lacks a gate, or the limits leave no room
            for full rank. The message then gives the least that would work.
    """
    check_design(design)
    prior = merit.prior_of(noise)
    check_choice("objective", objective, OBJECTIVES)
    rng = np.random.default_rng(whole_number("seed", seed))
    depth, count = int(design._circuits.depths.max()), len(design._settings)
    max_depth = max(depth, _USUAL_DEPTH) if max_depth is None else max_depth
    check_depth(max_depth := whole_number("max_depth", max_depth, 1), "max_depth")
    if max_settings is not None:
        max_settings = whole_number("max_settings", max_settings, 1)
    if not depth:
        raise DesignError("The design has no gates, so there is nothing to optimise. Add circuits.")

    proposer = Proposer(design, max_depth, rng)
    given = candidates_of(design)
    core = _core(design, given, proposer, max_depth, max_settings)
    needed = _count(core)
    max_settings = max_settings or max(count, needed, _USUAL_SETTINGS)
    taken = {each.sequence for each in core}
    others = [c for c in given if c.sequence not in taken and len(c.sequence) <= max_depth]
    goal = _Goal(assemble(design, core), prior, objective)
    steps = _ROUNDS * _ROUND_STEPS + _RELAX_STEPS + 2 * _SETTLE_STEPS
    with progress("Optimising", steps, "steps") as bar:
        search = _Search(goal, core, max_settings, rng, bar.update)
        found = search.run(others, proposer)
    if depth > max_depth or count > max_settings or design._rank_message():
        return found
    return found if goal.value(found) < goal.value(design) else design


def _count(candidates: Sequence[Candidate]) -> int:
    return sum(len(each.bases) for each in candidates if each.bases is not None)


def _packed(like: Design, candidates: list[Candidate]) -> list[Candidate]:
    made = candidates_of(assemble(like, candidates))
    return [dataclasses.replace(a, bases=b.bases) for a, b in zip(candidates, made, strict=True)]


def _core(
    design: Design,
    given: list[Candidate],
    proposer: Proposer,
    max_depth: int,
    max_settings: int | None,
) -> list[Candidate]:
    """Returns shallow circuits that have full rank in few settings."""

    def up_to(depth: int) -> list[Candidate]:
        return [each for each in given if len(each.sequence) <= depth]

    def suffices(depth: int) -> bool:
        part = assemble(design, up_to(depth))
        return len(part._channels) == len(design._channels) and not part._rank_message()

    depths = sorted({len(each.sequence) for each in given} - {0})
    first = 0 if suffices(depths[0]) else bisect.bisect_left(depths, True, 1, key=suffices)
    cores = [up_to(depth) for depth in depths[first : first + 1]]
    if (first or depths[0] > 1) and (singles := proposer.singles()):
        cores.append(_packed(design, singles))
    if not cores:
        raise DesignError(design._rank_message())
    deepest = [max(len(each.sequence) for each in core) for core in cores]
    if min(deepest) > max_depth:
        raise DesignError(
            f"max_depth={max_depth} is too shallow to learn every gate under this model. "
            f"Give max_depth={min(deepest)} or more."
        )
    core = min((c for c, d in zip(cores, deepest, strict=True) if d <= max_depth), key=_count)
    if max_settings is not None and _count(core) > max_settings:
        raise DesignError(
            f"max_settings={max_settings} is too few to learn every gate. "
            f"Give max_settings={_count(core)} or more."
        )
    return core


class _Goal:
    """The objective, and the noise that the search assumes.

    Attributes:
        design: a design of full rank with the gates in question.
        noise: the prior, made less certain.
    """

    def __init__(self, design: Design, prior: PauliNoise, objective: str) -> None:
        self.design, self.objective, self._prior = design, objective, prior
        channels, logs = prior._on(design._channels)
        may_vanish = channels.where(lambda name: name in (names.PREP, names.CROSSTALK))
        hedged = physical_logs(channels, logs, _LEAST_RATE * ~may_vanish, _PRIOR_MIX)
        self.noise = PauliNoise(channels, hedged)
        self._logs = merit.predict(design, self.noise).logs

    def target(self, design: Design) -> sparse.csr_array:
        """Returns the quantities whose variances add up to the objective."""
        channels = design._channels
        logs = transfer(self.design._channels, self._logs, channels)
        if self.objective == "eigenvalues":
            return sparse.diags_array(merit.eigenvalue_slopes(design, logs), format="csr")
        rates, slopes = merit.total_slopes(design, logs)
        wide = channels.where(is_two_qubit)
        other = ~wide & channels.where(lambda name: name not in (names.PREP, names.CROSSTALK))
        weight = _TWO_QUBIT_WEIGHT * wide / max(wide.sum(), 1)
        weight += (1 - _TWO_QUBIT_WEIGHT) * other / other.sum()
        factor = np.sqrt(weight) / np.maximum(rates, _LEAST_RATE)
        return scale_rows(slopes, factor)[np.flatnonzero(weight)]

    def value(self, design: Design) -> float:
        """Returns the objective of a design under the prior as it was given."""
        prediction = merit.predict(design, self._prior)
        if prediction.solver.undetermined.any():
            return np.inf
        if self.objective == "eigenvalues":
            return prediction.figure
        return float(prediction.solver.local_variances(self.target(design)).sum())


def _patch(design: Design) -> np.ndarray:
    """Returns a mask of qubits around the middle of the chip, with few channels among them."""
    places, channels = design.layout._coordinates, design._channels
    middle = places[np.linalg.norm(places - places.mean(axis=0), axis=1).argmin()]
    order = np.argsort(np.linalg.norm(places - middle - [0.4, 0.3], axis=1), kind="stable")
    rank = np.append(np.argsort(order), 0)  # The padding reads the last entry.
    slots = np.bincount(rank[channels.qubits].max(axis=1), np.diff(channels.start)).cumsum()
    size = max(np.searchsorted(slots, _PATCH_SLOTS), 6)
    return rank[:-1] < (size if slots[-1] > 1.4 * _PATCH_SLOTS else len(order))


class _Search:
    """One run of the optimiser. The circuits of the core come first in every list."""

    def __init__(
        self,
        goal: _Goal,
        core: list[Candidate],
        max_settings: int,
        rng: np.random.Generator,
        tick: Callable[[], object],
    ) -> None:
        self._goal, self._core, self._max_settings = goal, core, max_settings
        self._rng, self._tick = rng, tick
        self._reserve = _RESERVE[goal.objective] / _count(core)

    @single_threaded
    def run(self, others: list[Candidate], proposer: Proposer) -> Design:
        """Returns the best design found from the core, the other given circuits and new ones."""
        region = _patch(self._goal.design)
        kept, state = self._explore(others, proposer, region)
        if not region.all():
            # The patch cannot speak for gates that only the rest of the chip has.
            spare = [c for c in others if c not in kept and _count([c]) <= 27]
            time = np.append(state.time, np.full(len(spare), 0.1 / (len(spare) + len(kept))))
            kept, state = kept + spare, shares.Shares(np.maximum(time, 1e-3), state.mix)
        kept = _packed(self._goal.design, kept)
        pool = self._pool(kept, np.ones_like(region))
        if not region.all():
            state = shares.Shares(state.time, shares.even_mix(pool))
        state = shares.relax(
            pool, state, self._floor(kept), _RELAX_STEPS, self._rng, self._tick, _THRIFT
        )
        return self._finish(kept, pool, state)

    def _floor(self, candidates: Sequence[Candidate]) -> np.ndarray:
        return self._reserve * (np.arange(len(candidates)) < len(self._core))

    def _pool(self, candidates: list[Candidate], region: np.ndarray) -> Pool:
        if not region.all():
            candidates = [_within(each, region) for each in candidates]
        design = assemble(self._goal.design, candidates)
        inside = np.append(region, True)[design._channels.qubits].all(axis=1)
        columns = np.flatnonzero(
            design._parameters.basis[:, : design._parameters.num_fitted].T.astype(bool)
            @ inside[design._channels.of_slot]
        )
        return Pool.of(design, self._goal.noise, self._goal.target(design), columns)

    def _explore(
        self, others: list[Candidate], proposer: Proposer, region: np.ndarray
    ) -> tuple[list[Candidate], shares.Shares]:
        """Returns the circuits that are worth running in a region, and their shares."""
        room = self._max_settings - _count(self._core)
        most = len(self._core) + -(-room // 4)
        kept, time, mix = self._core, np.ones(len(self._core)), None
        for turn in range(_ROUNDS):
            new = self._propose(kept, time, proposer) if turn else others
            tried = kept + new * bool(room)
            pool = self._pool(tried, region)
            old = np.arange(len(tried)) < len(kept)
            start = shares.even_mix(pool)
            if mix is not None:
                start[old[pool.owner]] = mix
            time = np.append(time / time.sum(), np.zeros(len(tried) - len(kept)))
            times = shares.option_times(pool, shares.Shares(time, start), self._floor(tried))
            gain, leaning = shares.promise(pool, times, self._rng)
            admitted = old.copy()
            best = len(kept) + np.argsort(-gain[~old], kind="stable")
            admitted[best[: _ADMITTED if turn else None]] = True
            time[~old] = (0.1 if turn else 1) / max((admitted & ~old).sum(), 1)
            mix = np.where(old[pool.owner], start, leaning)[admitted[pool.owner]]
            kept, pool = [tried[k] for k in np.flatnonzero(admitted)], pool.select(admitted)
            state = shares.Shares(np.maximum(time[admitted], 1e-4), mix)
            state = shares.relax(
                pool,
                state,
                self._floor(kept),
                _ROUND_STEPS,
                self._rng,
                self._tick,
                _THRIFT * (turn >= _ROUNDS // 2),
            )

            worth = np.where(self._floor(kept) > 0, np.inf, state.time)
            stays = worth >= 2 * _LEAST_TIME
            stays[np.argsort(-worth, kind="stable")[most:]] = False
            kept = [kept[k] for k in np.flatnonzero(stays)]
            time, mix = state.time[stays], state.mix[stays[pool.owner]]
        return kept, shares.Shares(time, np.asarray(mix))

    def _propose(
        self, kept: list[Candidate], time: np.ndarray, proposer: Proposer
    ) -> list[Candidate]:
        """Returns new circuits: random ones, and variations on those that have the most time."""
        odds = np.sqrt(time) / np.sqrt(time).sum()
        known = {each.sequence for each in kept}
        found: dict[tuple[int, ...], Candidate] = {}
        for parent in self._rng.choice(len(kept), 4 * _PROPOSALS, p=odds):
            fresh = self._rng.random() < 0.35
            new = proposer.candidate(
                proposer.fresh() if fresh else proposer.varied(kept[parent].word)
            )
            if new is not None and new.sequence not in known:
                found[new.sequence] = new
            if len(found) == _PROPOSALS:
                break
        return list(found.values())

    def _finish(self, kept: list[Candidate], pool: Pool, state: shares.Shares) -> Design:
        """Turns shares into settings."""
        floor = self._floor(kept)
        times = shares.option_times(pool, state, floor)
        least = min(_LEAST_TIME, 0.2 / self._max_settings)
        chosen = shares.choose(pool, times, floor, self._max_settings, least)
        for _ in range(2):
            chosen = [choice for choice in chosen if choice.floor or choice.time >= least]
            chosen = shares.settle(pool, chosen, _SETTLE_STEPS, self._rng, self._tick)

        final, every = [], assemble(self._goal.design, kept)
        for circuit in sorted({choice.circuit for choice in chosen}):
            own, members = kept[circuit], pool.members[circuit]
            options = np.array([choice.options for choice in chosen if choice.circuit == circuit])
            cluster = np.maximum(members - pool.cluster[options[0, 0]], 0)
            source = np.tile(pool.source[options[:, cluster]], 2)
            bases = np.take_along_axis(np.asarray(own.bases), source, axis=0)
            prepare, measure = np.hsplit(bases, 2)
            outputs = every._trace.outputs[every._rows.span(circuit)]
            measured = (fits(own.inputs, prepare) & fits(outputs, measure)).any(axis=0)
            inputs = own.inputs[np.flatnonzero(measured)]
            final.append(dataclasses.replace(own, inputs=inputs, bases=bases))
        durations = every._circuits.durations_ns
        fraction = np.array([choice.time / durations[choice.circuit] for choice in chosen])
        return assemble(self._goal.design, final, fraction)


def _within(candidate: Candidate, region: np.ndarray) -> Candidate:
    """Keeps the inputs that touch a region, or one input if none does."""
    near = np.flatnonzero(candidate.inputs @ region.astype(int))
    return dataclasses.replace(candidate, inputs=candidate.inputs[near if len(near) else [0]])

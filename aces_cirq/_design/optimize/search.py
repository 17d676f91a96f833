"""The optimiser's search.

It proposes circuits, admits those that would lower the objective fastest, shares the time out
again, and repeats. Last, it turns the shares into settings.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from aces_cirq._design.optimize import shares
from aces_cirq._design.optimize.candidates import (
    Candidate,
    Proposer,
    assemble,
    count_settings,
    packed,
)
from aces_cirq._design.optimize.objective import Objective
from aces_cirq._design.optimize.options import Options
from aces_cirq._experiment.settings import fits
from aces_cirq._linalg.cholesky import single_threaded
from aces_cirq._model.equations import Equations

_MOST_ROUNDS, _PROPOSALS, _ADMITTED = 20, 160, 20
_STALLED = 0.004  # The search ends when three rounds gain less than this share of the objective.
_ROUND_STEPS, _RELAX_STEPS, _SETTLE_STEPS = 16, 16, 5
STEPS = _MOST_ROUNDS * _ROUND_STEPS + _RELAX_STEPS + 2 * _SETTLE_STEPS
"""The most times that a search reports progress."""

_LEAST_TIME = 4e-4  # A setting with a smaller share is not worth a job.
_THRIFT = 3e-4

# The share of the time that the core keeps, whatever the prior. Its shallow circuits have full
# rank, so a gate that is far worse than expected is still learnt.
_RESERVE = {"eigenvalues": 0.02, "totals": 0.08}


class Search:
    """One run of the optimiser. The circuits of the core come first in every list."""

    def __init__(
        self,
        objective: Objective,
        core: list[Candidate],
        spare_settings: int,
        rng: np.random.Generator,
        tick: Callable[[int], object],
    ) -> None:
        self._objective, self._core = objective, core
        self._max_settings = count_settings(core) + spare_settings
        self._rng, self._tick = rng, tick
        self._reserve = _RESERVE[objective.name] / count_settings(core)
        # A circuit takes about four settings, but under a tight limit more circuits of two do best.
        self._room = max(spare_settings // 4, min((spare_settings + 1) // 2, 40))

    @single_threaded
    def finish(self, kept: list[Candidate], time: np.ndarray, mix: np.ndarray | None) -> Equations:
        """Returns the best design of some circuits, starting from their shares."""
        kept = packed(self._objective.equations, kept)
        options = self._options(kept)
        state = shares.Shares(
            np.maximum(time, 1e-3), shares.even_mix(options) if mix is None else mix
        )
        state = self._relax(options, state, _RELAX_STEPS, _THRIFT)
        return self._build(kept, options, self._choose(options, state))

    def _floor(self, options: Options) -> np.ndarray:
        return self._reserve * (np.arange(len(options.members)) < len(self._core))

    def _relax(
        self, options: Options, state: shares.Shares, steps: int, thrift: float
    ) -> shares.Shares:
        return shares.relax(
            options, state, self._floor(options), steps, self._rng, self._tick, thrift
        )

    def _options(self, candidates: list[Candidate]) -> Options:
        equations = assemble(self._objective.equations, candidates)
        return Options.of(equations, self._objective.noise, self._objective.target(equations))

    @single_threaded
    def explore(
        self, others: list[Candidate], proposer: Proposer
    ) -> tuple[list[Candidate], shares.Shares]:
        """Returns the circuits that are worth running, among `others` and new ones."""
        kept, values = self._core, list[float]()
        state = shares.Shares(np.ones(len(kept)), shares.even_mix(self._options(kept)))
        for turn in range(_MOST_ROUNDS if self._room else 0):
            tried = kept + (self._propose(kept, state.time, proposer) if turn else others)
            options = self._options(tried)
            old = np.arange(len(tried)) < len(kept)
            time, mix = np.zeros(len(tried)), shares.even_mix(options)
            time[old], mix[old[options.owner]] = state.time / state.time.sum(), state.mix
            times = shares.option_times(options, shares.Shares(time, mix), self._floor(options))
            gains = options.gains(times, self._rng)
            values.append(times @ gains)
            if turn > 4 and values[-1] > (1 - _STALLED) * values[-4]:
                self._tick((_MOST_ROUNDS - turn) * _ROUND_STEPS)
                break

            promise, leaning = shares.best_case(options, gains)
            best = len(kept) + np.argsort(-promise[~old], kind="stable")
            best = best[:_ADMITTED] if turn else best
            time[best] = (0.1 if turn else 1) / max(len(best), 1)
            admitted = old | (time > 0)
            mix = np.where(old[options.owner], mix, leaning)[admitted[options.owner]]
            options = options.select(admitted)
            state = shares.Shares(np.maximum(time[admitted], 1e-4), mix)
            state = self._relax(options, state, _ROUND_STEPS, _THRIFT * (turn > 1))

            worth = np.where(self._floor(options) > 0, np.inf, state.time)
            stays = worth >= 2 * _LEAST_TIME
            stays[np.argsort(-worth, kind="stable")[len(self._core) + self._room :]] = False
            kept = [tried[k] for k in np.flatnonzero(admitted)[stays]]
            state = shares.Shares(state.time[stays], state.mix[stays[options.owner]])
        return kept, state

    def _propose(
        self, kept: list[Candidate], time: np.ndarray, proposer: Proposer
    ) -> list[Candidate]:
        """Returns new circuits: random ones, and variations on those that have the most time."""
        odds = np.sqrt(time) / np.sqrt(time).sum()
        known = {each.sequence for each in kept}
        found: dict[tuple[int, ...], Candidate] = {}
        for parent in self._rng.choice(len(kept), 4 * _PROPOSALS, p=odds):
            fresh = self._rng.random() < 0.35
            word = proposer.fresh() if fresh else proposer.varied(kept[parent].word)
            if (new := proposer.candidate(word)) and new.sequence not in known:
                found[new.sequence] = new
            if len(found) == _PROPOSALS:
                break
        return list(found.values())

    def _choose(self, options: Options, state: shares.Shares) -> list[shares.Choice]:
        """Turns shares into settings."""
        floor, least = self._floor(options), min(_LEAST_TIME, 0.2 / self._max_settings)
        times = shares.option_times(options, state, floor)
        chosen = shares.choose(options, times, floor, self._max_settings, least)
        for _ in range(2):
            chosen = [choice for choice in chosen if choice.floor or choice.time >= least]
            chosen = shares.settle(options, chosen, _SETTLE_STEPS, self._rng, self._tick)
        return chosen

    def _build(
        self, kept: list[Candidate], options: Options, chosen: Sequence[shares.Choice]
    ) -> Equations:
        """Returns the design of some settings, with the rows that they yield."""
        final, every = [], assemble(self._objective.equations, kept)
        for circuit in sorted({choice.circuit for choice in chosen}):
            own = kept[circuit]
            taken = np.array([choice.options for choice in chosen if choice.circuit == circuit])
            cluster = np.maximum(options.members[circuit] - options.cluster[taken[0, 0]], 0)
            source = np.tile(options.source[taken[:, cluster]], 2)
            bases = np.take_along_axis(np.asarray(own.bases), source, axis=0)
            prepare, measure = np.hsplit(bases, 2)
            outputs = every.flows.outputs[every.flows.span(circuit)]
            measured = (fits(own.inputs, prepare) & fits(outputs, measure)).any(axis=0)
            final.append(own.with_flows(np.flatnonzero(measured), bases))
        durations = every.circuits.durations_ns
        fraction = np.array([choice.time / durations[choice.circuit] for choice in chosen])
        return assemble(self._objective.equations, final, fraction)

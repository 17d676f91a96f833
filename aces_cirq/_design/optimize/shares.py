"""Shares device time among circuits, and turns the shares into settings.

The objective is convex in the options' times. It is minimised by the multiplicative algorithm for
A-optimal designs: scale each share by the square root of its gain over the mean gain.
"""

from __future__ import annotations

import dataclasses
import heapq
import itertools
from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from aces_cirq._design.optimize.options import Options

_MOMENTUM = 0.7
_MOMENTUM_IF_RANDOM = 0.4
_LARGEST_STEP = 1.0
_LEAST_MIX = 1e-4  # An option that has all but died can come back.
_QUANTILE = 0.3
_TINY = 1e-100


@dataclasses.dataclass(frozen=True)
class Shares:
    """Each circuit's share of the time, and each option's share of its cluster's."""

    time: np.ndarray
    mix: np.ndarray


def even_mix(options: Options) -> np.ndarray:
    """Returns equal shares for the options of each cluster."""
    return 1 / np.bincount(options.cluster)[options.cluster]


def option_times(options: Options, shares: Shares, floor: np.ndarray) -> np.ndarray:
    """Returns each option's time, where every option of circuit c has `floor[c]` for certain."""
    return floor[options.owner] + shares.time[options.owner] * shares.mix


def _moved(ratio: np.ndarray, last: np.ndarray | float, options: Options) -> np.ndarray:
    momentum = _MOMENTUM if options.is_exact else _MOMENTUM_IF_RANDOM
    step = 0.5 * np.log(np.maximum(ratio, 1e-9)) + momentum * last
    return np.clip(step, -_LARGEST_STEP, _LARGEST_STEP)


def relax(
    options: Options,
    shares: Shares,
    floor: np.ndarray,
    steps: int,
    rng: np.random.Generator,
    tick: Callable[[int], object],
    thrift: float,
) -> Shares:
    """Improves the shares, as if a circuit could have any number of settings.

    `thrift` is the share of the time that each circuit with no floor is charged for being there.
    Among circuits that are nearly alike, the one with the most time then takes it all.
    """
    time, mix = shares.time / shares.time.sum(), shares.mix
    time_step, mix_step = np.zeros_like(time), np.zeros_like(mix)
    for _ in range(steps):
        gains = options.gains(option_times(options, Shares(time, mix), floor), rng) + _TINY
        of_cluster = np.bincount(options.cluster, mix * gains)
        of_circuit = np.bincount(options.circuit, of_cluster, len(time))
        of_circuit = of_circuit / (1 + thrift * (floor == 0) / (time + thrift + _TINY))
        mix_step = _moved(gains / of_cluster[options.cluster], mix_step, options)
        time_step = _moved(of_circuit / (time @ of_circuit), time_step, options)
        mix, time = np.maximum(mix * np.exp(mix_step), _LEAST_MIX), time * np.exp(time_step)
        mix, time = mix / np.bincount(options.cluster, mix)[options.cluster], time / time.sum()
        tick(1)
    return Shares(time, mix)


def best_case(options: Options, gains: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns each circuit's gain with its best options, and a mix that leans towards those."""
    gains = gains + _TINY
    best = np.zeros(len(options.circuit))
    np.maximum.at(best, options.cluster, gains)
    mix = (gains / best[options.cluster]) ** 2 + _LEAST_MIX
    mix /= np.bincount(options.cluster, mix)[options.cluster]
    return np.bincount(options.circuit, best, len(options.members)), mix


@dataclasses.dataclass(frozen=True)
class Choice:
    """A setting: one option for each cluster of a circuit. It cannot go if it has a floor."""

    circuit: int
    options: np.ndarray
    time: float
    floor: float


def _peel(options: Options, circuit: int, times: np.ndarray, floor: float) -> Iterator[Choice]:
    """Yields ever smaller settings whose sum tends to the options' times.

    Each cluster takes the option that it has the most time left for. With a floor, the first
    settings run through all of the options.
    """
    own = np.arange(*np.searchsorted(options.owner, [circuit, circuit + 1]))
    _, first, cluster = np.unique(options.cluster[own], return_index=True, return_inverse=True)
    place = np.arange(len(own)) - first[cluster]
    left = np.full((len(first), place.max() + 1), -np.inf)
    left[cluster, place] = times[own]
    owed, each = np.isfinite(left) & (floor > 0), np.arange(len(first))
    for turn in itertools.count():
        last_chance = owed.any(axis=1) & (owed.sum(axis=1) >= left.shape[1] - turn)
        best = np.where(last_chance[:, None] & ~owed, -np.inf, left).argmax(axis=1)
        least = floor * bool(owed.any())
        time = max(float(np.quantile(left[each, best], _QUANTILE)), least, 0)
        yield Choice(circuit, own[first] + best, time, least)
        left[each, best] -= time
        owed[each, best] = False


def choose(
    options: Options, times: np.ndarray, floor: np.ndarray, most: int, least_time: float
) -> list[Choice]:
    """Returns at most `most` settings that come near the options' times, sorted by circuit."""
    peels = [_peel(options, circuit, times, least) for circuit, least in enumerate(floor)]
    chosen: list[Choice] = []
    waiting = []
    for circuit, peel in enumerate(peels):
        while (choice := next(peel)).floor:
            chosen.append(choice)
        waiting.append((-choice.time, circuit, choice))
    heapq.heapify(waiting)
    while len(chosen) < most and waiting[0][2].time >= least_time:
        chosen.append(best := waiting[0][2])
        choice = next(peels[best.circuit])
        heapq.heapreplace(waiting, (-choice.time, best.circuit, choice))
    merged: dict[bytes, Choice] = {}
    for choice in chosen:
        if twin := merged.get(key := choice.options.tobytes()):
            choice = dataclasses.replace(twin, time=twin.time + choice.time)
        merged[key] = choice
    return sorted(merged.values(), key=lambda choice: choice.circuit)


def settle(
    options: Options,
    chosen: list[Choice],
    steps: int,
    rng: np.random.Generator,
    tick: Callable[[int], object],
) -> list[Choice]:
    """Improves the times of some settings."""
    taken = np.concatenate([choice.options for choice in chosen])
    edges = np.cumsum([0, *(len(choice.options) for choice in chosen)])
    holds = sparse.csr_array(
        (np.ones(len(taken)), taken, edges), (len(chosen), len(options.cluster))
    )
    floor = np.array([choice.floor for choice in chosen])
    time = np.maximum([choice.time for choice in chosen] - floor, floor / 10)
    time, step = time / time.sum(), np.zeros_like(time)
    for _ in range(steps):
        gains = holds @ options.gains((time + floor) @ holds, rng) + _TINY
        step = _moved(gains / (time @ gains), step, options)
        time = time * np.exp(step) / (time @ np.exp(step))
        tick(1)
    return [dataclasses.replace(c, time=t) for c, t in zip(chosen, time + floor, strict=True)]

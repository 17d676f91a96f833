"""Chooses the distinct moments that a generated design characterises."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from aces_cirq._device import gates
from aces_cirq._device.layout import Layout
from aces_cirq._experiment.moments import Moment
from aces_cirq._model.model import Model, group_indices


@dataclasses.dataclass(frozen=True)
class Layer:
    """A moment to characterise.

    Attributes:
        moment: its gates.
        purpose: "main", or "idles" or "groups" for an auxiliary moment. That exists for the sake
            of a few channels, and gets fewer circuits and rows.
    """

    moment: Moment
    purpose: str = "main"


def distinct(layers: Iterable[Layer]) -> list[Layer]:
    """Keeps the first of the layers that are equal modulo Paulis."""
    found: dict[bytes, Layer] = {}
    for layer in layers:
        found.setdefault(layer.moment.layer_key, layer)
    return list(found.values())


def directed(layout: Layout, pairs: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
    """Yields each native gate, in each of its directions, on some couplers."""
    for name in layout.two_qubit_gates:
        yield pairs, gates.TWO_QUBIT[name]
        if name == "CX":
            yield pairs[:, ::-1], gates.CX


def device_layers(layout: Layout, model: Model) -> list[Layer]:
    """Returns moments that hold every gate of the device, together and alone in each group."""
    n = len(layout._labels)
    idle = np.full(n, gates.IDLE)
    layers = [Layer(Moment.uniform(n, gates.of_kind(name))) for name in gates.CLASSES]
    for pairs in layout._layers:
        layers += [Layer(Moment.of(idle, *each)) for each in directed(layout, pairs)]
    layers += _idle_layers(layout)
    groups = group_indices(model, layout)
    return distinct([*layers, *_alone_layers(n, groups), *_coupler_layers(layout, groups)])


def _idle_layers(layout: Layout) -> list[Layer]:
    """Gives an idle to the qubits that are busy in every layer.

    They sit out half of a layer, so that IDLE lasts as long as a two-qubit gate on every qubit.
    """
    n = len(layout._labels)
    idle, uses = np.full(n, gates.IDLE), np.bincount(layout._couplers.ravel(), minlength=n)
    busy = uses == len(layout._layers)
    if n == 1 or not busy.any():
        return []
    pairs = max(layout._layers, key=len, default=np.zeros((0, 2), int))
    if len(pairs) > 1:
        moments = [Moment.of(idle, *next(directed(layout, pairs[k::2]))) for k in (0, 1)]
    else:
        turn = np.cumsum(busy) % 2
        moments = [Moment.of(np.where(busy & (turn == k), idle, gates.IDENTITY)) for k in (0, 1)]
    return [Layer(m, "idles") for m in moments if (m.gate[busy] == gates.IDLE).any()]


def _alone_layers(n: int, groups: list[list[int]]) -> Iterator[Layer]:
    """Runs each one-qubit gate on one member of each group, while the other members idle."""
    for position in range(max(map(len, groups), default=0)):
        focus = np.zeros(n, dtype=bool)
        focus[[group[position] for group in groups if position < len(group)]] = True
        resting = np.isin(np.arange(n), np.concatenate(groups)) & ~focus
        for name in gates.CLASSES:
            yield Layer(Moment.of(np.where(resting, gates.IDLE, gates.of_kind(name))), "groups")


def _coupler_layers(layout: Layout, groups: list[list[int]]) -> Iterator[Layer]:
    """Runs each coupler inside a group alone, and each two together, unless a layer does so."""
    n = len(layout._labels)
    couplers = set(map(tuple, layout._couplers.tolist()))
    layers = [set(map(tuple, pairs.tolist())) for pairs in layout._layers]
    wanted = []
    for group in groups:
        inside = [pair for pair in itertools.combinations(group, 2) if pair in couplers]
        choices = [{pair} for pair in inside]
        choices += [{a, b} for a, b in itertools.combinations(inside, 2) if not set(a) & set(b)]
        seen = [{pair for pair in layer if set(pair) & set(group)} for layer in layers]
        wanted.append([choice for choice in choices if choice not in seen])
    for together in itertools.zip_longest(*wanted):
        pairs = np.array(sorted(pair for choice in together if choice for pair in choice))
        for each in directed(layout, pairs):
            yield Layer(Moment.of(np.full(n, gates.IDLE), *each), "groups")

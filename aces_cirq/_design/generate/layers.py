"""Chooses the distinct moments that a generated design characterises."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from aces_cirq._device.device import Device
from aces_cirq._device.operations import CLIFFORDS, IDENTITY, IDLE
from aces_cirq._experiment.moments import Moment
from aces_cirq._model.model import Model, group_indices

ONE_OF_EACH_CLASS = range(0, CLIFFORDS, 4)


@dataclasses.dataclass(frozen=True)
class Layer:
    """A moment to characterise.

    Attributes:
        moment: its gates.
        purpose: "main", or "idles", "groups" or "gauge" for an auxiliary moment. That exists for
            the sake of a few channels, and gets fewer circuits and rows.
    """

    moment: Moment
    purpose: str = "main"


def distinct(layers: Iterable[Layer]) -> list[Layer]:
    """Keeps the first of the layers that are equal modulo Paulis."""
    found: dict[bytes, Layer] = {}
    for layer in layers:
        found.setdefault(layer.moment.layer_key, layer)
    return list(found.values())


def gate_choices(device: Device, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns each coupler's gates in each of their directions.

    Returns:
        (choices, couplers, 3) the two qubits in the gate's order, and the gate's number; and how
        many choices each coupler has. One that has fewer than the most goes through them again.
    """
    table, options = device.operations, []
    for number in table.native_pairs:
        for ordered in (pairs, pairs[:, ::-1])[: 1 + table[number].is_directed]:
            options.append(np.column_stack([ordered, np.full(len(pairs), number)]))
    runs = np.array([[device.runs(k, a, b) for a, b, k in each.tolist()] for each in options])
    counts, couplers = runs.sum(axis=0), np.arange(len(pairs))
    turns = np.arange(counts.max())[:, None] % counts
    chosen = np.argsort(~runs, axis=0, kind="stable")[turns, couplers]
    return np.array(options)[chosen, couplers], counts


def directed(device: Device, pairs: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yields pairs and their gates, until some couplers have had each gate in each direction."""
    choices, counts = gate_choices(device, pairs)
    for turn, each in enumerate(choices):
        yield each[counts > turn, :2], each[counts > turn, 2]


def device_layers(device: Device, model: Model) -> list[Layer]:
    """Returns moments that hold every gate of the device, together and alone in each group."""
    layers = [Layer(Moment.of(device, gate)) for gate in ONE_OF_EACH_CLASS]
    for pairs in device.layers:
        layers += [Layer(Moment.of(device, IDLE, *each)) for each in directed(device, pairs)]
    layers += _idle_layers(device)
    groups = group_indices(model, device)
    return distinct([*layers, *_alone_layers(device, groups), *_coupler_layers(device, groups)])


def _idle_layers(device: Device) -> list[Layer]:
    """Gives an idle to the qubits that are busy in every layer.

    They sit out half of a layer, so that IDLE lasts as long as a two-qubit gate on every qubit.
    """
    n = device.num_qubits
    uses = np.bincount(device.couplers.ravel(), minlength=n)
    busy = uses == len(device.layers)
    if n == 1 or not busy.any():
        return []
    pairs = max(device.layers, key=len, default=np.zeros((0, 2), int))
    if len(pairs) > 1:
        moments = [Moment.of(device, IDLE, *next(directed(device, pairs[k::2]))) for k in (0, 1)]
    else:
        turn = np.cumsum(busy) % 2
        moments = [Moment.of(device, np.where(busy & (turn == k), IDLE, IDENTITY)) for k in (0, 1)]
    return [Layer(m, "idles") for m in moments if m.waiting[busy].any()]


def _alone_layers(device: Device, groups: list[list[int]]) -> Iterator[Layer]:
    """Runs each one-qubit gate on one member of each group, while the other members idle."""
    n = device.num_qubits
    grouped = np.isin(np.arange(n), list(itertools.chain(*groups)))
    for position in range(max(map(len, groups), default=0)):
        focus = np.zeros(n, dtype=bool)
        focus[[group[position] for group in groups if position < len(group)]] = True
        for gate in ONE_OF_EACH_CLASS:
            yield Layer(Moment.of(device, np.where(grouped & ~focus, IDLE, gate)), "groups")


def _coupler_layers(device: Device, groups: list[list[int]]) -> Iterator[Layer]:
    """Runs each coupler inside a group alone, and each two together, unless a layer does so."""
    couplers = set(map(tuple, device.couplers.tolist()))
    layers = [{q: (a, b) for a, b in pairs.tolist() for q in (a, b)} for pairs in device.layers]
    wanted = []
    for group in groups:
        inside = [pair for pair in itertools.combinations(group, 2) if pair in couplers]
        choices = [{pair} for pair in inside]
        choices += [{a, b} for a, b in itertools.combinations(inside, 2) if not set(a) & set(b)]
        seen = [{layer[q] for q in group if q in layer} for layer in layers]
        wanted.append([choice for choice in choices if choice not in seen])
    for together in itertools.zip_longest(*wanted):
        pairs = np.array(sorted(pair for choice in together if choice for pair in choice))
        for each in directed(device, pairs):
            yield Layer(Moment.of(device, IDLE, *each), "groups")

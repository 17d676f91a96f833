"""Couplers and layers, as pairs (a, b) of qubit indices with a < b."""

from __future__ import annotations

import collections
from collections.abc import Iterable, Sequence

import numpy as np

from aces_cirq._util.errors import LayoutError, first_few
from aces_cirq._util.limits import MAX_COUPLER_CONFLICTS

Pair = tuple[int, int]
Position = Sequence[int]


def nearest_neighbours(positions: Sequence[Position]) -> set[Pair]:
    """Returns the adjacent pairs among sorted (row, column) positions."""
    index = {(row, col): i for i, (row, col) in enumerate(positions)}
    return {
        (i, index[beside])
        for (row, col), i in index.items()
        for beside in ((row, col + 1), (row + 1, col))
        if beside in index
    }


def regular_layers(
    positions: Sequence[Position], couplers: Iterable[Pair]
) -> list[list[Pair]] | None:
    """Splits couplers by direction and parity, or returns None if one is not adjacent.

    A coupler's pattern depends on its own coordinates alone, so a patch of a chip gets the
    layers of the whole chip.
    """
    patterns: list[list[Pair]] = [[], [], [], []]
    for a, b in sorted(couplers):
        (row, col), (other_row, other_col) = positions[a], positions[b]
        if (other_row, other_col) == (row, col + 1):
            patterns[col % 2].append((a, b))
        elif (other_row, other_col) == (row + 1, col):
            patterns[2 + row % 2].append((a, b))
        else:
            return None
    return [pattern for pattern in patterns if pattern]


def default_layers(positions: Sequence[Position], couplers: set[Pair]) -> list[list[Pair]]:
    """Returns the regular patterns where they apply, and otherwise a greedy edge colouring."""
    regular = regular_layers(positions, couplers)
    if regular is not None:
        return regular
    degrees = collections.Counter(qubit for pair in couplers for qubit in pair)
    if sum(degree * (degree - 1) // 2 for degree in degrees.values()) > MAX_COUPLER_CONFLICTS:
        raise LayoutError(
            f"{len(couplers):,} couplers, up to {max(degrees.values()):,} on one qubit, are too "
            "many to colour. List the layers, or keep fewer couplers."
        )
    import networkx as nx

    line_graph = nx.line_graph(nx.Graph(sorted(couplers)))
    # The line graph comes out in set order; the colouring must not depend on that.
    order = sorted(line_graph, key=lambda pair: (-line_graph.degree[pair], sorted(pair)))
    layers = collections.defaultdict(list)
    for pair, colour in nx.greedy_color(line_graph, lambda *_: order).items():
        layers[colour].append((min(pair), max(pair)))
    return [sorted(layers[colour]) for colour in sorted(layers)]


def check_layers(
    layers: Sequence[Sequence[Pair]], couplers: set[Pair], dead: set[Pair], labels: Sequence[str]
) -> list[list[Pair]]:
    """Returns listed layers without their dead couplers, and checks that they cover the rest."""
    kept = {}
    for number, layer in enumerate(layers, start=1):
        live = sorted(set(layer) - dead)
        where = f"Layer {number} of {len(layers)}"
        if strangers := [pair for pair in live if pair not in couplers]:
            raise LayoutError(
                f"{where} has pairs that are not couplers: {name_pairs(strangers, labels)}. "
                "Correct them, or list them in couplers."
            )
        uses = collections.Counter(qubit for pair in live for qubit in pair)
        if shared := [labels[qubit] for qubit, count in uses.items() if count > 1]:
            raise LayoutError(
                f"{where} uses {first_few(shared)} in more than one pair. "
                "Move one of the pairs to another layer."
            )
        if live:
            kept[tuple(live)] = live
    if missing := couplers.difference(*kept):
        raise LayoutError(
            f"No layer holds {name_pairs(sorted(missing), labels)}. "
            "Add each coupler to a layer, or to dead_couplers."
        )
    return list(kept.values())


def name_pairs(pairs: Iterable[Pair], labels: Sequence[str]) -> str:
    """Names the first few pairs for a message."""
    return first_few(f"({labels[a]}, {labels[b]})" for a, b in pairs)


def frozen_pairs(pairs: Sequence[Sequence[int]] | np.ndarray) -> np.ndarray:
    """Returns a read-only integer array of shape (k, 2)."""
    array = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    array.flags.writeable = False
    return array

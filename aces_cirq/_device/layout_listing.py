"""The qubits that a layout's keys list, and the pairs and places that they give them."""

from __future__ import annotations

import contextlib
import itertools
import numbers
from collections.abc import Iterator, Mapping
from typing import Any

from aces_cirq._device import layout_graph, qubit_objects
from aces_cirq._device.layout_graph import Pair
from aces_cirq._device.layout_labels import (
    Kind,
    as_list,
    brief,
    coordinates_of,
    find_qubit,
    kind_of,
    label_order,
    lattice_of,
    qubit_label,
)
from aces_cirq._util.errors import LayoutError, first_few
from aces_cirq._util.limits import MAX_QUBITS

_FARTHEST = 1e9


class Listing:
    """Every qubit that a layout names, dead ones included, while its keys are checked.

    Attributes:
        labels: The qubits, sorted.
        objects: The user's own qubit for each label that cannot spell it.
        coordinates: As in `Device`.
    """

    def __init__(self, qubits: object, name: str) -> None:
        if isinstance(qubits, Iterator | range):
            qubits = list(itertools.islice(qubits, MAX_QUBITS + 1))
        listed = as_list(qubits, '["q0_0", "q0_1"]')
        check_size(len(listed))
        labels = [qubit_label(qubit) for qubit in listed]
        self.name, self.labels = name, sorted(labels, key=label_order)
        if twice := [a for a, b in itertools.pairwise(self.labels) if a == b]:
            own_text = ", and give each its own str()" * (kind_of(twice[0]) == Kind.OTHER)
            raise LayoutError(
                f"{first_few(twice)} is listed twice. List each qubit once{own_text}."
            )
        self.objects = {
            label: qubit
            for label, qubit in zip(labels, listed, strict=True)
            if kind_of(label) == Kind.OTHER and not isinstance(qubit, str)
        }
        self.index = {label: i for i, label in enumerate(self.labels)}
        self.coordinates = coordinates_of(self.labels)
        self._dead_couplers: set[Pair] = set()

    def check_neighbours(self) -> None:
        """Raises unless the labels say which qubits are neighbours."""
        if len(self.labels) > 1 and not lattice_of(self.labels):
            on_line = [label for label in self.labels if kind_of(label) == Kind.LINE]
            if on_line and kind_of(self.labels[0]) == Kind.GRID:
                raise LayoutError(
                    f"Line qubits ({first_few(on_line)}) are mixed with grid qubits. Use one kind, "
                    "or list the couplers."
                )
            raise LayoutError(
                "These qubits are not all on a grid or a line, so they have no nearest neighbours. "
                f"List the couplers, like couplers = {[self.labels[:2]]}."
            )

    def indices(self, qubits: object) -> list[int]:
        """Returns the indices of a list of qubits."""
        listed = as_list(qubits, str(self.labels[:2]))
        return [find_qubit(qubit, self.index, self.name) for qubit in listed]

    def positions(self, given: object, live: list[int]) -> tuple[tuple[float, float], ...]:
        """Returns where maps draw each live qubit, or nothing if that is left to them."""
        if given is None and len(self.objects) == len(self.labels):
            given = qubit_objects.own_positions(self.objects)
        places = {}
        for index, place in self._table(given, "[0, 1.5]").items():
            pair = as_list(place, "[0, 1.5]")
            if len(pair) != 2 or not all(map(_is_coordinate, pair)):
                raise LayoutError(
                    f"{brief(place)} is no place for {self.labels[index]}. Give its distance down "
                    "and across, like [0, 1.5]."
                )
            places[index] = float(pair[0]), float(pair[1])
        if not places:
            return ()
        owners = {places[i]: i for i in live if i in places}
        if unplaced := sorted(set(live) - set(owners.values())):
            raise LayoutError(
                f"{first_few(self.labels[i] for i in unplaced)} has no place of its own. Give "
                "every qubit a different one, or leave positions out."
            )
        return tuple(places[i] for i in live)

    def json_texts(self, given: object, live: list[int]) -> dict[str, str]:
        """Returns Cirq's JSON of each live qubit that needs it and has it."""
        texts = self._table(given, "'{\"cirq_type\": ...}'")
        for index, text in texts.items():
            if not isinstance(text, str) or kind_of(self.labels[index]) != Kind.OTHER:
                raise LayoutError(
                    f"{self.labels[index]} = {brief(text)} is not valid. Give the text of "
                    "cirq.to_json, and only for a qubit whose label begins with q:."
                )
        texts |= {self.index[q]: qubit_objects.as_json(own) for q, own in self.objects.items()}
        return {self.labels[i]: texts[i] for i in live if texts.get(i)}

    def _table(self, given: object, example: str) -> dict[int, Any]:
        if given is None:
            return {}
        if not isinstance(given, Mapping):
            raise LayoutError(
                f"{brief(given)} is not a table. Write it like {{{self.labels[0]!r} = {example}}}."
            )
        table = dict(zip(self.indices(list(given)), given.values(), strict=True))
        if len(table) < len(given):
            raise LayoutError("A qubit stands twice, in two spellings. Keep one.")
        return table

    def pairs(self, listed: object) -> list[Pair]:
        """Returns a list of pairs as indices, the lower one first."""
        return [(min(pair), max(pair)) for pair in self.ordered_pairs(listed)]

    def ordered_pairs(self, listed: object) -> list[Pair]:
        """Returns a list of pairs as indices, each in the order given."""
        pairs = []
        example = str([self.labels[:2]])
        for item in as_list(listed, example):
            ends = self.indices(as_list(item, example))
            if len(ends) != 2 or ends[0] == ends[1]:
                raise LayoutError(
                    f"{brief(item)} is not a pair of different qubits. Write it like {example}."
                )
            pairs.append((ends[0], ends[1]))
        return pairs

    def wire(
        self, couplers: object, layers: object, dead_qubits: set[int], dead_couplers: object
    ) -> tuple[list[Pair], list[list[Pair]]]:
        """Returns the live couplers, sorted, and their layers."""
        with blame("couplers"):
            if couplers is None:
                pairs = layout_graph.nearest_neighbours(self.coordinates)
            else:
                pairs = set(self.pairs(couplers))
        with blame("dead_couplers"):
            dead = set(self.pairs(dead_couplers))
            if strangers := sorted(dead - pairs):
                raise LayoutError(
                    "These pairs are not couplers: "
                    f"{layout_graph.name_pairs(strangers, self.labels)}. Correct or remove them."
                )
        dead.update(pair for pair in pairs if not dead_qubits.isdisjoint(pair))
        pairs, self._dead_couplers = pairs - dead, dead
        with blame("layers"):
            if layers is None:
                return sorted(pairs), layout_graph.default_layers(self.coordinates, pairs)
            listed = [self.pairs(layer) for layer in as_list(layers, str([[self.labels[:2]]]))]
            return sorted(pairs), layout_graph.check_layers(listed, pairs, dead, self.labels)

    def live_gate_pairs(
        self, listed: Mapping[str, list[Pair]], couplers: list[Pair], covers_all: bool
    ) -> dict[str, list[Pair]]:
        """Returns each gate's ordered pairs, sorted and without the dead ones.

        Args:
            listed: The pairs of some gates.
            couplers: The live couplers, from `wire`.
            covers_all: Whether there is no other gate, so that each coupler needs one of these.
        """
        used = {(min(pair), max(pair)) for own in listed.values() for pair in own}
        if strangers := sorted(used.difference(couplers, self._dead_couplers)):
            raise LayoutError(
                f"These pairs are not couplers: {layout_graph.name_pairs(strangers, self.labels)}. "
                "Correct them, or list them in couplers."
            )
        if covers_all and (bare := sorted(set(couplers) - used)):
            raise LayoutError(
                f"No gate runs on {layout_graph.name_pairs(bare, self.labels)}. List each coupler "
                "under a gate, or in dead_couplers."
            )
        return {
            gate: sorted({p for p in own if (min(p), max(p)) not in self._dead_couplers})
            for gate, own in listed.items()
        }


def _is_coordinate(value: Any) -> bool:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return real and abs(value) < _FARTHEST


def check_size(count: int) -> None:
    """Raises a `LayoutError` unless a layout may have this many qubits."""
    if count < 1:
        raise LayoutError("There are no qubits. Give at least one.")
    if count > MAX_QUBITS:
        raise LayoutError(
            f"{count:,} qubits are over the limit of {MAX_QUBITS:,}. "
            "Characterise the device in smaller patches."
        )


@contextlib.contextmanager
def blame(where: str) -> Iterator[None]:
    """Puts a file or a key in front of the message of any `LayoutError` raised inside."""
    try:
        yield
    except LayoutError as error:
        raise LayoutError(f"{where}: {error}") from None

"""The paper's random mirror circuits."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from aces_cirq._design.generate.layers import gate_choices
from aces_cirq._device.device import Device
from aces_cirq._device.layout import Layout, device_of
from aces_cirq._device.operations import CLASSES, SECOND
from aces_cirq._experiment.circuits import check_depth
from aces_cirq._experiment.moments import Moment
from aces_cirq._util.errors import DesignError, check_type, whole_number
from aces_cirq._util.seeds import Seed, seed_number

if TYPE_CHECKING:
    import cirq


def mirror_circuits(
    layout: Layout, depths: Iterable[int], *, tail: int = 4, seed: Seed = 0
) -> list[cirq.Circuit]:
    """Returns random circuits of the form U, then U's inverse, then a short random tail.

    Moments of one-qubit Cliffords alternate with the layout's two-qubit layers, in which the other
    qubits get one-qubit gates too. The mirror keeps Paulis from spreading, and the tail breaks the
    symmetry that would leave the design short of rank. Gates are dealt from shuffled decks, so
    that each qubit and coupler meets all of its gates about equally often.

    Args:
        layout: The device.
        depths: The number of moments of U, for each circuit.
        tail: The number of moments of the tail.
        seed: Seeds the choice of gates.

    Returns:
        Circuits of `2 * depth + tail` moments, for `Design.from_circuits`. Two-qubit gates are
        inverted up to Paulis, which keeps them native.

    Raises:
        DesignError: An option is not valid, or the layout has no gate that undoes one of its own.

    Example:
        >>> [len(circuit) for circuit in aces.mirror_circuits(layout, [0, 2, 8])]
        [4, 8, 20]
    """
    import cirq

    from aces_cirq._experiment.to_cirq import cirq_moment

    device = device_of(layout)
    check_type("depths", depths, Iterable, "Give one depth for each circuit, such as [0, 2, 8].")
    halves, tail = [whole_number("depths", d) for d in depths], whole_number("tail", tail)
    check_depth(2 * max(halves, default=0) + tail, "The deepest mirror circuit")
    rng = np.random.default_rng(seed_number(seed))
    halfway, tails = _random_moments(device, rng), _random_moments(device, rng)
    circuits = []
    for half in halves:
        there = list(itertools.islice(halfway, half))
        back = [_inverse(moment, device) for moment in reversed(there)]
        moments = [*there, *back, *itertools.islice(tails, tail)]
        circuits.append(cirq.Circuit.from_moments(*(cirq_moment(m, device) for m in moments)))
    return circuits


def _inverse(moment: Moment, device: Device) -> Moment:
    numbers, reverse = moment.operation.copy(), np.zeros(device.num_qubits, bool)
    for number in np.setdiff1d(moment.operation, SECOND).tolist():
        if (found := moment.table.inverse(number)) is None:
            raise DesignError(
                f"No gate of {device.name} undoes {moment.table[number].name}, so its circuits "
                "cannot be mirrored. Use make_design, or add the inverse to the layout."
            )
        numbers[moment.operation == number], reverse[moment.operation == number] = found
    pairs = moment.pairs
    turned = np.where(reverse[pairs[:, :1]], pairs[:, ::-1], pairs)
    for (a, b), number in zip(turned.tolist(), numbers[pairs[:, 0]].tolist(), strict=True):
        if not device.runs(number, a, b):
            raise DesignError(
                f"{device.name} has no {moment.table[number].name} on {device.labels[a]} "
                f"{device.labels[b]} to undo its gate there, so its circuits cannot be mirrored. "
                "Use make_design."
            )
    return Moment.of(device, numbers, turned, numbers[pairs[:, 0]])


def _decks(rng: np.random.Generator, cards: int, hands: int) -> Iterator[np.ndarray]:
    """Yields one card for each hand, and reshuffles each hand's deck when it runs out."""
    while True:
        yield from rng.permuted(np.tile(np.arange(cards), (hands, 1)), axis=1).T


def _random_moments(device: Device, rng: np.random.Generator) -> Iterator[Moment]:
    one_qubit = (4 * cards for cards in _decks(rng, len(CLASSES), device.num_qubits))
    options = [gate_choices(device, pairs)[0] for pairs in device.layers]
    decks = [_decks(rng, *each.shape[:2]) for each in options]
    for layer in itertools.cycle(range(len(options) or 1)):
        yield Moment.of(device, next(one_qubit))
        if options:
            cards = next(decks[layer])
            chosen = options[layer][cards, np.arange(len(cards))]
            yield Moment.of(device, next(one_qubit), chosen[:, :2], chosen[:, 2])

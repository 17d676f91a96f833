"""The circuits that learn moments with T gates.

Each such moment runs in one echo, with every Pauli of each of its channels as input, and then in
many. So does the moment that closes the echoes, which gives its own errors, and thereby full rank.
No Pauli spreads beyond a pair of qubits, so a moment takes the same few settings on any chip.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from aces_cirq._design.generate.inputs import Inputs
from aces_cirq._design.generate.layers import Layer, distinct
from aces_cirq._design.generate.templates import Template
from aces_cirq._device.device import Device
from aces_cirq._device.operations import IDENTITY
from aces_cirq._experiment.echoes import echo, only_t_gates
from aces_cirq._experiment.moments import Moment, stages_of
from aces_cirq._model.model import Model
from aces_cirq._pauli.stages import block_order
from aces_cirq._util.errors import DesignError

# The device time of each setting, as for the moments of Clifford gates.
_ONCE = 4.0
_REPEATED = 10.0


def chosen_t_moments(
    device: Device, model: Model, given: Sequence[Moment], max_depth: int
) -> list[Moment]:
    """Returns a user's distinct moments with T gates, and enough of those that close their echoes.

    Raises:
        DesignError: They cannot be learned under this model, or at this depth.
    """
    own = [layer.moment for layer in distinct(Layer(m) for m in given if m.has_t_gate)]
    if not own:
        return []
    if model.context == "previous":
        raise DesignError(
            "context='previous' cannot be learned with T gates: in a design, each is followed by "
            "the gate that undoes it. Use context='layer'."
        )
    if max_depth < 2:
        raise DesignError(
            "A T gate is learned together with its inverse, which takes two moments. Give "
            "max_depth=2 or more."
        )
    if any(moment.window for moment in own):
        raise DesignError(
            "The circuit has a T gate in the same moment as a measurement, a reset or a wait in "
            "mid-circuit. Put the T gate in a moment before or after it."
        )
    closing = dict(enumerate(only_t_gates(moment, device) for moment in own))
    needed = [closing[k] for k in Inputs(device, model).covering(closing)]
    return [layer.moment for layer in distinct(map(Layer, [*own, *needed]))]


def gauge_layers(device: Device, moments: Sequence[Moment]) -> list[Layer]:
    """Returns a moment of S gates on the qubits that have T gates, if there are any.

    An echo keeps X and Y apart, but a single T gate does not. To predict one takes the difference
    of their readout errors, which only a gate that exchanges them shows.
    """
    if not moments:
        return []
    has_t = np.any([moment.turns for moment in moments], axis=0)
    gates = np.where(has_t, device.operations.number("S"), IDENTITY)
    return [Layer(Moment.of(device, gates), "gauge")]


def echo_templates(
    device: Device, model: Model, moments: Sequence[Moment], max_depth: int
) -> Iterator[Template]:
    """Yields the circuits of some moments with T gates."""
    inputs = Inputs(device, model)
    for moment in moments:
        paulis = inputs.spanning(moment)
        yield Template(echo(moment, device, 1), paulis, _ONCE)
        if repeated := repeated_echoes(moment, device, max_depth):
            yield Template(repeated, paulis, _REPEATED)


def repeated_echoes(moment: Moment, device: Device, max_depth: int) -> list[Moment]:
    """Returns an even number of echoes, of which half open with T and half with its inverse.

    They change over each time that the moment's other gates have come full circle, so that every
    Pauli meets both kinds alike.
    """
    run = block_order(stages_of([moment]), [0], max_depth // 4) or 1
    block = [*echo(moment, device, 1) * run, *echo(moment, device, -1) * run]
    return block * (max_depth // len(block))

"""Echoes: a moment with T gates, and then one that undoes them. A design has T gates only so."""

from __future__ import annotations

import dataclasses

import numpy as np

from aces_cirq._device import t_gates
from aces_cirq._device.device import Device
from aces_cirq._device.operations import IDENTITY
from aces_cirq._experiment.circuits import Circuits
from aces_cirq._experiment.moments import Moment


def only_t_gates(moment: Moment, device: Device) -> Moment:
    """Returns a moment's T gates, with I gates on all other qubits."""
    return Moment.of(device, np.where(moment.turns != 0, moment.operation, IDENTITY))


def echo(moment: Moment, device: Device, turn: int) -> tuple[Moment, Moment]:
    """Returns a moment with all its T gates turning one way, and the moment that undoes them.

    The second has a gate on every qubit, so it also carries the twirl of the first.
    """
    number, has_t = device.operations.number, moment.turns != 0
    operation = np.where(has_t, np.uint8(number(t_gates.KEYS[turn])), moment.operation)
    closing = np.where(has_t, number(t_gates.closing_key(-turn)), IDENTITY)
    return dataclasses.replace(moment, operation=operation), Moment.of(device, closing)


def are_all_closed(circuits: Circuits) -> bool:
    """Whether every T gate is half of an echo, without which the circuits' flows do not hold."""
    table, operation = circuits.device.operations, circuits.stages.operation
    closing = (table.turn * table.closes_echo)[operation]
    opening = table.turn[operation] - closing
    for circuit in np.flatnonzero(circuits.has_echoes):
        sequence = circuits.sequences[circuit]
        first, second = np.unique([sequence[:-1], sequence[1:]], axis=1)
        unpaired = closing[sequence[0]], opening[sequence[-1]], opening[first] + closing[second]
        if any(each.any() for each in unpaired):
            return False
    return True

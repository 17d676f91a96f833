"""The paper's G-twisted Pauli twirl, as a Pauli frame that the one-qubit gates carry.

Each one-qubit gate undoes the frame that reaches it and leaves a fresh random one. Two-qubit gates
and idle qubits pass the frame on. A twirl therefore equals its plain circuit followed by the last
frame, whose only effect is to flip known bits.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from aces_cirq._data.shots import Twirls
from aces_cirq._device.device import Device
from aces_cirq._device.operations import IDENTITY, IDLE
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._experiment.moments import Moment, stages_of
from aces_cirq._pauli import algebra
from aces_cirq._run.balance import Balancer

_ANTICOMMUTING = np.array([0, algebra.Z, algebra.Z, algebra.X], dtype=np.uint8)


# For each letter, a gate that takes Z to it and a gate that takes it to Z.
_PREPARE = ("I", "SQRT_Y", "SQRT_X_DAG", "I")
_MEASURE = ("I", "SQRT_Y_DAG", "SQRT_X", "I")


class Twirler:
    """Writes out the settings of one experiment, and draws their twirls."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment, circuits, device = experiment, experiment.circuits, experiment.device
        self._balancer = Balancer(experiment)
        self._as_run = [_as_run(moment, circuits.twirl, device) for moment in circuits.moments]
        self._prepare = np.array([*map(device.operations.number, _PREPARE)])
        self._measure = np.array([*map(device.operations.number, _MEASURE)])

    def moments(self, setting: int) -> list[Moment]:
        """Returns a setting's moments before twirling, with its two rotations."""
        settings, device = self.experiment.settings, self.experiment.device
        sequence = self.experiment.circuits.sequences[settings.circuit[setting]]
        return [
            Moment.of(device, self._prepare[settings.prepare[setting]]),
            *(moment for index in sequence for moment in self._as_run[index]),
            Moment.of(device, self._measure[settings.measure[setting]]),
        ]

    @functools.cached_property
    def num_carriers(self) -> np.ndarray:
        """The number of one-qubit gates that carry the twirl, in each setting."""
        ends = 2 * self.experiment.device.num_qubits
        return ends + self.summed(lambda moment: int(moment.carriers.sum()))

    def summed(self, size: Callable[[Moment], float]) -> np.ndarray:
        """Returns, for each setting, a sum over the moments between its two rotations."""
        each = np.array([sum(map(size, moments)) for moments in self._as_run] or [0])
        sums = np.array([each[sequence].sum() for sequence in self.experiment.circuits.sequences])
        return sums[self.experiment.settings.circuit]

    def draw(self, setting: int, twirls: int, seed: int) -> Twirls:
        """Returns a setting's twirls, from a random stream of its own."""
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(1, setting)))
        moments = self.moments(setting)
        signs, flips = self._balancer.draw(twirls, rng)
        # Of the first and the last frame, the part that shows is balanced and the rest is random.
        basis = self.experiment.settings.prepare[setting].astype(np.uint8)[:, None]
        unseen = rng.integers(2, size=(2, *signs.shape), dtype=np.uint8)
        ends = {
            0: signs * _ANTICOMMUTING[basis] ^ unseen[0] * basis,
            len(moments) - 1: flips * algebra.X ^ unseen[1] * algebra.Z,
        }
        stages, frame, gates = stages_of(moments), np.zeros_like(signs), []
        for position, moment in enumerate(moments):
            frame = stages.apply_dense(position, frame)
            carriers = np.flatnonzero(moment.carriers)
            fresh = ends.get(position)
            if fresh is None:
                fresh = rng.integers(4, size=(len(carriers), twirls), dtype=np.uint8)
            # The two low bits of a gate's number are the Pauli that follows it.
            gates.append(moment.operation[carriers, None] ^ frame[carriers] ^ fresh)
            frame[carriers] = fresh
        return Twirls(np.concatenate(gates), signs, flips)


def _as_run(moment: Moment, twirl: str, device: Device) -> tuple[Moment, ...]:
    """Adds the I gates that carry a dressed twirl."""
    if twirl == "merged" or not moment.takes_time:
        return (moment,)
    if moment.is_two_qubit:
        return Moment.of(device, np.where(moment.carriers, IDLE, IDENTITY)), moment
    return (moment.replacing(moment.waiting, IDENTITY),)

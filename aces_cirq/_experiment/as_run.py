"""The settings of an experiment as a sampler gets them, before the twirl's Paulis are drawn."""

from __future__ import annotations

import enum
import functools
from collections.abc import Callable

import numpy as np

from aces_cirq._device.device import Device
from aces_cirq._device.operations import IDENTITY, IDLE
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._experiment.moments import Moment
from aces_cirq._pauli import algebra

# For each letter, a gate that takes Z to it and a gate that takes it to Z.
_PREPARE = ("I", "SQRT_Y", "SQRT_X_DAG", "I")
_MEASURE = ("I", "SQRT_Y_DAG", "SQRT_X", "I")


class Demand(enum.IntFlag):
    """What not every sampler can do in mid-circuit. The least usual has the highest value."""

    WAIT = enum.auto()
    RESET = enum.auto()
    MEASURE = enum.auto()


class AsRun:
    """Writes out the settings of one experiment, and measures their size."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment, circuits, device = experiment, experiment.circuits, experiment.device
        self._as_run = [
            moments_as_run(moment, circuits.twirl, device) for moment in circuits.moments
        ]
        self._prepare = np.array([*map(device.operations.number, _PREPARE)], np.uint8)
        self._measure = np.array([*map(device.operations.number, _MEASURE)])

    def moments(self, setting: int) -> list[Moment]:
        """Returns a setting's moments before twirling, with its two rotations."""
        settings, device = self.experiment.settings, self.experiment.device
        sequence = self.experiment.circuits.sequences[settings.circuit[setting]]
        return [
            Moment.of(device, self.preparations[setting]),
            *(moment for index in sequence for moment in self._as_run[index]),
            Moment.of(device, self._measure[settings.measure[setting]]),
        ]

    @functools.cached_property
    def preparations(self) -> np.ndarray:
        """The (settings, qubits) gates of the first rotation."""
        return self._prepare[self.experiment.settings.prepare]

    @functools.cached_property
    def num_carriers(self) -> np.ndarray:
        """The number of one-qubit gates that carry the twirl, in each setting."""
        ends = 2 * self.experiment.device.num_qubits
        return ends + self.summed(lambda moment: int(moment.carriers.sum()))

    @functools.cached_property
    def num_bits(self) -> np.ndarray:
        """The bits of one shot of each setting: one for each qubit, and then its records."""
        circuits = self.experiment.circuits
        return circuits.num_qubits + circuits.num_records[self.experiment.settings.circuit]

    @functools.cached_property
    def demands(self) -> np.ndarray:
        """What each setting needs of a sampler beyond gates, as a sum of `Demand`s."""
        circuits = self.experiment.circuits
        each = np.array([*map(_demands, circuits.moments)], int)
        sums = np.array([np.bitwise_or.reduce(each[sequence]) for sequence in circuits.sequences])
        return sums[self.experiment.settings.circuit]

    @functools.cached_property
    def durations_ns(self) -> np.ndarray:
        """How long a shot of each setting takes, with the moments that a dressed twirl adds."""
        device = self.experiment.device
        ends = device.durations_ns.measure + device.durations_ns.reset
        return ends + self.summed(lambda moment: moment.duration_ns(device))

    @functools.cached_property
    def structure(self) -> np.ndarray:
        """A number for each setting, equal where one circuit with symbols can run both."""
        numbers: dict[bytes, int] = {}

        def number(key: bytes) -> int:
            return numbers.setdefault(key, len(numbers))

        each = np.array([number(b"".join(map(_outline, run))) for run in self._as_run], int)
        sequences = self.experiment.circuits.sequences
        circuits = np.array([number(each[sequence].tobytes()) for sequence in sequences])
        return circuits[self.experiment.settings.circuit]

    def summed(self, size: Callable[[Moment], float]) -> np.ndarray:
        """Returns, for each setting, a sum over the moments between its two rotations."""
        each = np.array([sum(map(size, moments)) for moments in self._as_run] or [0])
        sums = np.array([each[sequence].sum() for sequence in self.experiment.circuits.sequences])
        return sums[self.experiment.settings.circuit]


def tilts_z(moment: Moment) -> np.ndarray:
    """Whether each qubit's one-qubit gate takes Z to X or Y, which no Pauli of a twirl changes."""
    z_on_first = 4 * algebra.Z
    return moment.table.image[moment.operation, z_on_first] != z_on_first


def _demands(moment: Moment) -> int:
    has = moment.wait_ns, moment.resetting.any(), moment.measuring.any()
    return sum(demand for demand, needed in zip(Demand, has, strict=True) if needed)


def _outline(moment: Moment) -> bytes:
    """Returns what is left of a moment when symbols stand for its one-qubit gates.

    Gates that tilt Z are kept apart from those that do not. Either kind needs two symbols, but a
    gate that may be both needs three, which would make a deep job larger by half.
    """
    gates = np.where(moment.carriers, -1 - tilts_z(moment), moment.operation.astype(int))
    return gates.tobytes() + moment.partner.tobytes() + np.float64(moment.wait_ns).tobytes()


def moments_as_run(moment: Moment, twirl: str, device: Device) -> tuple[Moment, ...]:
    """Adds the I gates that carry a dressed twirl."""
    if twirl != "dressed" or not moment.takes_time:
        return (moment,)
    if moment.needs_twirl:
        return Moment.of(device, np.where(moment.carriers, IDLE, IDENTITY)), moment
    return (moment.replacing(moment.waiting, IDENTITY),)

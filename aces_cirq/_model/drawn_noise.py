"""Noise from a few rates: even, random, or at those of a calibration."""

from __future__ import annotations

import dataclasses
import numbers
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from aces_cirq._device.operations import IDLE
from aces_cirq._experiment.windows import window_ns
from aces_cirq._model.calibration import CalibrationRates
from aces_cirq._model.channel_types import MEASURE, ChannelType
from aces_cirq._model.channels import Channels
from aces_cirq._model.noise import Noise
from aces_cirq._model.transfer import compose
from aces_cirq._pauli import algebra
from aces_cirq._util.errors import DesignError
from aces_cirq._util.memory import explains_memory
from aces_cirq._util.seeds import Seed, seed_number

if TYPE_CHECKING:
    import cirq_google

_Draw = Callable[[ChannelType, np.ndarray, bool], np.ndarray]
"""Gives rows of Pauli probabilities for a gate's type and rows of its qubits. With the flag, they
are those of qubits that wait as long as a measurement takes."""

# A Pauli channel of total p, spread evenly, flips a bit with probability 2p / 3.
_TOTAL_PER_FLIP = 1.5
_LARGEST_RATE = 0.3


@dataclasses.dataclass(frozen=True)
class Rates:
    """The rates that `PauliNoise` describes."""

    one_qubit: float
    two_qubit: float
    readout: float
    prep: float
    mid_circuit: float | None
    reset: float | None
    wait: float | None

    def check(self, most: float) -> None:
        """Refuses a rate that is no number from 0 to `most`."""
        for name, rate in vars(self).items():
            if rate is None and name in ("mid_circuit", "reset", "wait"):
                continue
            if not isinstance(rate, numbers.Real) or not 0 <= float(rate) <= most:
                raise DesignError(
                    f"{name}={rate!r} is not valid. Give a probability from 0 to {most}: "
                    "0.005 means 0.5%."
                )

    def total(self, kind: ChannelType, waiting: bool) -> float:
        """Returns the total Pauli error of a kind of channel."""
        if waiting or kind.is_measurement:
            given = self.wait if waiting else self.mid_circuit
            return self.readout if given is None else given
        if kind.is_reset and self.reset is not None:
            return _TOTAL_PER_FLIP * self.reset
        if kind.is_flip:
            return _TOTAL_PER_FLIP * (self.readout if kind.is_readout else self.prep)
        return self.two_qubit if kind.is_two_qubit_gate else self.one_qubit


def even_noise(channels: Channels, rates: Rates) -> Noise:
    """Does the work of `PauliNoise.depolarizing`."""
    rates.check(_LARGEST_RATE)

    def draw(kind: ChannelType, qubits: np.ndarray, waiting: bool) -> np.ndarray:
        return _even(np.full(len(qubits), rates.total(kind, waiting)), kind)

    return _drawn(channels, draw)


def random_noise(channels: Channels, rates: Rates, seed: Seed) -> Noise:
    """Does the work of `PauliNoise.random`."""
    rates.check(_LARGEST_RATE / 2)
    rng = np.random.default_rng(seed_number(seed))

    def draw(kind: ChannelType, qubits: np.ndarray, waiting: bool) -> np.ndarray:
        shares = rng.dirichlet(np.ones(4**kind.size - 1), len(qubits))
        return rates.total(kind, waiting) * rng.uniform(0.5, 2, (len(qubits), 1)) * shares

    return _drawn(channels, draw)


def calibrated_noise(channels: Channels, calibration: cirq_google.Calibration) -> Noise:
    """Does the work of `PauliNoise.from_calibration`."""
    rates, labels = CalibrationRates(calibration), np.array(channels.circuits.device.labels)

    def draw(kind: ChannelType, qubits: np.ndarray, waiting: bool) -> np.ndarray:
        if kind.is_prep or kind.is_reset:
            return np.zeros((len(qubits), 3))
        scale = _TOTAL_PER_FLIP if kind.is_readout else 1
        like = channels.types[MEASURE] if waiting or kind.is_measurement else kind
        return _even(scale * rates.require(like, labels[qubits].tolist()), kind)

    return _drawn(channels, draw)


def _even(totals: np.ndarray, kind: ChannelType) -> np.ndarray:
    paulis = 4**kind.size - 1
    return np.repeat(totals[:, None] / paulis, paulis, axis=1)


@explains_memory
def _drawn(channels: Channels, draw: _Draw) -> Noise:
    logs = np.zeros(channels.num_slots)
    alone: dict[tuple[ChannelType, tuple[int, ...]], np.ndarray] = {}

    def member(kind: ChannelType, qubits: np.ndarray) -> np.ndarray:
        key = kind, tuple(qubits.tolist())
        if key not in alone:
            alone[key] = algebra.to_logs(draw(kind, qubits[None], False))[0]
        return alone[key]

    for family in channels.families:
        qubits = channels.qubits[family.channels, : family.size]
        if family.type.is_joint:
            for row, values in zip(qubits, family.view(logs), strict=True):
                parts = [member(kind, row[span]) for kind, span in family.type.members]
                values[:] = compose(parts)
        elif not family.type.is_crosstalk:
            family.view(logs)[:] = algebra.to_logs(draw(family.type, qubits, False))
            if channels.model.groups:
                keys = [(family.type, tuple(row)) for row in qubits.tolist()]
                alone.update(zip(keys, family.view(logs), strict=True))
    _add_waits(channels, draw, logs)
    return Noise(channels, logs)


def _add_waits(channels: Channels, draw: _Draw, logs: np.ndarray) -> None:
    """Gives the qubits in a window the errors of its length, on top of any gate's."""
    table, measure_ns = channels.types.table, channels.circuits.device.durations_ns.measure
    idle, in_window = channels.types[table[IDLE].name], channels.window != ""
    for family in channels.families:
        rows = np.flatnonzero(in_window[family.channels])
        if not len(rows) or family.type.is_irreversible:
            continue
        own = family.channels.start + rows
        lengths = np.array([window_ns(window, table) for window in channels.window[own]])
        values = family.view(logs)[rows] * (not family.type.is_idle)
        for place, letters in enumerate(algebra.letters(family.size).T):
            each = algebra.to_logs(draw(idle, channels.qubits[own, place, None], True))
            values += np.pad(each, [(0, 0), (1, 0)])[:, letters] * lengths[:, None] / measure_ns
        family.view(logs)[rows] = values

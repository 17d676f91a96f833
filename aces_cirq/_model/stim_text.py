"""Writes gates and noise channels in Stim's text, which parses far faster than objects append."""

from __future__ import annotations

import functools

import numpy as np

from aces_cirq._device.operations import Kind
from aces_cirq._experiment.moments import Moment
from aces_cirq._model.channels import Channels
from aces_cirq._pauli import algebra

_ROUNDING = 1e-15


def gate_lines(moment: Moment) -> list[str]:
    """Returns a moment's ideal gates."""
    lines = []
    for number in np.unique(moment.operation).tolist():
        entry, first = moment.table[number], np.flatnonzero(moment.operation == number)
        qubits = np.stack([first, moment.partner[first]], axis=1)
        for name, places in entry.stim_gates if entry.native and entry.kind is Kind.UNITARY else ():
            lines.append(f"{name} {' '.join(map(str, qubits[:, places].ravel().tolist()))}")
    return lines


def frame_lines(moment: Moment, noise: list[str]) -> list[str]:
    """Returns a moment with its noise, for a simulator that tracks errors alone.

    A measured qubit's Z error is cleared, and then stands for `record`, as X does for `before` and
    Y for `after`. What flips the record is then what a measurement of Y shows, and the X error
    that is left is the qubit's own flip.
    """

    def on(name: str, qubits: np.ndarray) -> list[str]:
        return [" ".join([name, *map(str, np.flatnonzero(qubits))])] if qubits.any() else []

    opening = on("RX", moment.measuring) + on("R", moment.resetting)
    return opening + noise + gate_lines(moment) + on("MY", moment.measuring)


@functools.cache
def _templates(size: int) -> tuple[str, str]:
    targets = " %d" * size
    arguments = ",".join(["%.12g"] * (4**size - 1))
    return f"DEPOLARIZE{size}(%.12g){targets}", f"PAULI_CHANNEL_{size}({arguments}){targets}"


def channel_lines(qubits: np.ndarray, probabilities: np.ndarray) -> list[str]:
    """Returns Pauli channels of one size, given one channel a row."""
    size = qubits.shape[1]
    probabilities = np.where(probabilities > _ROUNDING, probabilities, 0)
    noisy = probabilities.any(axis=1)
    qubits, probabilities = qubits[noisy], probabilities[noisy]
    if size > 2:
        return [line for pair in zip(qubits, probabilities, strict=True) for line in _chain(*pair)]
    even = np.ptp(probabilities, axis=1) <= _ROUNDING
    totals = probabilities.sum(axis=1, keepdims=True)
    even &= totals[:, 0] < 1 - 4.0**-size
    depolarizing, general = _templates(size)
    return [depolarizing % tuple(row) for row in np.hstack([totals, qubits])[even].tolist()] + [
        general % tuple(row) for row in np.hstack([probabilities, qubits])[~even].tolist()
    ]


def _chain(qubits: np.ndarray, probabilities: np.ndarray) -> list[str]:
    """Writes disjoint errors as a chain, each with its chance given that none before it struck."""
    lines: list[str] = []
    left = 1.0
    for index in np.flatnonzero(probabilities):
        letters = zip(algebra.labels(len(qubits))[index], qubits, strict=True)
        targets = " ".join(f"{letter}{qubit}" for letter, qubit in letters if letter != "I")
        name = "ELSE_CORRELATED_ERROR" if lines else "E"
        lines.append(f"{name}({min(probabilities[index] / left, 1):.12g}) {targets}")
        left -= probabilities[index]
    return lines


def noise_lines(
    channels: Channels, logs: np.ndarray, which: np.ndarray, times: int = 1
) -> list[str]:
    """Returns some of a model's channels, each composed with itself `times` times."""
    lines = []
    for size in np.unique(channels.size[which]).tolist():
        alike = which[channels.size[which] == size]
        slots = channels.start[alike, None] + np.arange(4**size - 1)
        lines += channel_lines(
            channels.qubits[alike, :size], algebra.to_probabilities(times * logs[slots])
        )
    return lines

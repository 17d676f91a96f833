"""Lopsided readout: the part of a qubit's readout error that only ever goes one way."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from aces_cirq._export.placement import Channel
from aces_cirq._fit.pooling import pool
from aces_cirq._pauli import algebra
from aces_cirq._tables.result_data import ResultData


def lopsidedness(result: ResultData) -> dict[int, float]:
    """Returns one_error - zero_error of each qubit that has it, if the data show any at all."""
    table = result.readout
    difference = (table.one_error - table.zero_error).to_numpy(float)
    found = pool(difference, (table.zero_std_error + table.one_std_error).to_numpy(float))
    if found is None or not found.differs_from_zero:
        return {}
    return {
        int(qubit): float(found.value[qubit]) for qubit in np.flatnonzero(~np.isnan(difference))
    }


def take_one_way(channels: list[Channel], wanted: Iterable[tuple[int, float]]) -> dict[int, float]:
    """Takes from the flips before a measurement in Z what a one-way flip after them puts back.

    Args:
        channels: those before the measurement, with readout's first. They are changed.
        wanted: each measured qubit's lopsidedness.

    Returns:
        For each qubit, the chance that 1 must turn into 0, or minus that of the reverse. It is no
        more than the qubit's flips allow.
    """
    one_way = {}
    for qubit, difference in wanted:
        for place in [k for k, each in enumerate(channels) if qubit in each.qubits][:1]:
            qubits, odds = channels[place].qubits, channels[place].probabilities
            odds = np.append(1 - odds.sum(), odds).reshape(4 ** qubits.index(qubit), 4, -1)
            # Before a measurement in Z, Y is as good as X, and Z as nothing.
            same, flipped = odds[:, 0] + odds[:, algebra.Z], odds[:, algebra.X] + odds[:, algebra.Y]
            chance = min(abs(difference), 2 * flipped.sum(), 0.5)
            moved = (same - flipped) * chance / (1 - chance) / 2
            odds = np.stack([same + moved, flipped - moved, 0 * same, 0 * same], axis=1)
            channels[place] = Channel(qubits, np.maximum(odds.ravel()[1:], 0))
            one_way[qubit] = float(np.copysign(chance, difference))
    return one_way

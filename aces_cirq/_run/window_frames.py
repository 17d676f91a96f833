"""Balances the twirl's frame as it enters a measurement, a reset or a wait.

Lopsided readout, decay and precession all add terms whose signs follow the frame's flip of a
qubit's bit at that time. They cancel over the twirls if that flip is balanced.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from aces_cirq._data.twirl_scatter import blocks
from aces_cirq._experiment.as_run import tilts_z
from aces_cirq._experiment.moments import Moment
from aces_cirq._pauli import algebra
from aces_cirq._pauli.stages import Stages

_DECK = 256  # Far more Walsh functions than a circuit has windows.


@dataclasses.dataclass(frozen=True)
class Wanted:
    """The flips that a frame should make on some qubits.

    Attributes:
        qubits: those qubits.
        letters: (qubits, 1) the Pauli whose sign is meant.
        flips: (qubits, twirls) whether the frame should anticommute with it.
    """

    qubits: np.ndarray
    letters: np.ndarray
    flips: np.ndarray


def wanted_frames(
    moments: Sequence[Moment],
    stages: Stages,
    signs: np.ndarray,
    flips: np.ndarray,
    rng: np.random.Generator,
) -> dict[int, Wanted]:
    """Returns what is wanted of the last carriers before each window, by their position.

    Args:
        moments, stages: a setting, with its two rotations.
        signs, flips: its balanced preparation signs, and flips of the qubits and the records.
        rng: the twirls' random stream.
    """
    at_windows = _at_windows(moments, signs, flips, rng)
    letters, goal = np.zeros((len(signs), 1), np.uint8), np.zeros_like(signs)
    found = {}
    for position, moment in reversed(list(enumerate(moments))):
        if len(qubits := np.flatnonzero(moment.carriers & (letters[:, 0] > 0))):
            found[position] = Wanted(qubits, letters[qubits], goal[qubits])
            letters[qubits] = 0
        letters = stages.backwards.apply_dense(position, letters)
        for chosen, bits in at_windows.get(position, ()):
            letters[chosen], goal[chosen] = algebra.Z, bits
    return found


def _at_windows(
    moments: Sequence[Moment], signs: np.ndarray, flips: np.ndarray, rng: np.random.Generator
) -> dict[int, list[tuple[np.ndarray, np.ndarray]]]:
    """Returns, for each window's position, masks of qubits with the flips of their bits.

    Each record has a flip of its own. A qubit that only ever waits in 0 or 1 takes its preparation
    sign and its readout flip in turn, whose terms the error bars already leave out. Taking one
    alone would give all twirls the same pulses in between. One that waits in X or Y takes a new
    Walsh function each time, so that its precession in any two windows cancels.
    """
    n, twirls = signs.shape
    moves = [m.paired | m.measuring | m.resetting | tilts_z(m) for m in set(moments[1:-1])]
    still, tilted = ~np.any(moves, axis=0), tilts_z(moments[0]) | tilts_z(moments[-1])
    positions = [position for position, moment in enumerate(moments) if moment.window]
    walsh, used, result = _walsh_functions(n, twirls, rng), n, {}
    for turn, position in enumerate(positions):
        moment = moments[position]
        records, used = flips[used : (end := used + moment.measuring.sum())], end
        bits = np.where(tilted[:, None], next(walsh), (signs, flips[:n])[turn % 2])
        bits ^= rng.integers(2, size=(n, 1), dtype=np.uint8)
        # The last rotation's pulse must vary too.
        waiting = still & moment.waiting & (tilted | (turn % 2 == 0 or position != positions[-1]))
        result[position] = [(moment.measuring, records), (waiting, bits[waiting])]
    return result


def _walsh_functions(n: int, twirls: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Yields (qubits, twirls) balanced bits. A qubit gets all there are before any comes again."""
    sizes = [block.stop - block.start for block in blocks(twirls)]
    decks = [
        rng.permuted(np.tile(np.arange(1, min(size, _DECK)), (n, 1)), axis=1) for size in sizes
    ]
    for turn in itertools.count():
        vectors = (deck[:, turn % deck.shape[1], None] for deck in decks)
        parts = [each & np.arange(size) for each, size in zip(vectors, sizes, strict=True)]
        yield np.bitwise_count(np.hstack(parts)) % 2

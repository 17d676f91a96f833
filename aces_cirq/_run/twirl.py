"""The paper's G-twisted Pauli twirl, as a Pauli frame that the one-qubit gates carry.

Each one-qubit gate undoes the frame that reaches it and leaves a fresh random one. Two-qubit gates
and idle qubits pass the frame on. A twirl therefore equals its plain circuit followed by the last
frame, whose only effect is to flip known bits.
"""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from aces_cirq._design.design import Design
from aces_cirq._device import gates
from aces_cirq._experiment.moments import Moment, stages_of
from aces_cirq._pauli import algebra
from aces_cirq._run.balance import Balancer

_ANTICOMMUTING = np.array([0, algebra.Z, algebra.Z, algebra.X], dtype=np.uint8)


@dataclasses.dataclass(frozen=True, eq=False)
class Twirls:
    """The twirls of one setting.

    Attributes:
        gates: (slots, twirls) the one-qubit gates that run, by moment and then by qubit.
        signs: (qubits, twirls) 1 where a qubit is prepared in the -1 eigenstate.
        flips: (qubits, twirls) 1 where a measured bit is the opposite of the plain circuit's.
    """

    gates: np.ndarray
    signs: np.ndarray
    flips: np.ndarray


@functools.cache
def _rotations() -> tuple[np.ndarray, np.ndarray]:
    """Returns, for each letter, a gate that takes Z to it and a gate that takes it to Z."""
    number = gates.stim_names().index
    prepare = ("I", "SQRT_Y", "SQRT_X_DAG", "I")
    measure = ("I", "SQRT_Y_DAG", "SQRT_X", "I")
    return np.array([*map(number, prepare)]), np.array([*map(number, measure)])


class Twirler:
    """Writes out the settings of one design, and draws their twirls."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self._balancer = Balancer(design)
        self._as_run = [_as_run(moment, design.twirl) for moment in design._circuits.moments]

    def moments(self, setting: int) -> list[Moment]:
        """Returns a setting's moments before twirling, with its two rotations."""
        settings, (prepare, measure) = self.design._settings, _rotations()
        sequence = self.design._circuits.sequences[settings.circuit[setting]]
        return [
            Moment.of(prepare[settings.prepare[setting]]),
            *(moment for index in sequence for moment in self._as_run[index]),
            Moment.of(measure[settings.measure[setting]]),
        ]

    @functools.cached_property
    def operations(self) -> tuple[np.ndarray, np.ndarray]:
        """The number of one-qubit gates, and of two-qubit gates, that each setting runs."""
        circuits, which = self.design._circuits, self.design._settings.circuit
        one = np.array([sum((m.gate < gates.IDLE).sum() for m in each) for each in self._as_run])
        two = np.array([len(moment.pairs) for moment in circuits.moments])
        sums = np.array([[one[s].sum(), two[s].sum()] for s in circuits.sequences], dtype=np.int64)
        return sums[which, 0] + 2 * circuits.num_qubits, sums[which, 1]

    def draw(self, setting: int, twirls: int, seed: int) -> Twirls:
        """Returns a setting's twirls, from a random stream of its own."""
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(1, setting)))
        moments = self.moments(setting)
        signs, flips = self._balancer.draw(twirls, rng)
        # Of the first and the last frame, the part that shows is balanced and the rest is random.
        basis = self.design._settings.prepare[setting].astype(np.uint8)[:, None]
        unseen = rng.integers(2, size=(2, *signs.shape), dtype=np.uint8)
        ends = {
            0: signs * _ANTICOMMUTING[basis] ^ unseen[0] * basis,
            len(moments) - 1: flips * algebra.X ^ unseen[1] * algebra.Z,
        }
        stages, frame, slots = stages_of(moments), np.zeros_like(signs), []
        for position, moment in enumerate(moments):
            frame = stages.apply_dense(position, frame)
            carriers = np.flatnonzero(moment.gate < gates.IDLE)
            fresh = ends.get(position)
            if fresh is None:
                fresh = rng.integers(4, size=(len(carriers), twirls), dtype=np.uint8)
            # The two low bits of a gate's number are the Pauli that follows it.
            slots.append(moment.gate[carriers, None] ^ frame[carriers] ^ fresh)
            frame[carriers] = fresh
        return Twirls(np.concatenate(slots), signs, flips)


def _as_run(moment: Moment, twirl: str) -> tuple[Moment, ...]:
    """Adds the I gates that carry a dressed twirl."""
    if twirl == "merged":
        return (moment,)
    has_gate = moment.gate < gates.IDLE
    if moment.is_two_qubit:
        return Moment.of(np.where(has_gate, gates.IDLE, gates.IDENTITY)), moment
    return (Moment.of(np.where(has_gate, moment.gate, gates.IDENTITY)),)

"""Follows each measured bit back through a circuit: which Pauli holds it before each moment."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from aces_cirq._device.operations import SECOND
from aces_cirq._experiment.moments import Moment
from aces_cirq._fit.causes.sources import gate_at_each_qubit
from aces_cirq._pauli import algebra

_CODES = np.arange(16, dtype=np.uint8)
_EXCHANGED = _CODES >> 2 | (_CODES & 3) << 2


@dataclasses.dataclass(frozen=True)
class Paths:
    """The Paulis that become each qubit's X, Y and Z at the end of a plain circuit.

    Arrays are (paths, moments + 1): by letter and then by qubit, before each moment and after the
    last. A path that spreads over more than two qubits is the identity from there back.

    Attributes:
        own: the letter on the qubit that is measured.
        other, others: the one other qubit that may have a letter, and that letter.
        sign: 1 or -1.
    """

    own: np.ndarray
    other: np.ndarray
    others: np.ndarray
    sign: np.ndarray

    @functools.cached_property
    def is_own_z(self) -> np.ndarray:
        """Whether the Pauli is Z on the measured qubit alone."""
        return (self.own == algebra.Z) & (self.others == 0)

    @staticmethod
    def numbers(measured: np.ndarray) -> np.ndarray:
        """Returns the path of each outcome, given the (settings, qubits) letters measured."""
        return measured.shape[1] * (measured.astype(int) - 1) + np.arange(measured.shape[1])

    def ideal(self, path: np.ndarray, prepared: np.ndarray) -> np.ndarray:
        """Returns (settings, qubits) ideal outcomes: 1, -1, or 0 if random or not known."""
        own, others = self.own[path, 0], self.others[path, 0]
        others_prepared = np.take_along_axis(prepared, self.other[path, 0], axis=1)
        fits = ((own == 0) | (own == prepared)) & ((others == 0) | (others == others_prepared))
        return self.sign[path, 0] * fits * ((own | others) > 0)


class Tracer:
    """Follows Paulis through the moments of one experiment, whose tables it keeps."""

    def __init__(self) -> None:
        self._forwards = functools.cache(_images)
        self._backwards = functools.cache(self._inverse)
        self._linear = functools.cache(self._generators)

    def _inverse(self, moment: Moment) -> tuple[np.ndarray, np.ndarray]:
        image, negates = self._forwards(moment)
        before = np.argsort(image, axis=1).astype(np.uint8)
        return before, np.take_along_axis(negates, before, axis=1)

    def _generators(self, moment: Moment) -> np.ndarray:
        """Returns (4, qubits, 1): what each bit of a qubit's and its partner's letter leaves it."""
        return (self._forwards(moment)[0][:, [4, 8, 1, 2]] >> 2).T[..., None].copy()

    def paths(self, moments: Sequence[Moment], num_qubits: int) -> Paths:
        """Returns the paths through a circuit's moments."""
        states = [np.zeros((4, 3, num_qubits), np.int32)]
        states[0][0] = np.arange(1, 4)[:, None]
        # A loop meets the same moment with the same Paulis again and again, so each step is kept.
        steps: dict[tuple[Moment, bytes], int] = {}
        order = [0]
        for moment in reversed(moments):
            after = states[order[-1]]
            if (key := (moment, after.tobytes())) not in steps:
                steps[key] = len(states)
                states.append(self._before(moment, *after))
            order.append(steps[key])
        listed = np.stack(states, axis=-1).reshape(4, 3 * num_qubits, -1)
        own, others, negative = listed[[0, 2, 3]].astype(np.int8).take(order[::-1], axis=2)
        return Paths(own, listed[1].take(order[::-1], axis=1), others, 1 - 2 * negative)

    def _before(
        self,
        moment: Moment,
        own: np.ndarray,
        other: np.ndarray,
        others: np.ndarray,
        negative: np.ndarray,
    ) -> np.ndarray:
        """Takes some paths from after a moment to before it."""
        image, negates = self._backwards(moment)
        other = np.where(others == 0, moment.partner, other)
        together = other == moment.partner
        near = 16 * np.arange(own.shape[1]) + 4 * own + others * together
        far = 16 * other + 4 * others * ~together
        first, second = image.take(near), image.take(far)
        kept = together | ((first | second) & 3 == 0)
        own, others = (first >> 2) * kept, np.where(together, first & 3, second >> 2) * kept
        negative = negative ^ negates.take(near) ^ negates.take(far)
        return np.array([own, other, others, negative], np.int32)

    def carry(self, moments: Sequence[Moment], frames: np.ndarray) -> None:
        """Turns (1 + moments, qubits, twirls) changes of a Pauli frame into the frame itself.

        The first is the frame that enters, and each other one follows its moment.
        """
        for position, moment in enumerate(moments):
            low, high = frames[position] & 1, frames[position] >> 1
            images = self._linear(moment)
            frames[position + 1] ^= low * images[0] ^ high * images[1]
            if moment.is_two_qubit or not moment.takes_time:
                frames[position + 1] ^= low[moment.partner] * images[2]
                frames[position + 1] ^= high[moment.partner] * images[3]


def _images(moment: Moment) -> tuple[np.ndarray, np.ndarray]:
    """Returns (qubits, 16) the image and sign of each code, whose high digit is that qubit's."""
    gate, second = gate_at_each_qubit(moment), (moment.operation == SECOND)[:, None]
    image, negates = moment.table.image[gate], moment.table.negates[gate]
    return (
        np.where(second, _EXCHANGED[image[:, _EXCHANGED]], image),
        np.where(second, negates[:, _EXCHANGED], negates),
    )

"""Raw shots, from a sampler, a run directory or another tool. Every analysis starts from these."""

from __future__ import annotations

import dataclasses

import numpy as np

from aces_cirq._data.provenance import Source
from aces_cirq._pauli import batch

_WORDS_AT_ONCE = 2**20


@dataclasses.dataclass(frozen=True, eq=False)
class Twirls:
    """The twirls of one setting.

    Attributes:
        gates: (carriers, twirls) the one-qubit gates that run, by moment and then by qubit.
        signs: (qubits, twirls) 1 where a qubit is prepared in the -1 eigenstate.
        flips: (bits, twirls) 1 where a measured bit is the opposite of the plain circuit's.
    """

    gates: np.ndarray
    signs: np.ndarray
    flips: np.ndarray

    def __len__(self) -> int:
        return int(self.flips.shape[1])


@dataclasses.dataclass(frozen=True, eq=False)
class Shots:
    """What some twirls of one setting returned.

    Attributes:
        setting: its number.
        bits: (twirls, bits, bytes) the measured bits, eight outcomes to a byte, lowest first. Those
            of the qubits' final readout come first, and then any records from mid-circuit.
        repetitions: the shots of each twirl.
        source: where and when they were taken.
        twirls: all of the setting's twirls, or None for a circuit that ran as it stands.
        first_twirl: where these start among them.
        part, parts: which of the passes over all the twirls they belong to, and how many there are.
        multiplicity: how often each outcome occurred. By default, once.
    """

    setting: int
    bits: np.ndarray
    repetitions: int
    source: Source
    twirls: Twirls | None = None
    first_twirl: int = 0
    part: int = 0
    parts: int = 1
    multiplicity: np.ndarray | None = None

    @property
    def span(self) -> slice:
        """Their place among the setting's twirls."""
        return slice(self.first_twirl, self.first_twirl + len(self.bits))

    def expected_odd(self, outputs: batch.Paulis, negative: np.ndarray) -> np.ndarray:
        """Returns (Paulis, twirls): whether each parity is odd with no error, given its sign."""
        if self.twirls is None:
            return negative[:, None]
        flips = self.twirls.flips[outputs.indices, self.span]
        return negative[:, None] ^ np.bitwise_xor.reduceat(flips, outputs.indptr[:-1])

    def odd_parities(self, paulis: batch.Paulis) -> np.ndarray:
        """Returns (Paulis, twirls): in how many shots the bits of a Pauli's qubits have odd sum."""
        twirls, qubits, size = self.bits.shape
        padded = np.zeros((qubits, twirls, -(-size // 8) * 8), dtype=np.uint8)
        padded[:, :, :size] = self.bits.transpose(1, 0, 2)
        words = padded.view(np.uint64)
        weight, starts = np.diff(paulis.indptr), paulis.indptr[:-1]
        counts = np.zeros((len(weight), twirls), dtype=np.int64)
        step = max(_WORDS_AT_ONCE // counts.size // (1 if self.multiplicity is None else 64), 1)
        for begin in range(0, words.shape[2], step):
            piece = words[:, :, begin : begin + step]
            parity = piece[paulis.indices[starts]]
            for place in range(1, weight.max()):
                longer = np.flatnonzero(weight > place)
                parity[longer] ^= piece[paulis.indices[starts[longer] + place]]
            if self.multiplicity is None:
                counts += np.bitwise_count(parity).sum(axis=2, dtype=np.int64)
            else:
                times = self.multiplicity[64 * begin : 64 * (begin + step)]
                odd = np.unpackbits(parity.view(np.uint8), 2, len(times), bitorder="little")
                counts += odd @ times
        return counts


def pack_bits(bits: np.ndarray) -> np.ndarray:
    """Returns (outcomes, qubits) bits as the (qubits, bytes) of one twirl."""
    return np.packbits(np.ascontiguousarray(bits.T), axis=1, bitorder="little")

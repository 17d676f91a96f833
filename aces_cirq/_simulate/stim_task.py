"""One piece of a simulation. Workers import this module alone, so it needs only Stim and NumPy."""

from __future__ import annotations

import dataclasses

import numpy as np
import stim

_WORD = 64
_BATCH_BITS = 2**23  # Qubits times shots in one batch, which then stays in the processor's cache.
_BATCH_RANGE = (2**12, 2**16)


@dataclasses.dataclass(frozen=True)
class Part:
    """Some shots of one setting.

    Attributes:
        setting: its number.
        shots: how many.
        outputs: (readings, weight) letter * qubits + qubit of each reading's output, padded with 0.
            Its records count on from 4 * qubits.
    """

    setting: int
    shots: int
    outputs: np.ndarray


@dataclasses.dataclass(frozen=True)
class Task:
    """Shots of one noisy circuit, in Stim's text, from one random stream."""

    circuit: str
    num_qubits: int
    num_records: int
    parts: tuple[Part, ...]
    seed: int


def count_flips(task: Task) -> list[np.ndarray]:
    """Returns, for each part and reading, in how many shots the errors flipped its parity.

    Stim tracks each shot's Pauli error to the end of the circuit. A parity is flipped when that
    error anticommutes with the output, so the settings of a circuit can share a batch, each with
    shots of its own.
    """
    words = [-(-part.shots // _WORD) for part in task.parts]
    ends = np.cumsum(words)
    most = int(np.clip(_BATCH_BITS // task.num_qubits, *_BATCH_RANGE)) // _WORD
    width = -(-int(ends[-1]) // -(-int(ends[-1]) // most))
    circuit = stim.Circuit(task.circuit)
    simulator = stim.FlipSimulator(
        batch_size=width * _WORD,
        disable_stabilizer_randomization=True,
        num_qubits=task.num_qubits,
        seed=task.seed,
    )
    # Whether the error anticommutes with I, X, Y and Z on each qubit, and flips each record.
    rows = np.zeros((4 * task.num_qubits + task.num_records, width), dtype="<u8")
    flipped, records = np.split(rows, [4 * task.num_qubits])
    flipped = flipped.reshape(4, task.num_qubits, width)
    counts = [np.zeros(len(part.outputs), dtype=np.int64) for part in task.parts]
    for begin in range(0, ends[-1], width):
        simulator.clear()
        simulator.do(circuit)
        simulator.to_numpy(
            bit_packed=True,
            output_xs=flipped[3].view(np.uint8),
            output_zs=flipped[1].view(np.uint8),
            output_measure_flips=records.view(np.uint8) if task.num_records else False,
        )
        np.bitwise_xor(flipped[1], flipped[3], out=flipped[2])
        for part, count, size, end in zip(task.parts, counts, words, ends, strict=True):
            first, last = max(end - size - begin, 0), min(end - begin, width)
            if first >= last:
                continue
            bits = rows[:, first:last]
            parity = bits[part.outputs[:, 0]]
            for column in part.outputs.T[1:]:
                parity ^= bits[column]
            if begin + last == end and part.shots % _WORD:
                parity[:, -1] &= np.uint64(2 ** (part.shots % _WORD) - 1)
            count += np.bitwise_count(parity).sum(axis=1, dtype=np.uint32)
    return counts

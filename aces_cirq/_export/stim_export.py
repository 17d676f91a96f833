"""A user's circuit with the learned noise, as a `stim.Circuit`."""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import numpy as np
import stim

from aces_cirq._device.operations import NOISELESS
from aces_cirq._experiment.reading import stim_reader
from aces_cirq._experiment.reading.steps import Loop, Natives, Step
from aces_cirq._experiment.reading.to_stim import as_stim, without_opening_ticks
from aces_cirq._export.faults import Fault
from aces_cirq._export.learned_channels import LearnedChannels
from aces_cirq._export.placement import Channel, Placement
from aces_cirq._model import stim_text
from aces_cirq._pauli import algebra
from aces_cirq._tables.result_data import ResultData

_MEASUREMENTS = ("M", "MX", "MY", "MPP")
_RESETS = ("R", "RX", "RY")
_NAME = "The circuit"


def noisy_circuit(result: ResultData, circuit: cirq.AbstractCircuit | stim.Circuit) -> stim.Circuit:
    """Returns the circuit with each learned channel before its gate.

    Raises:
        DesignError: The circuit has a qubit or an operation that the result has not learned.
    """
    learned = LearnedChannels.of(result)
    natives = Natives(learned.device)
    circuit = as_stim(without_opening_ticks(circuit) if learned.has_cycle else circuit, natives)
    first_uses = stim_reader.first_uses(circuit)
    index = stim_reader.device_qubits(circuit, list(first_uses), learned.device)
    head, *steps = stim_reader.StimReader(natives, index, _NAME).read(circuit)
    placement = Placement(learned, index.values(), steps)
    writer = _Writer(
        placement, {qubit: number for number, qubit in index.items()}, circuit.num_qubits
    )
    # Stim starts every qubit in |0>, which is a preparation unless a reset replaces it.
    fresh = [index[number] for number, name in first_uses.items() if name not in _RESETS]
    noisy = writer.block([head]) + writer.noise(placement.prepare(fresh, f"{_NAME}, moment 0"))
    noisy += writer.block(placement.steps)
    placement.warn()
    return noisy


class _Writer:
    """Copies a Stim circuit's steps, and adds their noise.

    Args:
        placement: the noise.
        number: each qubit's in Stim.
        spare: the first number that the circuit leaves free.
    """

    def __init__(self, placement: Placement, number: dict[int, int], spare: int) -> None:
        self._placement, self._number, self._spare = placement, number, spare

    def block(self, steps: Sequence[Step | Loop]) -> stim.Circuit:
        """Returns some steps with their noise."""
        result = stim.Circuit()
        for step in steps:
            result += self._loop(step) if isinstance(step, Loop) else self._step(step)
        return result

    def _loop(self, loop: Loop) -> stim.Circuit:
        """Keeps the loop. Its first round stands apart if it has another context than the rest."""
        first = later = self.block(loop.body)
        if loop.count > 1:
            later = self.block(loop.body)
        result = stim.Circuit() if first == later else first
        result.append(stim.CircuitRepeatBlock(loop.count - (first != later), later, tag=loop.tag))
        return result

    def _step(self, step: Step) -> stim.Circuit:
        noise, before_tick = self._placement.step(step), len(step.source) - bool(step.barrier)
        misread = {self._number[qubit]: chance for qubit, chance in noise.misread.items()}
        opening, closing = self._through_spares(noise.spanning)
        result = self.noise(noise.before) + opening
        for item in step.source[:before_tick]:
            for part in _misreading(item, misread):
                result.append(part)
        result += closing + self.noise(noise.after)
        for item in step.source[before_tick:]:
            result.append(item)
        return result

    def _through_spares(self, faults: list[Fault]) -> tuple[stim.Circuit, stim.Circuit]:
        """Returns both halves of some errors. A spare qubit remembers whether each has struck."""
        opening, closing = [], []
        for spare, fault in enumerate(faults, self._spare):
            first = " ".join(f"{algebra.LETTERS[k]}{self._number[q]}" for q, k in fault.before)
            opening += [f"R[{NOISELESS}] {spare}", f"E({fault.probability:.12g}) X{spare} {first}"]
            closing += [
                f"C{algebra.LETTERS[k]}[{NOISELESS}] {spare} {self._number[q]}"
                for q, k in fault.after
            ]
        return stim.Circuit("\n".join(opening)), stim.Circuit("\n".join(closing))

    def noise(self, channels: list[Channel]) -> stim.Circuit:
        """Returns some channels as Stim's instructions."""
        lines = []
        for size in sorted({len(channel.qubits) for channel in channels}):
            alike = [channel for channel in channels if len(channel.qubits) == size]
            qubits = np.array([[self._number[q] for q in channel.qubits] for channel in alike])
            lines += stim_text.channel_lines(qubits, np.array([c.probabilities for c in alike]))
        return stim.Circuit("\n".join(lines))


def _misreading(
    item: stim.CircuitInstruction, chances: dict[int, float]
) -> list[stim.CircuitInstruction]:
    """Returns an instruction with the chance of a wrong bit added to each of its measurements."""
    if not chances or item.name not in _MEASUREMENTS or item.tag == NOISELESS:
        return [item]
    own, parts = sum(item.gate_args_copy()), []
    for (target,) in item.target_groups():
        added = chances.get(target.qubit_value, 0)
        chance = own + added - 2 * own * added
        parts.append(stim.CircuitInstruction(item.name, [target], [chance], tag=item.tag))
    return parts

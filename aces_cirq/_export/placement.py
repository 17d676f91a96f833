"""Finds the learned channels that belong before and after each moment of a user's circuit.

Both circuit exports go through this, so they agree on the noise and on what they warn of.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from aces_cirq._device.operations import ABSENT
from aces_cirq._experiment.moments import Moment
from aces_cirq._experiment.reading import ends
from aces_cirq._experiment.reading.cycle import step_moments
from aces_cirq._experiment.reading.steps import Loop, Natives, Step, each_step
from aces_cirq._export.faults import NEGLIGIBLE, Fault, faults_of, flip_letter
from aces_cirq._export.learned_channels import Entry, LearnedChannels
from aces_cirq._pauli import algebra
from aces_cirq._tables.coverage import LEARN_IT, SCALED
from aces_cirq._util.errors import DesignError, first_few, warn

_CAVEATS = {
    "averaged": "The result has not learned {} in the context that the circuit gives. Each gets "
    f"the mean of the contexts that were learned. {LEARN_IT}.",
    "split": "The result has not learned {}. These gates get the errors that they have alone, "
    f"with no correlation. {LEARN_IT}.",
    "unscanned": "The result has not learned {} in some of the circuit's moments, which get none. "
    f"{LEARN_IT}.",
    "mid-circuit": "The circuit measures or resets {} in mid-circuit, which the result has not "
    "learned. These get the errors of the final measurement and of the preparation, and "
    "qubits that wait meanwhile get none. Put that noise in the circuit yourself: it is kept.",
    "borrowed": "The result has not learned {} in mid-circuit. These get the errors of the final "
    f"measurement and of the preparation. {LEARN_IT}.",
    "scaled": SCALED,
}


@dataclasses.dataclass(frozen=True)
class Channel:
    """A Pauli channel on some qubits of the layout, with the identity left out."""

    qubits: tuple[int, ...]
    probabilities: np.ndarray


def marginal(qubits: Sequence[int], values: np.ndarray, kept: Collection[int]) -> Channel:
    """Returns what a channel with some error probabilities does to some of its qubits."""
    inside = np.array([qubit in kept for qubit in qubits])
    if not inside.all():
        codes = algebra.codes(algebra.letters(len(qubits))[:, inside])
        values = np.bincount(codes, values)[1:]
    return Channel(tuple(qubit for qubit in qubits if qubit in kept), values)


@dataclasses.dataclass
class StepNoise:
    """The noise of one step.

    Attributes:
        before, after: the channels on either side of it.
        misread: the chance that each measured qubit's bit alone is wrong.
        spanning: the other errors that strike on both sides at once.
        read_in_z: the qubits whose errors of a final measurement in Z stand first in `before`.
    """

    before: list[Channel] = dataclasses.field(default_factory=list)
    after: list[Channel] = dataclasses.field(default_factory=list)
    misread: dict[int, float] = dataclasses.field(default_factory=dict)
    spanning: list[Fault] = dataclasses.field(default_factory=list)
    read_in_z: list[int] = dataclasses.field(default_factory=list)

    def add(self, fault: Fault) -> None:
        """Puts one of a measurement's errors where it belongs."""
        if fault.is_misreading:
            ((qubit, _),), added = fault.before, fault.probability
            self.misread[qubit] = added + self.misread.get(qubit, 0) * (1 - 2 * added)
        elif fault.before and fault.after:
            self.spanning.append(fault)
        else:
            qubits, letters = zip(*fault.before or fault.after, strict=True)
            chosen = (algebra.letters(len(qubits)) == letters).all(axis=1)
            side = self.before if fault.before else self.after
            side.append(Channel(qubits, fault.probability * chosen))


class Placement:
    """Walks through one circuit, step by step. Qubits are indices into the layout.

    Args:
        learned: the channels.
        present: the circuit's qubits. What a channel does to any other is left out.
        circuit: its steps, which show where each qubit is measured for the last time.

    Attributes:
        steps: the steps to walk through. They are the circuit's, but for rounds that differ from
            the rest of their loop.
    """

    def __init__(
        self, learned: LearnedChannels, present: Iterable[int], circuit: Sequence[Step | Loop]
    ) -> None:
        self._learned, self._present = learned, set(present)
        learned.virtual_z.drop_moments(circuit)
        self.steps, self._natives = circuit, Natives(learned.device)
        self._mid_circuit: dict[Step, Step] = {}
        if learned.has_cycle and ends.is_cycle(circuit, self._natives):
            self.steps = ends.with_ends_apart(circuit)
            self._mid_circuit = ends.mid_circuit_parts(self.steps)
        self._closing = _closing_measurements(self.steps)
        self._reset_next = ends.reset_next(self.steps) if self._mid_circuit else {}
        self._touched: set[int] = set()
        self._measured: set[int] = set()
        self._caveats: dict[str, dict[str, None]] = {}
        self._previous: Moment | None = None

    def prepare(self, qubits: Iterable[int], where: str) -> list[Channel]:
        """Returns the channels that follow the preparation of some qubits."""
        return self._select(self._learned.preparation, set(qubits), where)

    def step(self, step: Step) -> StepNoise:
        """Returns the noise of a step.

        Raises:
            DesignError: The result lacks the noise of one of its gates.
        """
        where = f"The circuit, moment {step.position}"
        if step in self._mid_circuit:
            noise = self._with_windows(step, self._mid_circuit[step], where)
        else:
            noise = self._without_windows(step, where)
        self._present -= self._closing.get(step, set())
        return noise

    def _without_windows(self, step: Step, where: str) -> StepNoise:
        """Takes each measurement for a final one, and each reset for a preparation."""
        measured, reset = set(ends.noisy(step.measured)), set(ends.noisy(step.reset))
        acting = step.gate_qubits | measured
        if not self._learned.has_cycle:
            for qubit in sorted((acting & self._measured) | (reset & self._touched)):
                self._note("mid-circuit", self._learned.device.labels[qubit])
        self._touched |= acting
        self._measured |= measured

        before = self._select(self._learned.measurement, measured, where)
        if step.gates is not None:
            before += self._select(self._next(step.gates), self._present - measured - reset, where)
        elif reset:
            self._previous = None
        in_z = [qubit for qubit in sorted(measured) if step.measured[qubit].basis == algebra.Z]
        return StepNoise(before, self.prepare(reset, where), read_in_z=in_z)

    def _with_windows(self, step: Step, inner: Step, where: str) -> StepNoise:
        """Places the noise of a step, of which `inner` measures or resets in mid-circuit."""
        prepared = ends.noisy(step.reset).keys() - inner.reset.keys()
        noise, live = StepNoise(after=self.prepare(prepared, where)), self._present - prepared
        flips = {qubit: flip_letter(each.basis) for qubit, each in inner.measured.items()}
        erased, gated = self._reset_next[step] | self._closing.get(step, set()), step.gate_qubits
        done: set[int] = set()  # Those whose gate or measurement lies in an earlier window.
        for moment in filter(lambda each: each.window, step_moments(inner, self._natives)):
            entries = self._next(moment)
            lacking = [each for each in entries if each.is_borrowed]
            for entry in lacking:
                self._note("borrowed", self._describe(entry))
            borrowing = {entry.qubits[0] for entry in lacking}
            measuring = set(np.flatnonzero(moment.measuring).tolist())
            noise.before += self._select(self._learned.measurement, borrowing & measuring, where)
            noise.after += self.prepare(borrowing - measuring, where)

            for channel in self._select(entries, live - borrowing, where):
                first = channel.qubits[0]
                if not measuring.isdisjoint(channel.qubits):
                    for fault in faults_of(
                        channel.qubits, channel.probabilities, flips, erased, gated
                    ):
                        noise.add(fault)
                elif moment.resetting[first]:
                    flip = ((first, flip_letter(inner.reset[first].basis)),)
                    noise.add(Fault((), flip, channel.probabilities @ algebra.flips(1)))
                else:
                    side = noise.before if done.isdisjoint(channel.qubits) else noise.after
                    side.append(channel)
            done = gated | measuring
        return noise

    def _next(self, moment: Moment) -> list[Entry]:
        """Returns the channels of the circuit's next moment."""
        moment = moment if self._learned.timed else moment.replacing(moment.waiting, ABSENT)
        entries, self._previous = self._learned.moment(moment, self._previous), moment
        return entries

    def _select(self, entries: list[Entry], qubits: set[int], where: str) -> list[Channel]:
        channels, unknown = [], []
        for entry in entries if qubits else ():
            if qubits.isdisjoint(entry.qubits):
                continue
            if entry.probabilities is None:
                unknown.append(self._describe(entry))
                continue
            if entry.caveat:
                self._note(entry.caveat, entry.scaling or self._describe(entry))
            values = np.where(entry.probabilities > NEGLIGIBLE, entry.probabilities, 0)
            if (channel := marginal(entry.qubits, values, qubits)).probabilities.any():
                channels.append(channel)
        if unknown:
            raise DesignError(
                f"{where}: the result has no numbers for {first_few(unknown)}, which the design "
                f"did not run or the data do not determine. {LEARN_IT}, or do without these gates."
            )
        return channels

    def _describe(self, entry: Entry) -> str:
        return " ".join([entry.name, *(self._learned.device.labels[q] for q in entry.qubits)])

    def _note(self, caveat: str, subject: str) -> None:
        self._caveats.setdefault(caveat, {})[subject] = None

    def warn(self) -> None:
        """Says where the noise so far is a stand-in for something that was not learned."""
        for caveat, items in self._caveats.items():
            warn(_CAVEATS[caveat].format(first_few(items)))


def _closing_measurements(circuit: Sequence[Step | Loop]) -> dict[Step, set[int]]:
    """Returns the qubits that each step measures, and that nothing uses again."""
    closing, used_later = {}, set[int]()
    for item in reversed(circuit):
        if isinstance(item, Step) and item.measured:
            closing[item] = item.measured.keys() - used_later
        for step in each_step([item]):
            used_later.update(step.gate_qubits, step.virtual_qubits, step.foreign_qubits)
            used_later.update(step.measured, step.reset)
    return closing

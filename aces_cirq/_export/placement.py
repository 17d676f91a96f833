"""Finds the learned channels that belong before and after each moment of a user's circuit.

Both circuit exports go through this, so they agree on the noise and on what they warn of.
"""

from __future__ import annotations

import collections
import dataclasses
import functools
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from aces_cirq._device.operations import ABSENT
from aces_cirq._experiment.moments import Moment
from aces_cirq._experiment.reading.steps import Boundary, Loop, Step, each_step
from aces_cirq._model.channel_types import ChannelType
from aces_cirq._model.channels import Channels
from aces_cirq._model.pauli_noise import noise_of
from aces_cirq._model.transfer import compose
from aces_cirq._pauli import algebra
from aces_cirq._tables.coverage import LEARN_IT, Coverage, blind_crosstalk
from aces_cirq._tables.result_data import ResultData
from aces_cirq._util.errors import DesignError, first_few, warn

_NEGLIGIBLE = 1e-15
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


@dataclasses.dataclass(frozen=True)
class _Entry:
    """One channel of a moment. `probabilities` is None if nothing is known of it."""

    name: str
    qubits: list[int]
    probabilities: np.ndarray | None
    caveat: str


class LearnedChannels:
    """A result's channels for any moment. Each distinct moment is looked up once."""

    def __init__(self, result: ResultData) -> None:
        noise = noise_of(result.noise)
        self._source, self._logs = noise.channels, noise.logs
        self._blind = blind_crosstalk(self._source, result.correlations)
        self.device, self.timed = self._source.circuits.device, self._source.circuits.timed
        self.has_cycle = bool(self._source.is_irreversible.any())
        self._known: dict[tuple[bytes, ...], list[_Entry]] = {}
        self.preparation, self.measurement = self._look_up([], [0, 1])

    def moment(self, moment: Moment, previous: Moment | None) -> list[_Entry]:
        """Returns the channels of a moment, which follows `previous` or else the preparation."""
        remembers = self._source.model.context == "previous"
        moments = [previous, moment] if remembers and previous is not None else [moment]
        if (key := tuple(each.layer_key for each in moments)) not in self._known:
            (self._known[key],) = self._look_up(moments, [-1])
        return self._known[key]

    def _look_up(self, moments: list[Moment], stages: list[int]) -> list[list[_Entry]]:
        order = np.arange(len(moments))
        circuits = dataclasses.replace(
            self._source.circuits, moments=(*moments,), sequences=(order,)
        )
        target = Channels(circuits, self._source.model)
        coverage = Coverage(self._source, target, self._blind)
        logs = coverage.matrix @ self._logs

        def entry(channel: int) -> _Entry:
            name, label = target.name[channel], target.qubit_labels[channel]
            own = logs[target.slots_of(channel)]
            caveat = "split" * bool(coverage.split[channel])
            caveat += "unscanned" * bool(coverage.unscanned[channel])
            if coverage.missing[channel] and target.window[channel]:
                name, own = f"{name} [{target.window[channel]}]", np.nan * own
            elif coverage.missing[channel]:
                own, caveat = self._mean_of_contexts(target.type_of(channel), label), "averaged"
            probabilities = None if np.isnan(own).any() else algebra.to_probabilities(own)
            qubits = target.qubits[channel, : target.size[channel]].tolist()
            return _Entry(name, qubits, probabilities, caveat)

        return [list(map(entry, target.stage_channels[stage])) for stage in stages]

    @functools.cached_property
    def _contexts(self) -> dict[tuple[str, str], list[np.ndarray]]:
        """The logs of each gate in each context. One that never ran alone has its group's part."""
        alone, in_groups = collections.defaultdict(list), collections.defaultdict(list)
        for (name, label, _), channel in self._source.index.items():
            logs, kind = self._logs[self._source.slots_of(channel)], self._source.type_of(channel)
            if np.isnan(logs).any() or self._source.window[channel]:
                continue
            alone[name, label].append(logs)
            for member, span in kind.members if kind.is_joint else ():
                others = np.delete(algebra.letters(kind.size), span, axis=1)
                part = logs[~others.any(axis=1)]
                in_groups[member.name, " ".join(label.split()[span])].append(part)
        return dict(in_groups | alone)

    def _mean_of_contexts(self, kind: ChannelType, label: str) -> np.ndarray:
        if (kind.name, label) in self._contexts:
            return np.mean(self._contexts[kind.name, label], axis=0)
        if not kind.is_joint:
            return np.full(4**kind.size - 1, np.nan)
        qubits = label.split()
        return compose([self._mean_of_contexts(m, " ".join(qubits[s])) for m, s in kind.members])


class Placement:
    """Walks through one circuit, step by step. Qubits are indices into the layout.

    Args:
        learned: the channels.
        present: the circuit's qubits. What a channel does to any other is left out.
        circuit: its steps, which show where each qubit is measured for the last time.
    """

    def __init__(
        self, learned: LearnedChannels, present: Iterable[int], circuit: Sequence[Step | Loop]
    ) -> None:
        self._learned, self._present = learned, set(present)
        self._closing = _closing_measurements(circuit)
        self._touched: set[int] = set()
        self._measured: set[int] = set()
        self._caveats: dict[str, dict[str, None]] = {}
        self._previous: Moment | None = None

    def prepare(self, qubits: Iterable[int], where: str) -> list[Channel]:
        """Returns the channels that follow the preparation of some qubits."""
        return self._select(self._learned.preparation, set(qubits), where)

    def step(self, step: Step) -> tuple[list[Channel], list[Channel]]:
        """Returns the channels before and after a step.

        Raises:
            DesignError: The result lacks the noise of one of its gates.
        """
        where = f"The circuit, moment {step.position}"
        measured, reset = _noisy(step.measured), _noisy(step.reset)
        acting = step.gate_qubits | measured
        for qubit in sorted((acting & self._measured) | (reset & self._touched)):
            if self._learned.has_cycle:
                raise DesignError(
                    f"{where} measures or resets in mid-circuit, and the exports do not place that "
                    "noise yet. Read it from result.pauli_errors."
                )
            self._caveats.setdefault("mid-circuit", {})[self._learned.device.labels[qubit]] = None
        self._touched |= acting
        self._measured |= measured

        before = self._select(self._learned.measurement, measured, where)
        if (moment := step.gates) is not None:
            moment = moment if self._learned.timed else moment.replacing(moment.waiting, ABSENT)
            entries = self._learned.moment(moment, self._previous)
            before += self._select(entries, self._present - measured - reset, where)
            self._previous = moment
        elif reset:
            self._previous = None
        after = self.prepare(reset, where)
        self._present -= self._closing.get(step, set())
        return before, after

    def _select(self, entries: list[_Entry], qubits: set[int], where: str) -> list[Channel]:
        channels, unknown = [], []
        for entry in entries if qubits else ():
            if qubits.isdisjoint(entry.qubits):
                continue
            if entry.probabilities is None:
                unknown.append(self._describe(entry))
                continue
            if entry.caveat:
                self._caveats.setdefault(entry.caveat, {})[self._describe(entry)] = None
            values = np.where(entry.probabilities > _NEGLIGIBLE, entry.probabilities, 0)
            if (channel := marginal(entry.qubits, values, qubits)).probabilities.any():
                channels.append(channel)
        if unknown:
            raise DesignError(
                f"{where}: the result has no numbers for {first_few(unknown)}, which the design "
                f"did not run or the data do not determine. {LEARN_IT}, or do without these gates."
            )
        return channels

    def _describe(self, entry: _Entry) -> str:
        return " ".join([entry.name, *(self._learned.device.labels[q] for q in entry.qubits)])

    def warn(self) -> None:
        """Says where the noise so far is a stand-in for something that was not learned."""
        for caveat, items in self._caveats.items():
            warn(_CAVEATS[caveat].format(first_few(items)))


def _noisy(boundaries: dict[int, Boundary]) -> set[int]:
    return {qubit for qubit, boundary in boundaries.items() if not boundary.noiseless}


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

"""Looks up a result's channels for any moment, and says where it has only a stand-in."""

from __future__ import annotations

import collections
import dataclasses
import functools

import numpy as np

from aces_cirq._experiment.moments import Moment
from aces_cirq._model.channel_types import CROSSTALK, ChannelType
from aces_cirq._model.channels import Channels
from aces_cirq._model.noise import Noise
from aces_cirq._model.pauli_noise import noise_of
from aces_cirq._model.transfer import compose
from aces_cirq._pauli import algebra
from aces_cirq._tables.coverage import Coverage, blind_crosstalk
from aces_cirq._tables.result_data import ResultData
from aces_cirq._tables.virtual_z import VirtualZ


@dataclasses.dataclass(frozen=True)
class Entry:
    """One channel of a moment.

    Attributes:
        name, qubits: what it belongs to.
        probabilities: its errors, or None if nothing is known of it.
        caveat: the kind of stand-in that these are, or "".
        scaling: for a wait that is scaled, the words that say what from.
        is_borrowed: whether it is a measurement or a reset that was not learned in mid-circuit.
    """

    name: str
    qubits: list[int]
    probabilities: np.ndarray | None
    caveat: str
    scaling: str
    is_borrowed: bool


class LearnedChannels:
    """A result's channels for any moment. Each distinct moment is looked up once.

    Args:
        noise: What was learned.
        blind: Whether each of its channels is crosstalk of which the scan could tell nothing.
        virtual_z: How the gates depend on their pulse.
    """

    def __init__(self, noise: Noise, blind: np.ndarray, virtual_z: VirtualZ) -> None:
        self.noise, self.blind = noise, blind
        self._source, self._logs = noise.channels, noise.logs
        self.device, self.timed = self._source.circuits.device, self._source.circuits.timed
        self.has_cycle = bool(self._source.is_irreversible.any())
        self.has_t_gates = bool(self._source.circuits.has_echoes.any())
        self.virtual_z, self._pulsed = virtual_z, dict[tuple[bytes, ...], list[Entry]]()
        self._known: dict[tuple[bytes, ...], list[Entry]] = {}
        self.preparation, self.measurement = self._look_up([], [0, 1])

    @classmethod
    def of(cls, result: ResultData) -> LearnedChannels:
        """Returns a result's channels."""
        noise = noise_of(result.noise)
        return cls(noise, blind_crosstalk(noise.channels, result.correlations), VirtualZ.of(result))

    def moment(self, moment: Moment, previous: Moment | None) -> list[Entry]:
        """Returns the channels of a moment, which follows `previous` or else the preparation."""
        remembers = self._source.model.context == "previous"
        moments = [previous, moment] if remembers and previous is not None else [moment]
        if (key := tuple(each.layer_key for each in moments)) not in self._known:
            (self._known[key],) = self._look_up(moments, [-1])
        if self.virtual_z.contrast is None:
            return self._known[key]
        if (exact := (*key, moment.key)) not in self._pulsed:
            self._pulsed[exact] = [self._with_pulses(each, moment) for each in self._known[key]]
        return self._pulsed[exact]

    def _with_pulses(self, entry: Entry, moment: Moment) -> Entry:
        if entry.probabilities is None or entry.name.startswith(CROSSTALK):
            return entry
        own = self.virtual_z.probabilities(moment, entry.qubits, entry.probabilities)
        return dataclasses.replace(entry, probabilities=own)

    def _look_up(self, moments: list[Moment], stages: list[int]) -> list[list[Entry]]:
        order = np.arange(len(moments))
        circuits = dataclasses.replace(
            self._source.circuits, moments=(*moments,), sequences=(order,)
        )
        target = Channels(circuits, self._source.model)
        coverage = Coverage(self._source, target, self.blind)
        logs = coverage.matrix @ self._logs

        def entry(channel: int) -> Entry:
            name, label = target.name[channel], target.qubit_labels[channel]
            own = logs[target.slots_of(channel)]
            caveat = "split" * bool(coverage.split[channel])
            caveat += "unscanned" * bool(coverage.unscanned[channel])
            kind, window, scaling = target.type_of(channel), target.window[channel], ""
            if coverage.scaled_from[channel]:
                caveat, scaling = "scaled", coverage.scaling(channel)
            elif coverage.missing[channel]:
                own, caveat = self._mean_of_contexts(kind, label, window), "averaged"
                name += f" [{window}]" * bool(window)
            probabilities = None if np.isnan(own).any() else algebra.to_probabilities(own)
            qubits = target.qubits[channel, : target.size[channel]].tolist()
            borrowed = kind.is_irreversible and coverage.missing[channel] and probabilities is None
            return Entry(name, qubits, probabilities, caveat, scaling, bool(borrowed))

        return [list(map(entry, target.stage_channels[stage])) for stage in stages]

    @functools.cached_property
    def _contexts(self) -> dict[tuple[str, str, str], list[np.ndarray]]:
        """The logs of each gate in each context. One that never ran alone has its group's part."""
        alone, in_groups = collections.defaultdict(list), collections.defaultdict(list)
        for (_, label, _), channel in self._source.index.items():
            logs, kind = self._logs[self._source.slots_of(channel)], self._source.type_of(channel)
            if np.isnan(logs).any():
                continue
            alone[_gate_key(kind, label, self._source.window[channel])].append(logs)
            for member, span in kind.members if kind.is_joint else ():
                others = np.delete(algebra.letters(kind.size), span, axis=1)
                part = logs[~others.any(axis=1)]
                in_groups[member.name, " ".join(label.split()[span]), ""].append(part)
        return dict(in_groups | alone)

    def _mean_of_contexts(self, kind: ChannelType, label: str, window: str = "") -> np.ndarray:
        if (key := _gate_key(kind, label, window)) in self._contexts:
            return np.mean(self._contexts[key], axis=0)
        if not kind.is_joint:
            return np.full(4**kind.size - 1, np.nan)
        qubits = label.split()
        return compose([self._mean_of_contexts(m, " ".join(qubits[s])) for m, s in kind.members])


def _gate_key(kind: ChannelType, label: str, window: str) -> tuple[str, str, str]:
    """A qubit errs for as long as a window lasts, unless it is being measured or reset."""
    return kind.name, label, "" if kind.is_irreversible else window

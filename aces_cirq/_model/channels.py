"""Every noise channel that a set of circuits meets, and where it meets them.

A slot is one Pauli of one channel. Noise is an array of log-eigenvalues, -log(eigenvalue), with
one entry for each slot.
"""

from __future__ import annotations

import copy
import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from aces_cirq._device.device import Device
from aces_cirq._device.operations import IDLE
from aces_cirq._experiment.circuits import UNTWIRLED, Circuits
from aces_cirq._experiment.moments import Moment, stages_of
from aces_cirq._experiment.windows import split_context
from aces_cirq._linalg.least_squares import scale_rows
from aces_cirq._model.assignment import Assigned, Assigner, layer_labels
from aces_cirq._model.channel_types import ChannelType, channel_types
from aces_cirq._model.echo_noise import turned_slots
from aces_cirq._model.model import Model
from aces_cirq._model.slot_count import Stage, count_slots, most_slots
from aces_cirq._pauli import algebra, batch, propagation
from aces_cirq._pauli.stages import Program, Stages, compile_program
from aces_cirq._util.arrays import number_rows, ranges, text_column
from aces_cirq._util.errors import DesignError
from aces_cirq._util.limits import MAX_PARAMETERS


@dataclasses.dataclass(frozen=True)
class Family:
    """The channels of one name. They are consecutive, and so are their slots."""

    type: ChannelType
    channels: slice
    slots: slice

    @property
    def size(self) -> int:
        """The number of qubits of each channel."""
        return self.type.size

    def view(self, per_slot: np.ndarray) -> np.ndarray:
        """Returns the family's part of an array over slots, with one channel a row."""
        return per_slot[self.slots].reshape(-1, 4**self.size - 1, *per_slot.shape[1:])

    def __len__(self) -> int:
        return int(self.channels.stop - self.channels.start)


class Channels:
    """The channels of `circuits` under `model`, sorted by name, qubits and context.

    A stage is a moment together with whatever else decides its channels. Stage 0 is the
    preparation and stage 1 the measurement.

    Attributes:
        name, context: each channel's texts.
        context_number: what the contexts are sorted by.
        window: the part of each context that names a window, or "".
        qubits: (channels, 4) each channel's qubits, padded with -1.
        size: each channel's number of qubits.
        start: each channel's first slot, and the number of slots at the end.
        is_gate, is_readout, is_crosstalk, is_prep, is_spam, is_joint, is_irreversible, is_flip: as
            each one's type says.
        types: the type of any name.
        families: the runs of channels with one name. Preparation is last.
        layers: the label of each distinct moment, by its `layer_key`.
        stage_moments: the ideal gates of each stage.
        stage_channels: the channels of each stage.
    """

    def __init__(self, circuits: Circuits, model: Model) -> None:
        self.circuits, self.model = circuits, model
        self.types = channel_types(circuits.device.operations)
        # Other tools' circuits seldom repeat a moment, so their crosstalk is not told by layer.
        by_layer = model.context == "layer" or (model.crosstalk and circuits.twirl != UNTWIRLED)
        self.layers = layer_labels(circuits.moments) if by_layer else {}
        stages: list[Stage] = []
        stage_of: dict[tuple[int, int], int] = {}
        self._sequences = []
        for sequence in circuits.sequences:
            now = sequence.tolist()
            before = _previous(now, circuits) if model.context == "previous" else [-1] * len(now)
            pairs = list(zip(now, before, strict=False))
            for pair in dict.fromkeys(pairs):
                if pair not in stage_of:
                    moment = circuits.moments[pair[0]]
                    previous = circuits.moments[pair[1]] if pair[1] >= 0 else None
                    layer = self.layers[moment.layer_key] if by_layer else ""
                    stage_of[pair] = 2 + len(stages)
                    stages.append((moment, previous, layer))
            self._sequences.append(np.array([0, *map(stage_of.__getitem__, pairs), 1]))
        check_size(circuits.device, model, stages)
        assigner = Assigner(circuits.device, model)
        assigned = [assigner.preparation(), assigner.measurement()]
        assigned += itertools.starmap(assigner.moment, stages)
        self.stage_moments = [Moment.of(circuits.device, IDLE)] * 2 + [each[0] for each in stages]
        self._number(assigned, list(assigner.names), list(assigner.contexts))

    def _number(self, assigned: list[Assigned], known: list[str], contexts: list[str]) -> None:
        ordered = sorted(known, key=lambda name: self.types[name].rank)
        rank = np.array([ordered.index(name) for name in known])
        name = rank[np.concatenate([part.name for part in assigned])]
        qubits = np.concatenate([part.qubits for part in assigned])
        context = np.concatenate([part.context for part in assigned])
        channel, first = number_rows(np.column_stack([name, qubits, context]))
        self.stage_channels = np.split(channel, np.cumsum([len(p.name) for p in assigned])[:-1])
        self.name = np.array(ordered, dtype=object)[name[first]]
        self.context = np.array(contexts, dtype=object)[context[first]]
        self.window = np.array([split_context(c)[0] for c in contexts], object)[context[first]]
        self.qubits, self.context_number = qubits[first], context[first]
        self.size = (self.qubits >= 0).sum(axis=1)
        self.start = np.append(0, np.cumsum(4**self.size - 1))
        edges = [*np.unique(name[first], return_index=True)[1].tolist(), len(first)]
        self.families = [
            Family(self.types[self.name[a]], slice(a, b), slice(*self.start[[a, b]].tolist()))
            for a, b in itertools.pairwise(edges)
        ]
        self.is_gate = self.where(lambda each: each.is_gate)
        self.is_readout = self.where(lambda each: each.is_readout)
        self.is_crosstalk = self.where(lambda each: each.is_crosstalk)
        self.is_prep = self.where(lambda each: each.is_prep)
        self.is_spam = self.is_readout | self.is_prep
        self.is_joint = self.where(lambda each: each.is_joint)
        self.is_irreversible = self.where(lambda each: each.is_irreversible)
        self.is_flip = self.where(lambda each: each.is_flip)

    def __len__(self) -> int:
        return len(self.name)

    @property
    def num_slots(self) -> int:
        """The number of slots, preparation included."""
        return int(self.start[-1])

    @functools.cached_property
    def of_slot(self) -> np.ndarray:
        """The channel of each slot."""
        return np.repeat(np.arange(len(self), dtype=np.int32), np.diff(self.start))

    @functools.cached_property
    def membership(self) -> sparse.csr_array:
        """(slots, channels) with 1 where the slot belongs to the channel."""
        each = np.ones(self.num_slots, int)
        return batch.from_entries(each, self.of_slot, each, len(self))

    def owning(self, slots: np.ndarray) -> np.ndarray:
        """Returns whether each channel has any of the slots in a mask."""
        return np.logical_or.reduceat(slots, self.start[:-1])

    def where(self, test: Callable[[ChannelType], bool]) -> np.ndarray:
        """Returns whether each channel's type passes a test."""
        return np.repeat([test(f.type) for f in self.families], [len(f) for f in self.families])

    def type_of(self, channel: int | np.integer) -> ChannelType:
        """Returns one channel's type."""
        return self.types[self.name[channel]]

    def slots_of(self, channel: int | np.integer) -> slice:
        """Returns one channel's slots."""
        return slice(*self.start[channel : channel + 2].tolist())

    def per_family(self, local: Callable[[Family], np.ndarray]) -> sparse.csr_array:
        """Returns the block-diagonal matrix that applies `local(family)` to each channel."""
        lengths, columns, values, width = [], [], [], 0
        for family in self.families:
            block = local(family)
            row, column = np.nonzero(block)
            lengths.append(np.tile(np.bincount(row, minlength=len(block)), len(family)))
            columns.append(np.add.outer(width + block.shape[1] * np.arange(len(family)), column))
            values.append(np.tile(block[row, column], len(family)))
            width += block.shape[1] * len(family)
        pointers = np.append(0, np.concatenate(lengths).cumsum()).astype(np.int32)
        entries = np.concatenate(values), np.concatenate(columns, axis=None, dtype=np.int32)
        return sparse.csr_array((*entries, pointers), shape=(len(pointers) - 1, width))

    @functools.cached_property
    def qubit_labels(self) -> np.ndarray:
        """Each channel's qubits as the tables write them."""
        first = np.array([*self.circuits.device.labels, ""], dtype=object)
        later = np.array([*(" " + label for label in first[:-1]), ""], dtype=object)
        return first[self.qubits[:, 0]] + later[self.qubits[:, 1:]].sum(axis=1)

    @functools.cached_property
    def pauli_labels(self) -> np.ndarray:
        """Each slot's Pauli, which on a qubit that is measured in mid-circuit is a flow."""
        return self._labels(algebra.MEASUREMENT_FLOWS)

    @functools.cached_property
    def error_labels(self) -> np.ndarray:
        """Each slot's Pauli as an error, such as "XZ", "record" or "after, Z"."""
        return self._labels(algebra.MEASUREMENT_ERRORS)

    def _labels(self, if_measured: tuple[str, ...]) -> np.ndarray:
        labels = np.concatenate(
            [np.tile(np.array(algebra.labels(f.size), dtype=object), len(f)) for f in self.families]
        )
        for channel in np.flatnonzero(self.measured.any(axis=1)).tolist():
            measured = self.measured[channel, : self.size[channel]].tolist()
            labels[self.slots_of(channel)] = algebra.mixed_labels(tuple(measured), if_measured)
        return labels

    @functools.cached_property
    def measured(self) -> np.ndarray:
        """(channels, 4) whether each of a channel's qubits is being measured in mid-circuit."""
        measured = np.zeros(self.qubits.shape, bool)
        for moment, own in zip(self.stage_moments, self.stage_channels, strict=True):
            if moment.window:
                measured[own] = np.append(moment.measuring, False)[self.qubits[own]]
        return measured

    @functools.cached_property
    def shows(self) -> np.ndarray:
        """Whether any flow can have each slot. After a reset, X and Y have no value to lose."""
        reset = self.where(lambda each: each.is_reset)[self.of_slot]
        return ~reset | (np.arange(self.num_slots) - self.start[self.of_slot] == algebra.Z - 1)

    @functools.cached_property
    def index(self) -> dict[tuple[str, str, str], int]:
        """The channel of each (gate, qubits, context)."""
        keys = zip(self.name, self.qubit_labels, self.context, strict=True)
        return {key: channel for channel, key in enumerate(keys)}

    def frame(self, channels: np.ndarray) -> pd.DataFrame:
        """Returns the gate, qubits and context columns of some channels."""
        return pd.DataFrame({key: column.take(channels) for key, column in self._columns.items()})

    @functools.cached_property
    def _columns(self) -> dict[str, pd.api.extensions.ExtensionArray]:
        texts = {"gate": self.name, "qubits": self.qubit_labels, "context": self.context}
        return {key: text_column(each) for key, each in texts.items()}

    def describe(self, channels: Iterable[int]) -> list[str]:
        """Returns channels as messages name them."""
        return [
            f"{self.name[c]} {self.qubit_labels[c]}"
            + f" [{self.context[c]}]" * bool(self.context[c])
            for c in channels
        ]

    @functools.cached_property
    def stages(self) -> Stages:
        """The gates of each stage."""
        return stages_of(self.stage_moments)

    @functools.cached_property
    def program(self) -> Program:
        """Each circuit from preparation to measurement, with its repetition folded."""
        return compile_program(self.stages, self._sequences)

    def cut(self, places: Sequence[int]) -> Channels:
        """Returns these channels on the pieces of the first circuit, cut before some moments."""
        pieces = copy.copy(self)
        sequences = np.split(self._sequences[0], [1 + place for place in places])
        pieces.program = compile_program(self.stages, sequences)
        return pieces

    @functools.cached_property
    def closes_echo(self) -> np.ndarray:
        """Whether each stage has T gates that undo those before it."""
        return self.types.table.closes_echo[self.stages.operation].any(axis=1)

    @functools.cached_property
    def in_echo(self) -> sparse.csr_array:
        """(slots, slots) what a visit to each slot amounts to in a stage that `closes_echo`."""
        turned = np.zeros(self.qubits.shape, bool)
        for stage in np.flatnonzero(self.closes_echo):
            own = self.stage_channels[stage]
            turned[own] = self.stage_moments[stage].turns[self.qubits[own]] != 0
        return turned_slots(self.start, self.qubits, turned)

    @functools.cached_property
    def _incidence(self) -> sparse.csr_array:
        n = self.circuits.num_qubits
        channel = np.concatenate(self.stage_channels)
        stage = np.repeat(np.arange(len(self.stage_channels)), list(map(len, self.stage_channels)))
        sizes = self.size[channel]
        stage, position = np.repeat(stage, sizes), ranges(np.zeros_like(sizes), sizes)
        channel = np.repeat(channel.astype(np.int32), sizes)
        digit = (4 ** (self.size[channel] - 1 - position)).astype(np.int16)
        row = (stage * n + self.qubits[channel, position]).astype(np.int32)
        reached = ~self.types.table.noiseless[self.stages.operation].ravel()[row]
        return sparse.csr_array(
            (digit[reached], (row[reached], channel[reached])),
            shape=(n * len(self.stage_channels), len(self)),
        )

    def visits(
        self,
        circuit: np.ndarray,
        paulis: batch.Paulis,
        records: sparse.csr_array | None,
        active: np.ndarray | None = None,
        cells: np.ndarray | None = None,
    ) -> sparse.csr_array:
        """Returns (flows, slots), some flows' visits to the `active` channels, or else all.

        `paulis` and `records` are as `Flows.start` gives them. With a (stages, qubits) mask of
        `cells`, a flow is taken to have no letter anywhere else. Only T gates give fractions.
        """
        incidence = self._incidence
        if active is not None and not active.all():
            incidence = incidence.copy()
            incidence.data *= active[incidence.indices]
            incidence.eliminate_zeros()
        if cells is not None:
            incidence = scale_rows(incidence, cells.ravel())
            incidence.eliminate_zeros()
        walk = self.stages, self.program, circuit, paulis, records
        counts = propagation.count_visits(*walk, incidence, self.start)
        if not self.closes_echo.any():
            return counts
        incidence = scale_rows(incidence, self.closes_echo.repeat(self.circuits.num_qubits))
        incidence.eliminate_zeros()
        closing = propagation.count_visits(*walk, incidence, self.start)
        return counts - closing + closing @ self.in_echo


def _previous(sequence: list[int], circuits: Circuits) -> list[int]:
    """Returns, for each moment, the last one before it that took time, or -1."""

    def latest(earlier: int, now: int) -> int:
        return now if circuits.moments[now].takes_time else earlier

    return list(itertools.accumulate(sequence, latest, initial=-1))


def check_size(device: Device, model: Model, stages: Sequence[Stage]) -> None:
    """Refuses a model that is too large to fit, before any of its channels is built."""
    if most_slots(device, len(stages)) <= MAX_PARAMETERS:
        return
    if (count := count_slots(device, model, stages, MAX_PARAMETERS)) > MAX_PARAMETERS:
        raise DesignError(
            f"The model has {count:,} eigenvalues or more, over the limit of {MAX_PARAMETERS:,}. "
            "Use layout.subset to take the chip in parts, or a model with fewer contexts or groups."
        )

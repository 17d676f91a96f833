"""The columns of the fit: a linear map from free parameters to every slot's log-eigenvalue."""

from __future__ import annotations

import functools

import numpy as np
import pandas as pd
from scipy import sparse

from aces_cirq._experiment.circuits import UNTWIRLED
from aces_cirq._linalg.dissection import Nodes
from aces_cirq._model.channel_types import CROSSTALK, ONE_QUBIT, ChannelType
from aces_cirq._model.channels import Channels, Family
from aces_cirq._pauli import algebra, batch
from aces_cirq._util.arrays import number_rows

WEIGHT_TWO = np.flatnonzero(algebra.letters(2).all(axis=1))
"""The nine two-qubit Paulis with no I."""

_ALL = "all"


class _Ties:
    """What a model's ties mean for each type of channel."""

    def __init__(self, channels: Channels, tie: tuple[str, ...]) -> None:
        self._tie, self._untwirled = set(tie), channels.circuits.twirl == UNTWIRLED

    def name(self, kind: ChannelType) -> str:
        return ONE_QUBIT if "gates" in self._tie and kind.is_one_qubit_gate else kind.name

    def joins_directions(self, kind: ChannelType) -> bool:
        return kind.is_directed and "gates" in self._tie and "qubits" not in self._tie

    def joins_paulis(self, kind: ChannelType) -> bool:
        if kind.is_irreversible:  # A measurement's three errors have nothing in common.
            return False
        if kind.is_prep:
            # With less freedom than this, preparation would be neither a gauge nor measurable.
            return bool({"gates", "paulis", "bases"} & self._tie)
        if kind.is_crosstalk:
            # Other tools' circuits have no inputs that tell the nine errors apart.
            return self._untwirled and "paulis" in self._tie
        return ("bases" if kind.is_readout else "paulis") in self._tie

    def local_columns(self, family: Family, qubits: np.ndarray) -> np.ndarray:
        """Returns, for each channel and Pauli, which of the channel's parameters it takes."""
        local = np.arange(4**family.size - 1)
        if self.joins_paulis(family.type):
            # One parameter for each set of members, as in simultaneous randomized benchmarking.
            touches = family.type.touches
            local = touches @ 2 ** np.arange(touches.shape[1])[::-1] - 1
        elif family.type.is_crosstalk:
            local = np.searchsorted(WEIGHT_TWO, local)
        elif self.joins_directions(family.type):
            swapped = algebra.codes(algebra.letters(2)[:, ::-1]) - 1
            return np.where((qubits[:, 0] > qubits[:, 1])[:, None], swapped, local)
        return np.tile(local, (len(family), 1))


class Parameters:
    """The parameters of some channels, after ties. Preparation's come last.

    A parameter is a log-eigenvalue, except that crosstalk has the rates of its nine errors.

    Attributes:
        basis: (slots, parameters), from parameters to log-eigenvalues.
        num_fitted: the number of parameters before preparation's.
        slot: a slot that stands for each parameter.
        nodes: runs of parameters that belong to one gate, in all its contexts of one window.
    """

    def __init__(self, channels: Channels, tie: tuple[str, ...]) -> None:
        self._channels, self._tie = channels, tie
        self._ties, crosstalk = _Ties(channels, tie), channels.is_crosstalk
        merged = [self._ties.name(family.type) for family in channels.families]
        name = np.repeat([merged.index(m) for m in merged], [len(f) for f in channels.families])
        qubits = channels.qubits.copy()
        either_way = channels.where(self._ties.joins_directions)
        qubits[either_way, :2] = np.sort(qubits[either_way, :2], axis=1)
        qubits[~crosstalk & ("qubits" in tie)] = 0
        context = channels.context_number
        window = pd.factorize(channels.window, sort=True)[0]
        node = number_rows(np.column_stack([name, qubits, context * crosstalk, window]))[0]

        local = [
            self._ties.local_columns(f, channels.qubits[f.channels]) for f in channels.families
        ]
        owner = channels.of_slot
        slots = np.arange(channels.num_slots)
        rate = crosstalk[owner]
        free = (~rate | np.isin(slots - channels.start[owner], WEIGHT_TWO)) & channels.shows
        keys = [node[owner], context[owner], np.concatenate([part.ravel() for part in local])]
        column, first = number_rows(np.column_stack(keys)[free])
        self.slot = slots[free][first]
        self._selection = batch.from_entries(free, column, np.ones(len(column)), len(first)) * 1.0
        self.basis: sparse.csr_array = self._selection
        if crosstalk.any():
            self.basis = self._selection + channels.per_family(_rate_correction) @ self._selection
        self.num_fitted = int((self.slot < channels.families[-1].slots.start).sum())

        start = np.unique(node[owner[self.slot]], return_index=True)[1]
        support = channels.qubits[owner[self.slot[start]]]
        places = channels.circuits.device.places[support] * (support >= 0)[..., None]
        centre = places.sum(axis=1) / (support >= 0).sum(axis=1, keepdims=True)
        self.nodes = Nodes(np.append(start, len(first)), centre)

    @property
    def channel(self) -> np.ndarray:
        """A channel that stands for each parameter."""
        return self._channels.of_slot[self.slot]

    @property
    def interaction_basis(self) -> sparse.csr_array:
        """Like `basis`, with crosstalk's parameters as x(PQ) - x(PI) - x(IQ).

        What crosstalk does to a single qubit is then left to that qubit's own gate, so that only
        a Pauli on both qubits of a coupler involves its columns.
        """
        return self._selection

    @functools.cached_property
    def frame(self) -> pd.DataFrame:
        """The gate, qubits, context and Pauli of each fitted parameter."""
        channels, tie = self._channels, self._tie
        slot = self.slot[: self.num_fitted]
        channel = channels.of_slot[slot]
        frame = channels.frame(channel).assign(pauli=channels.pauli_labels[slot])
        if not tie:
            return frame
        merged = channels.where(self._ties.joins_paulis)[channel]
        joint = channels.is_joint[channel]
        frame.loc[merged & ~joint, "pauli"] = _ALL
        frame.loc[merged & joint, "pauli"] = frame.pauli[merged & joint].str.replace("X", "P")
        if "qubits" in tie:
            frame.loc[frame.gate != CROSSTALK, "qubits"] = _ALL
        return frame.assign(gate=frame.gate.map(lambda name: self._ties.name(channels.types[name])))


def _rate_correction(family: Family) -> np.ndarray:
    """An error of rate r adds 2r to the log-eigenvalue of each Pauli that it anticommutes with."""
    if not family.type.is_crosstalk:
        return np.zeros((4**family.size - 1,) * 2)
    return 2 * algebra.anticommutes(2) - np.eye(15)

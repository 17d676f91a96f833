"""The columns of the fit: a linear map from free parameters to every slot's log-eigenvalue."""

from __future__ import annotations

import functools

import numpy as np
import pandas as pd
from scipy import sparse

from aces_cirq._device import gates
from aces_cirq._linalg.dissection import Nodes
from aces_cirq._model import names
from aces_cirq._model.channels import Channels, Family, number_rows
from aces_cirq._pauli import algebra, batch

WEIGHT_TWO = np.flatnonzero(algebra.letters(2).all(axis=1))
"""The nine two-qubit Paulis with no I."""

_ALL = "all"


def _tied_name(name: str, tie: tuple[str, ...]) -> str:
    return "1Q" if "gates" in tie and name in gates.CLASSES else name


def _ties_directions(name: str, tie: tuple[str, ...]) -> bool:
    return name == "CX" and "gates" in tie and "qubits" not in tie


def _ties_paulis(name: str, tie: tuple[str, ...]) -> bool:
    if name == names.PREP:
        # With less freedom than this, preparation would be neither a gauge nor measurable.
        return bool({"gates", "paulis", "bases"} & set(tie))
    return name != names.CROSSTALK and ("bases" if names.is_measurement(name) else "paulis") in tie


def _local_columns(family: Family, qubits: np.ndarray, tie: tuple[str, ...]) -> np.ndarray:
    """Returns, for each channel and Pauli, which of the channel's parameters it takes."""
    local = np.arange(4**family.size - 1)
    if _ties_paulis(family.name, tie):
        # One parameter for each set of members, as in simultaneous randomized benchmarking.
        touches = names.touches(family.name)
        local = touches @ 2 ** np.arange(touches.shape[1])[::-1] - 1
    elif family.name == names.CROSSTALK:
        local = np.searchsorted(WEIGHT_TWO, local)
    elif _ties_directions(family.name, tie):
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
        nodes: runs of parameters that belong to one gate, in all its contexts.
    """

    def __init__(self, channels: Channels) -> None:
        self._channels, tie = channels, channels.model.tie
        crosstalk = channels.where(lambda name: name == names.CROSSTALK)
        merged = [_tied_name(family.name, tie) for family in channels.families]
        name = np.repeat([merged.index(m) for m in merged], [len(f) for f in channels.families])
        qubits = channels.qubits.copy()
        either_way = channels.where(lambda name: _ties_directions(name, tie))
        qubits[either_way, :2] = np.sort(qubits[either_way, :2], axis=1)
        qubits[~crosstalk & ("qubits" in tie)] = 0
        context = channels.context_number
        node = number_rows(np.column_stack([name, qubits, context * crosstalk]))[0]

        local = [_local_columns(f, channels.qubits[f.channels], tie) for f in channels.families]
        owner = channels.of_slot
        slots = np.arange(channels.num_slots)
        rate = crosstalk[owner]
        free = ~rate | np.isin(slots - channels.start[owner], WEIGHT_TWO)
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
        places = channels.circuits.layout._coordinates[support] * (support >= 0)[..., None]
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
        channels, tie = self._channels, self._channels.model.tie
        slot = self.slot[: self.num_fitted]
        channel = channels.of_slot[slot]
        frame = channels.frame(channel).assign(pauli=channels.pauli_labels[slot])
        if not tie:
            return frame
        merged = channels.where(lambda name: _ties_paulis(name, tie))[channel]
        joint = channels.where(names.is_joint)[channel]
        frame.loc[merged & ~joint, "pauli"] = _ALL
        frame.loc[merged & joint, "pauli"] = frame.pauli[merged & joint].str.replace("X", "P")
        if "qubits" in tie:
            frame.loc[frame.gate != names.CROSSTALK, "qubits"] = _ALL
        return frame.assign(gate=frame.gate.map(lambda name: _tied_name(name, tie)))


def _rate_correction(family: Family) -> np.ndarray:
    """An error of rate r adds 2r to the log-eigenvalue of each Pauli that it anticommutes with."""
    if family.name != names.CROSSTALK:
        return np.zeros((4**family.size - 1,) * 2)
    return 2 * algebra.anticommutes(2) - np.eye(15)

"""The one function behind every model: from a moment and its context to a list of channels."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from aces_cirq._device.device import Device
from aces_cirq._device.operations import IDLE, MEASURE, RESET
from aces_cirq._experiment.moments import Moment
from aces_cirq._experiment.windows import join_context, window_name
from aces_cirq._model import channel_types
from aces_cirq._model.model import Model, group_indices
from aces_cirq._util.arrays import number_rows
from aces_cirq._util.limits import MAX_GROUP_QUBITS

READOUT = "readout"
"""The context of crosstalk during measurement."""


@dataclasses.dataclass(frozen=True)
class Assigned:
    """The channels of one moment: numbers of names and contexts, and qubits padded with -1."""

    name: np.ndarray
    qubits: np.ndarray
    context: np.ndarray

    @functools.cached_property
    def size(self) -> np.ndarray:
        """Each channel's number of qubits."""
        return (self.qubits >= 0).sum(axis=1)


class Numbering(dict[str, int]):
    """Numbers each text when it is first looked up."""

    def __missing__(self, text: str) -> int:
        self[text] = len(self)
        return self[text]


def layer_labels(moments: Sequence[Moment]) -> dict[bytes, str]:
    """Names each distinct moment by its number and gates, such as "layer 3 (CZ)"."""
    labels: dict[bytes, str] = {}
    for moment in moments:
        if moment.layer_key not in labels:
            table, active = moment.table, moment.operation[~moment.waiting]
            names = [table.names[k] for k in np.unique(table.name_number[active]) if k >= 0]
            text = " ".join(names) or table[IDLE].name
            labels[moment.layer_key] = f"layer {len(labels)} ({text})"
    return labels


class Assigner:
    """Gives the channels of moments under one model on one device.

    Attributes:
        names, contexts: the texts behind the numbers that it hands out.
    """

    def __init__(self, device: Device, model: Model) -> None:
        self._device, self._model = device, model
        groups = group_indices(model, device)
        padded = [group + [-1] * (MAX_GROUP_QUBITS - len(group)) for group in groups]
        self._groups = np.array(padded, int).reshape(-1, MAX_GROUP_QUBITS)
        self._each = np.arange(device.num_qubits)
        self._alone = _padded(self._each[:, None])
        self.names = Numbering(
            {name: number for number, name in enumerate(device.operations.names)}
        )
        self.contexts = Numbering({"": 0, READOUT: 1})

    def preparation(self) -> Assigned:
        """Returns the channels of state preparation."""
        name = np.full(len(self._each), self.names[channel_types.PREP])
        return Assigned(name, self._alone, np.zeros_like(name))

    def measurement(self) -> Assigned:
        """Returns the channels of the final measurement."""
        name = np.full(len(self._each), self.names[channel_types.MEASURE])
        qubits = self._alone.copy()
        self._join(name, qubits, self._groups)
        kept = name >= 0
        return self._with_crosstalk(Assigned(name[kept], qubits[kept], 0 * name[kept]), READOUT)

    def moment(self, moment: Moment, previous: Moment | None, layer: str) -> Assigned:
        """Returns the channels of a moment, which follows `previous` or else the preparation."""
        name, qubits = self._gates(moment)
        if self._model.context == "previous":
            context = self._after(previous, qubits)
        else:
            text = layer if self._model.context == "layer" else ""
            context = np.full(len(name), self.contexts[text])
        if moment.window:
            context = self._in_window(moment, name, context)
        return self._with_crosstalk(Assigned(name, qubits, context), layer, moment)

    def without_context(self, moment: Moment) -> Assigned:
        """Returns the channels of a moment, all with the empty context."""
        name, qubits = self._gates(moment)
        return self._with_crosstalk(Assigned(name, qubits, np.zeros_like(name)), "", moment)

    def _in_window(self, moment: Moment, name: np.ndarray, context: np.ndarray) -> np.ndarray:
        """Adds the window to each context, except for the operation that it is named after."""
        names, texts = (moment.table[number].name for number in (MEASURE, RESET)), [*self.contexts]
        own = [self.names[each] for each in names if window_name(operation=each) == moment.window]
        distinct, which = np.unique(context, return_inverse=True)
        joined = np.array([self.contexts[join_context(moment.window, texts[k])] for k in distinct])
        return np.where(np.isin(name, own), context, joined[which])

    def _gates(self, moment: Moment) -> tuple[np.ndarray, np.ndarray]:
        name, qubits = moment.table.name_number.take(moment.operation), self._alone.copy()
        qubits[:, 1] = np.where(moment.paired, moment.partner, -1)
        if len(self._groups) and not moment.window:
            self._join(name, qubits, self._acting_together(moment, name >= 0))
        kept = (name >= 0).nonzero()[0]
        return name.take(kept), qubits.take(kept, axis=0)

    def _acting_together(self, moment: Moment, has_channel: np.ndarray) -> np.ndarray:
        """Returns, for each joint channel, the first qubits of its gates, padded with -1."""
        groups, partner = self._groups, moment.partner[self._groups]
        inside = (groups >= 0) & has_channel[groups]
        inside &= (partner[:, :, None] == groups[:, None]).any(axis=2)
        active = (inside & ~moment.waiting[groups]).sum(axis=1)
        # An idle qubit joins a two-qubit gate as its spectator, but leaves a one-qubit gate
        # alone: that is the case which the group is compared with.
        joint = (inside.sum(axis=1) > 1) & ((active > 1) | (inside & (partner != groups)).any(1))
        order = np.argsort(np.where(inside, np.minimum(groups, partner), len(self._each)), axis=1)
        return np.take_along_axis(np.where(inside, groups, -1), order, axis=1)[joint]

    def _join(self, name: np.ndarray, qubits: np.ndarray, members: np.ndarray) -> None:
        """Replaces the channels in each row of `members`, padded with -1, by their joint one."""
        if not len(members):
            return
        texts, present = list(self.names), members >= 0
        kinds = np.where(present, name[members], -1)
        combination, first = number_rows(kinds)
        joint = np.zeros(len(first), int)
        for k in np.argsort(first):
            text = channel_types.JOIN.join(texts[kind] for kind in kinds[first[k]] if kind >= 0)
            joint[k] = self.names[text]
        together = np.where(present[..., None], qubits[members], -1).reshape(len(members), -1)
        order = np.argsort(together < 0, axis=1, kind="stable")[:, :MAX_GROUP_QUBITS]
        name[members[present]] = -1
        name[members[:, 0]] = joint[combination]
        qubits[members[:, 0]] = np.take_along_axis(together, order, axis=1)

    def _after(self, previous: Moment | None, qubits: np.ndarray) -> np.ndarray:
        if previous is None:
            return np.full(len(qubits), self.contexts[f"after {channel_types.PREP}"])
        labels = self._device.labels
        before = [previous.table[number].name for number in previous.operation.tolist()]
        for a, b in previous.pairs.tolist():
            before[a] = before[b] = f"{before[a]} {labels[a]} {labels[b]}"
        numbers = []
        for row in qubits.tolist():
            each = [before[q] for q in row if q >= 0]
            numbers.append(
                self.contexts["after " + ", ".join(each if len(set(each)) > 1 else each[:1])]
            )
        return np.array(numbers, int)

    def _with_crosstalk(
        self, channels: Assigned, context: str, moment: Moment | None = None
    ) -> Assigned:
        """Adds a channel on each coupler whose two qubits each have one, and share none.

        A qubit that is reset gets none: only three of the nine errors could be told apart.
        """
        if not self._model.crosstalk:
            return channels
        owner = np.full(len(self._each) + 1, -1)  # The padding writes to the last entry.
        owner[channels.qubits] = np.arange(len(channels.name))[:, None]
        if moment is not None and moment.window:
            owner[:-1][moment.resetting] = -1
        first, second = owner[self._device.couplers].T
        undriven = self._device.couplers[(first != second) & (first >= 0) & (second >= 0)]
        return Assigned(
            np.append(channels.name, np.full(len(undriven), self.names[channel_types.CROSSTALK])),
            np.vstack([channels.qubits, _padded(undriven)]),
            np.append(channels.context, np.full(len(undriven), self.contexts[context])),
        )


def _padded(qubits: np.ndarray) -> np.ndarray:
    result = np.full((len(qubits), MAX_GROUP_QUBITS), -1, dtype=np.int32)
    result[:, : qubits.shape[1]] = qubits
    return result

"""The one function behind every model: from a moment and its context to a list of channels."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from aces_cirq._device import gates
from aces_cirq._device.layout import Layout
from aces_cirq._experiment.moments import Moment
from aces_cirq._model import names
from aces_cirq._model.model import Model, group_indices
from aces_cirq._util.limits import MAX_GROUP_QUBITS

READOUT = "readout"
"""The context of crosstalk during measurement."""

_NAME_OF_GATE = np.append(gates.KIND[: gates.SECOND].astype(int), -1)


@dataclasses.dataclass(frozen=True)
class Assigned:
    """The channels of one moment: numbers of names and contexts, and qubits padded with -1."""

    name: np.ndarray
    qubits: np.ndarray
    context: np.ndarray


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
            present = np.flatnonzero(np.bincount(gates.KIND[moment.gate])[: len(gates.KINDS)])
            kinds = [gates.KINDS[k] for k in present if gates.KINDS[k] != names.IDLE]
            labels[moment.layer_key] = f"layer {len(labels)} ({' '.join(kinds) or names.IDLE})"
    return labels


class Assigner:
    """Gives the channels of moments under one model on one layout.

    Attributes:
        names, contexts: the texts behind the numbers that it hands out.
    """

    def __init__(self, layout: Layout, model: Model) -> None:
        self._layout, self._model = layout, model
        self._groups = group_indices(model, layout)
        self._each = np.arange(len(layout._labels))
        self._alone = _padded(self._each[:, None])
        self.names = Numbering({name: number for number, name in enumerate(gates.KINDS)})
        self.contexts = Numbering({"": 0, READOUT: 1})

    def preparation(self) -> Assigned:
        """Returns the channels of state preparation."""
        name = np.full(len(self._each), self.names[names.PREP])
        return Assigned(name, self._alone, np.zeros_like(name))

    def measurement(self) -> Assigned:
        """Returns the channels of the final measurement."""
        name = np.full(len(self._each), self.names[names.MEASURE])
        qubits = self._alone.copy()
        for group in self._groups:
            self._join(name, qubits, group, [names.MEASURE] * len(group))
        kept = name >= 0
        return self._with_crosstalk(Assigned(name[kept], qubits[kept], 0 * name[kept]), READOUT)

    def moment(self, moment: Moment, previous: Moment | None, layer: str) -> Assigned:
        """Returns the channels of a moment, which follows `previous` or else the preparation."""
        name, qubits = _NAME_OF_GATE.take(moment.gate), self._alone.copy()
        qubits[:, 1] = np.where(moment.paired, moment.partner, -1)
        for group in self._groups:
            inside = [q for q in group if name[q] >= 0 and moment.partner[q] in group]
            inside.sort(key=lambda q: min(q, moment.partner[q]))
            kinds = [gates.KINDS[name[q]] for q in inside]
            active = [kind for kind in kinds if kind != names.IDLE]
            # An idle qubit joins a two-qubit gate as its spectator, but leaves a one-qubit gate
            # alone: that is the case which the group is compared with.
            if len(inside) > 1 and (len(active) > 1 or moment.paired[inside].any()):
                self._join(name, qubits, inside, kinds)
        kept = (name >= 0).nonzero()[0]
        name, qubits = name.take(kept), qubits.take(kept, axis=0)
        if self._model.context == "previous":
            context = self._after(previous, qubits)
        else:
            text = layer if self._model.context == "layer" else ""
            context = np.full(len(name), self.contexts[text])
        return self._with_crosstalk(Assigned(name, qubits, context), layer)

    def _join(
        self, name: np.ndarray, qubits: np.ndarray, rows: list[int], kinds: list[str]
    ) -> None:
        """Replaces some channels by their joint channel."""
        together = qubits[rows][qubits[rows] >= 0]
        name[rows] = -1
        name[rows[0]] = self.names[names.JOIN.join(kinds)]
        qubits[rows[0], : len(together)] = together

    def _after(self, previous: Moment | None, qubits: np.ndarray) -> np.ndarray:
        if previous is None:
            return np.full(len(qubits), self.contexts[f"after {names.PREP}"])
        labels = self._layout._labels
        before = [gates.KINDS[k] if k < len(gates.KINDS) else "" for k in gates.KIND[previous.gate]]
        for a, b in previous.pairs.tolist():
            before[a] = before[b] = f"{before[a]} {labels[a]} {labels[b]}"
        numbers = []
        for row in qubits.tolist():
            each = [before[q] for q in row if q >= 0]
            numbers.append(
                self.contexts["after " + ", ".join(each if len(set(each)) > 1 else each[:1])]
            )
        return np.array(numbers)

    def _with_crosstalk(self, channels: Assigned, context: str) -> Assigned:
        """Adds a channel on each coupler whose two qubits share none."""
        if not self._model.crosstalk:
            return channels
        owner = np.zeros(len(self._each) + 1, dtype=int)  # The padding writes to the last entry.
        owner[channels.qubits] = np.arange(len(channels.name))[:, None]
        couplers = self._layout._couplers
        undriven = couplers[owner[couplers[:, 0]] != owner[couplers[:, 1]]]
        return Assigned(
            np.append(channels.name, np.full(len(undriven), self.names[names.CROSSTALK])),
            np.vstack([channels.qubits, _padded(undriven)]),
            np.append(channels.context, np.full(len(undriven), self.contexts[context])),
        )


def _padded(qubits: np.ndarray) -> np.ndarray:
    result = np.full((len(qubits), MAX_GROUP_QUBITS), -1, dtype=np.int32)
    result[:, : qubits.shape[1]] = qubits
    return result

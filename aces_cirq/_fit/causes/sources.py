"""The things that a qubit goes through, each of which may damp it or make it leak.

A source is physical, so it does not depend on the model: a qubit's one-qubit gates are one source,
since they all last as long, and so is each of its two-qubit gates, in whatever context it runs.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from aces_cirq._device.operations import IDENTITY, SECOND
from aces_cirq._experiment.as_run import moments_as_run
from aces_cirq._experiment.circuits import Circuits
from aces_cirq._experiment.moments import Moment
from aces_cirq._model.channels import Channels
from aces_cirq._pauli import algebra

NONE, ONE_QUBIT_GATES = -1, 0

_Z_FIRST, _Z_SECOND = 4 * algebra.Z, algebra.Z


def gate_at_each_qubit(moment: Moment) -> np.ndarray:
    """Returns each qubit's operation, with a two-qubit gate's at both of its qubits."""
    return np.where(moment.operation == SECOND, moment.operation[moment.partner], moment.operation)


@dataclasses.dataclass(frozen=True)
class Course:
    """What the qubits go through in one circuit.

    Errors act before their gates, so the last rotation is among the moments, and the first is not.

    Attributes:
        at: (sources, moments, qubits) whether a qubit meets that source of its own in a moment.
        age_ns: the time from the end of each moment to the measurement.
        partner: (moments, qubits) the other qubit of each one's gate, or itself.
        in_cz: (moments, qubits) whether that is a two-qubit gate which keeps each qubit's Z.
        has_pairs: whether the circuit has any two-qubit gate.
    """

    at: np.ndarray
    age_ns: np.ndarray
    partner: np.ndarray
    in_cz: np.ndarray
    has_pairs: bool


class Sources:
    """Numbers each qubit's sources in some circuits. Arrays are (qubits, sources), with padding.

    Attributes:
        count: the most sources that a qubit has.
        partner: the other qubit of a two-qubit gate, or else the qubit itself.
        is_pair: whether it is a two-qubit gate.
        keeps_z: whether it leaves each of its qubits' Z as it is, as CZ does.
        keeps_z_alone: whether it does that or exchanges them, as ISWAP does.
    """

    def __init__(self, circuits: Circuits) -> None:
        self._circuits, n = circuits, circuits.num_qubits
        moments = [part for each in circuits.moments for part in self._as_run(each)]
        moments.append(Moment.of(circuits.device, IDENTITY))
        keys = np.unique(np.concatenate([*map(self._keys, moments)]))
        self._known = keys = keys[keys >= 0]
        qubit, operation, partner, _ = np.unravel_index(keys, self._shape)
        self._number = np.arange(len(keys)) - np.searchsorted(qubit, qubit)
        self.count = int(self._number.max()) + 1
        self.partner = np.tile(np.arange(n)[:, None], self.count)
        self.partner[qubit, self._number] = partner
        self.is_pair = self.partner != np.arange(n)[:, None]
        images = np.tile([_Z_FIRST, _Z_SECOND], (n, self.count, 1))
        paired = qubit != partner
        table = circuits.device.operations.image[operation[paired]]
        images[qubit[paired], self._number[paired]] = table[:, [_Z_FIRST, _Z_SECOND]]
        self.keeps_z = (images == [_Z_FIRST, _Z_SECOND]).all(axis=2)
        self.keeps_z_alone = np.isin(images, [_Z_FIRST, _Z_SECOND]).all(axis=2)
        self._of = functools.cache(self._look_up)
        self._duration_ns = functools.cache(lambda moment: moment.duration_ns(circuits.device))

    @property
    def _shape(self) -> tuple[int, ...]:
        n = self._circuits.num_qubits
        return n, len(self._circuits.device.operations), n, 2

    def _keys(self, moment: Moment) -> np.ndarray:
        gate = np.where(moment.carriers, IDENTITY, gate_at_each_qubit(moment))
        parts = np.arange(len(gate)), gate, moment.partner, moment.operation == SECOND
        unseen = moment.table.noiseless[gate] | bool(moment.window)
        return np.where(unseen, NONE, np.ravel_multi_index(parts, self._shape))

    def _look_up(self, moment: Moment) -> np.ndarray:
        """Returns each qubit's source in a moment as it runs, or `NONE`."""
        keys = self._keys(moment)
        place = np.minimum(np.searchsorted(self._known, keys), len(self._known) - 1)
        return np.where(self._known[place] == keys, self._number[place], NONE)

    def course(self, moments: Sequence[Moment]) -> Course:
        """Returns the course through some moments, as they run."""
        source, times = (
            np.array([*map(self._of, moments)]),
            np.array([*map(self._duration_ns, moments)]),
        )
        place = np.arange(source.shape[1]), np.maximum(source, ONE_QUBIT_GATES)
        at = source == np.arange(self.count)[:, None, None]
        paired = self.is_pair[place]
        in_cz = paired & self.keeps_z[place]
        return Course(at, times.sum() - times.cumsum(), self.partner[place], in_cz, paired.any())

    def _as_run(self, moment: Moment) -> tuple[Moment, ...]:
        return moments_as_run(moment, self._circuits.twirl, self._circuits.device)

    def in_channels(self, channels: Channels) -> sparse.csr_array:
        """Returns (channels, qubits * sources): how often a gate's channel holds each source.

        That is once for each of its qubits, and a dressed twirl adds its one-qubit gates.
        """
        rows, columns, stages = [], [], np.zeros(len(channels))
        for moment, own in zip(channels.stage_moments, channels.stage_channels, strict=True):
            own = own[channels.is_gate[own] & (not moment.window)]
            stages[own] += 1
            channel, place = np.nonzero(channels.qubits[own] >= 0)
            qubit = channels.qubits[own[channel], place]
            for part in self._as_run(moment):
                source = self._of(part)[qubit]
                rows.append(own[channel][source != NONE])
                columns.append((qubit * self.count + source)[source != NONE])
        row, column = np.concatenate(rows), np.concatenate(columns)
        shape = len(channels), self.partner.size
        return sparse.csr_array((1 / stages[row], (row, column)), shape=shape)

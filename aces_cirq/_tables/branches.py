"""Follows Paulis through a user's circuit, in which each T gate splits an X or a Y in two.

The circuit is cut after every moment with a T gate. Each piece is Clifford, and at each cut the
branches that have become the same Pauli are joined. A Clifford circuit is a single piece.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable

import numpy as np
from scipy import sparse

from aces_cirq._experiment.circuits import Circuits
from aces_cirq._experiment.flows import Flows, check_rows
from aces_cirq._experiment.moments import Moment
from aces_cirq._linalg.least_squares import scale_rows
from aces_cirq._model.channels import Channels
from aces_cirq._pauli import algebra, batch
from aces_cirq._tables.virtual_z import VirtualZ
from aces_cirq._util.errors import DesignError
from aces_cirq._util.limits import MAX_T_GATES

_ROUNDING = 1e-9
_DECAY_RANGE = (-30, 50)  # Far beyond any signal. Over all pieces, it is still far from overflow.


def check_t_gates(moments: Iterable[Moment]) -> None:
    """Refuses a circuit with more than a few T gates."""
    count = sum(np.count_nonzero(moment.turns) for moment in moments if moment.has_t_gate)
    if count > MAX_T_GATES:
        raise DesignError(
            f"The circuit has {count:,} T gates, over the limit of {MAX_T_GATES}. Take it in "
            "parts, or write two T gates in a row as S."
        )


@dataclasses.dataclass(frozen=True)
class _Piece:
    """What one piece of the circuit does to the branches that enter it.

    Attributes:
        visits, per_contrast: (branches, slots) as in `VirtualZ.added_visits`, the first in all.
        onward: (branches that leave, those that enter) the ideal amplitudes.
    """

    visits: sparse.csr_array
    per_contrast: sparse.csr_array
    onward: sparse.csr_array


class Branches:
    """The Paulis that a circuit makes of each input.

    Args:
        channels: those of the one circuit.
        inputs: the Paulis that enter it.
        counted: which channels have noise.
        virtual_z: how the result's gates depend on their pulses.

    Attributes:
        source: each output's input, in increasing order.
        outputs: the Paulis that an input ideally has a part in.
        ideal: that part, which in a Clifford circuit is 1 or -1.
        met: whether any branch meets each channel.
    """

    def __init__(
        self, channels: Channels, inputs: batch.Paulis, counted: np.ndarray, virtual_z: VirtualZ
    ) -> None:
        moments = channels.circuits.moments_of(0)
        check_t_gates(moments)
        cuts = [place + 1 for place, moment in enumerate(moments) if moment.has_t_gate]
        pieces, channels = _cut(channels.circuits, cuts), channels.cut(cuts)
        self.has_t_gates, self.met = bool(cuts), np.zeros(len(channels), bool)
        self._pieces: list[_Piece] = []
        paulis, source, ideal = inputs, np.arange(inputs.shape[0]), np.ones(inputs.shape[0])
        for number in range(len(pieces)):
            check_rows(len(source))
            flows = Flows(pieces, np.full(len(source), number), paulis)
            visits = channels.visits(flows.circuit, *flows.start, counted)
            self.met[channels.of_slot[visits.indices]] = True
            added, per_contrast = virtual_z.added_visits(channels, flows, counted)
            paulis, onward = flows.outputs, sparse.diags_array(1.0 - 2 * flows.negative).tocsr()
            turns = moments[cuts[number] - 1].turns if number < len(cuts) else np.zeros(0)
            for qubit in np.flatnonzero(turns).tolist():
                paulis, source, split = _through_t_gate(paulis, source, qubit, turns[qubit])
                onward = split @ onward
            self._pieces.append(_Piece(visits + added, per_contrast, onward))
            ideal = onward @ ideal
        self._kept = np.flatnonzero(abs(ideal) > _ROUNDING)
        self.source, self.outputs, self.ideal = (
            each[self._kept] for each in (source, paulis, ideal)
        )

    def under(self, logs: np.ndarray) -> tuple[sparse.csr_array, sparse.csr_array, np.ndarray]:
        """Returns each output's visits under some noise, those per contrast, and a remainder.

        The visits are the mean over the output's branches, each weighted by its noisy amplitude.
        Its eigenvalue is exp(-visits @ logs) times the remainder, which is 1 for a single branch.
        """
        first = self._pieces[0]
        if not self.has_t_gates:
            return first.visits, first.per_contrast, np.ones(len(self.ideal))
        amplitude, sums = np.ones(first.visits.shape[0]), [sparse.csr_array(first.visits.shape)] * 2
        for piece in self._pieces:
            kept = np.exp(-np.clip(piece.visits @ logs, *_DECAY_RANGE))
            step = piece.onward @ sparse.diags_array(kept, format="csr")
            parts = zip(sums, (piece.visits, piece.per_contrast), strict=True)
            sums = [step @ (so_far + scale_rows(own, amplitude)) for so_far, own in parts]
            amplitude = step @ amplitude
        amplitude = amplitude[self._kept]
        visits, per_contrast = (scale_rows(each[self._kept], 1 / amplitude) for each in sums)
        return visits, per_contrast, amplitude / self.ideal * np.exp(visits @ logs)


def _cut(circuits: Circuits, cuts: list[int]) -> Circuits:
    return dataclasses.replace(circuits, sequences=tuple(np.split(circuits.sequences[0], cuts)))


def _through_t_gate(
    paulis: batch.Paulis, source: np.ndarray, qubit: int, turn: int
) -> tuple[batch.Paulis, np.ndarray, sparse.csr_array]:
    """Returns the branches after a T gate, their inputs, and their amplitudes from those before.

    T takes X to (X + Y) / √2, and Y to (Y - X) / √2.
    """
    letter, (count, n) = paulis[:, [qubit]].toarray().ravel(), paulis.shape
    splits = (letter == algebra.X) | (letter == algebra.Y)
    parents = np.flatnonzero(splits)
    each = np.ones(len(parents), int)
    z = batch.from_entries(each, qubit * each, algebra.Z * each, n)
    paulis = batch.stack([paulis, batch.multiply(paulis[parents], z)], n)
    before = np.append(np.arange(count), parents)
    signs = np.where(letter[parents] == algebra.X, turn, -turn)
    amplitudes = np.append(np.where(splits, 0.5**0.5, 1), signs * 0.5**0.5)

    keys = batch.tagged(batch.keys(paulis), source[before])
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    order = np.lexsort([first, source[before[first]]])
    split = sparse.csr_array((amplitudes, (which, before)), shape=(len(first), count))
    return paulis[first[order]].sorted_indices(), source[before[first[order]]], split[order]

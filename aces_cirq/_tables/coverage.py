"""Which channels of a user's circuit a result has learned, and which it only stands in for."""

from __future__ import annotations

import collections

import numpy as np
import pandas as pd
from scipy import sparse

from aces_cirq._experiment.windows import window_name, window_ns
from aces_cirq._model import channel_types
from aces_cirq._model.channels import Channels
from aces_cirq._model.transfer import transfer_matrix

LEARN_IT = "Characterise the circuit itself, with make_design(layout, circuit=...)"
SCALED = (
    "The result has not learned {}. The errors of a qubit that waits are taken to grow in "
    f"proportion to the time, which slow dephasing does not. {LEARN_IT}."
)


def blind_crosstalk(channels: Channels, correlations: pd.DataFrame) -> np.ndarray:
    """Returns whether each channel is crosstalk of which the scan could tell nothing."""
    rows = correlations[
        (correlations.gate == channel_types.CROSSTALK) & correlations.p_value.isna()
    ]
    blind = np.zeros(len(channels), dtype=bool)
    keys = zip(rows.gate, rows.qubits, rows.context, strict=True)
    blind[[channels.index[key] for key in keys]] = True
    return blind


class Coverage:
    """How `source`'s channels serve those of `target`.

    Attributes:
        matrix: (target's slots, source's slots), which carries log-eigenvalues over.
        missing: whether each target channel is a gate that `source` lacks in this context.
        split: whether it is a group's, made up of its members as if they erred independently.
        unscanned: whether it is crosstalk that was not measured, and so counts as zero.
        scaled_from: for a qubit that waits in a window which was not learned, the window whose
            noise it gets in proportion to their lengths. For any other channel, "".
    """

    def __init__(self, source: Channels, target: Channels, blind: np.ndarray) -> None:
        self._source, self._target = source, target
        self.matrix, self.missing = transfer_matrix(source, target)
        self.scaled_from = np.full(len(target), "", dtype=object)
        waits = self.missing & target.where(lambda kind: kind.is_idle) & (target.window != "")
        if waits.any():
            self.matrix = self.matrix + self._scaled(np.flatnonzero(waits))
            self.missing &= self.scaled_from == ""
        # A channel's last Pauli acts on all its qubits, so it draws on every part.
        parts = np.diff(self.matrix.indptr)[target.start[1:] - 1]
        self.split = (parts > 1) & ~self.missing & target.is_joint
        crosstalk = target.is_crosstalk
        self.unscanned = crosstalk & ((parts == 0) | self.draws_on(blind))

    def _scaled(self, waits: np.ndarray) -> sparse.csr_array:
        """Serves each wait from its qubit's nearest in length, and if it can from a plain one."""
        source, target = self._source, self._target
        table, matrix = source.types.table, sparse.dok_array(self.matrix.shape)
        learned: dict[str, dict[str, list]] = collections.defaultdict(dict)
        for each in np.flatnonzero(source.where(lambda kind: kind.is_idle) & (source.window != "")):
            learned[source.qubit_labels[each]].setdefault(source.window[each], []).append(each)
        for channel in waits:
            known, window = learned[target.qubit_labels[channel]], target.window[channel]
            lengths = {name: nanos for name in known if (nanos := window_ns(name, table))}
            if window in known or not lengths:
                continue
            plain = [name for name, nanos in lengths.items() if name == window_name(nanos)]
            ratios = {name: window_ns(window, table) / lengths[name] for name in plain or lengths}
            nearest = min(ratios, key=lambda name: abs(ratios[name] - 1) / (ratios[name] + 1))
            self.scaled_from[channel], letters = nearest, np.arange(3)
            for each in known[nearest]:
                places = target.start[channel] + letters, source.start[each] + letters
                matrix[places] = ratios[nearest] / len(known[nearest])
        return matrix.tocsr()

    def scaling(self, channel: int | np.integer) -> str:
        """Names a wait that is scaled, and what from."""
        return f'"{self._target.window[channel]}" (scaled from "{self.scaled_from[channel]}")'

    def draws_on(self, chosen: np.ndarray) -> np.ndarray:
        """Returns whether each target channel takes noise from a chosen channel of the source."""
        slots = self.matrix @ chosen[self._source.of_slot].astype(float)
        return np.add.reduceat(slots, self._target.start[:-1]) > 0

"""Which channels of a user's circuit a result has learned, and which it only stands in for."""

from __future__ import annotations

import numpy as np
import pandas as pd

from aces_cirq._model import channel_types
from aces_cirq._model.channels import Channels
from aces_cirq._model.transfer import transfer_matrix

LEARN_IT = "Characterise the circuit itself, with make_design(layout, circuit=...)"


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
    """

    def __init__(self, source: Channels, target: Channels, blind: np.ndarray) -> None:
        self._source, self._target = source, target
        self.matrix, self.missing = transfer_matrix(source, target)
        # A channel's last Pauli acts on all its qubits, so it draws on every part.
        parts = np.diff(self.matrix.indptr)[target.start[1:] - 1]
        self.split = (parts > 1) & ~self.missing
        crosstalk = target.is_crosstalk
        self.unscanned = crosstalk & ((parts == 0) | self.draws_on(blind))

    def draws_on(self, chosen: np.ndarray) -> np.ndarray:
        """Returns whether each target channel takes noise from a chosen channel of the source."""
        slots = self.matrix @ chosen[self._source.of_slot].astype(float)
        return np.add.reduceat(slots, self._target.start[:-1]) > 0

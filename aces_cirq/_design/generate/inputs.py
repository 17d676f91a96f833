"""The input Paulis that reveal the channels of a moment."""

from __future__ import annotations

import numpy as np

from aces_cirq._device.device import Device
from aces_cirq._experiment.moments import Moment
from aces_cirq._model import channel_types
from aces_cirq._model.assignment import Assigned, Assigner
from aces_cirq._model.model import Model
from aces_cirq._pauli import batch


class Inputs:
    """Lists inputs under one model. `None` in place of a moment stands for the measurement.

    Attributes:
        correlated: whether some channels are wider than their gates.
    """

    def __init__(self, device: Device, model: Model) -> None:
        self._n = device.num_qubits
        self._by_layer = model.context != "gate" or model.crosstalk
        self.correlated = bool(model.groups) or model.crosstalk
        self._assigner = Assigner(device, model)

    def channels(self, moment: Moment | None) -> Assigned:
        """Returns a moment's channels, whatever their context."""
        if moment is None:
            return self._assigner.measurement()
        return self._assigner.without_context(moment)

    def keys(self, moment: Moment) -> np.ndarray:
        """Returns a hash of each of a moment's channels."""
        channels = self.channels(moment)
        keys = channels.name.astype(np.uint64)
        for qubit in channels.qubits.T:
            keys = keys * np.uint64(1_000_003) + (qubit + 1).astype(np.uint64)
        return keys

    def covering(self, moments: dict[int, Moment]) -> list[int]:
        """Returns the numbers of few moments that hold all the channels of `moments`."""
        if self._by_layer:
            return sorted({moment.layer_key: k for k, moment in moments.items()}.values())
        left = {k: set(self.keys(moment).tolist()) for k, moment in moments.items()}
        chosen = []
        while left:
            chosen.append(best := max(left, key=lambda k: len(left[k])))
            left = {k: rest for k, keys in left.items() if (rest := keys - left[best])}
        return sorted(chosen)

    def count(self, moment: Moment) -> int:
        """Returns how many inputs span a moment's channels, apart from crosstalk."""
        channels = self.channels(moment)
        size = channels.size[channels.name != self._assigner.names[channel_types.CROSSTALK]]
        return int((4**size - 1).sum())

    def spanning(
        self, moment: Moment | None, focus: np.ndarray | None = None, crosstalk: bool = True
    ) -> batch.Paulis:
        """Returns every Pauli of each channel, or of the channels in the mask `focus`."""
        channels = self.channels(moment)
        qubits, size = channels.qubits, channels.size
        between = channels.name == self._assigner.names[channel_types.CROSSTALK]
        wanted = ~between if focus is None else ~between & focus
        batches = [
            batch.spanning(qubits[wanted & (size == k), :k], self._n)
            for k in np.unique(size[wanted])
        ]
        if crosstalk and between.any():
            batches.append(batch.spanning(qubits[between, :2], self._n, full_weight=True))
        return batch.stack(batches, self._n)

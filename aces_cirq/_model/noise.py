"""Known noise as the rest of the package sees it: log-eigenvalues on some channels."""

from __future__ import annotations

import dataclasses

import numpy as np

from aces_cirq._experiment.circuits import Circuits
from aces_cirq._model.channels import Channels
from aces_cirq._model.model import changed
from aces_cirq._model.transfer import transfer


@dataclasses.dataclass(frozen=True, eq=False)
class Noise:
    """What a `PauliNoise` holds: -log(eigenvalue) for each slot of `channels`."""

    channels: Channels
    logs: np.ndarray

    def on(self, channels: Channels) -> Noise:
        """Returns this noise, under its own model, on the circuits of `channels`.

        Raises:
            DesignError: It lacks one of their gates.
        """
        own = self.channels.model
        same_channels = {name: getattr(own, name) for name in ("tie", "coherent", "mid_circuit")}
        if changed(channels.model, **same_channels) != own:
            channels = self._channels_on(channels.circuits)
        return Noise(channels, transfer(self.channels, self.logs, channels))

    def _channels_on(self, circuits: Circuits) -> Channels:
        if circuits is self.channels.circuits:
            return self.channels
        present = set(circuits.device.labels)
        groups = [group for group in self.channels.model.groups if present.issuperset(group)]
        return Channels(circuits, changed(self.channels.model, groups=groups))

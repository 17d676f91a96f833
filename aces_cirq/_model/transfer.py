"""Carries noise from the channels of one design to those of another."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from aces_cirq._errors import DesignError, first_few
from aces_cirq._model import names
from aces_cirq._model.channels import Channels


def compose(members: Sequence[np.ndarray]) -> np.ndarray:
    """Returns the log-eigenvalues of independent channels that stand side by side."""
    return functools.reduce(np.add.outer, [np.append(0, logs) for logs in members]).ravel()[1:]


def transfer(source: Channels, logs: np.ndarray, target: Channels) -> np.ndarray:
    """Returns the log-eigenvalues of `target`'s channels.

    A channel takes its namesake's noise. Failing that it takes the gate's noise without a context,
    and a group takes its members'. Missing crosstalk is zero.

    Raises:
        DesignError: `source` says nothing of some gate.
    """
    if source is target:
        return logs
    # A layer's number depends on the design, so go by its gates.
    same_qubits = source.circuits.layout._labels == target.circuits.layout._labels
    layers = source.layers if same_qubits else {}
    renamed = {label: layers.get(key, "") for key, label in target.layers.items()}

    def find(name: str, qubits: str, context: str) -> np.ndarray | None:
        channel = source.index.get((name, qubits, context), source.index.get((name, qubits, "")))
        if channel is not None:
            return logs[source.start[channel] : source.start[channel + 1]]
        if names.is_joint(name):
            each = qubits.split()
            parts = [find(member, " ".join(each[s]), context) for member, s in names.members(name)]
            known = [part for part in parts if part is not None]
            return compose(known) if len(known) == len(parts) else None
        return np.zeros(15) if name == names.CROSSTALK else None

    found = [find(name, qubits, renamed.get(c, c)) for name, qubits, c in target.index]
    missing = [channel for channel, values in enumerate(found) if values is None]
    if missing:
        raise DesignError(
            f"The noise says nothing of {len(missing):,} of this design's gates: "
            f"{first_few(target.describe(missing))}. Build the noise from this design."
        )
    return np.concatenate([values for values in found if values is not None])

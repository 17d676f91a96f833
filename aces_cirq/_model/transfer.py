"""Carries noise from the channels of one design to those of another."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from aces_cirq._experiment.windows import join_context, split_context
from aces_cirq._model.channels import Channels
from aces_cirq._pauli import algebra
from aces_cirq._util.arrays import ranges
from aces_cirq._util.errors import DesignError, first_few


def compose(members: Sequence[np.ndarray]) -> np.ndarray:
    """Returns the log-eigenvalues of independent channels that stand side by side."""
    return functools.reduce(np.add.outer, [np.append(0, logs) for logs in members]).ravel()[1:]


def transfer_matrix(source: Channels, target: Channels) -> tuple[sparse.csr_array, np.ndarray]:
    """Returns the map from `source`'s slots to `target`'s, and which channels it cannot serve.

    A channel takes its namesake's noise. Failing that it takes the gate's noise without a context,
    though in the same window, and a group takes its members'. Missing crosstalk is zero.
    """
    # A layer's number depends on the design, so go by its gates.
    same_qubits = source.circuits.device.labels == target.circuits.device.labels
    layers = source.layers if same_qubits else {}
    renamed = {label: layers.get(key, "") for key, label in target.layers.items()}

    @functools.cache
    def in_source(context: str) -> tuple[str, str]:
        window, rest = split_context(context)
        return join_context(window, renamed.get(rest, rest)), window

    def find(name: str, qubits: str, context: str) -> int:
        own, plain = in_source(context)
        return source.index.get((name, qubits, own), source.index.get((name, qubits, plain), -1))

    twin = np.array([find(*key) for key in target.index])
    found, widths = np.flatnonzero(twin >= 0), np.diff(target.start)
    rows = [ranges(target.start[found], widths[found])]
    columns = [ranges(source.start[twin[found]], widths[found])]
    missing = (twin < 0) & ~target.is_crosstalk
    for channel in np.flatnonzero(missing & target.is_joint):
        members, qubits = target.type_of(channel).members, target.qubit_labels[channel].split()
        parts = [find(m.name, " ".join(qubits[s]), target.context[channel]) for m, s in members]
        missing[channel] = min(parts) < 0
        for part, (_, span) in zip(parts, members, strict=True):
            code = algebra.codes(algebra.letters(len(qubits))[:, span]) * (part >= 0)
            rows.append(target.start[channel] + np.flatnonzero(code))
            columns.append(source.start[part] + code[code > 0] - 1)
    places = np.concatenate(rows), np.concatenate(columns)
    shape = target.num_slots, source.num_slots
    return sparse.csr_array((np.ones(len(places[0])), places), shape=shape), missing


def transfer(source: Channels, logs: np.ndarray, target: Channels) -> np.ndarray:
    """Returns the log-eigenvalues of `target`'s channels.

    Raises:
        DesignError: `source` lacks one of the gates, or has NaN for it.
    """
    missing = np.zeros(len(target), dtype=bool)
    if source is not target:
        matrix, missing = transfer_matrix(source, target)
        logs = matrix @ logs
    missing[target.of_slot[np.isnan(logs)]] = True
    if missing.any():
        raise DesignError(
            f"The noise says nothing of {missing.sum():,} of these gates: "
            f"{first_few(target.describe(np.flatnonzero(missing)))}. Use noise that was built or "
            "learned for them, or leave their qubits out with layout.subset."
        )
    return logs

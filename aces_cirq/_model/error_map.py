"""Errors and error rates of channels, as the tables list them."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import sparse

from aces_cirq._model.channels import Channels
from aces_cirq._pauli import algebra
from aces_cirq._util.arrays import text_column


class ErrorMap:
    """The linear maps from 1 - eigenvalue, over slots, to the listed errors and their totals.

    Attributes:
        channel: the channel of each listed error.
        pauli: its label.
    """

    def __init__(self, channels: Channels) -> None:
        self._channels = channels
        each = [(f.type.errors[0], len(f)) for f in channels.families]
        counts = np.repeat([len(labels) for labels, _ in each], [count for _, count in each])
        self.channel = np.repeat(np.arange(len(channels)), counts)
        self.pauli = np.concatenate(
            [np.tile(np.array(x, dtype=object), count) for x, count in each]
        )
        if (shared := channels.is_crosstalk & channels.measured.any(axis=1)).any():
            self.pauli[shared[self.channel]] = channels.error_labels[shared[channels.of_slot]]

    @functools.cached_property
    def errors(self) -> sparse.csr_array:
        """(errors, slots)."""
        return self._channels.per_family(lambda f: f.type.errors[1])

    @functools.cached_property
    def totals(self) -> sparse.csr_array:
        """(channels, slots)."""
        return self._channels.per_family(lambda f: f.type.errors[1].sum(0, keepdims=True))

    def _each_family(
        self, raw: np.ndarray, change: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        families = self._channels.families
        parts = np.split(
            raw, np.searchsorted(self.channel, [f.channels.start for f in families[1:]])
        )
        blocks = [part.reshape(len(f), -1) for part, f in zip(parts, families, strict=True)]
        return np.concatenate([change(block).ravel() for block in blocks])

    def physical(self, raw: np.ndarray) -> np.ndarray:
        """Returns the nearest non-negative probabilities that keep each channel's total."""
        return self._each_family(raw, lambda p: algebra.project(p, np.clip(p.sum(axis=1), 0, 1)))

    def on_simplex(self, raw: np.ndarray) -> np.ndarray:
        """Returns the nearest probabilities when the chance of no error may move too."""
        return self._each_family(raw, algebra.project_with_identity)

    def frame(self) -> pd.DataFrame:
        """Returns the gate, qubits, context and pauli columns of the errors."""
        return self._channels.frame(self.channel).assign(pauli=text_column(self.pauli))


def slot_frame(channels: Channels) -> pd.DataFrame:
    """Returns the gate, qubits, context and pauli columns of the slots."""
    return channels.frame(channels.of_slot).assign(pauli=text_column(channels.pauli_labels))


def infidelity_factor(channels: Channels) -> np.ndarray:
    """Returns d / (d + 1), which turns a Pauli error into an average infidelity; 1 for flips."""
    dimension = 2.0**channels.size
    return np.where(channels.is_spam | channels.is_irreversible, 1, dimension / (dimension + 1))


def physical_logs(
    channels: Channels, logs: np.ndarray, least: np.ndarray, mix: float
) -> np.ndarray:
    """Returns the nearest true Pauli channels that keep each total.

    Args:
        channels: the channels.
        logs: unconstrained log-eigenvalues.
        least: the smallest total that each channel may have.
        mix: the share of each total that is spread evenly over the Paulis.
    """
    result = np.empty_like(logs)
    for family in channels.families:
        values, floor = family.view(logs), least[family.channels]
        if family.type.is_flip and family.size == 1:
            # Each basis is a separate measurement, so any three flip probabilities will do.
            family.view(result)[:] = np.maximum(values, 2 * floor[:, None])
            continue
        raw = algebra.to_probabilities(values)
        totals = np.clip(raw.sum(axis=1), floor, 0.75)
        nearest = algebra.project(raw, totals)
        nearest += mix * (totals[:, None] / raw.shape[1] - nearest)
        family.view(result)[:] = algebra.to_logs(nearest, capped=True)
    return result

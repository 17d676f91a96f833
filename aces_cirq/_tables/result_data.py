"""A result as plain data, which is all that storage, exports and plots need of it."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from aces_cirq._design.design import Design
from aces_cirq._device.device import Device
from aces_cirq._fit.damping import Damping
from aces_cirq._fit.fit import Diagnostics
from aces_cirq._model.channel_types import ChannelType
from aces_cirq._model.channels import Channels
from aces_cirq._model.equations import equations_of
from aces_cirq._model.learned import learned_noise
from aces_cirq._model.pauli_noise import PauliNoise


class ResultData:
    """The attributes of a `Result`, which adds the methods."""

    def __init__(
        self,
        design: Design,
        estimates: pd.DataFrame,
        tables: Mapping[str, pd.DataFrame],
        diagnostics: Diagnostics,
        metadata: dict[str, Any],
        damping: Damping | None = None,
    ) -> None:
        """Not for direct use."""
        self.design, self.estimates = design, estimates
        self.diagnostics, self.metadata = diagnostics, metadata
        self._damping = damping
        self.gates = tables["gates"]
        self.pauli_errors = tables["pauli_errors"]
        self.eigenvalues = tables["eigenvalues"]
        self.correlations = tables["correlations"]
        self.context_dependence = tables["context_dependence"]
        self.residuals = tables["residuals"]
        self.causes, self.angles = tables["causes"], tables["angles"]
        self.readout, self.pulses = tables["readout"], tables["pulses"]

    @functools.cached_property
    def noise(self) -> PauliNoise:
        """The learned noise, to simulate with or to plan the next design."""
        return PauliNoise(learned_noise(channels_of(self), self.pauli_errors, self.eigenvalues))


def channels_of(result: ResultData) -> Channels:
    """Returns the channels of a result's design."""
    return equations_of(result.design).channels


def damping_of(result: ResultData) -> Damping | None:
    """Returns the damping that a result's gauge allowed for."""
    return result._damping


def device_in(result: ResultData) -> Device:
    """Returns the device of a result's design."""
    return equations_of(result.design).device


def type_of(result: ResultData, gate: str) -> ChannelType:
    """Returns what a name in a result's `gate` column stands for."""
    return channels_of(result).types[gate]


def rows_where(
    result: ResultData, table: pd.DataFrame, test: Callable[[ChannelType], bool]
) -> pd.Series:
    """Returns whether the gate in each row of one of a result's tables passes a test."""
    return table.gate.isin([gate for gate in table.gate.unique() if test(type_of(result, gate))])

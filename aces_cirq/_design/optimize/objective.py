"""What the optimiser minimises."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from aces_cirq._design import merit
from aces_cirq._linalg.least_squares import scale_rows
from aces_cirq._model.channel_types import ChannelType
from aces_cirq._model.channels import Channels
from aces_cirq._model.equations import DesignHandle, Equations
from aces_cirq._model.error_map import physical_logs
from aces_cirq._model.noise import Noise
from aces_cirq._model.pauli_noise import PauliNoise, noise_of
from aces_cirq._model.transfer import transfer
from aces_cirq._pauli import algebra

OBJECTIVES = ("eigenvalues", "totals")

_LEAST_RATE = 2e-5  # No gate is taken to be better than this, whatever the prior says.
_PRIOR_MIX = 0.2  # The share of each gate's error that is taken to be depolarizing.


class Objective:
    """The objective, and the noise that the search assumes.

    Attributes:
        name: one of `OBJECTIVES`.
        equations: a design of full rank with the gates in question.
        noise: the prior, made less certain.
    """

    def __init__(
        self, equations: Equations, prior: Noise, name: str, two_qubit_weight: float
    ) -> None:
        self.equations, self.name, self._prior = equations, name, prior
        self._two_qubit_weight = two_qubit_weight
        own = equations.channels
        given = prior.on(own)
        channels, logs = given.channels, given.logs
        if channels is not own:
            # Noise of another model is replaced by what this model's fit would make of it.
            logs = merit.predict(equations, _hedged(channels, logs)).logs
        self.noise = _hedged(own, logs)
        self._logs = merit.predict(equations, self.noise).logs
        if channels.model.context == "previous" != own.model.context:
            self._prior = self.noise  # It need not cover the successions of new circuits.

    def on_patch(self, equations: Equations) -> Objective:
        """Returns the objective for a piece of the chip, whose gates have the chip's mean rates."""
        channels, rates = self.equations.channels, merit.total_slopes(self.equations, self._logs)[0]

        def mean(test: Callable[[ChannelType], bool]) -> float:
            chosen = rates[channels.where(test) & ~_of_windows(channels)]
            return float(np.clip(chosen.sum() / max(len(chosen), 1), _LEAST_RATE, 0.2))

        noise = PauliNoise.depolarizing(
            DesignHandle(equations),
            one_qubit=mean(lambda kind: kind.is_gate and not kind.has_two_qubit_gate),
            two_qubit=mean(lambda kind: kind.has_two_qubit_gate),
            readout=mean(lambda kind: kind.is_readout),
        )
        return Objective(equations, noise_of(noise), self.name, self._two_qubit_weight)

    def target(
        self, equations: Equations, two_qubit_weight: float | None = None
    ) -> sparse.csr_array:
        """Returns the quantities whose variances add up to the objective."""
        channels = equations.channels
        logs = transfer(self.equations.channels, self._logs, channels)
        if self.name == "eigenvalues":
            return sparse.diags_array(merit.eigenvalue_slopes(equations, logs), format="csr")
        rates, slopes = merit.total_slopes(equations, logs)
        if channels.is_irreversible.any():
            reads = _reading_of_resets(channels)
            rates = rates + reads @ logs
            slopes = slopes + reads @ equations.parameters.basis[:, : slopes.shape[1]]
        wide = channels.where(lambda kind: kind.has_two_qubit_gate) | _of_windows(channels)
        other = ~wide & (channels.is_gate | channels.is_readout)
        two_qubit_weight = two_qubit_weight or self._two_qubit_weight
        weight = two_qubit_weight * wide / max(wide.sum(), 1)
        weight += (1 - two_qubit_weight) * other / other.sum()
        factor = np.sqrt(weight) / np.maximum(rates, _LEAST_RATE)
        return scale_rows(slopes, factor)[np.flatnonzero(weight)]

    def value(self, equations: Equations) -> float:
        """Returns the objective of a design under the prior as it was given."""
        prediction = merit.predict(equations, self._prior)
        if prediction.solver.undetermined.any():
            return np.inf
        if self.name == "eigenvalues":
            return prediction.figure
        return float(prediction.solver.local_variances(self.target(equations)).sum())


def _of_windows(channels: Channels) -> np.ndarray:
    """Whether each channel is a measurement's, a reset's or a wait's, which err like pairs."""
    return channels.is_irreversible | (channels.window != "")


def _reading_of_resets(channels: Channels) -> sparse.csr_array:
    """Returns (channels, slots): for each reset, the flip of the measurement that reads it.

    A reset shows only through a measurement, and detectors see the two together. That is the
    qubit's measurement in mid-circuit, or else its readout.
    """
    slot = np.zeros(channels.circuits.num_qubits, int)
    readout = np.flatnonzero(channels.is_readout)
    for place in range(channels.qubits.shape[1]):
        own = readout[channels.size[readout] > place]
        code = algebra.Z * 4 ** (channels.size[own] - 1 - place)
        slot[channels.qubits[own, place]] = channels.start[own] + code - 1
    measured = np.flatnonzero(channels.where(lambda kind: kind.is_measurement))
    code = algebra.MEASUREMENT_FLOWS.index("Z -> rec")
    slot[channels.qubits[measured, 0]] = channels.start[measured] + code - 1
    resets = np.flatnonzero(channels.where(lambda kind: kind.is_reset))
    places = resets, slot[channels.qubits[resets, 0]]
    return sparse.csr_array(
        (np.full(len(resets), 0.5), places), (len(channels), channels.num_slots)
    )


def _hedged(channels: Channels, logs: np.ndarray) -> Noise:
    may_vanish = channels.is_prep | channels.is_crosstalk
    return Noise(channels, physical_logs(channels, logs, _LEAST_RATE * ~may_vanish, _PRIOR_MIX))

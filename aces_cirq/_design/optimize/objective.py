"""What the optimiser minimises."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from aces_cirq._design import merit
from aces_cirq._design.design import Design
from aces_cirq._design.plan import is_two_qubit
from aces_cirq._linalg.least_squares import scale_rows
from aces_cirq._model import names
from aces_cirq._model.channels import Channels
from aces_cirq._model.noise import PauliNoise
from aces_cirq._model.tables import physical_logs
from aces_cirq._model.transfer import transfer

OBJECTIVES = ("eigenvalues", "totals")

_LEAST_RATE = 2e-5  # No gate is taken to be better than this, whatever the prior says.
_PRIOR_MIX = 0.2  # The share of each gate's error that is taken to be depolarizing.
_TWO_QUBIT_WEIGHT = 0.9


class Goal:
    """The objective, and the noise that the search assumes.

    Attributes:
        design: a design of full rank with the gates in question.
        noise: the prior, made less certain.
    """

    def __init__(self, design: Design, prior: PauliNoise, objective: str) -> None:
        self.design, self.objective, self._prior = design, objective, prior
        own = design._channels
        channels, logs = prior._on(own)
        if channels is not own:
            # Noise of another model is replaced by what this model's fit would make of it.
            logs = merit.predict(design, _hedged(channels, logs)).logs
        self.noise = _hedged(own, logs)
        self._logs = merit.predict(design, self.noise).logs
        if channels.model.context == "previous" != own.model.context:
            self._prior = self.noise  # It need not cover the successions of new circuits.

    def on_patch(self, design: Design) -> Goal:
        """Returns the goal for a piece of the chip, whose gates have the chip's mean rates."""
        channels, rates = self.design._channels, merit.total_slopes(self.design, self._logs)[0]

        def mean(test: Callable[[str], bool]) -> float:
            chosen = rates[channels.where(test)]
            return float(np.clip(chosen.sum() / max(len(chosen), 1), _LEAST_RATE, 0.2))

        noise = PauliNoise.depolarizing(
            design,
            one_qubit=mean(lambda name: names.is_gate(name) and not is_two_qubit(name)),
            two_qubit=mean(is_two_qubit),
            readout=mean(names.is_measurement),
        )
        return Goal(design, noise, self.objective)

    def target(self, design: Design) -> sparse.csr_array:
        """Returns the quantities whose variances add up to the objective."""
        channels = design._channels
        logs = transfer(self.design._channels, self._logs, channels)
        if self.objective == "eigenvalues":
            return sparse.diags_array(merit.eigenvalue_slopes(design, logs), format="csr")
        rates, slopes = merit.total_slopes(design, logs)
        wide = channels.where(is_two_qubit)
        other = ~wide & channels.where(lambda name: name not in (names.PREP, names.CROSSTALK))
        weight = _TWO_QUBIT_WEIGHT * wide / max(wide.sum(), 1)
        weight += (1 - _TWO_QUBIT_WEIGHT) * other / other.sum()
        factor = np.sqrt(weight) / np.maximum(rates, _LEAST_RATE)
        return scale_rows(slopes, factor)[np.flatnonzero(weight)]

    def value(self, design: Design) -> float:
        """Returns the objective of a design under the prior as it was given."""
        prediction = merit.predict(design, self._prior)
        if prediction.solver.undetermined.any():
            return np.inf
        if self.objective == "eigenvalues":
            return prediction.figure
        return float(prediction.solver.local_variances(self.target(design)).sum())


def _hedged(channels: Channels, logs: np.ndarray) -> PauliNoise:
    may_vanish = channels.where(lambda name: name in (names.PREP, names.CROSSTALK))
    return PauliNoise(
        channels, physical_logs(channels, logs, _LEAST_RATE * ~may_vanish, _PRIOR_MIX)
    )

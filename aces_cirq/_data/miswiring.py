"""Recognises shots that are sound but mislabelled. Averaged over twirls, they look like noise."""

from __future__ import annotations

import collections
import dataclasses

import numpy as np

from aces_cirq._data.shots import Shots
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._util.errors import warn

_SHALLOW = 2  # Moments. No gate that still works scrambles an outcome in so few.
_AGREES = 0.6  # The mean of parities that are right, on a device with very poor readout.
_LEAST_SHOTS = 8  # With fewer, noise would look like an outcome by chance.
# In one setting, inverted qubits can match the reversed outcomes by chance. In nearly all, never.
# A setting counts in full if it has four twirls.
_LEAST_SETTINGS, _FULL_TWIRLS, _NEARLY_ALL = 6, 4, 0.9

REVERSED = (
    "The sampler returns each shot's bits in reversed order: they match the circuits only when "
    "turned round. Give column k of a measurement to its k-th qubit, as Cirq does."
)
SHUFFLED = (
    "The sampler's results are out of order: shallow circuits give clear outcomes, but not their "
    "own. Return results with their params, or in the order of the sweep, and qubits in the order "
    "of the measurement. If that is so, the device does not run the gates as they are written."
)


class Watch:
    """Looks at an experiment's shots as they arrive, and warns while the run can still be stopped.

    Attributes:
        found: the cause, once it is clear.
    """

    def __init__(self, experiment: Experiment) -> None:
        self._experiment, self._misses = experiment, collections.Counter[str]()
        self.found: list[str] = []

    def add(self, shots: Shots, odd: np.ndarray) -> None:
        """Takes some twirls of one setting, with the `odd_parities` of that setting's flows."""
        if self.found or (cause := _cause_of_miss(self._experiment, shots, odd)) is None:
            return
        self._misses[cause] += min(len(shots.bits), _FULL_TWIRLS)
        least = _NEARLY_ALL * self._misses.total() if cause == REVERSED else 0
        if cause and self._misses[cause] >= max(_LEAST_SETTINGS * _FULL_TWIRLS, least):
            self.found.append(cause)
            warn(cause)


def _cause_of_miss(experiment: Experiment, shots: Shots, odd: np.ndarray) -> str | None:
    """Returns None unless shallow circuits miss their outcomes, and "" if no mix-up explains it."""
    depth = experiment.circuits.depths[experiment.settings.circuit[shots.setting]]
    if shots.twirls is None or depth > _SHALLOW or shots.repetitions < _LEAST_SHOTS:
        return None
    flows = experiment.readings.flow[experiment.readings.span(shots.setting)]
    outputs = experiment.flows.outputs[flows]
    expected = np.where(shots.expected_odd(outputs, experiment.flows.negative[flows]), -1, 1)
    seen = 1 - 2 * odd / shots.repetitions
    if (agreement := (seen * expected).mean()) > _AGREES:
        return None
    turned = dataclasses.replace(shots, bits=shots.bits[:, ::-1]).odd_parities(outputs)
    if ((1 - 2 * turned / shots.repetitions) * expected).mean() > _AGREES + max(agreement, 0) / 2:
        return REVERSED
    # An inverted qubit's parities follow the twirls, with the wrong sign. A dead one's stand still.
    astray = (seen.var(axis=1) > _AGREES) & (np.abs((seen * expected).mean(axis=1)) < _AGREES)
    return SHUFFLED if astray.mean() > 1 / 2 else ""

"""Tells a pulse from a virtual Z in a user's circuit, where a result's data do.

The fit knows only the mean error of the gates in the classes I and S, half of which need a full
pulse and half none. The pulses table has the difference.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from aces_cirq._experiment.flows import Flows
from aces_cirq._experiment.moments import Moment
from aces_cirq._experiment.reading.steps import Loop, Step, each_step
from aces_cirq._fit.pooling import Pooled, pool
from aces_cirq._fit.queries import Answers
from aces_cirq._model.channels import Channels
from aces_cirq._model.pulse_kinds import FULL, NO_PULSE, PULSES, pulse_of
from aces_cirq._pauli import algebra
from aces_cirq._tables.result_data import ResultData


@dataclasses.dataclass(frozen=True)
class VirtualZ:
    """How much a chip's gates depend on their pulse.

    Attributes:
        contrast: for each qubit, the share of its class's error that a full pulse has more, and
            that a gate with no pulse has less. It is None if the data show no such difference, and
            the methods then change nothing.
    """

    contrast: Pooled | None

    @classmethod
    def of(cls, result: ResultData) -> VirtualZ:
        """Reads a result's pulses."""
        rate, error = (
            result.pulses[name].to_numpy(float).reshape(-1, len(PULSES))[:, [NO_PULSE, FULL]]
            for name in ("error_rate", "std_error")
        )
        both = np.where(rate.sum(axis=1) > 0, rate.sum(axis=1), np.nan)
        found = pool((rate[:, 1] - rate[:, 0]) / both, error.sum(axis=1) / both)
        if found is None or found.mean < 0 or not found.differs_from_zero:
            return cls(None)
        return cls(dataclasses.replace(found, value=np.clip(found.value, 0, 1)))

    def drop_moments(self, steps: Sequence[Step | Loop]) -> None:
        """Makes the gates of each step that plays no pulse noiseless, so that it takes no time."""
        for step in each_step(steps) if self.contrast else ():
            if step.gates and _plays_nothing(step.gates) and not (step.measured or step.reset):
                numbers = step.gates.operation.tolist()
                step.virtual[:0] = [(numbers[q], q, q) for q in sorted(step.gate_qubits)]
                step.gates = None

    def probabilities(self, moment: Moment, qubits: list[int], mean: np.ndarray) -> np.ndarray:
        """Returns the errors of a channel on some qubits of a moment, given those of its class."""
        pulse = pulse_of(moment.table)[moment.operation[qubits]]
        if self.contrast is None or not np.isin(pulse, [NO_PULSE, FULL]).any():
            return mean
        logs, letters = (
            np.append(0, algebra.to_logs(mean, capped=True)),
            algebra.letters(len(qubits)),
        )
        full, none = (logs[algebra.codes(letters * (pulse == k))] for k in (FULL, NO_PULSE))
        return algebra.to_probabilities(
            logs[1:] + self.contrast.value[qubits].mean() * (full - none)
        )

    def added_visits(
        self, channels: Channels, flows: Flows, counted: np.ndarray
    ) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Returns what the pulses add to some flows' visits, and that for a contrast of 1.

        A moment that plays nothing is one that a twirl needs, whose gates are random.
        """
        if self.contrast is None:
            nothing = sparse.csr_array((len(flows.circuit), channels.num_slots))
            return nothing, nothing
        pulse = pulse_of(channels.types.table)[channels.stages.operation]
        pulse[[*map(_plays_nothing, channels.stage_moments)]] = -1
        full, none = (
            channels.visits(flows.circuit, *flows.start, counted & channels.is_gate, pulse == k)
            for k in (FULL, NO_PULSE)
        )
        unit = sparse.csr_array(full - none, dtype=float)
        return unit @ sparse.diags_array(_on_slots(channels) @ self.contrast.value), unit

    def widened(
        self, decay: Answers, channels: Channels, unit: sparse.csr_array, logs: np.ndarray
    ) -> Answers:
        """Adds the contrast's error to that of some decays, given the channels' log-eigenvalues."""
        if self.contrast is None:
            return decay
        slopes = unit @ sparse.diags_array(logs) @ _on_slots(channels)
        variance = slopes.power(2) @ self.contrast.own_error**2
        variance += (slopes.sum(axis=1) * self.contrast.mean_error) ** 2
        return Answers(decay.value, np.sqrt(decay.std_error**2 + variance))


def _plays_nothing(moment: Moment) -> bool:
    silent = pulse_of(moment.table)[moment.operation] == NO_PULSE
    silent |= moment.waiting | moment.table.noiseless[moment.operation]
    return bool(silent.all()) and not moment.window


def _on_slots(channels: Channels) -> sparse.csr_array:
    """Returns (slots, qubits), which gives each slot the mean over its channel's qubits."""
    channel, place = np.nonzero(channels.qubits >= 0)
    entries = 1 / channels.size[channel], (channel, channels.qubits[channel, place])
    shape = len(channels), channels.circuits.num_qubits
    return channels.membership @ sparse.csr_array(entries, shape=shape)

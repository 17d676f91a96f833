"""What the twirls of one repeated layer ran and read, as each pair or lone qubit saw it.

A trial is one twirl of one setting. A site is a pair of qubits that share a gate, or one qubit.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from aces_cirq._data.twirl_means import SettingMeans
from aces_cirq._design.generate.angles import keeps_z
from aces_cirq._device.device import Device
from aces_cirq._experiment.as_run import AsRun
from aces_cirq._experiment.moments import Moment
from aces_cirq._fit.angles.rotations import ideal_pulses


@dataclasses.dataclass(frozen=True)
class Trials:
    """The trials of some sites of one size. A step is the layer, if it runs, and one-qubit gates.

    Attributes:
        gates: (steps, qubits, sites, trials) the one-qubit gates that end each step.
        means: (parities, sites, trials) what was read: a pair has IZ, ZI and ZZ.
        neighbours: (steps, qubits, couplers, sites, trials) the mean Z of the qubit at the far end
            of each undriven coupler. Without crosstalk there are no couplers.
        repetitions: (trials,) the shots of each.
        twirl: (trials,) each one's place among its setting's twirls.
        has_layer: (steps,) whether the layer runs in each.
    """

    gates: np.ndarray
    means: np.ndarray
    neighbours: np.ndarray
    repetitions: np.ndarray
    twirl: np.ndarray
    has_layer: np.ndarray

    def of_sites(self, sites: np.ndarray) -> Trials:
        """Returns those of some sites."""
        gates, means, neighbours = (
            each.take(sites, axis=-2) for each in (self.gates, self.means, self.neighbours)
        )
        return Trials(gates, means, neighbours, self.repetitions, self.twirl, self.has_layer)

    def first(self, twirls: int) -> Trials:
        """Returns the first few twirls of each setting."""
        arrays = self.gates, self.means, self.neighbours, self.repetitions, self.twirl
        gates, means, neighbours, repetitions, twirl = (
            each.compress(self.twirl < twirls, axis=-1) for each in arrays
        )
        return Trials(gates, means, neighbours, repetitions, twirl, self.has_layer)


class RepeatedLayer:
    """The trials of one circuit, on the whole chip.

    Args:
        as_run: the experiment's.
        settings: those of the circuit that have shots.
        z_decays: (2, qubits) -log of what preparation, and then the whole circuit, leave of Z.
            They are needed only for crosstalk.
    """

    def __init__(
        self, as_run: AsRun, settings: Sequence[SettingMeans], z_decays: np.ndarray | None
    ) -> None:
        experiment, self._device = as_run.experiment, as_run.experiment.device
        circuit = experiment.settings.circuit[settings[0].setting]
        pulsed = experiment.circuits.moments_of(circuit)[0].carriers
        carriers = np.array([moment.carriers for moment in as_run.moments(settings[0].setting)])
        rows = np.cumsum(carriers).reshape(carriers.shape) - 1
        steps = np.flatnonzero(carriers[:, ~pulsed].all(axis=1))
        # A qubit with a gate of its own in a two-qubit layer is no site, so its rows go unused.
        self._gates = np.hstack([each.twirls.gates for each in settings])[rows[steps]]
        self._has_layer = np.diff(steps, prepend=-1) > 1
        if pulsed.all():
            self._has_layer[1:] = True
        self._qubits = np.hstack([each.qubits for each in settings])
        self._couplers = np.hstack([each.couplers for each in settings])
        counts = [len(each.twirls) for each in settings]
        self._repetitions = np.repeat([each.repetitions for each in settings], counts)
        self._twirl = np.concatenate([np.arange(count) for count in counts])
        self._mean_z = np.zeros(self._gates.shape, np.float32)
        if z_decays is not None:
            self._follow_z(z_decays)

    def _follow_z(self, z_decays: np.ndarray) -> None:
        """Finds each qubit's mean Z at the start of every step, if the layer leaves Z alone."""
        kept = ideal_pulses(self._device.operations)[:, 3, 3].astype(np.float32)
        elapsed = np.cumsum(self._has_layer) - 0.5
        decay = z_decays[0] + np.outer(elapsed / self._has_layer.sum(), z_decays[1])
        self._mean_z[1:] = np.cumprod(kept[self._gates[:-1]], axis=0) * np.exp(-decay[1:, :, None])

    def trials(self, sites: np.ndarray, far: np.ndarray) -> Trials:
        """Returns the trials of (sites, qubits), given the `far_ends` of each of those qubits."""
        means = self._qubits[sites.T[::-1]]
        if sites.shape[1] == 2:
            digits = [self._device.num_qubits, 1]
            coupler = np.searchsorted(self._device.couplers @ digits, np.sort(sites) @ digits)
            means = np.concatenate([means, self._couplers[None, coupler]])
        far = far.transpose(1, 2, 0)
        gates, neighbours = self._gates[:, sites.T], self._mean_z[:, far] * (far >= 0)[..., None]
        return Trials(gates, means, neighbours, self._repetitions, self._twirl, self._has_layer)


def far_ends(device: Device, moment: Moment) -> np.ndarray:
    """Returns (qubits, couplers): each qubit's neighbours whose ZZ phase can be measured, or -1."""
    still, (a, b) = (keeps_z(moment) & ~moment.carriers) | moment.carriers.all(), device.couplers.T
    couplers = device.couplers[still[a] & still[b] & (moment.partner[a] != b)]
    near, far = np.unique(np.vstack([couplers, couplers[:, ::-1]]), axis=0).T
    place = np.arange(len(near)) - np.searchsorted(near, near)
    ends = np.full((device.num_qubits, place.max(initial=-1) + 1), -1)
    ends[near, place] = far
    return ends

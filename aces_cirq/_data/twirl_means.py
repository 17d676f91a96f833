"""The second analysis of shots: what each twirl read, before the twirls are averaged.

It keeps the mean of every qubit's bit and of every coupler's parity, whatever their ideal values
are, beside the gates that ran. Its size does not depend on the number of shots.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import numpy as np

from aces_cirq._data.shots import Shots, Twirls
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._pauli import algebra, batch


@dataclasses.dataclass(frozen=True, eq=False)
class SettingMeans:
    """What each twirl of one setting read. A bit of 0 counts as +1, and no flip has been undone.

    Attributes:
        setting: its number.
        twirls: the gates, signs and flips that ran.
        repetitions: the shots of each twirl.
        qubits: (qubits, twirls) the mean of each qubit's outcome.
        couplers: (couplers, twirls) the mean of the product of each coupler's two outcomes.
    """

    setting: int
    twirls: Twirls
    repetitions: int
    qubits: np.ndarray
    couplers: np.ndarray


@dataclasses.dataclass
class _Count:
    """How many shots of each parity and twirl were odd, and how much is in."""

    odd: np.ndarray
    twirls: int = 0
    repetitions: int = 0


class TwirlMeans:
    """The means of an experiment's twirled settings so far. Shots may be added in any order.

    As in `Tally`, they count once every twirl of their part is in.
    """

    def __init__(self, experiment: Experiment) -> None:
        self.experiment, n = experiment, experiment.device.num_qubits
        couplers = experiment.device.couplers
        qubits = np.concatenate([np.arange(n), couplers.ravel()])
        lengths = np.repeat([1, 2], [n, len(couplers)])
        self._parities = batch.from_entries(lengths, qubits, np.full(len(qubits), algebra.Z), n)
        self._parts: dict[tuple[int, int], _Count] = {}
        self._sums: dict[int, _Count] = {}
        self._twirls: dict[int, Twirls] = {}

    def add(self, shots: Shots) -> None:
        """Counts some shots."""
        if shots.twirls is None:
            return
        shape, key = (self._parities.shape[0], len(shots.twirls)), (shots.setting, shots.part)
        part = self._parts.setdefault(key, _Count(np.zeros(shape, np.int64)))
        part.odd[:, shots.span] = shots.odd_parities(self._parities)
        part.twirls += len(shots.bits)
        if part.twirls == len(shots.twirls):
            total = self._sums.setdefault(shots.setting, _Count(np.zeros_like(part.odd)))
            total.odd += self._parts.pop(key).odd
            total.repetitions += shots.repetitions
            self._twirls[shots.setting] = shots.twirls

    @property
    def shots(self) -> int:
        """The shots of all settings, including those that give no estimates."""
        return sum(each.repetitions * each.odd.shape[1] for each in self._sums.values())

    def __len__(self) -> int:
        return len(self._sums)

    def __contains__(self, setting: int) -> bool:
        return setting in self._sums

    def __getitem__(self, setting: int) -> SettingMeans:
        count, n = self._sums[setting], self.experiment.device.num_qubits
        means = 1 - 2 * count.odd / count.repetitions
        return SettingMeans(setting, self._twirls[setting], count.repetitions, means[:n], means[n:])

    def __iter__(self) -> Iterator[SettingMeans]:
        """Yields the settings that have shots, in the order of their numbers."""
        return (self[setting] for setting in sorted(self._sums))

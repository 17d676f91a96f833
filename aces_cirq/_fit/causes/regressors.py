"""How damping and pulses move each twirl's outcomes, to first order.

The regressors are each source's damping, and then:

- the error of the pulse that prepares 1, which would pass for damping in a shallow circuit;
- for X, Y and Z, how much more a full pulse adds to -log(eigenvalue) than no pulse;
- how much more a two-qubit gate errs when the partner is in 1, which has many causes;
- how much more of the partner's damping comes before that gate than after it.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from aces_cirq._data.twirl_means import SettingMeans
from aces_cirq._experiment.as_run import AsRun
from aces_cirq._fit.causes.paths import Paths, Tracer
from aces_cirq._fit.causes.sources import ONE_QUBIT_GATES, Course
from aces_cirq._model.pulse_kinds import FULL, NO_PULSE, pulse_of
from aces_cirq._pauli import algebra

PULSE_GAPS, TIMING = slice(-5, -2), -1

_AFTER_DAMPING = 6
_SIGNS_AT_ONCE = 2**17  # More would not fit the processor's cache.


@dataclasses.dataclass(frozen=True)
class Signs:
    """What the twirls of some settings did, from their first rotation up to the last.

    Attributes:
        z: (moments, qubits, settings, twirls) -1 where Z is turned over after a moment, else 1.
        fullness: likewise, 1 for a full pulse, -1 for none, and else 0.
    """

    z: np.ndarray
    fullness: np.ndarray

    @classmethod
    def of(cls, tracer: Tracer, as_run: AsRun, settings: Sequence[SettingMeans]) -> Signs:
        """Returns those of some settings with one circuit and one number of twirls."""
        moments, twirls = as_run.moments(settings[0].setting)[:-1], len(settings[0].twirls)
        gates = np.hstack([each.twirls.gates for each in settings])
        carriers = np.array([each.carriers for each in moments])
        plain = np.array([each.operation for each in moments])
        # A gate differs from the plain one by the change that it makes to the Pauli frame.
        frames = np.zeros((*carriers.shape, gates.shape[1]), np.uint8)
        pauli = plain * (moments[0].table.turn[plain] == 0)  # A plain T gate has none.
        frames[carriers] = (gates[: carriers.sum()] ^ pauli[carriers][:, None]) & 3
        first = as_run.preparations[[each.setting for each in settings]].T.repeat(twirls, axis=1)
        frames[0] = gates[: len(first)] ^ first

        pulse = pulse_of(moments[0].table)
        of_gate = (pulse == FULL).astype(np.int8) - (pulse == NO_PULSE)
        fullness = _z_signs(frames) * of_gate[plain][..., None]
        fullness[0] = of_gate[gates[: len(first)]]
        tracer.carry(moments[1:], frames)
        shape = *carriers.shape, len(settings), twirls
        return cls(_z_signs(frames).reshape(shape), fullness.reshape(shape))


def _z_signs(letters: np.ndarray) -> np.ndarray:
    """Returns -1 for X and Y, which are 1 and 2, and else 1."""
    return 1 - ((letters + 1) & 2).view(np.int8)


def count(course: Course) -> int:
    """Returns the number of regressors."""
    return len(course.at) + _AFTER_DAMPING


@dataclasses.dataclass(frozen=True)
class Slopes:
    """Finds how the regressors move the outcomes of some settings, with their flips undone.

    Attributes:
        course, paths, signs: those of the settings.
        path: (settings, qubits) each outcome's.
        ideal: each outcome's ideal value. One that has none gets no slopes.
        kept: the share of it that the gates have left.
    """

    course: Course
    paths: Paths
    signs: Signs
    path: np.ndarray
    ideal: np.ndarray
    kept: np.ndarray

    def read(self, visibility: np.ndarray) -> np.ndarray:
        """Returns (settings, qubits, regressors, twirls), given what each qubit's readout sees."""
        x = np.zeros((*self.path.shape, count(self.course), self.signs.z.shape[-1]), np.float32)
        self._damping(x[:, :, :-_AFTER_DAMPING])
        self._pulses(x[:, :, -_AFTER_DAMPING:-2])
        self._timing(x[:, :, -2:])
        x *= visibility.astype(np.float32)[:, None, None]
        return x

    def _damping(self, out: np.ndarray) -> None:
        """Damping by g adds g to a lone Z, which decays from there like the outcome as a whole."""
        away = (self.paths.own == 0) & (self.paths.others == algebra.Z)
        lone = (self.paths.is_own_z | away) * self.paths.sign
        setting, qubit, path = self._outcomes(lone.any(axis=1))
        to_go = np.linspace(1, 0, lone.shape[1], dtype=np.float32)
        log_kept = np.log(np.maximum(self.kept[setting, qubit], 1e-9), dtype=np.float32)
        later = lone[path] * np.exp(log_kept[:, None] * to_go)
        holder = np.where(away[path], self.paths.other[path], qubit[:, None])
        weights = self.course.at.transpose(2, 0, 1)[qubit] * later[:, None]
        out[setting, qubit] = _summed(weights, self.signs.z, setting, holder)

    def _pulses(self, out: np.ndarray) -> None:
        """Each full pulse takes half the gap from the outcome, and each missing one gives it."""
        own = self.paths.own
        meets = np.zeros((len(own), 4, own.shape[1]), bool)
        meets[:, 0, 0], meets[:, 1:, 1:] = True, own[:, None, :-1] == np.arange(1, 4)[:, None]
        # A full pulse also echoes the Z phase of idles and two-qubit gates, which X and Y feel.
        alone = np.tile(self.course.at[ONE_QUBIT_GATES].all(axis=0), 3)
        meets[:, [algebra.X, algebra.Y]] &= alone[:, None, None]
        setting, qubit, path = self._outcomes(np.ones(len(own), bool))
        sums = _summed(meets[path], self.signs.fullness, setting, qubit[:, None])
        out[setting, qubit] = sums * -self._half_signal(setting, qubit)

    def _timing(self, out: np.ndarray) -> None:
        """Through a CZ, X alternates with X times the partner's Z, which alone its damping moves.

        So that damping shows at every other gate, and at which ones tells when it acts.
        """
        paths, partners = self.paths, np.tile(self.course.partner.T, (3, 1))
        through = np.tile(self.course.in_cz.T, (3, 1)) & (_z_signs(paths.own) < 0)
        # In the first moment the partner's sign is that of its preparation, and of its error.
        through[:, 0] = False
        before = (paths.others == algebra.Z) & (paths.other == partners)
        side = through * (before.astype(np.int8) - (paths.others == 0))
        setting, qubit, path = self._outcomes(side.any(axis=1))
        partner, step = (setting[:, None], partners[path]), np.arange(side.shape[1])
        partners_z = (paths.is_own_z * paths.sign)[self.path[partner], step] * self.ideal[partner]
        weights = np.stack([abs(side), side], axis=1)[path] * partners_z[:, None]
        sums = _summed(weights, self.signs.z, setting, partner[1])
        out[setting, qubit] = sums * self._half_signal(setting, qubit)

    def _outcomes(self, has_slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns the setting, qubit and path of each certain outcome on one of some paths."""
        setting, qubit = np.nonzero(has_slopes[self.path] & (self.ideal != 0))
        return setting, qubit, self.path[setting, qubit]

    def _half_signal(self, setting: np.ndarray, qubit: np.ndarray) -> np.ndarray:
        return (self.ideal * self.kept / 2).astype(np.float32)[setting, qubit, None, None]


def _summed(
    weights: np.ndarray, signs: np.ndarray, setting: np.ndarray, qubit: np.ndarray
) -> np.ndarray:
    """Returns (outcomes, k, twirls): the sums of (outcomes, k, moments) weights times `Signs`.

    Those are the signs of each outcome's setting, on the `qubit` that it names for each moment.
    """
    moments, qubits, settings, twirls = signs.shape
    sums = np.empty((*weights.shape[:2], twirls), np.float32)
    rows = (np.arange(moments) * qubits + qubit) * settings + setting[:, None]
    at_once = max(_SIGNS_AT_ONCE // (moments * twirls), 1)
    for start in range(0, len(rows), at_once):
        part = slice(start, start + at_once)
        chosen = signs.reshape(-1, twirls).take(rows[part], axis=0)
        np.matmul(weights[part].astype(np.float32), chosen.astype(np.float32), out=sums[part])
    return sums

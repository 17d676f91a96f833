"""The paper's G-twisted Pauli twirl, as a Pauli frame that the one-qubit gates carry.

Each one-qubit gate undoes the frame that reaches it and leaves a fresh random one. Two-qubit gates
and idle qubits pass the frame on. A twirl therefore equals its plain circuit followed by the last
frame, whose only effect is to flip known bits. A measurement in mid-circuit passes the frame on
too, which flips its record in a known way, and a reset erases it.
"""

from __future__ import annotations

import numpy as np

from aces_cirq._data.shots import Twirls
from aces_cirq._device import t_gates
from aces_cirq._experiment.as_run import AsRun
from aces_cirq._experiment.experiment import Experiment
from aces_cirq._experiment.moments import stages_of
from aces_cirq._pauli import algebra
from aces_cirq._run.balance import Balancer
from aces_cirq._run.window_frames import wanted_frames

_ANTICOMMUTING = np.array([0, algebra.Z, algebra.Z, algebra.X], dtype=np.uint8)


class Twirler(AsRun):
    """Also draws the twirls of an experiment's settings."""

    def __init__(self, experiment: Experiment) -> None:
        super().__init__(experiment)
        self._balancer = Balancer(experiment)

    def draw(self, setting: int, twirls: int, seed: int) -> Twirls:
        """Returns a setting's twirls, from a random stream of its own."""
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(1, setting)))
        moments = self.moments(setting)
        circuit, n = self.experiment.settings.circuit[setting], self.experiment.device.num_qubits
        recorded = self.experiment.circuits.recorded_qubits(circuit)
        signs, flips = self._balancer.draw(twirls, rng, recorded)
        # Of the first and the last frame, the part that shows is balanced and the rest is random.
        basis = self.experiment.settings.prepare[setting].astype(np.uint8)[:, None]
        unseen = rng.integers(2, size=(2, *signs.shape), dtype=np.uint8)
        ends = {
            0: signs * _ANTICOMMUTING[basis] ^ unseen[0] * basis,
            len(moments) - 1: flips[:n] * algebra.X ^ unseen[1] * algebra.Z,
        }
        stages, frame, gates = stages_of(moments), np.zeros_like(signs), []
        wanted, records = {}, []
        if self.experiment.circuits.has_windows[circuit]:
            wanted = wanted_frames(moments, stages, signs, flips, rng)
        for position, moment in enumerate(moments):
            frame = stages.apply_dense(position, frame)
            if moment.window:
                records.append(_anticommute(frame[moment.measuring], algebra.Z))
                frame[moment.resetting] = 0
            if not len(carriers := moment.carriers.nonzero()[0]):
                continue
            fresh = ends.get(position)
            if fresh is None:
                fresh = rng.integers(4, size=(len(carriers), twirls), dtype=np.uint8)
            if want := wanted.get(position):
                rows = np.searchsorted(carriers, want.qubits)
                # At the preparation, only the part of the frame that does not show may change.
                change = _ANTICOMMUTING[want.letters] if position else basis[want.qubits]
                fresh[rows] ^= change * (_anticommute(fresh[rows], want.letters) ^ want.flips)
            plain = moment.operation[carriers, None]
            if moment.has_t_gate:
                plain = t_gates.numbers_in_twirl(plain, moment.table.turn[plain], frame[carriers])
            # The two low bits of a gate's number are the Pauli that follows it.
            gates.append(plain ^ frame.take(carriers, axis=0) ^ fresh)
            frame[carriers] = fresh
        return Twirls(np.concatenate(gates), signs, np.vstack([flips[:n], *records]))


def _anticommute(frame: np.ndarray, letters: np.ndarray | int) -> np.ndarray:
    return ((frame != 0) & (frame != letters)).astype(np.uint8)

"""Predicts what each trial of a site reads, and the slopes of that by the site's unknowns.

It follows the site's density matrix through the gates that ran, so it holds at any angle. The
slopes come from following each parity backwards, which takes one pass for all unknowns.

For speed, all numbers are in single precision, and the last two axes are always (sites, trials).
A stack of states or of parities is (any, Paulis, sites, trials).
"""

from __future__ import annotations

import numpy as np

from aces_cirq._device.operations import CLIFFORDS
from aces_cirq._fit.angles import rotations
from aces_cirq._fit.angles.site_model import SiteModel
from aces_cirq._fit.angles.trials import Trials
from aces_cirq._pauli import algebra

_ROUNDING = 1e-4  # Of the numerical derivatives of a gate's error.


class Prediction:
    """What some sites' trials would read, at given values of the unknowns.

    Args:
        model: the sites' model.
        trials: what ran.
        pulses: (sites, qubits, gates, 3, 3) from `rotations.pulse_matrices`, where they are known.
        values: (sites, unknowns). With `pulses`, they may have one row for all sites.

    Attributes:
        means: (parities, sites, trials) as in `Trials`.
    """

    def __init__(
        self, model: SiteModel, trials: Trials, pulses: np.ndarray, values: np.ndarray
    ) -> None:
        self._model, self._trials, self._unknowns = model, trials, model.split(values)
        known, (steps, size, *shape) = self._unknowns, trials.gates.shape
        self._layers = model.layer_matrices(known).astype(np.float32)
        if model.fits_pulses:
            pulses = rotations.pulse_matrices(model.table, known.angles[:, None])
        self._turns = self._one_qubit_turns(pulses)
        self._starts = _factors([(1, known.prepared)])
        self._reads = _factors([(1, 0 * known.offset), (known.offset, known.contrast)])
        self._states = states = np.empty((steps + 1, 1, 4**size, *shape), np.float32)
        states[0] = _product(self._starts)
        for step, state in enumerate(states[:-1]):
            if trials.has_layer[step]:
                state = _by_site(self._layers, state)
            _by_trial(self._turns[:, :, step], state, states[step + 1])
        self.means = _overlaps(_product(self._reads)[1:], states[-1])

    def _one_qubit_turns(self, pulses: np.ndarray) -> np.ndarray:
        """Returns (3, 3, steps, qubits, sites, trials): what follows the layer in each step."""
        sites, size = pulses.shape[:2]
        listed = pulses.transpose(3, 4, 1, 0, 2).astype(np.float32).reshape(3, 3, -1)
        first = CLIFFORDS * np.arange(size * sites).reshape(size, sites, 1)
        turns = listed.take(first + self._trials.gates, axis=2)
        if self._unknowns.couplers.size:
            # A neighbour in 0 or 1 turns a qubit by half their phase. One between them dephases it.
            halves = (self._unknowns.couplers / 2).reshape(sites, size, -1).astype(np.float32)
            angle = np.einsum("kqcst,sqc->kqst", self._trials.neighbours, halves)
            spread = np.einsum("kqcst,sqc->kqst", 1 - self._trials.neighbours**2, halves**2)
            cos, sin = np.exp(-spread / 2) * [np.cos(angle), np.sin(angle)]
            x, y = turns[:, 0], turns[:, 1]
            x[:], y[:] = x * cos + y * sin, y * cos - x * sin
        return turns

    def slopes(self) -> np.ndarray:
        """Returns (unknowns, parities, sites, trials)."""
        model, trials, states = self._model, self._trials, self._states[:-1, 0]
        parities = self._parities()
        first = int(trials.has_layer.argmax())
        layer = _slopes(model.layer_changes(self._unknowns), parities[first:], states[first:])
        if model.fits_pulses:
            vectors = rotations.pulse_vectors(model.table).transpose(1, 2, 0).astype(np.float32)
            torques = [_torques(parities, states, 0, axis) for axis in range(3)]
            errors = vectors.take(trials.gates[:, 0], axis=2)
            angles, noise = np.einsum("axkst,xkost->aost", errors, torques), layer
        else:
            angles, noise = np.split(layer, [len(model.names)])
        couplers = [
            np.einsum("kcst,kost->cost", neighbours / 2, _torques(parities, states, qubit, 2))
            for qubit, neighbours in enumerate(trials.neighbours.swapaxes(0, 1))
            if neighbours.size
        ]
        qubits, last = range(model.size), self._states[-1]
        ends = [_overlaps(parities[0], _changed(self._starts, q, algebra.Z)) for q in qubits]
        for letter in (algebra.Z, 0):
            ends += [_overlaps(_changed(self._reads, q, letter)[1:], last) for q in qubits]
        return np.concatenate([angles, *couplers, noise, ends])

    def _parities(self) -> np.ndarray:
        """Returns the stack of parities that is measured, as it is at the start of each step."""
        steps, reads = len(self._states) - 1, _product(self._reads)[1:]
        parities = np.empty((steps + 1, len(reads), *self._states.shape[2:]), np.float32)
        parities[-1], turned = reads, np.empty_like(parities[0])
        for step in reversed(range(steps)):
            _by_trial(self._turns[:, :, step].swapaxes(0, 1), parities[step + 1], turned)
            if self._trials.has_layer[step]:
                _by_site(self._layers.swapaxes(1, 2), turned, parities[step])
            else:
                parities[step] = turned
        return parities[:-1]


def _by_site(matrices: np.ndarray, stack: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """Applies each site's transfer matrix."""
    out = np.empty_like(stack) if out is None else out
    np.matmul(matrices, stack.swapaxes(1, 2), out=out.swapaxes(1, 2))
    return out


def _by_trial(turns: np.ndarray, stack: np.ndarray, out: np.ndarray) -> None:
    """Applies (3, 3, qubits, sites, trials) matrices to each qubit's X, Y and Z."""
    size = turns.shape[2]
    for qubit in range(size):
        result = out if qubit == size - 1 else np.empty_like(out)
        before, after = _letters(stack, qubit), _letters(result, qubit)
        after[:, :, 0] = before[:, :, 0]
        np.einsum("ijst,vajbst->vaibst", turns[:, :, qubit], before[:, :, 1:], out=after[:, :, 1:])
        stack = result


def _letters(array: np.ndarray, qubit: int) -> np.ndarray:
    """Splits the axis of Paulis in three, of which the middle one is a qubit's letter."""
    return array.reshape(*array.shape[:-3], 4**qubit, 4, -1, *array.shape[-2:])


def _overlaps(parities: np.ndarray, state: np.ndarray) -> np.ndarray:
    return np.einsum("opst,pst->ost", parities, state[0])


def _slopes(changes: np.ndarray, parities: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Returns the slopes for (sites, changes, Paulis, Paulis) that act in every step."""
    rows, columns = np.nonzero(np.abs(changes).max(axis=(0, 1)) > _ROUNDING)
    entries = np.empty((parities.shape[1], len(rows), *states.shape[2:]), np.float32)
    for entry, (row, column) in enumerate(zip(rows, columns, strict=True)):
        np.einsum("kost,kst->ost", parities[:, :, row], states[:, column], out=entries[:, entry])
    weights = changes[:, :, rows, columns].astype(np.float32, order="C")
    return (weights @ entries.swapaxes(1, 2)).transpose(2, 0, 1, 3)


def _torques(parities: np.ndarray, states: np.ndarray, qubit: int, axis: int) -> np.ndarray:
    """Returns (steps, parities, sites, trials): the slopes by a turn of one qubit in one step."""
    first, second = 1 + (axis + 1) % 3, 1 + (axis + 2) % 3
    back, state = _letters(parities, qubit), _letters(states, qubit)
    gained = np.einsum("koabst,kabst->kost", back[:, :, :, second], state[:, :, first])
    return gained - np.einsum("koabst,kabst->kost", back[:, :, :, first], state[:, :, second])


def _factors(rows: list[tuple[np.ndarray | float, np.ndarray]]) -> np.ndarray:
    """Returns (qubits, rows, letters, sites), given each row's I and Z for (sites, qubits)."""
    factors = np.zeros((*rows[0][1].shape, len(rows), 4), np.float32)
    for row, (identity, z) in enumerate(rows):
        factors[:, :, row, 0], factors[:, :, row, algebra.Z] = identity, z
    return np.moveaxis(factors, 0, 3)


def _product(factors: np.ndarray) -> np.ndarray:
    """Returns the stack that is the Kronecker product of the qubits' factors."""
    if len(factors) == 1:
        return factors[0, ..., None]
    return np.einsum("aps,bqs->abpqs", *factors).reshape(factors.shape[1] ** 2, 16, -1, 1)


def _changed(factors: np.ndarray, qubit: int, letter: int) -> np.ndarray:
    """Returns the derivative of `_product` by one letter in the last row of one qubit's factor."""
    changed = factors.copy()
    changed[qubit] = 0
    changed[qubit, -1, letter] = 1
    return _product(changed)

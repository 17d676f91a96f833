"""Follows every pair of a chip through the twirls of a setting, all at once."""

from __future__ import annotations

import functools

import numpy as np

from aces_cirq._device.operations import CLIFFORDS, IDLE, SECOND, Kind
from aces_cirq._experiment.circuits import Circuits
from aces_cirq._experiment.moments import Moment
from aces_cirq._simulate.three_level.chip import ThreeLevelChip, ideal_gate
from aces_cirq._simulate.three_level.levels import SIZE
from aces_cirq._util.errors import DesignError

_CACHED_MOMENTS = 32


def partners(circuits: Circuits, circuit: int) -> np.ndarray:
    """Returns the qubit that each shares its gates with in a circuit, or the qubit itself.

    Raises:
        DesignError: A qubit has two partners, or an operation cannot be simulated.
    """
    labels, own = circuits.device.labels, np.arange(circuits.num_qubits)
    partner = own
    for index in np.unique(circuits.sequences[circuit]):
        moment = circuits.moments[index]
        _check_operations(moment, circuit)
        clash = moment.paired & (partner != own) & (partner != moment.partner)
        for qubit in np.flatnonzero(clash):
            raise DesignError(
                f"In circuit {circuit}, {labels[qubit]} has gates with both "
                f"{labels[partner[qubit]]} and {labels[moment.partner[qubit]]}, so Paulis leave "
                "their pairs, and the three-level simulator follows each pair on its own. Use the "
                "default design, or simulate Pauli noise alone by dropping --coherent."
            )
        partner = np.where(moment.paired, moment.partner, partner)
    return partner


def _check_operations(moment: Moment, circuit: int) -> None:
    foreign = [f"a wait of {moment.wait_ns:g} ns"] * bool(moment.wait_ns)
    for number in np.unique(moment.operation).tolist():
        entry = moment.table[number]
        is_ideal = entry.noiseless and entry.kind in (Kind.UNITARY, Kind.WAIT)
        if not (number < CLIFFORDS or number in (IDLE, SECOND) or entry.size == 2 or is_ideal):
            foreign.append(entry.key)
    if foreign:
        raise DesignError(
            f"Circuit {circuit} has {foreign[0]}, and the three-level simulator holds only "
            "Clifford gates and idles. Simulate Pauli noise alone by dropping --coherent."
        )


class PairSimulator:
    """Gives the exact chance of each outcome of each pair.

    Qubits that share no gate are put two by two as well, so that all states have one shape. An odd
    one out is paired with a spare qubit, whose number is one past the last.
    """

    def __init__(self, chip: ThreeLevelChip) -> None:
        self._chip, device = chip, chip.device
        self._coupler = {(a, b): k for k, (a, b) in enumerate(device.couplers.tolist())}
        self._start, self._read = _with_spare(chip.initial_states), _with_spare(chip.measurements)
        # After the Cliffords comes the identity, for a qubit that has none of them in a moment.
        nothing = np.broadcast_to(np.eye(SIZE), (device.num_qubits, 1, SIZE, SIZE))
        self._gates = _with_spare(np.concatenate([chip.one_qubit_gates, nothing], axis=1))
        self._fixed = functools.lru_cache(_CACHED_MOMENTS)(self._fixed_channels)

    def chances(
        self, partner: np.ndarray, moments: list[Moment], gates: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Runs some twirls of a setting.

        Args:
            partner: the circuit's `partners`.
            moments: the setting's moments as they run.
            gates: (carriers, twirls) the one-qubit gates, as in `Twirls`.

        Returns:
            The (pairs, 2) qubits, and (pairs, twirls, 4) their chances to read 00, 01, 10 and 11.
        """
        pairs, twirls, done = _in_pairs(partner), gates.shape[1], 0
        first, second = pairs.T
        state = self._start[first, None, :, None] * self._start[second, None, None, :]
        for moment in moments:
            carriers = np.flatnonzero(moment.carriers)
            if len(carriers):
                chosen = np.full((len(partner) + 1, twirls), CLIFFORDS)
                chosen[carriers] = gates[done : done + len(carriers)]
                done += len(carriers)
                left, right = (self._gates[q[:, None], chosen[q]] for q in (first, second))
                state = left @ state @ right.swapaxes(2, 3)
            if len(carriers) < len(partner):
                flat = state.reshape(len(pairs), -1, SIZE**2)
                state = (flat @ self._fixed(moment, pairs.tobytes())).reshape(state.shape)
        read = self._read[first, None] @ state @ self._read[second, None].swapaxes(2, 3)
        return pairs, read.reshape(len(pairs), twirls, 4)

    def _fixed_channels(self, moment: Moment, pairs: bytes) -> np.ndarray:
        """Returns each pair's transposed channel for the operations that no twirl changes."""
        channels = []
        for a, b in np.frombuffer(pairs, int).reshape(-1, 2).tolist():
            if moment.paired[a]:
                reverse = bool(moment.operation[a] == SECOND)
                entry = moment.table[moment.operation[b if reverse else a]]
                channel = ideal_gate(entry, reverse)
                if not entry.noiseless:
                    channel = self._chip.two_qubit_gate(self._coupler[a, b], channel)
            else:
                channel = np.kron(self._alone(moment, a), self._alone(moment, b))
            channels.append(channel.T)
        return np.array(channels)

    def _alone(self, moment: Moment, qubit: int) -> np.ndarray:
        if qubit == len(moment.operation) or moment.carriers[qubit]:
            return np.eye(SIZE)
        entry = moment.table[moment.operation[qubit]]
        return ideal_gate(entry) if entry.noiseless else self._chip.idles[qubit]


def _in_pairs(partner: np.ndarray) -> np.ndarray:
    own = np.arange(len(partner))
    alone = own[partner == own]
    alone = np.append(alone, len(own)) if len(alone) % 2 else alone
    return np.vstack([np.column_stack([own, partner])[own < partner], alone.reshape(-1, 2)])


def _with_spare(each: np.ndarray) -> np.ndarray:
    return np.concatenate([each, each[:1]])

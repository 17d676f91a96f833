"""Known Pauli noise, for simulation and for planning."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd

from aces_cirq._device.layout_labels import qubit_label
from aces_cirq._model import error_map
from aces_cirq._model.calibration import CalibrationRates
from aces_cirq._model.channel_types import CROSSTALK, ChannelType
from aces_cirq._model.channels import Channels
from aces_cirq._model.equations import DesignHandle, equations_of
from aces_cirq._model.model import changed
from aces_cirq._model.noise import Noise
from aces_cirq._model.transfer import compose, transfer
from aces_cirq._pauli import algebra
from aces_cirq._util.errors import DesignError, check_type, did_you_mean, first_few, whole_number
from aces_cirq._util.memory import explains_memory

if TYPE_CHECKING:
    import cirq
    import cirq_google

_Draw = Callable[[ChannelType, np.ndarray], np.ndarray]
"""From a gate's type and rows of its qubits to rows of Pauli probabilities."""

# A Pauli channel of total p, spread evenly, flips a bit with probability 2p / 3.
_TOTAL_PER_FLIP = 1.5
_LARGEST_RATE = 0.3


class PauliNoise:
    """A Pauli channel for every gate, preparation and measurement of a design.

    Build one with `depolarizing`, `random` or `from_calibration`, and add to it with
    `with_errors`. It also serves any other design whose gates it covers.

    Gate rates are total Pauli error probabilities, and idle qubits get the one-qubit rate.
    `readout` and `prep` are flip probabilities. A group's members err independently, and there is
    no crosstalk, until `with_errors` says otherwise.
    """

    def __init__(self, noise: Noise) -> None:
        """Not for direct use."""
        self._noise = noise

    @classmethod
    def depolarizing(
        cls,
        design: DesignHandle,
        *,
        one_qubit: float,
        two_qubit: float,
        readout: float,
        prep: float = 0,
    ) -> PauliNoise:
        """Returns noise in which every Pauli error of a gate is equally likely.

        Raises:
            DesignError: A rate is not a number from 0 to 0.3.
        """
        total = _totals(one_qubit, two_qubit, readout, prep, _LARGEST_RATE)
        return cls._drawn(
            design, lambda kind, qubits: _even(np.full(len(qubits), total(kind)), kind)
        )

    @classmethod
    def random(
        cls,
        design: DesignHandle,
        *,
        one_qubit: float,
        two_qubit: float,
        readout: float,
        prep: float = 0,
        seed: int | None = None,
    ) -> PauliNoise:
        """Returns random noise as in the ACES paper.

        Each channel's rate is scaled by a uniform factor from 0.5 to 2, and is split over its
        Paulis uniformly on the simplex.

        Raises:
            DesignError: A rate is not a number from 0 to 0.15.
        """
        total = _totals(one_qubit, two_qubit, readout, prep, _LARGEST_RATE / 2)
        rng = np.random.default_rng(None if seed is None else whole_number("seed", seed))

        def draw(kind: ChannelType, qubits: np.ndarray) -> np.ndarray:
            shares = rng.dirichlet(np.ones(4**kind.size - 1), len(qubits))
            return total(kind) * rng.uniform(0.5, 2, (len(qubits), 1)) * shares

        return cls._drawn(design, draw)

    @classmethod
    def from_calibration(
        cls, design: DesignHandle, calibration: cirq_google.Calibration
    ) -> PauliNoise:
        """Returns depolarizing noise at the rates of a calibration, with ideal preparation.

        Google's current metric names serve, and so do the earlier ones. Readout is that of all
        qubits at once, where the calibration has it.

        Raises:
            DataError: For a qubit or a coupler of the design, the calibration lacks a metric, or
                has NaN or a value that is no probability.
        """
        rates = CalibrationRates(calibration)
        labels = np.array(equations_of(design).channels.circuits.device.labels)

        def draw(kind: ChannelType, qubits: np.ndarray) -> np.ndarray:
            if kind.is_prep:
                return np.zeros((len(qubits), 3))
            scale = _TOTAL_PER_FLIP if kind.is_readout else 1
            return _even(scale * rates.require(kind, labels[qubits].tolist()), kind)

        return cls._drawn(design, draw)

    @classmethod
    @explains_memory
    def _drawn(cls, design: DesignHandle, draw: _Draw) -> PauliNoise:
        channels = equations_of(design).channels
        logs = np.zeros(channels.num_slots)
        alone: dict[tuple[ChannelType, tuple[int, ...]], np.ndarray] = {}

        def member(kind: ChannelType, qubits: np.ndarray) -> np.ndarray:
            key = kind, tuple(qubits.tolist())
            if key not in alone:
                alone[key] = algebra.to_logs(draw(kind, qubits[None]))[0]
            return alone[key]

        for family in channels.families:
            qubits = channels.qubits[family.channels, : family.size]
            if family.type.is_joint:
                for row, values in zip(qubits, family.view(logs), strict=True):
                    parts = [member(kind, row[span]) for kind, span in family.type.members]
                    values[:] = compose(parts)
            elif not family.type.is_crosstalk:
                family.view(logs)[:] = algebra.to_logs(draw(family.type, qubits))
                if channels.model.groups:
                    keys = [(family.type, tuple(row)) for row in qubits.tolist()]
                    alone.update(zip(keys, family.view(logs), strict=True))
        return cls(Noise(channels, logs))

    def with_errors(
        self,
        gate: str,
        qubits: str | Iterable[cirq.Qid | str],
        errors: Mapping[str, float],
        *,
        context: str | None = None,
    ) -> PauliNoise:
        """Returns this noise with more errors on one gate, independent of those it has.

        Args:
            gate: A name from the `gate` column, such as "CZ", "H*H" or "M", or "CROSSTALK" for a
                coupler while no gate drives it.
            qubits: The gate's qubits, as Cirq qubits or labels.
            errors: The probability of each Pauli, whose letters follow `qubits`: `{"ZZ": 0.003}`.
            context: A value of the `context` column. By default, every context.

        Raises:
            DesignError: There is no such gate or context, or `errors` is not valid.
        """
        channels, logs = self._noise.channels, self._noise.logs.copy()
        if gate == CROSSTALK and not channels.model.crosstalk:
            channels = Channels(channels.circuits, changed(channels.model, crosstalk=True))
            logs = transfer(self._noise.channels, logs, channels)
        given = qubits.split() if isinstance(qubits, str) else qubits
        labels = [qubit_label(q) for q in (given if isinstance(given, Iterable) else [given])]
        indices = [channels.circuits.device.index(label) for label in labels]
        for channel in _find(channels, gate, indices, context):
            order = [indices.index(q) for q in channels.qubits[channel, : len(indices)]]
            extra = algebra.to_logs(_probabilities(errors, order))
            logs[channels.slots_of(channel)] += extra
        return PauliNoise(Noise(channels, logs))

    @property
    def gates(self) -> pd.DataFrame:
        """The columns gate, qubits, context and error_rate, as in a result."""
        frame = self._noise.channels.frame(np.arange(len(self._noise.channels)))
        return frame.assign(error_rate=self._errors.totals @ -np.expm1(-self._noise.logs))

    @property
    def pauli_errors(self) -> pd.DataFrame:
        """The columns gate, qubits, context, pauli and probability, as in a result."""
        probability = np.maximum(self._errors.errors @ -np.expm1(-self._noise.logs), 0)
        return self._errors.frame().assign(probability=probability)

    @property
    def eigenvalues(self) -> pd.DataFrame:
        """The columns gate, qubits, context, pauli and eigenvalue, as in a result."""
        return error_map.slot_frame(self._noise.channels).assign(
            eigenvalue=np.exp(-self._noise.logs)
        )

    @functools.cached_property
    def _errors(self) -> error_map.ErrorMap:
        return error_map.ErrorMap(self._noise.channels)

    def __repr__(self) -> str:
        medians = self.gates.groupby("gate", sort=False).error_rate.median()
        listed = first_few((f"{gate} {rate:.3%}" for gate, rate in medians.items()), 12)
        return (
            f"<PauliNoise on {self._noise.channels.circuits.layout.name}; median errors {listed}>"
        )


class HasNoise(Protocol):
    """A previous result."""

    @property
    def noise(self) -> PauliNoise:
        """The noise that it found."""


def noise_of(noise: PauliNoise) -> Noise:
    """Returns what a user's noise holds."""
    check_type("noise", noise, PauliNoise, "Build one with PauliNoise.depolarizing(design, ...).")
    return noise._noise


def prior_of(noise: PauliNoise | HasNoise) -> Noise:
    """Returns a user's noise, or that of a previous result."""
    prior: Any = getattr(noise, "noise", noise)
    remedy = "Give a previous result, or build one with PauliNoise.depolarizing(design, ...)."
    check_type("noise", prior, PauliNoise, remedy)
    return noise_of(prior)


def _totals(
    one_qubit: float, two_qubit: float, readout: float, prep: float, most: float
) -> Callable[[ChannelType], float]:
    given = {"one_qubit": one_qubit, "two_qubit": two_qubit, "readout": readout, "prep": prep}
    for name, rate in given.items():
        if not isinstance(rate, numbers.Real) or not 0 <= float(rate) <= most:
            raise DesignError(
                f"{name}={rate!r} is not valid. Give a probability from 0 to {most}: "
                "0.005 means 0.5%."
            )

    def total(kind: ChannelType) -> float:
        if kind.is_spam:
            return _TOTAL_PER_FLIP * (prep if kind.is_prep else readout)
        return two_qubit if kind.is_two_qubit_gate else one_qubit

    return total


def _even(totals: np.ndarray, kind: ChannelType) -> np.ndarray:
    paulis = 4**kind.size - 1
    return np.repeat(totals[:, None] / paulis, paulis, axis=1)


def _find(channels: Channels, gate: str, qubits: list[int], context: str | None) -> np.ndarray:
    """Returns the channels of a gate. The order of the qubits matters only for its direction."""
    known = [family.type.name for family in channels.families]
    if gate not in known:
        raise DesignError(
            f"The noise has no gate {gate!r}.{did_you_mean(gate, known)} It has "
            f"{first_few(known, 12)}; a joint gate needs a design whose model has the group."
        )
    kind = channels.types[gate]
    near = np.flatnonzero((channels.name == gate) & np.isin(channels.qubits[:, 0], qubits))
    found = [
        c
        for c in near
        if kind.placed(channels.qubits[c, : kind.size].tolist()) == kind.placed(qubits)
    ]
    where = " ".join(channels.circuits.device.labels[q] for q in qubits)
    if len(qubits) != kind.size or not found:
        others = dict.fromkeys(channels.qubit_labels[near if len(near) else channels.name == gate])
        raise DesignError(f"The noise has no {gate} on {where}. Try one of: {first_few(others)}.")
    contexts = channels.context[found]
    if context is not None and context not in contexts:
        raise DesignError(
            f"{gate} on {where} has no context {context!r}.{did_you_mean(context, contexts)} "
            f"Its contexts are {first_few(map(repr, contexts), 12)}."
        )
    return np.array(found)[(contexts == context) | (context is None)]


def _probabilities(errors: Mapping[str, float], order: list[int]) -> np.ndarray:
    check_type("errors", errors, Mapping, 'Write, for example, {"ZZ": 0.003}.')
    labels = algebra.labels(len(order))
    result = np.zeros(len(labels))
    for pauli, probability in errors.items():
        if pauli not in labels:
            raise DesignError(
                f"{pauli!r} is not an error on {len(order)} qubits. Give one of I, X, Y and Z for "
                f"each qubit, such as {labels[-1]!r}."
            )
        if not isinstance(probability, numbers.Real) or not float(probability) >= 0:
            raise DesignError(f"{pauli}: {probability!r} is not valid. Give a probability.")
        result[labels.index("".join(pauli[k] for k in order))] = probability
    if result.sum() >= 0.5:
        raise DesignError(
            f"The errors sum to {result.sum():g}. Keep them below 0.5, where an eigenvalue is zero."
        )
    return result

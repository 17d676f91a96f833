"""Known Pauli noise, for simulation and for planning."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from aces_cirq._device import gates
from aces_cirq._device.layout import qubit_label
from aces_cirq._experiment.moments import Circuits
from aces_cirq._model import names, tables
from aces_cirq._model.calibration import CalibrationRates
from aces_cirq._model.channels import Channels
from aces_cirq._model.model import changed
from aces_cirq._model.transfer import compose, transfer
from aces_cirq._pauli import algebra
from aces_cirq._util.errors import DesignError, check_type, did_you_mean, first_few, whole_number

if TYPE_CHECKING:
    import cirq
    import cirq_google

    from aces_cirq._design.design import Design

_Draw = Callable[[str, np.ndarray], np.ndarray]
"""From a gate's name and rows of its qubits to rows of Pauli probabilities."""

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

    def __init__(self, channels: Channels, logs: np.ndarray) -> None:
        """Not for direct use."""
        self._channels, self._logs = channels, logs

    @classmethod
    def depolarizing(
        cls, design: Design, *, one_qubit: float, two_qubit: float, readout: float, prep: float = 0
    ) -> PauliNoise:
        """Returns noise in which every Pauli error of a gate is equally likely.

        Raises:
            DesignError: A rate is not a number from 0 to 0.3.
        """
        total = _totals(one_qubit, two_qubit, readout, prep, _LARGEST_RATE)
        return cls._drawn(
            design, lambda name, qubits: _even(np.full(len(qubits), total(name)), name)
        )

    @classmethod
    def random(
        cls,
        design: Design,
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

        def draw(name: str, qubits: np.ndarray) -> np.ndarray:
            shares = rng.dirichlet(np.ones(4 ** names.size(name) - 1), len(qubits))
            return total(name) * rng.uniform(0.5, 2, (len(qubits), 1)) * shares

        return cls._drawn(design, draw)

    @classmethod
    def from_calibration(cls, design: Design, calibration: cirq_google.Calibration) -> PauliNoise:
        """Returns depolarizing noise at the rates of a calibration, with ideal preparation.

        Raises:
            DataError: The calibration lacks a metric for a qubit or a coupler of the design.
        """
        rates = CalibrationRates(calibration)
        labels = np.array(_channels_of(design).circuits.layout._labels)

        def draw(name: str, qubits: np.ndarray) -> np.ndarray:
            if name == names.PREP:
                return np.zeros((len(qubits), 3))
            scale = _TOTAL_PER_FLIP if name == names.MEASURE else 1
            return _even(scale * rates.require(name, labels[qubits].tolist()), name)

        return cls._drawn(design, draw)

    @classmethod
    def _drawn(cls, design: Design, draw: _Draw) -> PauliNoise:
        channels = _channels_of(design)
        logs = np.zeros(channels.num_slots)
        alone: dict[tuple[str, tuple[int, ...]], np.ndarray] = {}

        def member(name: str, qubits: np.ndarray) -> np.ndarray:
            key = name, tuple(qubits.tolist())
            if key not in alone:
                alone[key] = algebra.to_logs(draw(name, qubits[None]))[0]
            return alone[key]

        for family in channels.families:
            qubits = channels.qubits[family.channels, : family.size]
            if names.is_joint(family.name):
                for row, values in zip(qubits, family.view(logs), strict=True):
                    parts = [member(name, row[span]) for name, span in names.members(family.name)]
                    values[:] = compose(parts)
            elif family.name != names.CROSSTALK:
                family.view(logs)[:] = algebra.to_logs(draw(family.name, qubits))
                if channels.model.groups:
                    keys = [(family.name, tuple(row)) for row in qubits.tolist()]
                    alone.update(zip(keys, family.view(logs), strict=True))
        return cls(channels, logs)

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
        channels, logs = self._channels, self._logs.copy()
        if gate == names.CROSSTALK and not channels.model.crosstalk:
            channels = Channels(channels.circuits, changed(channels.model, crosstalk=True))
            logs = transfer(self._channels, logs, channels)
        given = qubits.split() if isinstance(qubits, str) else qubits
        labels = [qubit_label(q) for q in (given if isinstance(given, Iterable) else [given])]
        indices = [channels.circuits.layout._index(label) for label in labels]
        for channel in _find(channels, gate, indices, context):
            order = [indices.index(q) for q in channels.qubits[channel, : len(indices)]]
            extra = algebra.to_logs(_probabilities(errors, order))
            logs[channels.start[channel] : channels.start[channel + 1]] += extra
        return PauliNoise(channels, logs)

    @property
    def gates(self) -> pd.DataFrame:
        """The columns gate, qubits, context and error_rate, as in a result."""
        frame = self._channels.frame(np.arange(len(self._channels)))
        return frame.assign(error_rate=self._errors.totals @ -np.expm1(-self._logs))

    @property
    def pauli_errors(self) -> pd.DataFrame:
        """The columns gate, qubits, context, pauli and probability, as in a result."""
        probability = np.maximum(self._errors.errors @ -np.expm1(-self._logs), 0)
        return self._errors.frame().assign(probability=probability)

    @property
    def eigenvalues(self) -> pd.DataFrame:
        """The columns gate, qubits, context, pauli and eigenvalue, as in a result."""
        return tables.slot_frame(self._channels).assign(eigenvalue=np.exp(-self._logs))

    @functools.cached_property
    def _errors(self) -> tables.ErrorMap:
        return tables.ErrorMap(self._channels)

    def _on(self, channels: Channels) -> tuple[Channels, np.ndarray]:
        """Returns this noise's own channels on the circuits of `channels`, and their logs."""
        own = self._channels.model
        if changed(channels.model, tie=own.tie) != own:
            channels = self._channels_on(channels.circuits)
        return channels, transfer(self._channels, self._logs, channels)

    def _channels_on(self, circuits: Circuits) -> Channels:
        if circuits is self._channels.circuits:
            return self._channels
        present = set(circuits.layout._labels)
        groups = [group for group in self._channels.model.groups if present.issuperset(group)]
        return Channels(circuits, changed(self._channels.model, groups=groups))

    def __repr__(self) -> str:
        medians = self.gates.groupby("gate", sort=False).error_rate.median()
        listed = first_few((f"{gate} {rate:.3%}" for gate, rate in medians.items()), 12)
        return f"<PauliNoise on {self._channels.circuits.layout.name}; median errors {listed}>"


def check_noise(noise: object) -> None:
    """Raises unless `noise` is a `PauliNoise`."""
    check_type("noise", noise, PauliNoise, "Build one with PauliNoise.depolarizing(design, ...).")


def _channels_of(design: Design) -> Channels:
    if not isinstance(channels := getattr(design, "_channels", None), Channels):
        raise DesignError(
            f"design must be a Design, not a {type(design).__name__}. Get one from make_design."
        )
    return channels


def _totals(
    one_qubit: float, two_qubit: float, readout: float, prep: float, most: float
) -> Callable[[str], float]:
    given = {"one_qubit": one_qubit, "two_qubit": two_qubit, "readout": readout, "prep": prep}
    for name, rate in given.items():
        if not isinstance(rate, numbers.Real) or not 0 <= float(rate) <= most:
            raise DesignError(
                f"{name}={rate!r} is not valid. Give a probability from 0 to {most}: "
                "0.005 means 0.5%."
            )
    special = {names.MEASURE: _TOTAL_PER_FLIP * readout, names.PREP: _TOTAL_PER_FLIP * prep}
    return lambda name: special.get(name, two_qubit if name in gates.TWO_QUBIT else one_qubit)


def _even(totals: np.ndarray, name: str) -> np.ndarray:
    paulis = 4 ** names.size(name) - 1
    return np.repeat(totals[:, None] / paulis, paulis, axis=1)


def _find(channels: Channels, gate: str, qubits: list[int], context: str | None) -> np.ndarray:
    """Returns the channels of a gate. The order of the qubits matters only for its direction."""
    known = [family.name for family in channels.families]
    if gate not in known:
        raise DesignError(
            f"The noise has no gate {gate!r}.{did_you_mean(gate, known)} It has "
            f"{first_few(known, 12)}; a joint gate needs a design whose model has the group."
        )

    def parts(row: list[int]) -> list[list[int]]:
        spans = names.members(gate)
        if len({name for name, _ in spans}) == 1:
            return sorted(row[s] if name == "CX" else sorted(row[s]) for name, s in spans)
        return [row[s] if name == "CX" else sorted(row[s]) for name, s in spans]

    size = names.size(gate)
    near = np.flatnonzero((channels.name == gate) & np.isin(channels.qubits[:, 0], qubits))
    found = [c for c in near if parts(channels.qubits[c, :size].tolist()) == parts(qubits)]
    where = " ".join(channels.circuits.layout._labels[q] for q in qubits)
    if len(qubits) != size or not found:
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

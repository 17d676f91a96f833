"""Known Pauli noise, for simulation and for planning."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd

from aces_cirq._model import error_map
from aces_cirq._model.channel_types import CROSSTALK
from aces_cirq._model.channels import Channels
from aces_cirq._model.drawn_noise import Rates, calibrated_noise, even_noise, random_noise
from aces_cirq._model.equations import DesignHandle, equations_of
from aces_cirq._model.model import changed
from aces_cirq._model.noise import Noise
from aces_cirq._model.transfer import transfer
from aces_cirq._pauli import algebra
from aces_cirq._util.errors import DesignError, check_type, did_you_mean, first_few
from aces_cirq._util.seeds import Seed

if TYPE_CHECKING:
    import cirq
    import cirq_google


class PauliNoise:
    """A Pauli channel for every gate, preparation and measurement of a design.

    Build one with `PauliNoise.depolarizing`, `PauliNoise.random` or `PauliNoise.from_calibration`,
    and add to it with `PauliNoise.with_errors`. It also serves any other design whose gates it
    covers. A group's members err independently, and there is no crosstalk, until such errors are
    added.

    Example:
        >>> print(f"{noise.gates.set_index('gate').error_rate['CZ']:.2%}")
        1.00%
        >>> len(noise.eigenvalues.query("gate == 'CZ'"))
        15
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
        mid_circuit: float | None = None,
        reset: float | None = None,
        wait: float | None = None,
    ) -> PauliNoise:
        """Returns noise in which every Pauli error of a gate is equally likely.

        Args:
            design: The design whose gates get noise.
            one_qubit: The total Pauli error probability of a one-qubit gate, and of an idle qubit.
            two_qubit: That of a two-qubit gate.
            readout: The flip probability of the last measurement.
            prep: The flip probability of preparation.
            mid_circuit: The total error of a measurement in mid-circuit. By default, `readout`.
            reset: The flip probability of a reset in mid-circuit. By default, `prep`.
            wait: The total error of a qubit that waits as long as a measurement takes. It scales
                with the length of any other wait. By default, `readout`.

        Returns:
            The noise.

        Raises:
            DesignError: A rate is not a number from 0 to 0.3.

        Example:
            >>> even = aces.PauliNoise.depolarizing(design, one_qubit=0, two_qubit=0.015, readout=0)
            >>> set(even.pauli_errors.query("gate == 'CZ'").probability.round(6).tolist())
            {0.001}
        """
        rates = Rates(one_qubit, two_qubit, readout, prep, mid_circuit, reset, wait)
        return cls(even_noise(equations_of(design).channels, rates))

    @classmethod
    def random(
        cls,
        design: DesignHandle,
        *,
        one_qubit: float,
        two_qubit: float,
        readout: float,
        prep: float = 0,
        mid_circuit: float | None = None,
        reset: float | None = None,
        wait: float | None = None,
        seed: Seed = None,
    ) -> PauliNoise:
        """Returns random noise as in the ACES paper.

        Each channel's rate is scaled by a uniform factor from 0.5 to 2, and is split over its
        Paulis uniformly on the simplex.

        Args:
            design: The design whose gates get noise.
            one_qubit, two_qubit, readout, prep, mid_circuit, reset, wait: The rates before scaling,
                as in `PauliNoise.depolarizing`.
            seed: Seeds the factors and the splits.

        Returns:
            The noise.

        Raises:
            DesignError: A rate is not a number from 0 to 0.15.

        Example:
            >>> rates = {"one_qubit": 0.001, "two_qubit": 0.01, "readout": 0.02}
            >>> drawn = aces.PauliNoise.random(design, **rates, seed=1)
            >>> print(0.005 <= drawn.gates.set_index("gate").error_rate["CZ"] <= 0.02)
            True
        """
        rates = Rates(one_qubit, two_qubit, readout, prep, mid_circuit, reset, wait)
        return cls(random_noise(equations_of(design).channels, rates, seed))

    @classmethod
    def from_calibration(
        cls, design: DesignHandle, calibration: cirq_google.Calibration
    ) -> PauliNoise:
        """Returns depolarizing noise at the rates of a calibration, with ideal preparation.

        Google's current metric names serve, and so do the earlier ones. Readout is that of all
        qubits at once, where the calibration has it. A calibration says nothing of mid-circuit
        operations, which get the defaults for each qubit's readout.

        Args:
            design: The design whose gates get noise.
            calibration: The metrics of a Google device, or those from `Result.to_calibration`.

        Returns:
            The noise.

        Raises:
            DataError: For a qubit or a coupler of the design, the calibration lacks a metric, or
                has NaN or a value that is no probability.

        Example:
            >>> import cirq_google
            >>> calibration = cirq_google.engine.load_median_device_calibration("rainbow")
            >>> pair = aces.make_design(aces.load_layout("rainbow").subset(["q4_2", "q4_3"]))
            >>> known = aces.PauliNoise.from_calibration(pair, calibration)
            >>> print(f"{known.gates.set_index('gate').error_rate['ISWAP']:.1%}")
            2.0%
        """
        return cls(calibrated_noise(equations_of(design).channels, calibration))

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
                A qubit that is being measured in mid-circuit has "record", "before" and "after" for
                letters: `{"record": 0.01}` on "MCM", or `{"after, Z": 0.002}` on "CROSSTALK".
            context: A value of the `context` column. By default, every context in which the gate
                has such errors.

        Returns:
            New noise. This one stays as it is.

        Raises:
            DesignError: There is no such gate or context, or `errors` is not valid.
            LayoutError: A qubit is not in the layout.

        Example:
            >>> worse = noise.with_errors("CZ", [q0, q1], {"ZZ": 0.003})
            >>> print(f"{worse.gates.set_index('gate').error_rate['CZ']:.1%}")
            1.3%
        """
        channels, logs = self._noise.channels, self._noise.logs.copy()
        if gate == CROSSTALK and not channels.model.crosstalk:
            channels = Channels(channels.circuits, changed(channels.model, crosstalk=True))
            logs = transfer(self._noise.channels, logs, channels)
        indices = channels.circuits.device.indices(qubits)
        check_type("errors", errors, Mapping, 'Write, for example, {"ZZ": 0.003}.')
        names = {
            channel: _error_names(channels, channel, indices)
            for channel in _find(channels, gate, indices, context)
        }
        # A coupler's errors have other names in the moments that measure one of its qubits.
        suited = {channel: own for channel, own in names.items() if set(own).issuperset(errors)}
        for channel, own in (suited or names).items():
            logs[channels.slots_of(channel)] += algebra.to_logs(_probabilities(errors, own))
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
        channels = self._noise.channels
        table = error_map.slot_frame(channels).assign(eigenvalue=np.exp(-self._noise.logs))
        return table[channels.shows].reset_index(drop=True)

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


def _error_names(channels: Channels, channel: int, qubits: list[int]) -> list[str]:
    """Returns the name of each of a channel's errors, with its parts in the order of `qubits`."""
    own = channels.qubits[channel].tolist()
    separator = ", " * bool(channels.measured[channel].any())
    labels = channels.error_labels[channels.slots_of(channel)]
    parts = (label.split(separator) if separator else label for label in labels)
    return [separator.join(each[own.index(qubit)] for qubit in qubits) for each in parts]


def _probabilities(errors: Mapping[str, float], labels: list[str]) -> np.ndarray:
    result = np.zeros(len(labels))
    for pauli, probability in errors.items():
        if pauli not in labels:
            size = algebra.size_of(len(labels))
            measured = " (record, before or after, where it is measured)" * (len(labels[-1]) > size)
            raise DesignError(
                f"{pauli!r} is not an error on {size} qubits. Give one of I, X, Y and Z for "
                f"each qubit{measured}, such as {labels[-1]!r}."
            )
        if not isinstance(probability, numbers.Real) or not float(probability) >= 0:
            raise DesignError(f"{pauli}: {probability!r} is not valid. Give a probability.")
        result[labels.index(pauli)] = probability
    if result.sum() >= 0.5:
        raise DesignError(
            f"The errors sum to {result.sum():g}. Keep them below 0.5, where an eigenvalue is zero."
        )
    return result

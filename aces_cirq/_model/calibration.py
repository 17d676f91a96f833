"""Reads gate error rates from Google's calibration metrics."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from aces_cirq._device.layout_labels import brief, label_order, qubit_label
from aces_cirq._model.channel_types import ChannelType
from aces_cirq._util.errors import (
    DataError,
    LayoutError,
    check_type,
    count,
    first_few,
    type_in_words,
)

if TYPE_CHECKING:
    import cirq_google

UNCERTAINTY = "_ERR"
"""After a current name, it names the statistical uncertainty of that metric."""

_Target = frozenset[str]


@dataclasses.dataclass(frozen=True)
class Metric:
    """One rate that Google reports. Each way to name it lists the names whose mean it is.

    Attributes:
        size: the number of qubits that a value belongs to.
        current: its names in today's calibrations, if it has any.
        earlier: its names in those that come with cirq_google, the most fitting first.
    """

    size: int
    current: tuple[str, ...]
    earlier: tuple[tuple[str, ...], ...]

    @property
    def namings(self) -> list[tuple[str, ...]]:
        """The ways to name it, in the order in which they are looked for."""
        return [names for names in (self.current, *self.earlier) if names]

    def __str__(self) -> str:
        return " or ".join(" and ".join(names) for names in self.namings)


ONE_QUBIT = Metric(1, ("sq_rb_pauli_error",), (("single_qubit_rb_pauli_error_per_gate",),))
# ACES reads all qubits at once, and so do all but the last of these.
READOUT = Metric(
    1,
    ("zero_error", "one_error"),
    (
        ("parallel_p00_error", "parallel_p11_error"),
        ("single_qubit_p00_error", "single_qubit_p11_error"),
    ),
)
# Despite its name, Willow's earlier metric is also the error of the CZ alone.
CZ = Metric(
    2,
    ("cz_inferred_gate_error_pauli",),
    (("two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle",),),
)
SQRT_ISWAP = Metric(2, (), (("two_qubit_parallel_sqrt_iswap_gate_xeb_pauli_error_per_cycle",),))

TWO_QUBIT = {"CZ": CZ, "CX": CZ, "ISWAP": SQRT_ISWAP}
"""The metric that speaks for each two-qubit gate."""


def metric_of(kind: ChannelType) -> Metric | None:
    """Returns the metric that a channel's rate comes from, if Google has one."""
    if kind.is_readout:
        return READOUT
    return TWO_QUBIT.get(kind.name) if kind.is_two_qubit_gate else ONE_QUBIT


@dataclasses.dataclass(frozen=True)
class Rate:
    """What a calibration says of one gate.

    Attributes:
        value: its total Pauli error, or M's flip probability. NaN if there is no usable number.
        std_error: the stated uncertainty, or 0.
        fault: names a value that is no probability, if the rate rests on one.
    """

    value: float = math.nan
    std_error: float = 0.0
    fault: str = ""


class CalibrationRates:
    """A calibration's metrics as this package's error rates.

    A bad value matters only to whoever needs it, since a chip may have a few broken qubits.
    """

    def __init__(self, calibration: cirq_google.Calibration) -> None:
        remedy = "Load one with cirq_google.engine.load_median_device_calibration."
        check_type("calibration", calibration, Mapping, remedy)
        given = {str(name).strip().lower(): name for name in calibration}
        self._values = {
            name: _by_target(name, calibration.get(given.get(name.lower(), name), {}), metric.size)
            for metric in (ONE_QUBIT, READOUT, CZ, SQRT_ISWAP)
            for names in metric.namings
            for plain in names
            for name in (plain, plain + UNCERTAINTY)
        }

    def targets(self, metric: Metric) -> list[list[str]]:
        """Returns the qubits, or sorted pairs, that a metric has an entry for."""
        found = (
            target for names in metric.namings for name in names for target in self._values[name]
        )
        return [sorted(target, key=label_order) for target in dict.fromkeys(found)]

    def rate(self, metric: Metric, qubits: Sequence[str]) -> Rate:
        """Returns the rate of the gate that a metric speaks for."""
        stated = self._stated(metric, qubits)
        if metric is not SQRT_ISWAP:
            return stated
        # A Sycamore cycle holds one square root of ISWAP and a gate on each qubit.
        singles = [self._stated(ONE_QUBIT, [qubit]) for qubit in qubits]
        half = stated.value - sum(single.value for single in singles)
        fault = next((each.fault for each in (stated, *singles) if each.fault), "")
        return Rate(float(1 - (1 - np.maximum(half, 0)) ** 2), 2 * stated.std_error, fault)

    def _stated(self, metric: Metric, qubits: Sequence[str]) -> Rate:
        """Returns a metric under the first of its namings that has numbers for some qubits."""
        target = frozenset(qubits)
        for names in metric.namings:
            numbers = {}
            for name in (*names, *(name + UNCERTAINTY for name in names)):
                given = self._values[name].get(target, math.nan)
                if (number := _probability(given)) is None:
                    return Rate(fault=f"{name} of {' '.join(qubits)} is {brief(given)}")
                numbers[name] = number
            if not math.isnan(value := sum(numbers[name] for name in names) / len(names)):
                # The mean error bar is an upper bound, however the two are correlated.
                error = np.nansum([numbers[name + UNCERTAINTY] for name in names]) / len(names)
                return Rate(value, float(error))
        return Rate()

    def require(self, kind: ChannelType, targets: Sequence[Sequence[str]]) -> np.ndarray:
        """Returns a gate's rate on each target, and raises if any is missing or absurd."""
        metric = metric_of(kind)
        rates = [Rate() if metric is None else self.rate(metric, qubits) for qubits in targets]
        refuse_faults(rates)
        pairs = zip(targets, rates, strict=True)
        if bad := [" ".join(qubits) for qubits, rate in pairs if not rate.value < 0.5]:
            raise DataError(
                f"The calibration has no {metric or 'metric'} from 0 to 0.5 for {kind.name} on "
                f"{first_few(bad)}. Use the calibration of this device, or leave these qubits out "
                "with layout.subset."
            )
        return np.array([rate.value for rate in rates])


def refuse_faults(rates: Sequence[Rate]) -> None:
    """Raises a `DataError` if any rate rests on a value that is no probability."""
    if faults := dict.fromkeys(rate.fault for rate in rates if rate.fault):
        raise DataError(
            f"The calibration has values that are no error rates: {first_few(faults, 3)}. Give "
            "each as a probability from 0 to 1, where 0.005 means 0.5%, or remove it."
        )


def _probability(given: Any) -> float | None:
    """Returns a value as a number from 0 to 1, or NaN for "not measured", or else None."""
    try:
        number = float(given)
    except (TypeError, ValueError, OverflowError):
        return None
    return None if isinstance(given, bool) or number < 0 or number > 1 else number


def _by_target(name: str, entries: object, size: int) -> dict[_Target, object]:
    example = "(cirq.GridQubit(4, 5),)" if size == 1 else "(cirq.GridQubit(4, 5), ...)"
    if not isinstance(entries, Mapping):
        raise DataError(
            f"The calibration's {name} is {type_in_words(entries)}. Give a dict such as "
            f"{{{example}: [0.005]}}."
        )
    found: dict[_Target, object] = {}
    for qubits, values in entries.items():
        try:
            labels = [] if isinstance(qubits, str) else [qubit_label(qubit) for qubit in qubits]
        except (LayoutError, TypeError):
            labels = []
        if not len(labels) == len(set(labels)) == size:
            raise DataError(
                f"The calibration's {name} has the target {brief(qubits)}, which is not a tuple of "
                f"{count(size, 'qubit')}. Write it like {example}, or in a "
                'file with "4_5" for each qubit.'
            )
        if isinstance(values, np.ndarray):
            values = values.tolist()
        if isinstance(values, list | tuple):
            values = values[0] if values else math.nan
        found[frozenset(labels)] = values
    return found

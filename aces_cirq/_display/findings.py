"""Puts what is wrong with one gate into words, with the number behind it."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from aces_cirq._display.advice import Dominant
from aces_cirq._display.evidence import Evidence, sigmas
from aces_cirq._display.formatting import figures, milliradians, percent, with_error
from aces_cirq._display.hints import hint
from aces_cirq._tables.result_data import type_of

UNEXPLAINED = ("", "other")
"""The values of `cause` that name nothing to retune."""

CAUSE_NAMES = {
    "coherent": "coherent error",
    "other": "other error",
    "pulses": "the error of pulses",
    "lopsided": "lopsided readout",
}
"""What a sentence calls a cause, where that is not its name in the table."""

# What a sentence calls each angle, and the error that it makes alone, over its square.
_ANGLES = {
    "swap": ("the swap angle", 1 / 2),
    "swap_quadrature": ("the swap angle's quadrature", 1 / 2),
    "phase": ("the conditional phase", 3 / 16),
    "z_first": ("the Z phase of {first}", 1 / 4),
    "z_second": ("the Z phase of {last}", 1 / 4),
    "z": ("the Z phase", 1 / 4),
    "over_rotation": ("a full pulse's angle", 1 / 8),  # Half of a twirl's gates have no pulse.
    "tilt": ("a full pulse's axis", 1 / 8),
}
_ANY_ANGLE = ("the angle about {name}", 1 / 4)  # Other gates have one for each Pauli.
_LEAST_SHARE = 0.1  # Of the largest angle's error. A smaller one is not worth a mention.


@dataclasses.dataclass(frozen=True)
class Finding:
    """What leads a gate's error. These are columns of the worklist.

    Attributes:
        cause: its name, or "" if none is significant.
        finding: the same in words.
        quantity, value, value_std_error: the angle or rate behind it.
    """

    cause: str = ""
    finding: str = ""
    quantity: str = ""
    value: float = math.nan
    value_std_error: float = math.nan


def of_cause(evidence: Evidence, gate: Any, cause: Any) -> Finding:
    """Describes a significant row of `evidence.causes`."""
    found = Finding(cause.cause, "", cause.cause, cause.rate, cause.std_error)
    return _DESCRIBERS[cause.cause](evidence, gate, cause, found)


def _coherent(evidence: Evidence, gate: Any, cause: Any, found: Finding) -> Finding:
    angles = evidence.angles_of(gate)
    ranked = angles.assign(
        words=[_angle_words(row, gate) for row in angles.itertuples()],
        error=angles.value**2 * [_ANGLES.get(name, _ANY_ANGLE)[1] for name in angles.angle],
    ).sort_values("error", ascending=False)
    shown = ranked[ranked.significant & (ranked.error >= _LEAST_SHARE * ranked.error.max())]
    if shown.empty:
        return dataclasses.replace(found, finding="Coherent error, in no one angle clearly.")
    parts = [
        f"{row.words}{' is off' * (k == 0)} by {milliradians(row.value, row.std_error)}"
        for k, row in enumerate(shown.itertuples())
    ]
    words = f"Coherent error: {listed(parts, 'and')}."
    free = sum(_z_correctable(own.set_index("angle")) for _, own in angles.groupby("qubits"))
    if free >= _LEAST_SHARE * cause.rate:
        words += f" Z corrections alone would remove {percent(min(free, cause.rate))}."
    first = shown.iloc[0]
    return Finding(found.cause, words, first.angle, first.value, first.std_error)


def _angle_words(row: Any, gate: Any) -> str:
    qubits, words = row.qubits.split(), _ANGLES.get(row.angle, _ANY_ANGLE)[0]
    in_group = row.qubits != gate.qubits and "{" not in words
    words += f" of {row.qubits}" * in_group
    return words.format(first=qubits[0], last=qubits[-1], name=row.angle)


def _z_correctable(angles: pd.DataFrame) -> float:
    """Returns the significant error of the generators ZI and IZ, which a virtual Z can undo."""
    if not {"phase", "z_first", "z_second"} <= set(angles.index):
        return 0.0
    own, phase = angles.loc[["z_first", "z_second"]], angles.loc["phase"]
    generators = own.value / 2 - phase.value / 4
    # The sum of two standard errors bounds that of the difference, whatever their correlation.
    clear = generators.abs() > sigmas(1) * (own.std_error / 2 + phase.std_error / 4)
    return float((generators[clear] ** 2).sum())


def _leakage(evidence: Evidence, gate: Any, cause: Any, found: Finding) -> Finding:
    words = f"Leakage: {cause.leaking_qubit or 'a qubit'} leaks in "
    words += f"{with_error(cause.rate, cause.std_error)} of these gates"
    if cause.return_rate > sigmas(1) * cause.return_std_error:
        words += f", and stays for about {figures(1 / cause.return_rate, 2)} of them"
    return dataclasses.replace(found, finding=words + ".")


def _relaxation(evidence: Evidence, gate: Any, cause: Any, found: Finding) -> Finding:
    words = f"Relaxation, which makes an error of {with_error(cause.rate, cause.std_error)}"
    kind = type_of(evidence.result, gate.gate)
    if kind.operation and kind.operation.duration_ns and evidence.result.design.twirl == "merged":
        # A time t makes an error of t / (2 T1) on each qubit.
        duration = kind.operation.duration_ns
        t1_us = figures(kind.size * duration / (2 * cause.rate) / 1000, 2)
        words += f": a T1 of {t1_us} µs{' on both qubits' * (kind.size > 1)}, if the gate lasts "
        words += f"{duration:g} ns"
    return dataclasses.replace(found, finding=words + ".")


def _other(evidence: Evidence, gate: Any, cause: Any, found: Finding) -> Finding:
    measured = sorted(set(evidence.causes_of(gate).cause) - {cause.cause})
    words = f"{with_error(cause.rate, cause.std_error)} is not "
    words += f"{listed((CAUSE_NAMES.get(name, name) for name in measured), 'or')}."
    pulses = evidence.pulses_of(gate)
    if type_of(evidence.result, gate.gate).is_one_qubit_gate and {"none", "full"} <= {
        *pulses.index
    }:
        full, none = pulses.loc["full"], pulses.loc["none"]
        gap = full.error_rate - none.error_rate
        # The gate's own total, over all its pulses, is at least half of this gap.
        if gap > max(sigmas(1) * (full.std_error + none.std_error), cause.removable):
            words = (
                f"The pulses: a full one errs by {with_error(full.error_rate, full.std_error)}, "
                f"and a virtual Z by {with_error(none.error_rate, none.std_error)}."
            )
            return Finding("pulses", words, "full", full.error_rate, full.std_error)
    return dataclasses.replace(found, finding=f"Other error: {words}")


_DESCRIBERS: dict[str, Callable[[Evidence, Any, Any, Finding], Finding]] = {
    "coherent": _coherent,
    "leakage": _leakage,
    "relaxation": _relaxation,
    "other": _other,
}


def of_readout(row: pd.Series) -> Finding:
    """Describes a row of `result.readout`."""
    one = with_error(row.one_error, row.one_std_error)
    zero = with_error(row.zero_error, row.zero_std_error)
    rates = f"a 1 is misread in {one} of shots, and a 0 in {zero}."
    gap = abs(row.one_error - row.zero_error)
    lopsided = gap > sigmas(1) * (row.one_std_error + row.zero_std_error)
    # A gap of under a third of the mean is real, but is not why the readout is bad.
    if not (lopsided and gap > (row.one_error + row.zero_error) / 6):
        return Finding(finding=f"Not clearly lopsided: {rates}")
    bit = "one" if row.one_error > row.zero_error else "zero"
    value, error = row[f"{bit}_error"], row[f"{bit}_std_error"]
    return Finding("lopsided", f"Lopsided readout: {rates}", f"{bit}_error", value, error)


def with_paulis(
    evidence: Evidence, found: Finding, gate: Any, leading: Dominant, errors: pd.DataFrame
) -> Finding:
    """Adds a gate's dominant Paulis, given its rows of `pauli_errors`. They prove no cause."""
    words = f"Led by {leading}"
    if len(leading.paulis) == 1 and " " in gate.qubits:
        each = zip(leading.paulis[0], gate.qubits.split(), strict=True)
        words += ": " + listed((f"{p} on {qubit}" for p, qubit in each if p != "I"), "and")
    words += ", which rests on the gauge" * leading.gauge_dependent
    ruled_out = set(evidence.causes_of(gate).cause) if found.cause else set()
    if suspects := hint(type_of(evidence.result, gate.gate), leading.paulis, ruled_out):
        words += f". That suggests {suspects}"
    found = dataclasses.replace(found, finding=f"{found.finding} {words}.".strip())
    if found.quantity:
        return found
    first = errors.set_index("pauli").loc[leading.paulis[0]]
    return dataclasses.replace(
        found, quantity=leading.paulis[0], value=first.probability, value_std_error=first.std_error
    )


def listed(items: Iterable[str], conjunction: str) -> str:
    """Joins some words as in "a, b and c"."""
    *most, last = items
    return f"{', '.join(most)} {conjunction} {last}" if most else last

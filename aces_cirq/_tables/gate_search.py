"""Finds the gate that a user names in a result's tables."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from aces_cirq._device.layout import qubit_label
from aces_cirq._model import names
from aces_cirq._util.errors import DataError, LayoutError, did_you_mean, first_few

if TYPE_CHECKING:
    from aces_cirq._result import Qubits, Result


def gate_named(result: Result, gate: object, also: Sequence[str] = ()) -> str:
    """Returns the tables' spelling of a gate's name, which may `also` be one of some others."""
    known = [*result.gates.gate.unique(), *also]
    name = str(gate).strip().upper().replace("CNOT", "CX")
    if name not in known:
        raise DataError(
            f"The result has no gate {gate!r}.{did_you_mean(name, known)} "
            f"Use one of {first_few(known, 16)}."
        )
    return name


def find(result: Result, gate: str, qubits: Qubits, context: str | None) -> Any:
    """Returns a gate's line of `result.gates`; without a context, the one with the most error.

    The order of the qubits matters only for the direction of a CX and the members of a group.
    """
    gate, labels = gate_named(result, gate), _labels(result, qubits)
    same = result.gates[result.gates.gate == gate]
    places = {text: text.split() for text in same.qubits.unique()}
    near = [text for text, own in places.items() if not set(own).isdisjoint(labels)]
    matching = [text for text in near if _members(gate, places[text]) == _members(gate, labels)]
    if len(labels) != names.size(gate) or not matching:
        raise DataError(
            f"The result has no {gate} on {' '.join(labels) or 'no qubits'}. "
            f"Try one of: {first_few(map(repr, near or places))}."
        )
    lines = same[same.qubits.isin(matching)]
    if context is not None:
        contexts = list(lines.context)
        if context not in contexts:
            remedy = f"Its contexts are {first_few(map(repr, contexts), 12)}."
            raise DataError(
                f"{gate} on {matching[0]} has no context {context!r}."
                f"{did_you_mean(context, contexts)} "
                + (remedy if any(contexts) else "It has only one, so leave context out.")
            )
        lines = lines[lines.context == context]
    return next(lines.sort_values("error_rate", ascending=False).itertuples())


def lines_of(table: pd.DataFrame, gate: Any) -> pd.DataFrame:
    """Returns the lines of any table that belong to a line of `result.gates`."""
    table = table[table.qubits == gate.qubits]
    return table[(table.gate == gate.gate) & (table.context == gate.context)]


def _labels(result: Result, qubits: Any) -> list[str]:
    if isinstance(qubits, str):
        try:
            qubits = [qubit_label(qubits)]  # One qubit may hold a space, as in "q(4, 5)".
        except LayoutError:
            qubits = qubits.split()
    layout = result.design.layout
    listed = qubits if isinstance(qubits, Iterable) else [qubits]
    return [layout._labels[layout._index(qubit)] for qubit in listed]


def _members(gate: str, labels: list[str]) -> list[tuple[str, list[str]]]:
    return sorted(
        (name, labels[span] if name == "CX" else sorted(labels[span]))
        for name, span in names.members(gate)
    )

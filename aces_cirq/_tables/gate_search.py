"""Finds the gate that a user names in a result's tables."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from aces_cirq._tables.result_data import ResultData, device_in, type_of
from aces_cirq._util.errors import DataError, did_you_mean, first_few

if TYPE_CHECKING:
    import cirq

    Qubits = str | Iterable[cirq.Qid | str]


def gate_named(result: ResultData, gate: object, also: Sequence[str] = ()) -> str:
    """Returns the tables' spelling of a gate's name, which may `also` be one of some others."""
    known = [*result.gates.gate.unique(), *also]
    name = str(gate).strip().upper().replace("CNOT", "CX")
    if name not in known:
        raise DataError(
            f"The result has no gate {gate!r}.{did_you_mean(name, known)} "
            f"Use one of {first_few(known, 16)}."
        )
    return name


def find(result: ResultData, gate: str, qubits: Qubits, context: str | None) -> Any:
    """Returns a gate's row of `result.gates`; without a context, the one with the most error.

    The order of the qubits matters only for a directed gate and the members of a group.
    """
    gate, labels = gate_named(result, gate), _labels(result, qubits)
    kind = type_of(result, gate)
    same = result.gates[result.gates.gate == gate]
    places = {text: text.split() for text in same.qubits.unique()}
    near = [text for text, own in places.items() if not set(own).isdisjoint(labels)]
    matching = [text for text in near if kind.placed(places[text]) == kind.placed(labels)]
    if len(labels) != kind.size or not matching:
        raise DataError(
            f"The result has no {gate} on {' '.join(labels) or 'no qubits'}. "
            f"Try one of: {first_few(map(repr, near or places))}."
        )
    rows = same[same.qubits.isin(matching)]
    if context is not None:
        contexts = list(rows.context)
        if context not in contexts:
            remedy = f"Its contexts are {first_few(map(repr, contexts), 12)}."
            raise DataError(
                f"{gate} on {matching[0]} has no context {context!r}."
                f"{did_you_mean(context, contexts)} "
                + (remedy if any(contexts) else "It has only one, so leave context out.")
            )
        rows = rows[rows.context == context]
    return next(rows.sort_values("error_rate", ascending=False).itertuples())


def rows_of(table: pd.DataFrame, gate: Any) -> pd.DataFrame:
    """Returns the rows of any table that belong to a row of `result.gates`."""
    table = table[table.qubits == gate.qubits]
    return table[(table.gate == gate.gate) & (table.context == gate.context)]


def _labels(result: ResultData, qubits: Any) -> list[str]:
    device = device_in(result)
    return [device.labels[index] for index in device.indices(qubits)]

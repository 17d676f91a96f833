"""The columns of the tables that only raw shots can fill."""

from __future__ import annotations

import functools

import pandas as pd

_CHANNEL = {"gate": str, "qubits": str, "context": str}

COLUMNS: dict[str, dict[str, type]] = {
    "causes": _CHANNEL
    | {"cause": str, "rate": float, "std_error": float}
    | {"leaking_qubit": str, "return_rate": float, "return_std_error": float, "note": str},
    "angles": _CHANNEL | {"angle": str, "value": float, "std_error": float, "note": str},
    "readout": {"qubits": str, "zero_error": float, "one_error": float}
    | {"zero_std_error": float, "one_std_error": float, "note": str},
    "pulses": {"qubits": str, "pulse": str, "error_rate": float, "std_error": float, "note": str},
}
"""Each table's columns with their types. A `note` says why a value is blank."""


def empty(name: str) -> pd.DataFrame:
    """Returns a table with no rows."""
    return _empty(name).copy()


@functools.cache
def _empty(name: str) -> pd.DataFrame:
    return pd.DataFrame({column: pd.Series(dtype=kind) for column, kind in COLUMNS[name].items()})


def typed(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Gives some rows a table's columns, in order and with their types. Missing ones are blank."""
    kinds = COLUMNS[name]
    frame = frame.reindex(columns=list(kinds)).reset_index(drop=True)
    texts = {c: frame[c].astype(object).fillna("") for c, kind in kinds.items() if kind is str}
    return frame.assign(**texts).astype(kinds)

"""Small array and table operations that NumPy and pandas lack."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Returns the concatenation of range(start, start + length)."""
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())


def number_rows(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Numbers the distinct rows of an integer table in order, and finds the first of each."""
    key, room = np.zeros(len(table), dtype=np.int64), 2**62
    for column in table.T:
        low = int(column.min(initial=0))
        span = int(column.max(initial=0)) - low + 1
        if span > room:
            key, room = np.unique(key, return_inverse=True)[1], 2**62 // len(table)
        key, room = key * span + (column - low), room // span
    _, first, number = np.unique(key, return_index=True, return_inverse=True)
    return number, first


def rms(draws: np.ndarray) -> np.ndarray:
    """Returns the root mean square of each row."""
    return np.sqrt(np.einsum("ij,ij->i", draws, draws) / draws.shape[1])


def text_column(texts: np.ndarray, rows: np.ndarray | None = None) -> ExtensionArray:
    """Returns `texts[rows]` as a pandas column, checking each distinct text once."""
    column = pd.Series(texts, dtype=str).array
    return column if rows is None else column.take(rows)

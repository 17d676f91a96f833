"""Reads a file of estimates, and what a saved result beside it knows of them."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np
import pandas as pd

from aces_cirq._data import provenance
from aces_cirq._data.estimates import NUMERIC, REQUIRED
from aces_cirq._tables import storage
from aces_cirq._util.errors import DataError, type_in_words, warn
from aces_cirq._util.table import read_table

_COUNTS = ("circuit", "setting", "shots", "run_order", "twirls")


def read_estimates(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Reads a file of estimates for `fit`, as any program or spreadsheet may have saved it.

    If it lies in a saved result's directory and still has mostly that result's rows, it keeps their
    origin and the result's metadata, and a warning says if rows are missing.

    Args:
        path: A CSV or xlsx table with the columns circuit, input, input_qubits, eigenvalue, and
            shots or std_error.

    Returns:
        The table. Its index is each row's line in the file, so that `fit` can point at a bad one.

    Raises:
        DataError: The file cannot be read, lacks a column, or has a cell that is not a number.

    Example:
        >>> estimates.to_csv("estimates.csv", index=False)
        >>> table = aces.read_estimates("estimates.csv")
        >>> len(table) == len(estimates), int(table.index[0])  # Line 1 is the header.
        (True, 2)
    """
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"path is {type_in_words(path)}. Give the path of a CSV file.")
    file = Path(path).expanduser()
    frame = read_table(file, required=REQUIRED, numeric=NUMERIC)
    for name in frame.columns.intersection(_COUNTS):
        if ((frame[name].abs() < 2**53) & (frame[name] == frame[name].round())).all():
            frame[name] = frame[name].astype(np.int64)
    saved = storage.saved_estimates(file.parent)
    if saved is not None and 2 * (kept := saved.rows_among(frame)) > len(frame):
        provenance.hand_down(frame, saved.metadata)
        if "origin" in frame and (frame.origin == provenance.MEASURED).any():
            del frame.attrs["origin"]  # Nothing beside a file makes its measured rows simulated.
        if len(frame) < len(saved):
            warn(
                f"{file} has {len(frame):,} rows, and the result beside it was saved with "
                f"{len(saved):,}: {len(saved) - kept:,} are missing or changed. If you did not "
                "drop them, the file was cut short: restore it from a copy."
            )
    return frame

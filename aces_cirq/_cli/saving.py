"""Where the commands write, and what they must not write over."""

from __future__ import annotations

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from aces_cirq._cli.flags import with_flags
from aces_cirq._data.provenance import MEASURED, SIMULATED
from aces_cirq._display import budget, page, worklist
from aces_cirq._result import Result
from aces_cirq._run.directory import is_run_directory
from aces_cirq._tables import storage
from aces_cirq._util.errors import AcesWarning, DataError


def writable(directory: str | Path) -> Path:
    """Finds out before the work, and not after it, that a directory cannot be written."""
    path = Path(directory)
    existing = next(each for each in (path, *path.absolute().parents) if os.path.exists(each))
    if not existing.is_dir():
        raise DataError(f"{existing} is a file. Give a directory.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise DataError(f"{existing} cannot be written. Choose another directory with --out.")
    return path


def saved_origin(directory: Path) -> str | None:
    """Returns the origin of the result in a directory, or None if it holds none."""
    return (storage.earlier_result(directory) or {}).get("origin")


def check_replaceable(out: Path, estimates: pd.DataFrame) -> None:
    """Refuses to replace the only copy of what may be a device's data by other estimates."""
    origin, file = saved_origin(out), out / "estimates.csv"
    if origin in (None, SIMULATED) or is_run_directory(out) or not file.exists():
        return
    if "source" in estimates.attrs:
        same = Path(estimates.attrs["source"]).resolve() == file.resolve()
    else:
        saved = storage.saved_estimates(out)
        same = saved is not None and saved.rows_among(estimates) == len(saved)
    if not same:
        what = "measured estimates" if origin == MEASURED else "estimates that may be a device's"
        raise DataError(
            f"{out} holds {what}, which these would replace. Give another directory with --out."
        )


@contextlib.contextmanager
def summary_speaks() -> Iterator[None]:
    """Keeps a fit's warnings off a terminal, where the summary says the same right after."""
    with warnings.catch_warnings(record=True) as said:
        yield
    for each in said:
        if not (sys.stdout.isatty() and each.category is AcesWarning):
            warnings.warn(each.message, stacklevel=1)


def save_report(result: Result, file: Path, circuit: object) -> None:
    """Writes the report alone."""
    page.write(result, file, circuit, with_flags)


def save(result: Result, out: Path) -> None:
    """Writes the tables, the worklist, the budget and the report."""
    derived = worklist.files(result) | budget.files(result)
    storage.save(result, out, derived | {"report.html": page.render(result, reword=with_flags)})

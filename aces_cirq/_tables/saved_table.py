"""Gets a saved table back as it was, whatever a spreadsheet did to its order and spelling.

Beside the CSV files stands a record of their rows: which there were, in what order, and a rough
copy of their main numbers. The values themselves always come from the CSV file.
"""

from __future__ import annotations

import contextlib
import dataclasses
import json
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from aces_cirq._data.estimates import NUMERIC, qubit_texts
from aces_cirq._device.layout_labels import fold_case, qubit_label
from aces_cirq._util.arrays import number_rows
from aces_cirq._util.errors import DataError, LayoutError, first_few, warn
from aces_cirq._util.table import column_name, read_table

_CHANNEL = ("gate", "qubits", "context")
_ROW = ("circuit", "setting", "input", "input_qubits")
_FLOW = ("output", "output_qubits", "records")
"""Further keys of a table that has records, where an input does not tell its rows apart."""

TABLES = {
    "estimates": (_ROW, ("eigenvalue", "std_error", "shots")),
    "gates": (_CHANNEL, ("error_rate", "std_error")),
    "pauli_errors": ((*_CHANNEL, "pauli"), ("probability", "std_error")),
    "eigenvalues": ((*_CHANNEL, "pauli"), ("eigenvalue", "std_error")),
    "correlations": (_CHANNEL, ("rate", "std_error")),
    "context_dependence": (_CHANNEL, ("best_rate", "worst_rate")),
    "residuals": (_ROW, ("eigenvalue", "std_error")),
    "causes": ((*_CHANNEL, "cause"), ("rate", "std_error")),
    "angles": ((*_CHANNEL, "angle"), ("value", "std_error")),
    "readout": (("qubits",), ("zero_error", "one_error")),
    "pulses": (("qubits", "pulse"), ("error_rate", "std_error")),
}
"""Each table's key columns, and its main numbers, which also tell rows of one key apart."""

_RESTORE = "Restore the file from a copy, or fit the estimates again."


def _keys(name: str, columns: Iterable[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    keys, checked = TABLES[name]
    return keys + _FLOW * (keys is _ROW and "records" in columns), checked


def storable(frame: pd.DataFrame) -> pd.DataFrame:
    """Leaves out the columns that could not be read again: unnamed ones, and namesakes."""
    names = pd.Index([column_name(str(name)) for name in frame.columns])
    return frame.loc[:, (names != "") & ~names.duplicated()].rename(columns=str)


def record(name: str, frame: pd.DataFrame) -> dict[str, np.ndarray]:
    """Returns the arrays that `restore` needs to know a table again."""
    keys, checked = _keys(name, map(column_name, frame.columns))
    columns, arrays = [], {}
    for label, column in frame.items():
        plain, texts = column_name(label), None
        if column.dtype == bool:
            kind = "truth"
        elif column.dtype.kind in "iuf" or (name == "estimates" and plain in NUMERIC):
            kind = "number"
            if plain in keys or plain in checked:
                values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
                arrays[f"{name}.{plain}"] = values if plain in keys else values.astype("<f4")
        else:
            kind = "text"
            codes, distinct = pd.factorize(column, use_na_sentinel=False)
            texts = ["" if pd.isna(text) is True else str(text) for text in distinct]
            if plain in keys:
                arrays[f"{name}.{plain}"] = codes.astype("<i4")
        columns.append({"name": label, "kind": kind, "dtype": str(column.dtype), "texts": texts})
    if frame.index.dtype.kind == "i" and not frame.index.equals(pd.RangeIndex(len(frame))):
        arrays[f"{name}.#index"] = frame.index.to_numpy("<i8")
    header = {"by_line": frame.index.name == "line", "columns": columns}
    return arrays | {name: np.frombuffer(json.dumps(header).encode(), np.uint8)}


@dataclasses.dataclass(frozen=True)
class _Column:
    name: str
    kind: str
    dtype: str
    texts: list[str] | None


class _Matched:
    """A file's rows in their saved order, beside the record's keys and main numbers."""

    def __init__(self, name: str, path: Path, arrays: Mapping[str, np.ndarray]) -> None:
        self.header = json.loads(arrays[name].tobytes())
        self.columns = {column_name(c["name"]): _Column(**c) for c in self.header["columns"]}
        kinds = {plain: column.kind for plain, column in self.columns.items()}
        frame = read_table(
            path,
            required=list(kinds),
            numeric=[plain for plain in kinds if kinds[plain] == "number"],
            boolean=[plain for plain in kinds if kinds[plain] == "truth"],
        )
        self.keys, checked = (
            [plain for plain in part if plain in kinds] for part in _keys(name, kinds)
        )
        self.saved = pd.DataFrame({c: arrays[f"{name}.{c}"] for c in self.keys + checked})
        for plain in self.keys:
            if (texts := self.columns[plain].texts) is not None:
                codes = self.saved[plain].to_numpy()
                self.saved[plain] = pd.Series(texts, dtype=str).array.take(codes)
        self.frame = frame.iloc[_order(frame, self.saved, self.keys, checked, path)]
        self.changes = _changes(self.frame, self.saved[checked], path)


def holds(name: str, path: Path, arrays: Mapping[str, np.ndarray]) -> bool:
    """Returns whether a file has the recorded table in it."""
    try:
        return not _Matched(name, path, arrays).changes
    except DataError:
        return False


def restore(name: str, path: Path, arrays: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """Reads a table, and gives it the rows' order, the spelling and the types that it had.

    Raises:
        DataError: The file cannot be read, or has missing, duplicate or foreign rows.
    """
    table, result = _Matched(name, path, arrays), {}
    if table.changes:
        warn(table.changes)
    for plain, column in table.columns.items():
        values = table.frame[plain]
        if plain in table.keys:
            values = table.saved[plain].set_axis(values.index)
        elif column.texts is not None:
            values = _respelt(values, column.texts)
        result[column.name] = _typed(values, column.dtype, path)
    index = pd.Index(arrays.get(f"{name}.#index", pd.RangeIndex(len(table.frame))))
    return pd.DataFrame(result).set_axis(index.rename("line" if table.header["by_line"] else None))


def _plain_text(column: object, text: str) -> str:
    """Returns what all spellings of a cell have in common."""
    if str(column).endswith("qubits"):
        with contextlib.suppress(LayoutError):
            return " ".join(map(qubit_label, qubit_texts(text)))
    return "".join(fold_case(text).split())


def _key_numbers(both: pd.DataFrame) -> np.ndarray:
    """Numbers the distinct keys of a table."""
    parts = []
    for name, column in both.items():
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        if not pd.api.types.is_numeric_dtype(column):
            plain = np.array([_plain_text(name, text) for text in distinct], dtype=object)
            codes = pd.factorize(plain)[0][codes]
        parts.append(codes)
    return number_rows(np.column_stack(parts))[0]


def _order(
    frame: pd.DataFrame, saved: pd.DataFrame, keys: list[str], checked: list[str], path: Path
) -> np.ndarray:
    """Returns where each saved row stands in the file."""
    numbers = _key_numbers(pd.concat([frame[keys], saved[keys]], ignore_index=True))
    found, wanted = np.split(numbers, [len(frame)])
    have, need = (np.bincount(part, minlength=len(numbers)) for part in (found, wanted))

    def refuse(bad: np.ndarray, cause: str, remedy: str) -> None:
        if bad.any():
            first, *others = frame.index[bad]
            more = f" The same goes for line {first_few(others)}." if others else ""
            row = _describe(frame.loc[first, keys])
            raise DataError(f"{path}, line {first}: {row} {cause}.{more} {remedy}")

    refuse(
        need[found] == 0,
        "is no row of this result",
        "Correct or delete it, or put this result's own file back.",
    )
    if (surplus := have[found] > need[found]).any():
        # Where a key rightly has several rows, the copy is the one whose numbers repeat too.
        copies = surplus & frame[checked].assign(key=found).duplicated().to_numpy()
        late = pd.Series(found).groupby(found).cumcount().to_numpy() >= need[found]
        refuse(copies if copies.any() else late, "is a duplicate of an earlier row", "Delete it.")
    absent = pd.Series(wanted).groupby(wanted).cumcount().to_numpy() >= have[wanted]
    if absent.any():
        rows = [
            f"{_describe(saved.loc[k, keys])} (saved as line {k + 2})"
            for k in np.flatnonzero(absent)[:3]
        ]
        raise DataError(
            f"{path} lacks {absent.sum():,} of its {len(saved):,} rows: {'; '.join(rows)}"
            f"{'; ...' * int(absent.sum() > 3)}. {_RESTORE}"
        )

    def ranking(table: pd.DataFrame, key: np.ndarray) -> np.ndarray:
        return np.lexsort([*(_single(table[name]) for name in reversed(checked)), key])

    order = np.empty(len(saved), dtype=int)
    order[ranking(saved, wanted)] = ranking(frame, found)
    return order


def _single(column: pd.Series) -> np.ndarray:
    with np.errstate(over="ignore"):
        return column.to_numpy(float).astype(np.float32)


def _describe(key: pd.Series) -> str:
    return ", ".join(
        f"{name} {value if isinstance(value, str) else format(value, '.12g')}"
        for name, value in key.items()
        if value != "" and not pd.isna(value)
    )


def _changes(frame: pd.DataFrame, saved: pd.DataFrame, path: Path) -> str:
    """Says which numbers are no longer the saved ones, or returns "". Refuses a lost one."""
    now, then = frame[saved.columns].to_numpy(float), saved.to_numpy(float)
    for row, column in np.argwhere(np.isfinite(then) & ~np.isfinite(now))[:1]:
        raise DataError(
            f"{path}, line {frame.index[row]}: {saved.columns[column]} is empty, NaN or infinite, "
            f"but {then[row, column]:.7g} was saved. {_RESTORE}"
        )
    # Excel saves a number below 1e-4 with three digits, and the record has single precision.
    rows, columns = np.nonzero(~np.isclose(now, then, atol=1e-7, rtol=3e-7, equal_nan=True))
    if not len(rows):
        return ""
    first = np.argmin(frame.index[rows])
    row, column = rows[first], columns[first]
    return (
        f"{path}, line {frame.index[row]}: {saved.columns[column]} is {now[row, column]:.7g}, but "
        f"{then[row, column]:.7g} was saved. In all, {len(np.unique(rows)):,} of {len(frame):,} "
        "rows were rounded or edited, or come from another run. They are used as they stand, so "
        f"the tables may disagree. {_RESTORE}"
    )


def _respelt(values: pd.Series, texts: list[str]) -> pd.Series:
    codes, distinct = pd.factorize(values)
    if (exact := set(texts)).issuperset(distinct):
        return values
    usual = {_plain_text(values.name, text): text for text in texts}
    spelt = [t if t in exact else usual.get(_plain_text(values.name, t), t) for t in distinct]
    return pd.Series(pd.Series(spelt, dtype=str).array.take(codes), values.index, name=values.name)


def _typed(values: pd.Series, dtype: str, path: Path) -> pd.Series:
    if dtype.startswith(("int", "uint")) and not (whole := values % 1 == 0).all():
        line = values.index[~whole].min()
        raise DataError(
            f"{path}, line {line}: {values.name} = {values[line]:g} is not a whole number. "
            "Correct it."
        )
    try:
        return values.astype(dtype)
    except (TypeError, ValueError):  # A user's own column, of a type that text cannot hold.
        return values

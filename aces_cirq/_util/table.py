"""Reads CSV and .xlsx tables as people save them, and writes tables that are safe to open."""

from __future__ import annotations

import csv
import dataclasses
import difflib
import functools
import io
import itertools
import operator
import os
import re
from collections.abc import Callable, Collection, Sequence

import numpy as np
import pandas as pd

from aces_cirq._util import cells, workbook
from aces_cirq._util.errors import DataError, first_few, warn
from aces_cirq._util.limits import MAX_FILE_BYTES, MAX_ROWS
from aces_cirq._util.memory import explains_memory
from aces_cirq._util.text import decode_text, read_bytes

_SEPARATORS = ",\t;|"
_HEADER_SEARCH_LINES = 200
_UNNAMED = re.compile(r"(unnamed:_[0-9]+(\.[0-9]+)?)?")
_END = "\0"
"""A last line for the CSV reader that no file holds. If it is swallowed, a quote was left open."""


@dataclasses.dataclass(frozen=True)
class _Header:
    names: list[str]
    separator: str
    line: int
    end: int
    """Where the rows begin in the text."""


@explains_memory
def read_table(
    path: str | os.PathLike[str],
    *,
    required: Sequence[str],
    numeric: Collection[str],
    boolean: Collection[str] = (),
) -> pd.DataFrame:
    """Reads a CSV file, whatever its encoding, separator and decimal mark, or a workbook.

    A title above the header, blank rows, comments, repeats of the header and columns with no
    name, such as a pandas index, are left out.

    Args:
        path: The file. Of a workbook, the sheet that has the required columns is read.
        required: Columns that must be there. The header is the first line that has them all.
        numeric: Columns to read as floats if they are there. A blank or NaN cell is NaN.
        boolean: Columns to read as True and False if they are there.

    Returns:
        The table, with column names trimmed, in lower case and with underscores for spaces.
        Other columns are trimmed text, "" where blank. The index, "line", is each row's line in
        the file, and `attrs["source"]` is the path.

    Raises:
        DataError: The file cannot be read, lacks a column, has a row of the wrong width, or has
            a cell that is not of its column's type or could be read in two ways.
    """
    source = os.fspath(path)
    data = read_bytes(path, MAX_FILE_BYTES)
    if workbook.is_workbook(data):
        text = _sheet_as_csv(workbook.read_sheets(data, source), required, source)
    else:
        text = decode_text(data, path)
    del data
    header = _find_header(text, required, source)
    ends_in_a_cell = not text[-1].isspace()
    body = text[header.end :].rstrip("\n")
    del text
    if body.count("\n") >= MAX_ROWS:
        raise DataError(f"{source} is over the limit of {MAX_ROWS:,} rows. Split the run.")
    grid, lines = _split_regular(body, header) or _split_any(body, header, source)
    del body
    grid, lines = _without_filler(grid, lines, header)

    texts = {name: grid[:, k] for k, name in enumerate(header.names) if name}
    joined = {name: "\n".join(column) for name, column in texts.items() if name in numeric}
    mark = cells.decimal_mark(joined.values(), header.separator)
    index = pd.Index(lines, name="line")
    columns = {}
    for name, column in texts.items():
        convert = functools.partial(_convert, column, name, lines, source)
        if name in numeric:
            values = cells.plain_numbers(column, joined[name], mark)
            if values is None:
                values = convert(functools.partial(cells.parse_number, mark=mark))
            columns[name] = pd.Series(values, index, dtype=float)
        elif name in boolean:
            columns[name] = pd.Series(convert(cells.parse_boolean), index, dtype=bool)
        else:
            columns[name] = pd.Series(convert(cells.parse_text), index, dtype=str)
    if ends_in_a_cell and header.names[-1] in numeric:
        _warn_if_cut(grid[:, -1], header.names[-1], lines, source)
    frame = pd.DataFrame(columns, index)
    frame.attrs["source"] = source
    return frame


def table_to_csv(frame: pd.DataFrame) -> str:
    """Returns a table as CSV, at full precision and without its index.

    Text that a spreadsheet would run as a formula gets an apostrophe in front, which
    `read_table` removes.
    """
    safe = frame.rename(columns=cells.protect)
    for k, (_, column) in enumerate(frame.items()):
        if not pd.api.types.is_numeric_dtype(column) and any(
            cells.protect(value) is not value for value in column.unique()
        ):
            safe.isetitem(k, column.astype(object).map(cells.protect))
    return safe.to_csv(index=False, lineterminator="\n")


def column_name(cell: str) -> str:
    """Returns the name that `read_table` gives a column, or "" for one that it leaves out."""
    # numpy.savetxt writes its header as a comment, and joined files keep their byte-order marks.
    name = re.sub(r"[\s-]+", "_", cells.parse_text(cell.lstrip("#\ufeff")).strip('"').lower())
    return "" if _UNNAMED.fullmatch(name) else name


def _sheet_as_csv(sheets: dict[str, workbook.Sheet], required: Sequence[str], source: str) -> str:
    """Returns the one sheet that has the required columns, with each row on its own line."""

    def as_csv(rows: workbook.Sheet, width: int | None = None) -> str:
        text = io.StringIO()
        even = rows if width is None else ([*row, *[""] * width][:width] for row in rows)
        csv.writer(text, lineterminator="\n").writerows(even)
        return text.getvalue()

    widths, refusals = {}, []
    for title, rows in sheets.items():
        head = as_csv(list(itertools.dropwhile(operator.not_, rows))[:_HEADER_SEARCH_LINES])
        try:
            widths[title] = len(_find_header(head, required, source).names)
        except DataError:
            refusals.append((sum(name in head.lower() for name in required), title))
    if len(widths) > 1:
        raise DataError(
            f"{source} has such a table on each of the sheets {first_few(map(repr, widths))}. "
            "Hide or delete all but one, or save that one as CSV."
        )
    if widths:
        # Cells to the right of the header have no name, so they are left out.
        ((title, width),) = widths.items()
        return as_csv(sheets[title], width)
    # The sheet that comes nearest gives the most helpful message.
    return as_csv(sheets[max(refusals)[1]]) if refusals else ""


def _find_header(text: str, required: Sequence[str], source: str) -> _Header:
    separators = _SEPARATORS
    candidates = []
    line, start = 1, 0
    for _, match in zip(range(_HEADER_SEARCH_LINES), re.finditer(r".+\n?", text), strict=False):
        line, start = line + text.count("\n", start, match.start()), match.start()
        if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', match[0], re.IGNORECASE):
            separators = declared[1] if declared[1] in _SEPARATORS + " :" else _SEPARATORS
            continue
        splits = [_Header(_names(match[0], s), s, line, match.end()) for s in separators]
        header = max(splits, key=lambda h: (len({*required} & {*h.names}), len(h.names)))
        if header.names and all(name in header.names for name in required):
            named = pd.Index([name for name in header.names if name])
            if named.has_duplicates:
                raise DataError(
                    f"{source}, line {line}: there is more than one column called "
                    f"{first_few(named[named.duplicated()].unique())}. Keep only one."
                )
            return header
        if header.names:
            candidates.append(header)
    if not candidates:
        raise DataError(f"{source} is empty. Give a table with the columns {', '.join(required)}.")
    best = max(candidates, key=lambda h: len({*required} & {*h.names}))
    missing = [name for name in required if name not in best.names]
    if len(missing) == len(required):
        raise DataError(
            f"{source} has no header with the columns {', '.join(required)}. Put one above the "
            "rows, with commas, semicolons or tabs between the cells."
        )
    spare = [name for name in best.names if name not in required]
    near = [name for lack in missing for name in difflib.get_close_matches(lack, spare, n=1)]
    hint = f" The nearest it has is {', '.join(map(repr, near))}." if near else ""
    raise DataError(
        f"{source}, line {best.line}: the header has no column {', '.join(missing)}.{hint} "
        f"Add or rename columns so that it has {', '.join(required)}."
    )


def _names(line: str, separator: str) -> list[str]:
    try:
        row = next(csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []
    names = [column_name(cell) for cell in row]
    while names and not row[len(names) - 1].strip():
        names.pop()
    return names


def _split_regular(body: str, header: _Header) -> tuple[np.ndarray, np.ndarray] | None:
    """Splits text that has one full row on every line, or returns None.

    The parser of pandas is quick, but it pads short rows in silence and keeps no line numbers.
    """
    data, width = body.encode() + b"\n", len(header.names)
    codes = np.frombuffer(data, dtype=np.uint8)
    ends = np.flatnonzero(codes == ord("\n"))
    separators = np.flatnonzero(codes == ord(header.separator))
    if np.any(np.diff(np.searchsorted(separators, ends), prepend=0) != width - 1):
        return None
    if b'"' in data:
        # A separator after an odd number of quotes is text, and so spoils the count.
        quotes = np.flatnonzero(codes == ord('"'))
        if np.any(np.searchsorted(quotes, separators) % 2):
            return None
    try:
        grid = pd.read_csv(
            io.BytesIO(data),
            sep=header.separator,
            header=None,
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
        ).to_numpy()
    except ValueError:
        return None
    if grid.shape != (len(ends), width):
        return None
    return grid, header.line + 1 + np.arange(len(ends))


def _split_any(body: str, header: _Header, source: str) -> tuple[np.ndarray, np.ndarray]:
    """Splits any text into rows of the header's width, and gives the line where each begins."""
    width = len(header.names)
    reader = csv.reader(
        io.StringIO(f"{body}\n{_END}"), delimiter=header.separator, skipinitialspace=True
    )
    flat, lines, line = [], [], header.line + 1
    try:
        for row in reader:
            if row == [_END]:
                break
            if row and row[-1].endswith(_END):
                raise csv.Error("a quote is never closed")
            if len(row) == width or (len(row) > width and not "".join(row[width:]).strip()):
                flat += row[:width]
                lines.append(line)
            elif "".join(row).strip() and not row[0].startswith("#"):
                if len(row) > width:
                    remedy = f"Put quotes round any cell that holds {header.separator!r}."
                elif next(reader) == [_END]:
                    remedy = "The file may be cut short: copy it again, or remove this last line."
                else:
                    remedy = "Complete the row, or remove it."
                raise DataError(
                    f"{source}, line {line}: the header has {width} cells and this row has "
                    f"{len(row)}. {remedy}"
                )
            line = header.line + 1 + reader.line_num
    except csv.Error as error:
        raise DataError(
            f"{source}, line {line}: {error}. Check the quotes from here on, and that the file is "
            "not cut short."
        ) from None
    return np.array(flat, dtype=object).reshape(-1, width), np.array(lines, dtype=np.int64)


def _without_filler(
    grid: np.ndarray, lines: np.ndarray, header: _Header
) -> tuple[np.ndarray, np.ndarray]:
    """Drops blank rows, comments padded with separators, and repeats of the header."""
    # Looking at the distinct cells of one column spares a look at every row.
    probe = next((k for k, name in enumerate(header.names) if name and k), 0)
    codes, distinct = pd.factorize(grid[:, probe])
    starts = ("", header.names[probe][:1])
    suspect = np.array([cell.strip()[:1].lower() in starts for cell in distinct], dtype=bool)
    for code in np.flatnonzero(suspect):
        suspect[code] = column_name(distinct[code]) in ("", header.names[probe])
    keep = np.ones(len(grid), dtype=bool)
    for i in np.flatnonzero(suspect[codes]):
        first, *rest = grid[i]
        if grid[i, probe].strip():
            keep[i] = list(map(column_name, grid[i])) != header.names
        elif not "".join(rest).strip():
            keep[i] = bool(first.strip()) and not first.startswith("#")
    return (grid, lines) if keep.all() else (grid[keep], lines[keep])


def _convert(
    column: np.ndarray, name: str, lines: np.ndarray, source: str, parse: Callable[[str], object]
) -> np.ndarray:
    """Parses each distinct cell of a column once."""
    codes, distinct = pd.factorize(column)
    values = np.empty(len(distinct), dtype=object)
    for code, cell in enumerate(distinct):
        try:
            values[code] = parse(cell)
        except ValueError as error:
            line = lines[np.argmax(codes == code)]
            raise DataError(f"{source}, line {line}: {name} = {cell[:60]!r} {error}") from None
    return values[codes]


def _warn_if_cut(column: np.ndarray, name: str, lines: np.ndarray, source: str) -> None:
    """Warns of a last number that lost digits, which no count of cells can reveal."""
    if len(column) > 1 and len(column[-1].strip()) < min(len(c.strip()) for c in column[:-1]):
        warn(
            f"{source}, line {lines[-1]}: the file stops with no line end at {name} = "
            f"{column[-1]!r}, which is shorter than every value above it, so it may be cut short. "
            "Copy it again or, if the value is right, end the line."
        )

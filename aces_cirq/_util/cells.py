"""The text of a cell: numbers in any locale, truth values, and text that resembles a formula."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Collection

import numpy as np

_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none"}
_INFINITE = re.compile(r"[+-]?inf(inity)?")
_PLAIN_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,'\u2019\s])[0-9]{3}(\1[0-9]{3})*")
_PLAIN_CHARACTERS = b"0123456789.eE+- \n"

# Spreadsheets save truth values in the language of their menus.
_TRUE = {"true", "t", "yes", "y", "1", "1.0", "wahr", "vrai", "verdadero", "vero", "waar"}
_FALSE = {"false", "f", "no", "n", "0", "0.0", "falsch", "faux", "falso", "onwaar"}

# Apostrophes already in front count too, so that removing one always undoes adding one.
_FORMULA = re.compile(r"['\s]*[=+\-@]")


def decimal_mark(columns: Collection[str], separator: str) -> str | None:
    """Returns a table's decimal mark, or None if its numbers do not settle it.

    Args:
        columns: Each numeric column, with its cells joined by line feeds.
        separator: What stands between the table's cells.
    """
    marks = [mark for mark in ".," if any(_shows_mark(column, mark) for column in columns)]
    if not marks and separator == ",":
        return "."
    return marks[0] if len(marks) == 1 else None


def _shows_mark(column: str, mark: str) -> bool:
    """Whether `mark` occurs where it cannot be a thousands separator."""
    m = re.escape(mark)
    pattern = rf"{m}(?![0-9]{{3}}(?![0-9eE]))[0-9]|(?<![0-9])0?{m}[0-9]|[0-9]{{4}}{m}[0-9]"
    return mark in column and re.search(pattern, column) is not None


def plain_numbers(cells: np.ndarray, joined: str, mark: str | None) -> np.ndarray | None:
    """Converts a whole column at once, or returns None if a cell needs `parse_number`."""
    if mark != "." and "." in joined:
        return None
    if mark == ",":
        joined = joined.replace(",", ".")
        cells = np.array([cell.replace(",", ".") for cell in cells], dtype=object)
    # float() alone would also take 4_5, for 45.
    if not joined.encode().translate(None, _PLAIN_CHARACTERS):
        with contextlib.suppress(ValueError):
            return np.where(cells == "", "nan", cells).astype(float)
    return None


def parse_number(cell: str, mark: str | None) -> float:
    """Returns a cell's number, or NaN for a missing one. A `ValueError` says what is wrong."""
    text = cell.strip().lower().replace("\u2212", "-")
    if text in _MISSING:
        return math.nan
    if _INFINITE.fullmatch(text):
        return float(text)
    readings = {point: value for point in ".," if (value := _reading(text, point)) is not None}
    if len(set(readings.values())) == 1:
        return readings.popitem()[1]
    if mark in readings:
        return readings[mark]
    if readings:
        low, high = sorted(readings.values())
        raise ValueError(
            f"could be {low:g} or {high:g}. Save the file with decimal points, commas between "
            "cells and no thousands separators."
        )
    raise ValueError("is not a number. Write it like 0.95 or 1e-3, with no unit or percent sign.")


def _reading(text: str, mark: str) -> float | None:
    """Returns the number that `text` is if `mark` is its decimal mark."""
    whole, point, fraction = text.partition(mark)
    if grouped := _GROUPED.fullmatch(whole):
        whole = whole.replace(grouped[1], "")
    plain = whole + "." * len(point) + fraction
    return float(plain) if "." not in whole and _PLAIN_NUMBER.fullmatch(plain) else None


def parse_boolean(cell: str) -> bool:
    """Returns a cell's truth value. A `ValueError` says what is wrong."""
    text = cell.strip().lower()
    if text not in _TRUE and text not in _FALSE:
        raise ValueError("is not a truth value. Write True or False.")
    return text in _TRUE


def parse_text(cell: str) -> str:
    """Returns a cell's text, trimmed, and without the apostrophe that `protect` adds."""
    text = cell.strip()
    return text[1:].strip() if text.startswith("'") and _FORMULA.match(text) else text


def protect(value: object) -> object:
    """Puts an apostrophe before text that a spreadsheet would run as a formula."""
    if not isinstance(value, str):
        return value
    # The CSV writer leaves a carriage return unquoted, and what follows would begin a new row.
    text = value.replace("\r\n", "\n").replace("\r", "\n")
    return "'" + text if _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text) else text

"""Reads the sheets of an .xlsx workbook as text, with the optional openpyxl."""

from __future__ import annotations

import contextlib
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator

from aces_cirq._util import archive
from aces_cirq._util.errors import DataError
from aces_cirq._util.limits import MAX_SHEET_ROWS

Sheet = list[list[str]]
"""Every row from the first, without the empty cells at its end."""


def is_workbook(data: bytes) -> bool:
    """Whether a file's content is a workbook, perhaps a damaged one, whatever it is called."""
    return data.startswith(b"PK\x03\x04") and b"xl/work" in data


def read_sheets(data: bytes, source: str) -> dict[str, Sheet]:
    """Returns the visible sheets by name. A formula gives the value that was saved with it.

    Raises:
        DataError: openpyxl is not installed, or the workbook is damaged or too large.
    """
    try:
        import openpyxl
    except ImportError:
        raise DataError(
            f"{source} is a spreadsheet workbook, and reading one needs openpyxl. Install it with "
            "pip install 'aces_cirq[xlsx]', or save the sheet as CSV."
        ) from None
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as packed:
            archive.check_unpacked_size(packed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles, which play no part here.
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            with contextlib.closing(book):
                visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
                for sheet in visible:
                    sheet.reset_dimensions()  # Some programs state a size that cuts rows off.
                return {sheet.title: list(_rows(sheet.values)) for sheet in visible}
    except MemoryError:
        raise
    except Exception as error:  # openpyxl lets through whatever its XML and zip readers raise.
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise DataError(
            f"{source} is a workbook that cannot be read ({cause}). Copy it again, or save the "
            "sheet as CSV."
        ) from None


def _rows(values: Iterable[Iterable[object]]) -> Iterator[list[str]]:
    for number, cells in enumerate(values, start=1):
        if number > MAX_SHEET_ROWS:
            raise ValueError(f"a sheet is over the limit of {MAX_SHEET_ROWS:,} rows")
        row = list(map(_text, cells))
        while row and not row[-1]:
            row.pop()
        yield row


def _text(value: object) -> str:
    if isinstance(value, float):
        # With an exponent, 1.234 cannot be taken for a number with a thousands separator.
        text = repr(value).removesuffix(".0")
        return text + "e0" if text[-4:-3] == "." and "e" not in text else text
    # A row must stay on one line, so that the line in a message is the row in the sheet.
    return "" if value is None else " ".join(str(value).replace("\0", "").splitlines())

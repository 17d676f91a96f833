import datetime
import gzip
import sys

import openpyxl
import pandas as pd
import pytest
from learned import whole_device

import aces_cirq as aces
from aces_cirq._util.table import read_table

ROWS = [["name", "value", "used"], ["a", 1.234, True], ["b", 2, False]]


def saved(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(folder / "t.xlsx")
    return folder / "t.xlsx"


def read(path):
    return read_table(path, required=["name", "value"], numeric=["value"], boolean=["used"])


def test_estimates_in_a_workbook_give_the_same_fit(tmp_path):
    _, result = whole_device()
    result.estimates.to_excel(tmp_path / "e.xlsx")
    again = aces.fit(result.design, aces.read_estimates(tmp_path / "e.xlsx"))
    pd.testing.assert_frame_equal(again.gates, result.gates)


def test_the_table_is_found_among_titles_notes_and_other_sheets(tmp_path):
    rows = [["Monday"], [], ROWS[0], [*ROWS[1], None, "a note"], [], ["b\nc", "0,25", "no"]]
    path = saved(tmp_path, notes=[["name"]], empty=[], hidden=ROWS, data=rows)
    path.write_bytes(gzip.compress(path.read_bytes()))
    assert read(path).to_dict("index") == {
        4: {"name": "a", "value": 1.234, "used": True},
        6: {"name": "b c", "value": 0.25, "used": False},
    }


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ({"a": ROWS, "b": ROWS}, "each of the sheets 'a', 'b'"),
        ({"a": [["notes"]], "b": [["name", "valeu"]]}, "no column value.*'valeu'"),
        ({"a": []}, "is empty"),
        ({"a": [*ROWS, ["c", datetime.date(2026, 1, 2), True]]}, "line 4: value = '2026-01-02"),
    ],
)
def test_a_bad_sheet_is_explained(tmp_path, sheets, message):
    with pytest.raises(aces.DataError, match=message):
        read(saved(tmp_path, **sheets))


def test_a_workbook_that_is_cut_short(tmp_path):
    path = saved(tmp_path, a=ROWS)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(aces.DataError, match="workbook that cannot be read"):
        read(path)


@pytest.mark.parametrize(
    ("limit", "message"),
    [("archive.MAX_FILE_BYTES", "unpacks to"), ("workbook.MAX_SHEET_ROWS", "limit of 2 rows")],
)
def test_limits_hold_for_what_is_inside(tmp_path, monkeypatch, limit, message):
    monkeypatch.setattr(f"aces_cirq._util.{limit}", 2)
    with pytest.raises(aces.DataError, match=message):
        read(saved(tmp_path, a=ROWS))


def test_without_the_extra_the_message_says_what_to_install(tmp_path, monkeypatch):
    path = saved(tmp_path, a=ROWS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(aces.DataError, match=r"pip install 'aces_cirq\[xlsx\]'"):
        read(path)

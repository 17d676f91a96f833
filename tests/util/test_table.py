import csv
import io
import re

import numpy as np
import pandas as pd
import pytest

from aces_cirq._util import table
from aces_cirq._util.errors import AcesWarning, DataError
from aces_cirq._util.table import read_table, table_to_csv

FRAME = pd.DataFrame(
    {
        "input": ["X", "NA", ""],
        "input_qubits": ["q0_0", "q0_0 q0_1", "4_5"],
        "flag": [True, False, True],
        "eigenvalue": [0.9512345678901234, -1.5e-05, np.nan],
        "shots": [10000.0, 1250000.0, 2500.0],
    }
)
HEADER = "input,input_qubits,flag,eigenvalue,shots\n"
CLEAN = HEADER + (
    "X,q0_0,True,0.9512345678901234,10000\nNA,q0_0 q0_1,False,-1.5e-05,1250000\n,4_5,True,,2500\n"
)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding))
        return read_table(
            tmp_path / "t.csv",
            required=["input", "eigenvalue"],
            numeric=["eigenvalue", "shots", "absent"],
            boolean=["flag"],
        )

    return read


def grouped(text, mark, quote=""):
    return re.sub(
        r"(?m)[0-9]+$", lambda m: quote + f"{int(m[0]):,}".replace(",", mark) + quote, text
    )


SAVES = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN.replace("True", "WAHR").replace("False", "FALSCH"),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "sep line": "sep=;\n" + GERMAN,
    "title": 'Run 7, "Tuesday\n\ninput,fridge 2,,,\n' + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n  \n"),
    "rows of separators": CLEAN.replace("\n", "\n,,,,\n"),
    "comments": "# " + CLEAN + "# the end\n# really,,,,\n",
    "index": FRAME.to_csv(),
    "index read back": FRAME.rename_axis("Unnamed: 0").to_csv(),
    "column order": FRAME[FRAME.columns[::-1]].to_csv(index=False),
    "case": CLEAN.replace(HEADER, "INPUT,Input Qubits,Flag,EigenValue,Shots\n"),
    "spaces": CLEAN.replace(",", " \xa0, "),
    "all quoted": FRAME.to_csv(index=False, quoting=csv.QUOTE_ALL),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "header repeated": CLEAN.replace("\nNA", "\n\ufeff" + HEADER + "NA"),
    "no last line end": CLEAN.replace("2500\n", "2500.0"),
    "thousands commas": grouped(CLEAN, ",", '"'),
    "thousands points": grouped(GERMAN, "."),
    "thousands spaces": grouped(GERMAN, "\u202f"),
    "minus sign and NaN": CLEAN.replace("-", "\u2212").replace("True,,", "True,NaN,"),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("text", SAVES.values(), ids=SAVES)
def test_files_as_people_save_them(text, encoding, read):
    frame = read(text.replace("\n", "\r\n"), encoding)
    pd.testing.assert_frame_equal(
        frame.reset_index(drop=True), FRAME, check_like=True, check_exact=True
    )


def test_the_index_is_the_line_in_the_file(read, tmp_path):
    frame = read("title\n\n" + CLEAN)
    assert (frame.index.name, frame.index.tolist()) == ("line", [4, 5, 6])
    assert frame.attrs["source"] == str(tmp_path / "t.csv")
    frame = read(CLEAN.replace("X,", '\n"two\nlines",').replace("\n,4", "\n,,,,\n,4"))
    assert (frame.index.tolist(), frame.input.iloc[0]) == ([3, 5, 7], "two\nlines")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n \n", "is empty"),
        (CLEAN.removeprefix(HEADER), "no header with the columns input, eigenvalue"),
        (CLEAN.replace("eigenvalue", "eigenvalues"), "no column eigenvalue.*'eigenvalues'"),
        (CLEAN.replace("shots", "Eigenvalue"), "more than one column called eigenvalue"),
        (CLEAN.replace("-1.5e-05", "#DIV/0!"), "line 3: eigenvalue = '#DIV/0!' is not a number"),
        (CLEAN.replace(",2500", ",4_5"), "line 4: shots = '4_5' is not a number"),
        (CLEAN.replace(",2500", ",2.5.0"), "line 4: shots = '2.5.0' is not a number"),
        (CLEAN.replace(",2500", ',"2,50,0"'), "is not a number"),
        ("input,eigenvalue\nX,True\n", "line 2: eigenvalue = 'True' is not a number"),
        (CLEAN.replace("False", "maybe"), "line 3: flag = 'maybe' is not a truth value"),
        ("input;eigenvalue;shots\nX;1;10.000\n", "line 2: shots = '10.000' could be 10 or 10000"),
        ("input;eigenvalue;shots\nX;0.5;1,000\nX;0,5;1\n", "could be 1 or 1000"),
        (CLEAN.replace("0.95", "0,95"), "line 2: the header has 5 cells and this row has 6"),
        (CLEAN.replace("q0_0,True,", ""), "line 2: .* this row has 3. Complete the row"),
        (CLEAN.replace("X,q0_0", '"X,q0_0"'), "line 2: .* this row has 4"),
        (CLEAN[:-7], "line 4: .*cut short"),
        (CLEAN.replace(",1250000", ',"1250000'), "line 3: a quote is never closed"),
    ],
    ids=lambda value: "" if "\n" in value else value[:30],
)
def test_a_file_that_cannot_be_trusted_is_refused_with_its_line(text, message, read):
    with pytest.raises(DataError, match=f"t.csv.*{message}"):
        read(text)


def test_a_file_cut_inside_its_last_number_gives_a_warning(read):
    with pytest.warns(AcesWarning, match="line 4: .*shots = '25'.*cut short"):
        read(CLEAN[:-3])


def test_too_many_rows(read, monkeypatch):
    monkeypatch.setattr(table, "MAX_ROWS", 2)
    with pytest.raises(DataError, match="limit of 2 rows"):
        read(CLEAN)


@pytest.mark.parametrize("text", [HEADER, HEADER.strip()])
def test_a_table_with_no_rows_keeps_its_types(text, read):
    frame = read(text)
    assert frame.empty and frame.dtypes.to_dict() == FRAME.dtypes.to_dict()


@pytest.mark.parametrize("extremes", [[], [np.inf, -np.inf, np.nan]])
def test_floats_round_trip_bit_for_bit(extremes, read):
    rng = np.random.default_rng(0)
    values = rng.normal(size=2000) * 10.0 ** rng.integers(-300, 300, size=2000)
    values = np.concatenate([values, rng.random(2000), [5e-324, -0.0, 1.234], extremes])
    frame = read(table_to_csv(pd.DataFrame({"input": "X", "eigenvalue": values})))
    assert frame.eigenvalue.to_numpy().tobytes() == values.tobytes()


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_text_never_becomes_a_formula_and_comes_back_unchanged(dtype, read):
    texts = ["=1+1", "+XZ", "-XZ", "@SUM(A1)", "'=1", "''-", "'a'", "-0.5", 'a,"b"', "\t=2", "\r=3"]
    frame = pd.DataFrame({"input": pd.Series(texts, dtype=dtype), "eigenvalue": -0.25, "=h": "x"})
    text = table_to_csv(frame)
    assert frame.input.tolist() == texts
    header, *rows = csv.reader(io.StringIO(text, newline=""))
    assert header[2] == "'=h"
    assert [row[0] for row in rows if row[0].lstrip()[0] in "=+-@"] == ["-0.5"]
    assert {row[1] for row in rows} == {"-0.25"}
    again = read(text)
    assert again.input.tolist() == [text.strip() for text in texts]
    assert list(again) == list(frame)

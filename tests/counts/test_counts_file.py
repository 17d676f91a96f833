import gzip
import json

import numpy as np
import pandas as pd
import pytest
from benchmarking import depolarized, experiment, fit

import aces_cirq as aces
from aces_cirq._cli import main
from aces_cirq._data.counts_file import read_counts_file

LINES = [
    {"stim": "X 0\nI 1", "counts": {"10": 98, "00": 2}, "note": "café"},
    {"qasm": "OPENQASM 2.0; qreg q[2];", "counts": {"00": 99, "01": 1}, "stim": None},
]
TEXT = "".join(json.dumps(line, ensure_ascii=False) + "\n" for line in LINES)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        gzip.compress(TEXT.encode("utf-16")),
        TEXT.replace("}\n", "}\r\n\r\n").encode("utf-8-sig"),
        TEXT.rstrip().encode("cp1252"),
        b"# Monday\n" + TEXT.replace('"counts"', '"Counts"').encode(),
        json.dumps(LINES, indent=2).encode(),
    ],
    ids=["plain", "gzip", "windows", "code page", "comment", "array"],
)
def test_a_file_as_people_save_it(tmp_path, content):
    (tmp_path / "f").write_bytes(content)
    found = read_counts_file(tmp_path / "f")
    assert found.circuits == [LINES[0]["stim"], LINES[1]["qasm"]]
    assert found.counts == [line["counts"] for line in LINES]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{"stim": "X 0", "counts": {"10": 9', "line 4 is not valid JSON.*cut short"),
        ('{"stim": "X 0", "counts": {"10": 9, "10": 1}}', "line 4: the key '10' stands twice"),
        (
            '{"stim": "X 0", "count": {"10": 9}}',
            r"line 4 \(circuit 2\) has no counts. Did you mean",
        ),
        ('{"counts": {"10": 9}}', r"line 4 \(circuit 2\) has no stim or qasm"),
        ('{"stim": "", "qasm": "", "counts": {}}', "has both stim and qasm"),
        ('{"stim": 3, "counts": {}}', "stim is not text"),
        ('"X 0"', "line 4 is no JSON object"),
        ('{"stim": "X 0", "counts": {"100": 9}}', r"line 4 \(circuit 2\) runs on 2 qubits"),
        ('{"stim": "SPP X0", "counts": {"10": 9}}', r"line 4 \(circuit 2\), moment 0: SPP"),
    ],
)
def test_a_bad_line_is_named(tmp_path, capsys, line, message):
    (tmp_path / "f.jsonl").write_text(f"{TEXT}\n{line}\n", encoding="utf-8")
    assert main(["fit", "f.jsonl", "--out", "out"]) == 2
    assert pd.Series(capsys.readouterr().err).str.contains(message).all()
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("f.jsonl", "Add --out DIR"),
        ("g.jsonl --out out", "Did you mean 'f.jsonl'"),
        ("f.jsonl --out out --estimates e.csv", "--estimates goes with a directory"),
        (". --bit-order little", "--bit-order goes with a file of counts"),
        ("f.jsonl --out out --bit-order litle", "Did you mean 'little'"),
        ("f.jsonl --out out --layout grid_2x2", "not in the layout grid_2x2"),
    ],
)
def test_flags_that_do_not_suit(tmp_path, capsys, words, message):
    (tmp_path / "f.jsonl").write_text(TEXT, encoding="utf-8")
    assert main(["fit", *words.split()]) == 2
    assert message in capsys.readouterr().err


def test_a_line_that_was_cut_short_is_named_and_not_the_next(tmp_path):
    (tmp_path / "f").write_text('{"stim": "X 0", "counts": {"10": 9\n' + TEXT, encoding="utf-8")
    with pytest.raises(aces.DataError, match="line 1 is not valid JSON"):
        read_counts_file(tmp_path / "f")


def test_counts_in_quotes_are_numbers():
    circuits = experiment(np.random.default_rng(0), (1, 6), 3)
    counts = [depolarized(circuit, 1000, seed) for seed, circuit in enumerate(circuits)]
    quoted = [{bits: str(number) for bits, number in each.items()} for each in counts]
    pd.testing.assert_frame_equal(fit(circuits, quoted).gates, fit(circuits, counts).gates)


def test_the_command_writes_what_the_call_returns_and_fits_it_again(tmp_path, capsys):
    circuits = experiment(np.random.default_rng(0), (1, 6), 3)
    counts = [depolarized(circuit, 1000, seed) for seed, circuit in enumerate(circuits)]
    lines = [
        json.dumps({"stim": str(circuit), "counts": {k[::-1]: n for k, n in each.items()}})
        for circuit, each in zip(circuits, counts, strict=True)
    ]
    (tmp_path / "ions.jsonl.gz").write_bytes(gzip.compress("\n".join(lines).encode()))
    assert main(["fit", "ions.jsonl.gz", "--bit-order", "little", "--out", "out"]) == 0
    assert "--tie" in capsys.readouterr().out
    assert main(["fit", "out", "--tie", "gates,paulis"]) == 0
    saved = aces.load_result("out")
    pd.testing.assert_frame_equal(saved.gates, fit(circuits, counts).gates)
    assert (saved.design.layout.name, saved.metadata["origin"]) == ("ions", "measured")
    assert "not twirled by aces_cirq" in (tmp_path / "out" / "report.html").read_text("utf-8")

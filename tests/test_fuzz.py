"""A few of the cases that benchmarks/fuzz.py runs, in a process of their own with capped memory."""

import os
import pathlib
import re
import subprocess
import sys

import pytest

fuzzing = pytest.importorskip("fuzzing", reason="the caps need a POSIX system")

SCRIPT = pathlib.Path(__file__).parents[1] / "benchmarks" / "fuzz.py"
CASES = 30


def test_every_parser_succeeds_or_raises_an_aces_error():
    words = [sys.executable, SCRIPT, "--cases", str(CASES)]
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(words, capture_output=True, text=True, check=False, env=one_thread)
    assert done.returncode == 0, done.stdout + done.stderr
    rows = re.findall(r"^(\S+) +(\d+) +(\d+) +0$", done.stdout, re.M)
    assert len(rows) >= 19 and all(int(good) + int(bad) == CASES for _, good, bad in rows)
    # Cases that are all refused, or all accepted, would try little.
    assert all(int(bad) for *_, bad in rows)
    assert sum(int(good) for _, good, _ in rows) > 0.1 * CASES * len(rows)


def stall(_):
    while True:
        pass


@pytest.mark.parametrize(
    ("use", "finding"),
    [
        (lambda _: {}["key"], "KeyError"),
        (lambda _: bytes(2**62), "MemoryError"),
        (stall, "Stalled"),
    ],
)
def test_a_crash_or_a_stall_is_a_finding(tmp_path, monkeypatch, use, finding):
    monkeypatch.setattr(fuzzing, "MOST_SECONDS", 0.05)
    parser, tally = fuzzing.Parser(tmp_path / "f", b"", lambda *_: b"", use), fuzzing.Tally()
    fuzzing.run_case("parser", parser, 1, 0, tally)
    assert (tally.accepted, tally.refused) == (0, 0)
    assert finding in tally.findings[0]

"""The command and the calls when the disk or the memory is full."""

import os
import subprocess
import sys

import numpy as np
import pytest

import aces_cirq as aces
from aces_cirq._cli import commands, main

needs_full_device = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")


def command(*words, flags=(), **options):
    line = [sys.executable, *flags, "-m", "aces_cirq", *words]
    return subprocess.run(line, text=True, check=False, **{"stderr": subprocess.PIPE} | options)


def exhaust(*_, **__):
    np.empty(2**60, np.uint8)


@needs_full_device
@pytest.mark.parametrize("flags", [(), ("-u",)], ids=["buffered", "unbuffered"])
@pytest.mark.parametrize("word", ["layouts", "--help"])
def test_a_full_disk_under_stdout(word, flags):
    with open("/dev/full", "w") as full:
        done = command(word, flags=flags, stdout=full)
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    assert line.startswith("aces-cirq: error: ") and "No space left on device" in line


@needs_full_device
def test_a_full_disk_under_stderr_too():
    with open("/dev/full", "w") as full:
        assert command("layouts", stdout=full, stderr=full).returncode == 2


def test_a_reader_that_has_gone_is_no_error():
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe:
        done = command("layouts", stdout=pipe)
    assert (done.returncode, done.stderr) == (141, "")


def test_the_command_explains_that_memory_ran_out(monkeypatch, capsys):
    monkeypatch.setattr(commands, "layouts", exhaust)
    assert main(["layouts"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "The memory ran out (Unable to allocate" in line and "Use fewer qubits" in line


@pytest.mark.parametrize(
    ("inner", "call"),
    [
        ("_device.layout_file.read_text", lambda: aces.load_layout("weber")),
        ("_util.table.read_bytes", lambda: aces.read_estimates("e.csv")),
        ("_data.counts.recognise", lambda: aces.fit_counts(["X 0"], [{"1": 9}])),
    ],
)
def test_a_call_raises_an_error_that_is_still_a_memory_error(monkeypatch, inner, call):
    monkeypatch.setattr(f"aces_cirq.{inner}", exhaust)
    with pytest.raises(MemoryError, match="The memory ran out") as caught:
        call()
    assert isinstance(caught.value, aces.AcesError)

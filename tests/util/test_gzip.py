"""Every reader takes gzip, and applies its limit to what that unpacks to."""

import gzip
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from learned import whole_device

import aces_cirq as aces
from aces_cirq._data.counts_file import read_counts_file
from aces_cirq._device import layout_file
from aces_cirq._experiment.reading.circuit_file import read_circuit
from aces_cirq._model.calibration_file import read_calibration
from aces_cirq._util import archive

LAYOUT = 'format = 1\nline = 3\ntwo_qubit_gates = ["CZ"]\n'
COUNTS = json.dumps({"stim": "X 0", "counts": {"1": "97"}})
CALIBRATION = json.dumps({"metrics": [{"name": "t1", "values": [{"doubleVal": 20}]}]})
ESTIMATES = "circuit,input,input_qubits,eigenvalue\n0,Z,q0,0.9"


@pytest.mark.parametrize(
    ("text", "read", "expected", "limit"),
    [
        (LAYOUT, lambda f: len(aces.load_layout(f).qubits), 3, "_device.layout_file.MAX_LAYOUT"),
        (ESTIMATES, lambda f: aces.read_estimates(f).eigenvalue[2], 0.9, "_util.table.MAX_FILE"),
        (COUNTS, lambda f: read_counts_file(f).circuits, ["X 0"], "_data.counts_file.MAX_FILE"),
        (
            CALIBRATION,
            lambda f: read_calibration(f)["t1"],
            {(): [20]},
            "_model.calibration_file.MAX_CIRCUIT",
        ),
        (
            "H 0",
            lambda f: str(read_circuit(f)),
            "H 0",
            "_experiment.reading.circuit_file.MAX_CIRCUIT",
        ),
    ],
    ids=["layout", "estimates", "counts", "calibration", "circuit"],
)
def test_each_reader(tmp_path, monkeypatch, text, read, expected, limit):
    (tmp_path / "f.gz").write_bytes(gzip.compress(text.encode() + b"\n" * 2000))
    assert read(tmp_path / "f.gz") == read(tmp_path / "f") == expected
    monkeypatch.setattr(f"aces_cirq.{limit}_BYTES", 1000)
    with pytest.raises(aces.AcesError, match="unpacks to more than the limit of 1,000 bytes"):
        read(tmp_path / "f.gz")


def test_a_gzipped_layout_is_found_by_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "device_layouts").mkdir()
    for path in (tmp_path / "chip.toml.gz", folder / "mine.toml.gz"):
        path.write_bytes(gzip.compress(LAYOUT.encode()))
    assert aces.load_layout("chip.toml.gz").name == aces.load_layout("chip.toml").name == "chip"
    with pytest.raises(aces.LayoutError, match="Did you mean 'chip.toml.gz'"):
        aces.load_layout("chips.toml")
    monkeypatch.setattr(layout_file, "__file__", str(tmp_path / "package" / "room" / "file.py"))
    assert aces.load_layout("mine").name == "mine"


def test_a_result_whose_tables_and_design_were_gzipped(tmp_path):
    _, result = whole_device()
    result.to_csv(tmp_path)
    for path in [*tmp_path.glob("*.csv"), tmp_path / "design.npz"]:
        path.with_name(f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()
    pd.testing.assert_frame_equal(aces.load_result(tmp_path).gates, result.gates)


def test_an_array_is_not_allocated_on_the_word_of_its_header():
    packed, header = io.BytesIO(), {"descr": "<f8", "fortran_order": False, "shape": (10**14,)}
    with zipfile.ZipFile(packed, "w") as file, file.open("a.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, header)
    with pytest.raises(ValueError, match="shorter than its header says"):
        archive.read(packed)

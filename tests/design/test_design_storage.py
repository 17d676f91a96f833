import io
import json
import pathlib

import cirq
import numpy as np
import pandas as pd
import pytest

import aces_cirq as aces
from aces_cirq._design import storage
from aces_cirq._model.equations import equations_of

SAVED = pathlib.Path(__file__).parents[1] / "data" / "design_format_1.npz"


@pytest.mark.parametrize(
    "model", [aces.Model(), aces.Model("previous", [("q0", "q1")], tie="bases")]
)
def test_round_trip(tmp_path, model):
    design = aces.make_design(aces.load_layout("line_3"), model=model, max_depth=4)
    (tmp_path / "d.npz").write_bytes(storage.design_to_bytes(equations_of(design)))
    loaded = aces.Design(storage.read_design(tmp_path / "d.npz"))
    assert (loaded.layout, loaded.model, loaded.twirl) == (design.layout, model, "merged")
    assert loaded.circuits == design.circuits
    pd.testing.assert_frame_equal(loaded.settings, design.settings)
    pd.testing.assert_frame_equal(loaded.to_frame(), design.to_frame())
    assert loaded == design and hash(loaded) == hash(design)
    assert loaded != design.with_model(aces.Model(tie="gates"))
    assert loaded != aces.make_design(design.layout, model=model, max_depth=8)


def test_format_1_still_opens():
    design = aces.Design(storage.read_design(SAVED))
    assert str(design.circuits[0].moments[0].operations) == "(cirq.H(cirq.LineQubit(0)),)"
    assert design.to_frame().drop(columns="context").values.tolist() == [
        [0, "Z", "q0", "H", "q0", "Z", 1],
        [0, "Z", "q0", "CZ", "q0 q1", "XI", 1],
        [0, "Z", "q0", "M", "q0", "X", 1],
        [0, "Z", "q0", "M", "q1", "Z", 1],
    ]
    assert design.model == aces.Model(context="layer")
    assert equations_of(design).circuits.keys.tolist() == ["ka56a1cf1"]
    assert equations_of(design).experiment.fingerprint.startswith("5ef5fe858cb6")


def test_format_2_still_opens():
    design = aces.Design(storage.read_design(SAVED.with_name("design_format_2.npz")))
    assert design.layout == aces.load_layout(SAVED.with_name("layout_format_2.toml"))
    assert design.circuits[0][1].operations[0].gate == cirq.ZZ**0.5
    # H turns Z into X, and SQRT_ZZ turns XI into YZ.
    assert design.to_frame()[["gate", "qubits", "pauli"]].values.tolist() == [
        ["H", "q0", "Z"],
        ["SQRT_ZZ", "q0 q1", "XI"],
        ["M", "q0", "Y"],
        ["M", "q1", "Z"],
    ]


def changed(**arrays):
    buffer = io.BytesIO()
    np.savez(buffer, **(dict(np.load(SAVED)) | arrays))
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: SAVED.read_bytes()[:900], "damaged"),
        (lambda: b"", "damaged"),
        (lambda: changed(sequence=np.array([0, 99])), "out of range"),
        (
            lambda: changed(header=np.frombuffer(json.dumps({"format": 3}).encode(), "u1")),
            "Upgrade",
        ),
    ],
)
def test_a_bad_file_is_refused(tmp_path, content, cause):
    (tmp_path / "d.npz").write_bytes(content())
    with pytest.raises(aces.DataError, match=cause):
        storage.read_design(tmp_path / "d.npz")

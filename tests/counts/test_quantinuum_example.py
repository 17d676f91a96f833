"""The example that reads Quantinuum's files, on made-up ones of the same form."""

import gzip
import json
import pathlib
import runpy

import cirq
import numpy as np
import pytest

EXAMPLE = runpy.run_path(str(pathlib.Path(__file__).parents[2] / "examples" / "quantinuum.py"))
HEAD = 'OPENQASM 2.0;\ninclude "x.inc";\nqreg q[2];\norder2 q[0], a[0];\nif (c==1) ZZ q[0], q[1];\n'
CHECK = "barrier q[0], a[0];\nh a[0];\nZZ q[0], a[0];\nmeasure q[0] -> c[0];\n"
BARRIER, FLIP = "barrier q[0],q[1];\n", "rx(1.0*pi) q[0];\n"


def published(experiment, bodies):
    """Each body ends with only qubit 0 flipped, and loses a share of its shots by its length."""
    qasm, raw, tallies = {}, {}, {}
    for length, body in bodies.items():
        lost = 10 + length
        qasm[f"{experiment}: ({length}, 0) [7]"] = HEAD + body + BARRIER + FLIP + BARRIER + CHECK
        raw[f"{experiment} ({length}, 0)"] = {"c": ["01"] * (2000 - lost) + ["10"] * lost}
        tallies[str(length)] = {"0": 2000 - lost}
    return {"qasm": qasm, "raw_data": raw, "survival": {"0, 1": tallies.get("0", tallies)}}


@pytest.mark.parametrize("axis", "xyz")
@pytest.mark.parametrize("turns", [0.5, 1.0, 3.5])
def test_gates_are_cirqs(axis, turns):
    program = f"{HEAD}r{axis}({turns}*pi) q[1];\nsleep(0.1) q[0];\nZZ q[0],q[1];\n{CHECK}"
    a, b = cirq.LineQubit.range(2)
    expected = cirq.Circuit(getattr(cirq, f"r{axis}")(turns * np.pi)(b), cirq.ZZ(a, b) ** 0.5)
    ours = EXAMPLE["gates_of"](program).to_tableau().to_unitary_matrix(endian="big")
    cirq.testing.assert_allclose_up_to_global_phase(ours, expected.unitary(), atol=1e-6)


def test_what_it_cannot_confirm_is_refused():
    with pytest.raises(ValueError, match="no gate that this script knows"):
        EXAMPLE["gates_of"]("rx(0.25*pi) q[0];")
    with pytest.raises(ValueError, match="does not survive as published"):
        list(EXAMPLE["sequences"]("SQ_RB", published("SQ_RB", {1: FLIP})))


def test_it_fits_a_folder_and_writes_counts_for_the_command(tmp_path, capsys):
    turn = "ry(0.5*pi) q[0];\nry(0.5*pi) q[1];\n" + BARRIER
    steps = {"TQ_RB": "ZZ q[0],q[1];\n" + BARRIER, "SQ_RB": turn}
    for name in EXAMPLE["EXPERIMENTS"]:
        bodies = {k: steps[name] * k for k in (4, 40)} if name in steps else {0: ""}
        (tmp_path / f"{name}.json").write_text(json.dumps(published(name, bodies)))
    EXAMPLE["main"](tmp_path, tmp_path / "counts.jsonl")
    assert "Two-qubit infidelity" in capsys.readouterr().out
    lines = [
        *map(json.loads, gzip.decompress((tmp_path / "counts.jsonl").read_bytes()).splitlines())
    ]
    assert [line["ideal"] for line in lines] == ["10"] * 5
    assert lines[0]["counts"] == {"10": 1986, "01": 14}

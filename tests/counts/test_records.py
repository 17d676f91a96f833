"""`fit_counts` on measurement records, and on circuits that measure in mid-circuit."""

import collections
import functools
import gzip
import warnings

import cirq
import memories
import numpy as np
import pytest
import stim
import stimcirq
from learned import cycle

import aces_cirq as aces
from aces_cirq._cli import main
from aces_cirq._data.counts import read_counts

TIED = aces.Model(tie=["qubits", "gates", "paulis", "bases"])
SMALL = memories.generated("repetition_code:memory", rounds=4)


def fit(circuits, counts, **options):
    with warnings.catch_warnings(action="ignore", category=aces.AcesWarning):
        return aces.fit_counts(circuits, counts, **options)


def sample(circuit, shots, errors=memories.even):
    return memories.with_noise(circuit, errors).compile_sampler(seed=1).sample(shots)


@functools.cache
def small():
    return sample(SMALL, 2000)


def estimates(circuit, counts, order="big"):
    return read_counts([circuit], [counts], ["Circuit 0"], "counts", aces.Model(), order).estimates


def as_text(records):
    return ["".join(map(str, row)) for row in records.astype(int)]


def test_each_estimate_is_the_parity_of_its_detectors():
    table = estimates(SMALL, small())
    events = SMALL.compile_m2d_converter().convert(measurements=small(), append_observables=False)
    for row in table.itertuples():
        odd = events[:, [int(name[1:]) for name in row.detectors.split()]].sum(axis=1) % 2
        assert row.eigenvalue == pytest.approx(1 - 2 * odd.mean())
    assert {f"D{k}" for k in range(10)} | {"D0 D1", "D0 D2"} <= set(table.detectors)
    assert "D0 D8" not in set(table.detectors)


@pytest.mark.parametrize("rounds", [4, 100])
def test_a_memory_gives_back_the_rates_that_it_determines(rounds):
    circuit = memories.generated("repetition_code:memory", distance=5, rounds=rounds)
    result = fit([circuit], [sample(circuit, 400_000 // rounds)], model=TIED)
    gates = result.gates.drop_duplicates(["gate", "context"]).set_index("gate")
    assert abs(gates.error_rate["CX"] - 0.004) < 3.5 * gates.std_error["CX"] < 0.2 * 0.004
    # No memory parts the wait for a measurement from the wait for its reset.
    assert gates[gates.context != ""].error_rate.isna().all()
    assert result.diagnostics.model_fits and len(result.estimates) < 1500
    assert any("were not twirled" in message for message in result.diagnostics.messages)


def test_a_memory_is_held_against_a_learned_model(tmp_path):
    (noise, learned), circuit = cycle(), memories.generated(rounds=4)
    errors = memories.table_of(noise.pauli_errors)

    def worse(gate, qubits, context=""):
        rates = errors(gate, qubits, context)
        return rates | {"record": 0.02} if (gate, qubits) == ("MCM", "q0_4") else rates

    fit([circuit], [sample(circuit, 40_000, worse)]).to_csv(tmp_path)
    seen = aces.load_result(tmp_path)
    ours, theirs = learned.predict(circuit), seen.predict(circuit)
    z = (ours.eigenvalue - theirs.eigenvalue) / np.hypot(ours.std_error, theirs.std_error)
    changed = ours.coordinates.str.startswith("0 4 ")
    assert z[changed].min() > 4 > z[~changed].abs().max()
    assert seen.diagnostics.model_fits
    assert not fit([circuit], [sample(circuit, 40_000, worse)], model=TIED).diagnostics.model_fits


def test_every_form_of_the_records_gives_the_same_estimates(tmp_path):
    records, expected = small(), estimates(SMALL, small()).eigenvalue
    for form in ("01", "b8"):
        path = tmp_path / f"shots.{form}"
        stim.write_shot_data_file(data=records, path=str(path), format=form, num_measurements=11)
        path.with_suffix(f".{form}.gz").write_bytes(gzip.compress(path.read_bytes()))
    (tmp_path / "windows.01").write_text("\r\n".join(as_text(records)), encoding="utf-8-sig")
    packed = np.packbits(records, axis=1, bitorder="little")
    counted = collections.Counter(as_text(records))
    for counts in [*tmp_path.iterdir(), packed, records.astype(int).tolist(), counted]:
        np.testing.assert_allclose(estimates(SMALL, counts).eigenvalue, expected)
    reverse = {bits[::-1]: times for bits, times in counted.items()}
    np.testing.assert_allclose(estimates(SMALL, reverse, "little").eigenvalue, expected)

    in_cirq = stimcirq.stim_circuit_to_cirq_circuit(SMALL)
    keys = {"0": [0], "1": [1], "2": [2, 4, 6], "3": [3, 5, 7], "8": [8], "9": [9], "10": [10]}
    result = cirq.ResultDict(records={key: records[:, own, None] for key, own in keys.items()})
    for counts in (records, result):
        np.testing.assert_allclose(estimates(in_cirq, counts).eigenvalue, expected)


def test_a_b8_file_may_begin_like_gzip(tmp_path):
    (path := tmp_path / "shots.b8").write_bytes(b"\x1f\x8b" + bytes(18))
    table = estimates("M " + " ".join(map(str, range(16))), path)
    assert list(table.eigenvalue[:6]) == [0.8] * 5 + [1]


def test_records_of_final_measurements_go_by_the_order_of_writing():
    table = estimates("X 0\nTICK\nM 1 0", np.array([[0, 1]] * 3 + [[1, 1]]))
    assert dict(zip(table.output_qubits, table.eigenvalue, strict=True)) == {"q0": 1, "q1": 0.5}


def test_a_circuit_with_no_detectors_is_given_the_usual_ones():
    circuit = memories.generated(rounds=4).flattened()
    bare = stim.Circuit("\n".join(str(op) for op in circuit if op.name[:3] not in ("DET", "OBS")))
    records = sample(circuit, 1000)
    found, declared = estimates(bare, records), estimates(circuit, records)
    bulk = declared[(declared.output == "") & (declared.input == "")]
    bulk = bulk[~bulk.detectors.str.contains(" ")]
    assert len(bulk) == 8 and set(bulk.records) <= set(found.records)


def test_feedback_sweep_bits_and_other_circuits_beside_a_memory():
    text = "CX sweep[0] 0\nTICK\nM 0\nDETECTOR rec[-1]\nCX rec[-1] 0\nTICK\nM 0\nDETECTOR rec[-1]"
    shots = np.array([[0, 0, 0]] * 45 + [[1, 0, 1]] * 50 + [[1, 1, 0]] * 5)
    result = fit([text, "X 0\nTICK\nM 0"], [shots, {"1": 99, "0": 1}])
    table = result.estimates.set_index("detectors")
    assert table.eigenvalue.to_dict() == {"D0": 0.9, "D1": 0.9, "": 0.98}
    assert table.circuit[""] == 1 and table.records["D1"] == "q0[0]"
    with pytest.raises(aces.DataError, match="followed by its 1 sweep bit"):
        fit([text], [shots[:, :2]])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.01", b"00000000000\n0000000000\n", "a.01, line 2 has 10 bits, but .* 11 records"),
        ("a.01", b"\n00000200000\n", "line 2 has '2', which is no 0 or 1"),
        ("a.01", b"", "holds no shot"),
        ("a.b8", bytes(3), "has 3 bytes, but a shot of 11 records takes 2"),
        ("a.b8", b"\0\0\0\x08", "has bits in shot 1 beyond the 11 records"),
        ("a.r8", b"\x0b", "is not called .01 or .b8"),
        (None, np.zeros((5, 10)), r"shape \(5, 10\), but .* needs \(shots, 11\)"),
        (None, np.full((5, 11), -1), "values other than 0 and 1"),
        (None, np.random.default_rng(0).integers(2, size=(999, 11)), "fire at random"),
        (None, {"0": 5}, "makes 11 measurements, but its bit strings have 1 character"),
        (None, "no such.b8", "does not exist"),
    ],
)
def test_bad_records_are_refused(tmp_path, name, content, message):
    if name:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(aces.DataError, match=message):
        aces.fit_counts([SMALL], [tmp_path / name if name else content])


def test_the_wrong_bit_order_and_openqasm_are_refused():
    circuit = memories.generated()
    with pytest.raises(aces.DataError, match="only in the other bit order"):
        estimates(circuit, collections.Counter(as_text(sample(circuit, 500))), "little")
    qasm = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[1];\ncreg c[2];\n'
    with pytest.raises(aces.DataError, match="not read from OpenQASM"):
        estimates(qasm + "measure q[0] -> c[0];\nmeasure q[0] -> c[1];", {"00": 1})


def test_the_command_fits_a_circuit_with_its_records(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    SMALL.to_file("memory.stim")
    stim.write_shot_data_file(data=small(), path="shots.b8", format="b8", num_measurements=11)
    assert main(["fit", "memory.stim", "--out", "seen"]) and "--records" in capsys.readouterr().err
    assert main(["fit", "memory.stim", "--records", "shots.b8", "--out", "seen"]) == 0
    saved = aces.load_result("seen")
    np.testing.assert_allclose(saved.estimates.eigenvalue, estimates(SMALL, small()).eigenvalue)
    assert saved.design.layout.name == "memory" and (tmp_path / "seen/report.html").exists()

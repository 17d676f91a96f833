"""Google's calibrations under every name, in memory and in files, sound and not."""

import gzip
import json
import math
import subprocess
import sys

import cirq
import cirq_google
import pytest
from google.protobuf import json_format
from learned import A, B, C, D, whole_device

import aces_cirq as aces
from aces_cirq._model.calibration_file import read_calibration

CZ, ONE_QUBIT = "cz_inferred_gate_error_pauli", "sq_rb_pauli_error"


def calibration(**changes):
    def each(rate):
        return {(qubit,): [rate] for qubit in (A, B, C)}

    metrics = {"zero_error": each(0.01), "one_error": each(0.03), ONE_QUBIT: each(0.002)}
    metrics[CZ] = {(A, B): [0.005], (C, A): [0.007]}
    for name, change in changes.items():
        metrics[name] = metrics.get(name, {}) | change if isinstance(change, dict) else change
    return cirq_google.Calibration(metrics=metrics)


def result():
    return whole_device()[1]


def rates(given, design=None):
    noise = aces.PauliNoise.from_calibration(design or result().design, given)
    return noise.gates.set_index(["gate", "qubits"]).error_rate


def compared(given):
    return aces.compare(given, result()).set_index(["gate", "qubits"])


def test_current_names_come_before_earlier_ones():
    given = calibration(
        single_qubit_p00_error={(A,): [0.2]},
        single_qubit_p11_error={(A,): [0.2]},
        single_qubit_rb_pauli_error_per_gate={(A,): [0.1]},
        two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle={(A, C): [0.1]},
    )
    expected = pytest.approx([0.02, 0.002, 0.007])
    assert list(rates(given)[[("M", "q0_0"), ("H", "q0_0"), ("CZ", "q0_0 q1_0")]]) == expected
    stated = compared(given).error_rate_a
    assert list(stated[[("PREP+M", "q0_0"), ("1Q", "q0_0"), ("CZ", "q0_0 q1_0")]]) == expected


def test_parallel_readout_comes_before_isolated_and_is_never_mixed_with_it():
    weber = dict(cirq_google.engine.load_median_device_calibration("weber"))
    design = aces.make_design(aces.load_layout("weber").subset(["q4_4", "q4_5"]), max_depth=1)
    first, second = ((qubit,) for qubit in design.layout.qubits)

    def mean(prefix, key):
        return (weber[f"{prefix}_p00_error"][key][0] + weber[f"{prefix}_p11_error"][key][0]) / 2

    weber["parallel_p11_error"] = weber["parallel_p11_error"] | {second: [math.nan]}
    expected = [mean("parallel", first), mean("single_qubit", second)]
    assert mean("single_qubit", first) != pytest.approx(expected[0])
    assert list(rates(weber, design)["M"]) == pytest.approx(expected)


def test_a_stated_uncertainty_counts_in_a_comparison():
    key = "CZ", "q0_0 q0_1"
    exact = compared(calibration()).loc[key]
    vague = compared(calibration(**{f"{CZ}_ERR": {(B, A): [0.05]}})).loc[key]
    assert (exact.status, vague.status) == ("worse", "no change")
    assert vague.std_error == pytest.approx(math.hypot(exact.std_error, 0.05))


@pytest.mark.parametrize("use", [rates, compared])
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({CZ: {(A, B): [35.0]}}, f"{CZ} of q0_0 q0_1 is 35.0.* 0.005 means 0.5%"),
        ({"one_error": {(B,): [1.5]}}, "one_error of q0_1 is 1.5"),
        ({"zero_error": {(B,): [-0.01]}}, "zero_error of q0_1 is -0.01"),
        ({ONE_QUBIT: {(A,): [math.inf]}}, "is inf"),
        ({ONE_QUBIT: {(A,): ["low"]}}, "is 'low'"),
        ({ONE_QUBIT: {(A,): [None]}}, "is None"),
        ({f"{ONE_QUBIT}_ERR": {(A,): [-1.0]}}, "_ERR of q0_0 is -1.0"),
        ({ONE_QUBIT: {("left",): [0.1]}}, r"target \('left',\)"),
        ({ONE_QUBIT: {(): [0.1]}}, "not a tuple of 1 qubit"),
        ({ONE_QUBIT: {A: [0.1]}}, "not a tuple of 1 qubit"),
        ({CZ: {(A, A): [0.1]}}, "not a tuple of 2 qubits"),
        ({CZ: [0.1]}, "is a list"),
    ],
)
def test_an_odd_value_or_target_is_named(use, changes, message):
    with pytest.raises(aces.DataError, match=message):
        use(calibration(**changes))


def test_a_bad_value_on_another_qubit_stops_nothing():
    given = calibration(**{ONE_QUBIT: {(D,): [35.0]}})
    assert rates(given).equals(rates(calibration()))
    with pytest.warns(aces.AcesWarning, match="not compared: sq_rb_pauli_error of q1_1 is 35.0"):
        assert math.isnan(compared(given).error_rate_a["1Q", "q1_1"])


@pytest.mark.parametrize("values", [[math.nan], []])
def test_a_value_that_was_not_measured_gets_no_verdict(values):
    given = calibration(**{CZ: {(A, B): values}})
    with pytest.raises(aces.DataError, match="for CZ on q0_0 q0_1"):
        rates(given)
    with pytest.warns(aces.AcesWarning, match="NaN.* for CZ q0_0 q0_1. These gates are not tested"):
        assert compared(given).status["CZ", "q0_0 q0_1"] == "not determined"
    with pytest.raises(aces.DataError, match="nothing can be compared"):
        compared({CZ: {(A, B): values}})


@pytest.mark.parametrize(
    "save",
    [
        lambda given: cirq.to_json(given).encode(),
        lambda given: gzip.compress(cirq.to_json(given).replace("\n", "\r\n").encode("utf-16")),
        lambda given: json_format.MessageToJson(given.to_proto()).encode("utf-8-sig"),
    ],
    ids=["cirq", "gzip from Windows", "protobuf"],
)
def test_a_file_as_people_save_it(tmp_path, save):
    (tmp_path / "c").write_bytes(save(calibration()))
    assert dict(read_calibration(tmp_path / "c")) == dict(calibration())


@pytest.mark.parametrize(
    ("metric", "message"),
    [
        ('{"name": "x", "values": [{"doubleVal": NaN}]}', "NaN or infinite"),
        ('{"name": "x", "value": 1, "targets": []}', "key 'value'. Did you mean 'values'"),
        ('{"name": "x", "values": [{"doubleVal": 1, "unit": "%"}]}', "unit"),
        ('{"name": "x", "values": [{"doubleVal": null}]}', "empty value"),
        ('{"name": "x", "values": [0.1]}', "not valid"),
        ('{"name": "x", "name": "y"}', "'name' stands twice"),
        ('{"name": "x",}', "Remove the comma"),
        ("{'name': 'x'}", "straight double quotes"),
        ("// Monday", "Remove the comment"),
        ('{"name": "x', "cut short|Correct it"),
    ],
)
def test_a_bad_line_is_named(tmp_path, metric, message):
    good = json.dumps({"name": "{t1}", "targets": ["0_0"], "values": [{"doubleVal": 20.0}]})
    text = f'{{"cirq_type": "Calibration",\n"metrics": {{"metrics": [\n{good},\n{metric}\n]}}}}'
    (tmp_path / "c.json").write_text(text)
    with pytest.raises(aces.DataError, match=f"c.json, line 4.*({message})"):
        read_calibration(tmp_path / "c.json")


def test_the_command_reads_a_gzipped_calibration_in_a_new_process(tmp_path):
    result().to_csv(tmp_path / "run")
    cirq.to_json_gzip(calibration(**{ONE_QUBIT: {(D,): [0.001]}}), tmp_path / "c.json.gz")
    words = [sys.executable, "-m", "aces_cirq", "compare", "c.json.gz", "run"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    assert "8 of 9 gates tested" in done.stdout

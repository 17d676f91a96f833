import dataclasses
import re

import numpy as np
import pandas as pd
import pytest
from report_cases import BAD_CZ, CASES, NOISY_COUPLER, RATES, case, changed, run

import aces_cirq as aces
from aces_cirq._display import advice, formatting


def flat(result):
    return " ".join(repr(result).split())


def test_it_gives_the_run_and_the_true_medians():
    text = flat(case("clean"))
    assert text.startswith("ACES result on grid_2x2: 4 qubits, 1,000,000 shots, SIMULATED data")
    for kind, key in [("CZ", "two_qubit"), ("one-qubit", "one_qubit"), ("readout", "readout")]:
        median = float(re.search(rf"{kind} ([\d.]+)% of", text)[1])
        assert median == pytest.approx(100 * RATES[key], rel=0.1)


def test_a_uniform_device_gets_no_advice():
    text = flat(case("clean"))
    assert "No gate stands out" in text and "The model fits the data" in text
    assert "led by" not in text
    assert "Crosstalk was not looked for" in text and "No significant" not in text


def test_it_names_what_was_planted():
    text = flat(case("planted"))
    assert re.search(rf"Start with CZ {BAD_CZ}\..*led by IZ \(7\d%\)\. 1 more stands out", text)
    assert re.search(r"readout of q0_2 [45]\.\d+% \+- ", text)
    assert re.search(rf"on 1 coupler\..*crosstalk on {NOISY_COUPLER} 0\.[23]\d+% \+- \S+ ZZ", text)
    assert re.search(r"ZZ all \d+ contexts", text)
    assert "CZ*IDLE q0_0 q0_1 q0_2" in flat(case("group")).partition("1 joint gate")[2]
    assert "Start with H q1. Its error is 3." in flat(case("previous"))
    assert "in the context 'after S'" in flat(case("previous"))


def test_trouble_is_said_plainly():
    assert "Check q0_2 first" in flat(case("dead"))
    assert "fits, with warnings" in flat(case("dead"))
    tied = flat(case("tied"))
    assert "does NOT fit" in tied and "not ranked" in tied and "Start with" not in tied
    assert all(message in tied for message in case("tied").diagnostics.messages)
    assert "Too few gates" in flat(case("one_qubit"))
    assert "Preparation was assumed perfect" in flat(case("cx"))


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"drifted": True, "drift_p_value": 1e-9}, "drifted during the run"),
        ({"drift_p_value": 0.4}, "No drift was seen"),
        ({"drift_p_value": np.nan}, "Drift was not tested"),
        ({"degrees_of_freedom": 0}, "could not be tested"),
    ],
)
def test_a_test_that_did_not_run_is_not_a_pass(changes, said):
    found = dataclasses.replace(case("clean").diagnostics, **changes)
    assert said in flat(changed(case("clean"), diagnostics=found))


@pytest.mark.parametrize(
    ("origin", "said"), [("measured", "measured data"), ("unknown", "data of unknown origin")]
)
def test_only_simulated_data_are_called_so(origin, said):
    text = repr(changed(case("clean"), metadata={"origin": origin, "shots": None}))
    assert text.splitlines()[0].endswith(f"4 qubits, {said}") and "SIMULATED" not in text


@pytest.mark.parametrize("name", CASES)
def test_it_is_short_ascii_with_no_nan(name):
    text = repr(case(name))
    assert text.isascii() and "\\x" not in text and not re.search(r"\b(nan|inf|None)%", text)
    assert len(text.splitlines()) < 45


def test_any_name_can_be_printed():
    result = run(aces.Layout(["q0"], two_qubit_gates=["CZ"], name="puce à 量子"), shots=10**5)
    assert repr(result).startswith(r"ACES result on puce \xe0 \u91cf\u5b50: 1 qubit,")


@pytest.mark.parametrize(
    ("raw", "error", "expected"),
    [
        ([8, 1, 1], 0.1, ("X",)),
        ([8, 1, 1], 2, None),
        ([4, 3, 3], 0.01, None),
        ([5, 1, 4.9], 0.1, ("X", "Z")),
        ([0.5, -3, -3], 0.4, None),
        ([np.nan] * 3, np.nan, None),
    ],
)
def test_a_dominant_error_needs_both_a_lead_and_error_bars(raw, error, expected):
    errors = pd.DataFrame({"pauli": list("XYZ"), "raw_probability": raw, "std_error": error})
    found = advice.dominant(errors.assign(probability=np.maximum(raw, 0), gauge_dependent=False))
    assert (found and found.paulis) == expected


def test_shot_noise_alone_makes_no_dominant_error_and_no_outlier():
    result = run("grid_4x4", shots=30_000)
    gates = [errors for _, errors in result.pauli_errors.groupby(["gate", "qubits"])]
    largest = [np.sort(errors.raw_probability)[-2:] for errors in gates if len(errors) > 1]
    assert sum(first > 2 * second for second, first in largest) > 10
    assert not any(map(advice.dominant, gates))
    assert not advice.ranked(result).stands_out.any()


def test_a_claimed_dominant_error_is_the_true_one():
    design = aces.make_design(aces.load_layout("grid_3x3"))
    noise = aces.PauliNoise.random(design, **RATES, prep=0.005, seed=3)
    result = aces.fit(design, aces.simulate(design, noise, shots=10**6, seed=3))
    truth, claims = noise.pauli_errors.groupby(["gate", "qubits"]), 0
    for key, errors in result.pauli_errors.groupby(["gate", "qubits"]):
        if found := advice.dominant(errors):
            largest = truth.get_group(key).nlargest(len(found.paulis), "probability")
            assert set(found.paulis) == set(largest.pauli)
            claims += 1
    assert claims > 10


@pytest.mark.parametrize(
    ("rate", "error", "text"),
    [
        (0.0141912, 0.000042, "1.4191% ± 0.0042%"),
        (0.02074, 0.003814, "2.07% ± 0.38%"),
        (0.01, 0.000999, "1.00% ± 0.10%"),
        (0.004, 0, "0.400%"),
        (0, 0, "0%"),
        (9.18e-8, 0, "0.00001%"),
        (np.nan, np.nan, "n/a"),
    ],
)
def test_digits_follow_the_error_bar(rate, error, text):
    assert formatting.with_error(rate, error) == text

import cirq
import cirq_google
import numpy as np
import pytest
import truth

import aces_cirq as aces


@pytest.fixture(scope="module")
def design():
    return aces.make_design(aces.load_layout("line_3"), max_depth=4)


def rate(noise, gate, qubits):
    return noise.gates.query("gate == @gate and qubits == @qubits").error_rate.item()


def test_rates_are_totals_and_flips(design):
    noise = aces.PauliNoise.depolarizing(
        design, one_qubit=0.003, two_qubit=0.015, readout=0.02, prep=0.01
    )
    expected = dict.fromkeys([*truth.CLASSES, "IDLE"], 0.003) | {
        "CZ": 0.015,
        "M": 0.02,
        "PREP": 0.01,
    }
    np.testing.assert_allclose(noise.gates.error_rate, noise.gates.gate.map(expected))
    eigenvalues = dict.fromkeys([*truth.CLASSES, "IDLE"], 0.996) | {
        "CZ": 0.984,
        "M": 0.96,
        "PREP": 0.98,
    }
    np.testing.assert_allclose(
        noise.eigenvalues.eigenvalue, noise.eigenvalues.gate.map(eigenvalues)
    )


def test_random_noise_is_the_papers():
    design = aces.make_design(aces.load_layout("line_300"), max_depth=1)
    noise = aces.PauliNoise.random(design, **truth.TYPICAL, seed=1)
    factors = noise.gates.query("gate == 'CZ'").error_rate / 0.006
    assert 0.5 <= factors.min() < 0.55 and 1.95 < factors.max() <= 2
    errors = noise.pauli_errors.query("gate == 'CZ'").probability.to_numpy().reshape(-1, 15)
    # A share of the uniform simplex is Beta(1, 14).
    assert (errors / errors.sum(axis=1, keepdims=True)).std() == pytest.approx(
        (14 / 3600) ** 0.5, rel=0.08
    )
    assert noise.gates.equals(aces.PauliNoise.random(design, **truth.TYPICAL, seed=1).gates)


def test_calibration_rates_land_on_their_own_qubits():
    calibration = cirq_google.engine.load_median_device_calibration("willow_pink")
    design = aces.make_design(aces.load_layout("willow_105"), max_depth=1)
    noise = aces.PauliNoise.from_calibration(design, calibration)
    a, b = cirq.GridQubit(4, 5), cirq.GridQubit(4, 6)
    cz = calibration["two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle"][a, b][0]
    assert rate(noise, "CZ", "q4_5 q4_6") == pytest.approx(cz)
    one = calibration["single_qubit_rb_pauli_error_per_gate"][b,][0]
    assert rate(noise, "H", "q4_6") == pytest.approx(one)
    flips = [calibration[f"single_qubit_{p}_error"][a,][0] for p in ("p00", "p11")]
    assert rate(noise, "M", "q4_5") == pytest.approx(np.mean(flips))
    with pytest.raises(aces.DataError, match="no sq_rb_pauli_error or single_qubit_rb.* q0_0"):
        aces.PauliNoise.from_calibration(
            aces.make_design(aces.load_layout("grid_2x2")), calibration
        )


def test_planted_errors_follow_the_order_of_the_qubits_given(design):
    clean = aces.PauliNoise.depolarizing(design, one_qubit=0, two_qubit=0, readout=0)
    noise = clean.with_errors("CZ", ["q2", cirq.LineQubit(1)], {"XZ": 0.01})
    errors = noise.pauli_errors.query("probability > 1e-12")
    assert errors[["gate", "qubits", "pauli"]].values.tolist() == [["CZ", "q1 q2", "ZX"]]
    assert errors.probability.item() == pytest.approx(0.01)
    assert clean.gates.error_rate.max() == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("cz", "q0 q1", {"ZZ": 0.1}), "Did you mean 'CZ'"),
        (("CZ", "q0 q2", {"ZZ": 0.1}), "no CZ on q0 q2"),
        (("CZ", "q0 q7", {"ZZ": 0.1}), "q7 is not a qubit"),
        (("CZ", "q0 q1", {"Z": 0.1}), "not an error on 2 qubits"),
        (("CZ", "q0 q1", {"ZZ": -0.1}), "Give a probability"),
        (("CZ", "q0 q1", {"ZZ": 0.6}), "below 0.5"),
        (("H*H", "q0 q1", {"ZZ": 0.1}), "has the group"),
    ],
)
def test_bad_planting(design, arguments, cause):
    with pytest.raises(aces.AcesError, match=cause):
        aces.PauliNoise.depolarizing(design, **truth.TYPICAL).with_errors(*arguments)


@pytest.mark.parametrize("value", [-0.1, 2, float("nan"), "0.1"])
def test_bad_rates(design, value):
    with pytest.raises(aces.DesignError, match="two_qubit=.*0.005 means 0.5%"):
        aces.PauliNoise.depolarizing(design, one_qubit=0, two_qubit=value, readout=0)


def test_noise_that_lacks_a_gate_names_it(design):
    noise = aces.PauliNoise.depolarizing(design, **truth.TYPICAL)
    with pytest.raises(aces.DesignError, match="says nothing of .* q3"):
        aces.simulate(aces.make_design(aces.load_layout("line_4")), noise, shots=10**5)

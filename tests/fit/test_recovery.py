"""The fit gives back the noise that was put in, with honest error bars."""

import cirq
import numpy as np
import pandas as pd
import pytest
import truth

import aces_cirq as aces

METHODS = ["ols", "wls", "gls"]


@pytest.fixture(scope="module")
def run():
    design = aces.make_design(aces.load_layout("grid_4x5"))
    noise = aces.PauliNoise.random(design, **truth.TYPICAL, seed=1)
    return design, noise, aces.simulate(design, noise, shots=4 * 10**6, seed=1)


@pytest.mark.parametrize("seed", range(6))
def test_exact_eigenvalues_give_back_asymmetric_noise(seed):
    layout = truth.irregular_layout(np.random.default_rng(seed))
    design = aces.make_design(layout, twirl=["merged", "dressed"][seed % 2], max_depth=6)
    noise = aces.PauliNoise.random(design, **truth.TYPICAL, seed=seed)
    result = aces.fit(
        design, truth.exact_estimates(design, noise), method=METHODS[seed % 3], prep="ideal"
    )
    errors = truth.errors_with_truth(result, noise)
    assert len(errors) == len(noise.pauli_errors.query("gate != 'PREP'"))
    np.testing.assert_allclose(errors.probability, errors.true, rtol=0, atol=1e-12)
    np.testing.assert_allclose(
        result.eigenvalues.eigenvalue,
        noise.eigenvalues.query("gate != 'PREP'").eigenvalue,
        rtol=0,
        atol=1e-12,
    )
    for (gate, qubits), part in result.eigenvalues.query("gate != 'M'").groupby(["gate", "qubits"]):
        expected = truth.probabilities(dict(zip(part.pauli, part.eigenvalue, strict=True)))
        found = errors[(errors.gate == gate) & (errors.qubits == qubits)]
        assert dict(zip(found.pauli, found.raw_probability, strict=True)) == pytest.approx(expected)


@pytest.mark.parametrize("prep", ["fit", "ideal"])
@pytest.mark.parametrize("method", METHODS)
def test_error_bars_are_honest(run, method, prep):
    design, noise, estimates = run
    result = aces.fit(design, estimates, method=method, prep=prep)
    errors = truth.errors_with_truth(result, noise).query("gate not in ['M', 'PREP']")
    truth.assert_standard_normal(errors.z)
    if (method, prep) != ("ols", "ideal"):  # The paper's truncation biases totals.
        truth.assert_standard_normal(
            truth.gates_with_truth(result, noise).query("gate not in ['M', 'PREP']").z
        )
    assert result.diagnostics.model_fits
    assert result.diagnostics.chi_squared == pytest.approx(
        result.diagnostics.degrees_of_freedom, rel=0.07
    )


def test_gls_beats_wls_which_beats_ols(run):
    design, noise, estimates = run
    results = [aces.fit(design, estimates, method=m, prep="ideal") for m in METHODS]
    stated = [truth.rms(result.eigenvalues.std_error) for result in results]
    assert stated[0] > stated[1] > 1.05 * stated[2]
    missed = [
        truth.rms(truth.errors_with_truth(r, noise).eval("raw_probability - true")) for r in results
    ]
    assert min(missed[:2]) > missed[2]


def test_ols_is_the_papers_truncated_estimator():
    design = aces.make_design(aces.load_layout("line_3"), max_depth=1)
    noise = aces.PauliNoise.random(design, **truth.TYPICAL, seed=2)
    estimates = truth.exact_estimates(design, noise, shots=2000)
    estimates["eigenvalue"] = (
        np.random.default_rng(0).binomial(2000, (1 + estimates.eigenvalue) / 2) / 1000 - 1
    )
    x = np.linalg.lstsq(design.matrix.toarray(), -np.log(estimates.eigenvalue))[0]
    result = aces.fit(design, estimates, method="ols", prep="ideal")
    np.testing.assert_allclose(result.eigenvalues.eigenvalue, np.exp(-x), atol=1e-12)
    own = design.parameters.eval("gate == 'CZ' and qubits == 'q0 q1'")
    assert (x[own] < 0).any()
    raw = truth.probabilities(
        dict(zip(design.parameters.pauli[own], np.exp(-np.maximum(x[own], 0)), strict=True))
    )
    whole, shift = np.array([*raw.values(), 1 - sum(raw.values())]), 0
    for _ in range(200):
        shift += (np.maximum(whole - shift, 0).sum() - 1) / 16
    found = result.pauli_errors.query("gate == 'CZ' and qubits == 'q0 q1'").probability
    np.testing.assert_allclose(found, np.maximum(whole - shift, 0)[:-1], atol=1e-7)


def test_tables_keep_their_contract(run):
    design, noise, _ = run
    result = aces.fit(design, aces.simulate(design, noise, shots=200_000, seed=2))
    contract = {
        "gates": "gate qubits context error_rate std_error average_infidelity",
        "pauli_errors": "gate qubits context pauli probability std_error raw_probability",
        "eigenvalues": "gate qubits context pauli eigenvalue std_error gauge_dependent",
        "correlations": "qubits context rate std_error p_value significant",
    }
    for name, columns in contract.items():
        assert list(getattr(result, name).columns[: len(columns.split())]) == columns.split()
    errors, gates = result.pauli_errors, result.gates.set_index(truth.GATE)
    assert (errors.probability >= 0).all() and (errors.raw_probability < 0).any()
    sums = errors.groupby(truth.GATE, sort=False)[["probability", "raw_probability"]].sum()
    np.testing.assert_allclose(sums.probability, gates.error_rate, atol=1e-15)
    np.testing.assert_allclose(sums.raw_probability.clip(0), gates.error_rate, atol=1e-15)
    assert set(result.gates.gate) == {*truth.CLASSES, "IDLE", "CZ", "M", "PREP"}

    cz = errors.query("gate == 'CZ' and qubits == 'q0_0 q0_1'")
    channel = cirq.asymmetric_depolarize(
        error_probabilities=dict(zip(cz.pauli, cz.probability, strict=True))
    )
    average = (4 * cirq.entanglement_fidelity(channel) + 1) / 5
    assert gates.average_infidelity["CZ", "q0_0 q0_1", ""] == pytest.approx(1 - average)
    readout = result.eigenvalues.query("gate == 'M' and pauli == 'Z'").eigenvalue
    np.testing.assert_allclose(gates.error_rate["M"], (1 - readout) / 2)


def test_row_order_plays_no_part(run):
    design, _, estimates = run
    shuffled = estimates.sample(frac=1, random_state=0)
    shuffled.attrs.clear()
    expected, found = aces.fit(design, estimates), aces.fit(design, shuffled)
    pd.testing.assert_frame_equal(found.pauli_errors, expected.pauli_errors)
    assert (found.residuals.eigenvalue.to_numpy() == shuffled.eigenvalue.to_numpy()).all()
    assert expected.metadata["origin"] == found.metadata["origin"] == "simulated"
    assert aces.fit(design, shuffled.drop(columns="origin")).metadata["origin"] == "unknown"


@pytest.mark.parametrize("extra", [["shots"], ["std_error"], ["setting", "std_error"]])
def test_estimates_made_elsewhere(run, extra):
    design, noise, estimates = run
    result = aces.fit(design, estimates[["circuit", "input", "input_qubits", "eigenvalue", *extra]])
    gates = truth.gates_with_truth(result, noise).query("gate == 'CZ'")
    assert (gates.error_rate / gates.true - 1).abs().max() < 0.03


def test_a_noiseless_device_has_no_errors():
    design = aces.make_design(aces.load_layout("line_3"))
    noise = aces.PauliNoise.depolarizing(design, one_qubit=0, two_qubit=0, readout=0)
    result = aces.fit(design, aces.simulate(design, noise, shots=10**5, seed=0))
    assert (result.gates.error_rate < 1e-12).all()
    assert result.gates.query("gate != 'PREP'").std_error.between(1e-9, 1e-2).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("layout", "shots", "seeds"), [("grid_4x4", 10**5, 12), ("grid_4x4", 10**7, 6)]
)
def test_intervals_of_totals_cover_the_truth(layout, shots, seeds):
    design, z = aces.make_design(aces.load_layout(layout)), []
    for seed in range(seeds):
        noise = aces.PauliNoise.random(design, **truth.TYPICAL, prep=0.005, seed=seed)
        result = aces.fit(design, aces.simulate(design, noise, shots=shots, seed=seed))
        z += list(truth.gates_with_truth(result, noise).query("gate not in ['M', 'PREP']").z)
    assert 0.92 <= np.mean(np.abs(z) < 1.96) <= 0.98
    assert abs(np.mean(z)) < 0.15


def test_a_gates_only_deep_rows_count_even_with_few_shots():
    layout = aces.load_layout("line_60")
    circuits = [cirq.Circuit([cirq.Moment(cirq.I.on_each(layout.qubits))] * k) for k in (0, 250)]
    inputs = [pauli(q) for q in layout.qubits for pauli in (cirq.X, cirq.Y, cirq.Z)]
    design = aces.Design.from_circuits(layout, [*circuits, circuits[1][:1]], [inputs] * 3)
    noise = aces.PauliNoise.depolarizing(design, one_qubit=0.00075, two_qubit=0, readout=0.02)
    with pytest.warns(aces.AcesWarning, match="rows have decayed"):
        result = aces.fit(design, aces.simulate(design, noise, shots=9 * 38, seed=0))
    gates = truth.gates_with_truth(result, noise).query("gate == 'I'")
    # Without its deep rows a gate's error bar is near 0.03.
    assert (gates.std_error < 0.001).mean() > 0.85
    assert gates.z.abs().max() < 4

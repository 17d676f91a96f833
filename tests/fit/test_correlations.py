"""Each variant of the model finds its planted noise, where the plain model fails and says where."""

import numpy as np
import pytest
import truth

import aces_cirq as aces


def sampled(layout, model, plant, shots=4 * 10**6, **options):
    design = aces.make_design(aces.load_layout(layout), model=model, **options)
    noise = plant(aces.PauliNoise.depolarizing(design, **truth.TYPICAL, prep=0.004), design)
    estimates = aces.simulate(design, noise, shots=shots, seed=1)
    result = aces.fit(design, estimates)
    assert result.diagnostics.model_fits
    truth.assert_standard_normal(truth.gates_with_truth(result, noise).z, slack=0.15)
    return result, estimates


def assert_plain_model_blames(result, estimates, qubits):
    with pytest.warns(aces.AcesWarning, match="does not describe the data") as caught:
        plain = aces.fit(result.design.with_model(aces.Model()), estimates)
    assert not plain.diagnostics.model_fits
    worst = str(caught[0].message).split("worst on ")[1].split(",")[0].split(".")[0].split()
    assert set(worst) & set(qubits.split())
    blamed = plain.gates[plain.gates.fit_p_value < 1e-6]
    assert (
        blamed.qubits.map(lambda text: bool(set(text.split()) & set(qubits.split()))).mean() > 0.7
    )


@pytest.mark.parametrize(
    ("gate", "qubits", "errors", "shots"),
    [
        ("H*H", "q1 q2", {"ZZ": 0.003}, 4 * 10**6),
        ("H*H", "q1 q2", {"XI": 0.002}, 4 * 10**6),
        ("CZ*IDLE", "q0 q1 q2", {"IZZ": 0.003}, 10**7),
        ("CZ*CZ", "q0 q1 q2 q3", {"IZZI": 0.002, "XYZX": 0.001}, 2 * 10**7),
        ("M*M", "q1 q2", {"XX": 0.005}, 4 * 10**6),
    ],
)
def test_groups(gate, qubits, errors, shots):
    model = aces.Model(groups=[qubits.split()])
    result, estimates = sampled(
        "line_5", model, lambda n, _: n.with_errors(gate, qubits, errors), shots
    )
    found = result.correlations[result.correlations.significant]
    assert found[["gate", "qubits"]].values.tolist() == [[gate, qubits]]
    assert found.rate.item() == pytest.approx(sum(errors.values()), abs=4 * found.std_error.item())
    assert found.std_error.item() < 0.2 * sum(errors.values())
    assert_plain_model_blames(result, estimates, qubits)


def contexts(design, gate, qubits):
    return design.parameters.query("gate == @gate and qubits == @qubits").context.unique()


def test_layers():
    def plant(noise, design):
        return noise.with_errors(
            "IDLE", "q0_0", {"Z": 0.002}, context=contexts(design, "IDLE", "q0_0")[1]
        )

    result, estimates = sampled("grid_3x3", aces.Model("layer"), plant)
    (found,) = result.context_dependence.query("significant").itertuples()
    assert (found.gate, found.qubits) == ("IDLE", "q0_0")
    assert found.worst_context == contexts(result.design, "IDLE", "q0_0")[1]
    assert found.worst_rate - found.best_rate == pytest.approx(0.002, rel=0.1)
    assert_plain_model_blames(result, estimates, "q0_0")


def test_previous_gate():
    def plant(noise, _):
        return noise.with_errors("H", "q2", {"X": 0.004}, context="after S")

    result, estimates = sampled("line_4", aces.Model("previous"), plant, 2 * 10**7)
    (found,) = result.context_dependence.query("significant").itertuples()
    assert (found.gate, found.qubits, found.worst_context) == ("H", "q2", "after S")
    assert_plain_model_blames(result, estimates, "q2")


def test_context_tests_are_calibrated_when_nothing_depends_on_context():
    result, _ = sampled("line_12", aces.Model("previous"), lambda noise, _: noise)
    p_values = result.context_dependence.p_value
    assert len(p_values) > 80 and not result.context_dependence.significant.any()
    assert 0.05 < (p_values < 0.25).mean() < 0.4


@pytest.mark.parametrize("twirl", ["merged", "dressed"])
def test_crosstalk(twirl):
    planted = {}

    def plant(noise, design):
        layers = [c for c in contexts(design, "CROSSTALK", "q1_1 q1_2") if "CZ" in c]
        planted["q1_1 q1_2", layers[0]] = "ZZ", 0.002
        planted["q0_0 q0_1", "layer 1 (H)"] = "XZ", 0.001
        planted["q2_0 q2_1", "readout"] = "XX", 0.004
        for (qubits, context), (pauli, rate) in planted.items():
            noise = noise.with_errors("CROSSTALK", qubits, {pauli: rate}, context=context)
        return noise

    result, estimates = sampled("grid_3x3", aces.Model(crosstalk=True), plant, twirl=twirl)
    assert result.correlations.significant.tolist()[:4] == [True, True, True, False]
    for line in result.correlations[:3].itertuples():
        pauli, rate = planted[line.qubits, line.context]
        assert line.pauli == pauli
        assert line.rate == pytest.approx(rate, abs=4 * line.std_error)
    empty = result.correlations[3:]
    truth.assert_standard_normal(empty.rate / empty.std_error, slack=0.15)
    assert_plain_model_blames(result, estimates, "q1_1 q1_2 q0_0 q0_1 q2_0 q2_1")


def test_empty_crosstalk_terms_cost_the_gates_nothing():
    result, estimates = sampled("grid_3x3", aces.Model(crosstalk=True), lambda noise, _: noise)
    assert not result.correlations.significant.any()
    plain = aces.fit(result.design.with_model(aces.Model()), estimates)
    np.testing.assert_allclose(result.gates.std_error, plain.gates.std_error, rtol=1e-6)


def test_a_model_that_the_design_cannot_resolve_is_named():
    design = aces.make_design(aces.load_layout("line_4"))
    estimates = aces.simulate(
        design, aces.PauliNoise.depolarizing(design, **truth.TYPICAL), shots=10**5, seed=0
    )
    with pytest.raises(aces.DesignError, match="cannot learn .*CROSSTALK q"):
        aces.fit(design.with_model(aces.Model(crosstalk=True)), estimates)
    with pytest.raises(aces.DesignError, match=r"cannot learn .*H\*H q0 q3"):
        aces.fit(design.with_model(aces.Model(groups=[("q0", "q3")])), estimates)


@pytest.mark.parametrize("gates", [["CZ"], ["CX"], ["CZ", "ISWAP"]])
@pytest.mark.parametrize(
    "tie", [["qubits"], ["gates"], ["paulis"], ["bases"], ["qubits", "gates", "paulis", "bases"]]
)
def test_ties_recover_even_noise_in_spite_of_preparation_error(gates, tie):
    layout = aces.Layout(["q0", "q1", "q2"], two_qubit_gates=gates)
    design = aces.make_design(layout, model=aces.Model(tie=tie), max_depth=4)
    noise = aces.PauliNoise.depolarizing(design, **truth.TYPICAL, prep=0.01)
    gates = truth.gates_with_truth(aces.fit(design, truth.exact_estimates(design, noise)), noise)
    assert len(gates) == len(noise.gates)
    np.testing.assert_allclose(gates.error_rate, gates.true, atol=1e-6)


def test_nested_models_are_compared_on_the_same_data():
    design = aces.make_design(aces.load_layout("grid_2x3"))
    noise = aces.PauliNoise.depolarizing(design, **truth.TYPICAL, prep=0.004)
    noise = noise.with_errors(
        "CZ", "q0_0 q0_1", dict.fromkeys(truth.probabilities({"ZZ": 1}), 1e-4)
    )
    estimates = aces.simulate(design, noise, shots=10**6, seed=3)
    models = [aces.Model(), aces.Model(tie="paulis"), aces.Model(tie=["paulis", "qubits"])]
    table = aces.compare_models(design, estimates, models)
    assert table.aic.idxmin() == table.bic.idxmin() == 1
    assert np.isnan(table.p_value[0]) and table.p_value[1] > 0.001 and table.p_value[2] < 1e-10
    gap = table.parameters[0] - table.parameters[1]
    assert table.likelihood_ratio[1] == pytest.approx(gap, abs=4 * np.sqrt(2 * gap))
    apart = aces.compare_models(
        design, estimates, [aces.Model(tie="qubits"), aces.Model(tie="paulis")]
    )
    assert apart.p_value.isna().all()
    with pytest.raises(aces.DesignError, match="two or more"):
        aces.compare_models(design, estimates, models[:1])

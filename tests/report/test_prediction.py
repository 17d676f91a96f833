import cirq
import numpy as np
import pytest
import stim
from learned import (
    MODELS,
    RATES,
    ROUND,
    A,
    B,
    C,
    D,
    measure,
    planted,
    quiet_fit,
    whole_device,
    without_qubit,
)

import aces_cirq as aces
from aces_cirq import load_result

INPUTS = [cirq.X(A), cirq.Y(B), cirq.Z(A) * cirq.X(C), cirq.Y(A) * cirq.Z(B) * cirq.X(D)]
PAIR = stim.Circuit("H 0\nSQRT_X 1\nTICK\nCZ 0 1\nTICK\nS_DAG 0\nY 1\nTICK")
LINE = cirq.LineQubit.range(2)
PAIR_INPUTS = [cirq.DensePauliString(p).on(*LINE) for p in ("XI", "IY", "ZZ", "YX", "XZ")]


def pair_result(seed, shots):
    design = aces.make_design(aces.load_layout("line_2"), max_depth=16)
    noise = aces.PauliNoise.depolarizing(design, **RATES).with_errors("CZ", LINE, {"XI": 0.02})
    return measure(design, noise, seed, shots)


def sample_pair(pauli, repeats, shots):
    """Returns the output and its mean in plain Stim, under the noise of `pair_result`."""
    one = f"DEPOLARIZE1({RATES['one_qubit']}) 0 1"
    text = (
        f"{one}\nH 0\nSQRT_X 1\nDEPOLARIZE2({RATES['two_qubit']}) 0 1\nX_ERROR(0.02) 0\nCZ 0 1\n"
        f"{one}\nS_DAG 0\nY 1"
    )
    before = stim.PauliString("".join(str(pauli.get(q, "I")) for q in LINE))
    after = before.after(PAIR * repeats)
    circuit = stim.Circuit("\n".join(f"R{'ZXYZ'[before[q]]} {q}" for q in (0, 1)))
    circuit.append("DEPOLARIZE1", [0, 1], 1.5 * RATES["prep"])
    circuit += stim.Circuit(text) * repeats
    for q in after.pauli_indices():
        circuit.append(f"M{'_XYZ'[after[q]]}", [q], RATES["readout"])
    return after, 1 - 2 * (circuit.compile_sampler(seed=1).sample(shots).sum(axis=1) % 2).mean()


def test_predictions_agree_with_plain_stim_sampling():
    result, shots, signs = pair_result(1, 4_000_000), 1_000_000, set()
    for repeats in (1, 4, 7):
        table = result.predict(PAIR * repeats, PAIR_INPUTS)
        assert not table.gauge_dependent.any()
        for pauli, row in zip(PAIR_INPUTS, table.itertuples(), strict=True):
            after, mean = sample_pair(pauli, repeats, shots)
            assert (row.sign, row.output) == (after.sign, str(after)[1:].replace("_", ""))
            assert row.output_qubits == " ".join(f"q{q}" for q in after.pauli_indices())
            assert row.std_error < 0.005
            assert abs(row.sign * row.eigenvalue - mean) < 4 * np.hypot(row.std_error, shots**-0.5)
            signs.add(row.sign)
    assert signs == {-1, 1}


def test_error_bars_match_the_scatter_between_runs():
    tables = [pair_result(seed, 200_000).predict(PAIR * 3, PAIR_INPUTS) for seed in range(25)]
    values, errors = (np.array([t[name] for t in tables]) for name in ("eigenvalue", "std_error"))
    ratio = np.sqrt((values.var(axis=0, ddof=1) / (errors**2).mean(axis=0)).mean())
    assert abs(ratio - 1) < 3.5 / np.sqrt(2 * 24 * len(PAIR_INPUTS))


@pytest.mark.parametrize("kind", MODELS)
def test_every_model_predicts_a_circuit_that_it_did_not_run(kind):
    noise, result = planted(kind)
    circuit = ROUND[:4]
    run = aces.Design.from_circuits(result.design.layout, [circuit], [INPUTS])
    seen = aces.simulate(run, noise, shots=2_000_000, seed=5).drop_duplicates("input_qubits")
    both = result.predict(circuit, INPUTS).merge(seen, on=["input", "output", "output_qubits"])
    assert len(both) == len(INPUTS)
    z = (both.eigenvalue_x - both.eigenvalue_y) / np.hypot(both.std_error_x, both.std_error_y)
    assert z.abs().max() < 4


def test_without_spam_only_a_closed_orbit_is_free_of_the_gauge():
    _, result = whole_device()
    table = result.predict(cirq.Circuit(cirq.CZ(A, B)), [cirq.X(A), cirq.Z(B)], spam=False)
    assert table.gauge_dependent.tolist() == [True, False]
    listed = result.eigenvalues.query("gate == 'CZ' and qubits == 'q0_0 q0_1'").set_index("pauli")
    columns = ["eigenvalue", "std_error"]
    np.testing.assert_allclose(table[columns], listed.loc[["XI", "IZ"], columns], rtol=1e-6)


def test_a_tied_model_that_measures_preparation_has_no_gauge():
    layout = whole_device()[1].design.layout
    design = aces.make_design(layout, model=aces.Model(tie="paulis"), max_depth=8)
    result = measure(design, aces.PauliNoise.depolarizing(design, **RATES))
    assert not result.predict(cirq.Circuit(cirq.CZ(A, B)), cirq.X(A)).gauge_dependent.any()


def test_a_model_that_does_not_fit_is_pointed_out():
    _, result = whole_device()
    tied = quiet_fit(result.design.with_model(aces.Model(tie="qubits")), result.estimates)
    with pytest.warns(aces.AcesWarning, match="does not describe its data"):
        tied.predict(cirq.Circuit(cirq.H(A)), cirq.X(A))
    with pytest.warns(aces.AcesWarning, match="The model of b does not describe its data"):
        aces.compare(result, tied)


def test_the_moment_that_a_merged_twirl_adds_is_counted():
    _, result = whole_device()
    gate, eye = cirq.Moment(cirq.CZ(A, B)), cirq.Moment(cirq.I.on_each(A, B, C))
    short, full = (result.predict(cirq.Circuit(gate, *m, gate), cirq.X(A)) for m in ([], [eye]))
    assert short.equals(full)


def test_a_loaded_result_predicts_the_same(tmp_path):
    _, result = planted("crosstalk")
    result.to_csv(tmp_path)
    assert load_result(tmp_path).predict(ROUND, INPUTS).equals(result.predict(ROUND, INPUTS))


def test_what_was_not_learned_is_never_left_out_in_silence():
    other = cirq.Circuit(cirq.Moment(cirq.H(A), cirq.H(D)))
    with pytest.raises(aces.DesignError, match="has not learned CZ q0_1 q1_1"):
        planted("plain")[1].predict(cirq.Circuit(cirq.CZ(B, D)), [cirq.X(B)])
    with pytest.raises(aces.DesignError, match=r"has not learned H q0_0 \[layer"):
        planted("layer")[1].predict(other, [cirq.X(A)])
    with pytest.raises(aces.DesignError, match="CROSSTALK q0_1 q1_1 .* crosstalk in other"):
        planted("crosstalk")[1].predict(other, [cirq.X(D)])
    with pytest.warns(aces.AcesWarning, match="CROSSTALK q0_0 q0_1 .* assumes none"):
        planted("crosstalk")[1].predict(other, [cirq.X(A)])


def test_a_group_that_never_ran_together_is_pointed_out():
    design = aces.make_design(aces.load_layout("grid_1x2"), model=aces.Model(groups=[(A, B)]))
    result = measure(design, aces.PauliNoise.depolarizing(design, **RATES), shots=500_000)
    with pytest.warns(aces.AcesWarning, match=r"H\*S q0_0 q0_1.* no correlation"):
        result.predict(cirq.Circuit(cirq.H(A), cirq.S(B)), [cirq.X(A) * cirq.X(B)])


def test_a_dead_qubit_costs_only_the_inputs_that_reach_it():
    result = without_qubit(whole_device()[1], "q1_0")
    with pytest.warns(aces.AcesWarning, match="1 of 2 inputs get no prediction.*q1_0"):
        table = result.predict(cirq.Circuit(cirq.H.on_each(A, C)), [cirq.X(A), cirq.X(C)])
    assert table.eigenvalue.isna().tolist() == table.std_error.isna().tolist() == [False, True]


@pytest.mark.parametrize(
    ("circuit", "inputs", "message"),
    [
        (cirq.Circuit(cirq.T(A)), [cirq.X(A)], "not a Clifford"),
        (cirq.Circuit(cirq.H(A)), [], "inputs is empty"),
        (cirq.Circuit(cirq.H(A)), "XZ", "must be a cirq.PauliString"),
        (cirq.Circuit(cirq.H(A)), [cirq.X(D)], "not in the layout"),
        ("H 0", [cirq.X(A)], "Give a cirq.Circuit"),
    ],
)
def test_bad_input_is_explained(circuit, inputs, message):
    with pytest.raises(aces.AcesError, match=message):
        whole_device()[1].predict(circuit, inputs)

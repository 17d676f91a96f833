import cirq
import numpy as np
import pandas as pd
import pytest
import truth

import aces_cirq as aces


@pytest.fixture(scope="module")
def run():
    design = aces.make_design(aces.load_layout("grid_2x3"))
    noise = aces.PauliNoise.random(design, **truth.TYPICAL, seed=1)
    return design, noise, aces.simulate(design, noise, shots=10**6, seed=1)


@pytest.mark.parametrize("method", ["ols", "wls", "gls"])
def test_a_dead_qubit_costs_only_its_own_gates(run, method):
    design, noise, estimates = run
    dead = estimates.output_qubits.str.contains("q0_1")
    coins = 2 * np.random.default_rng(0).binomial(estimates.shots, 0.5) / estimates.shots - 1
    broken = estimates.assign(eigenvalue=estimates.eigenvalue.where(~dead, coins)).drop(
        columns="std_error"
    )
    with pytest.warns(aces.AcesWarning) as caught:
        result = aces.fit(design, broken, method=method)
    said = " ".join(str(each.message) for each in caught)
    assert f"{dead.sum():,} of {len(dead):,} rows" in said and "I q0_1" in said
    assert f"{(broken.eigenvalue <= 0).sum():,} of them at zero or below" in said
    for table, column in [(result.gates, "error_rate"), (result.pauli_errors, "probability")]:
        own = table.qubits.str.contains("q0_1")
        assert (table[column].isna() == own).all() and (table.std_error.isna() == own).all()
    # A CZ keeps the Z of its live qubit on that qubit, so that one eigenvalue is still measured.
    table = result.eigenvalues.merge(noise.eigenvalues, on=[*truth.GATE, "pauli"])
    spared = table.pauli == table.qubits.map(
        {"q0_0 q0_1": "ZI", "q0_1 q0_2": "IZ", "q0_1 q1_1": "IZ"}
    )
    own = table.qubits.str.contains("q0_1") & ~spared
    assert (table.eigenvalue_x.isna() == own).all() and (table.std_error.isna() == own).all()
    assert ((table.eigenvalue_x - table.eigenvalue_y).abs() < 4 * table.std_error)[spared].all()
    truth.assert_standard_normal(
        truth.gates_with_truth(result, noise).query("gate != 'PREP'").z.dropna()
    )
    assert result.diagnostics.model_fits


def test_a_bad_gate_is_still_measured_by_its_shallow_circuits(run):
    design, noise, _ = run
    noise = noise.with_errors("CZ", "q0_0 q0_1", {"XI": 0.05, "IY": 0.05, "ZZ": 0.05})
    with pytest.warns(aces.AcesWarning, match="rows have decayed"):
        result = aces.fit(design, aces.simulate(design, noise, shots=10**6, seed=2))
    truth.assert_standard_normal(truth.gates_with_truth(result, noise).query("gate != 'PREP'").z)


def test_missing_rows_cost_only_the_gates_that_need_them(run):
    design, _, estimates = run
    rows = design.to_frame().query("gate == 'CZ' and qubits == 'q1_1 q1_2' and pauli == 'XY'")
    key = ["circuit", "input", "input_qubits"]
    kept = estimates[~estimates.set_index(key).index.isin(rows.set_index(key).index)]
    with pytest.warns(aces.AcesWarning, match="do not determine 1 gate, .*CZ q1_1 q1_2"):
        gates = aces.fit(design, kept).gates
    assert gates[gates.error_rate.isna()][["gate", "qubits"]].values.tolist() == [
        ["CZ", "q1_1 q1_2"]
    ]


def test_a_design_short_of_rank_names_the_gates_it_cannot_learn():
    a, b = cirq.LineQubit.range(2)
    inputs = [cirq.DensePauliString(label).on(a, b) for label in truth.probabilities({"ZZ": 1})]
    circuits = [
        cirq.Circuit(),
        cirq.Circuit(cirq.H(a), cirq.H(b)),
        cirq.Circuit([cirq.CZ(a, b)] * 2),
    ]
    design = aces.Design.from_circuits(
        aces.load_layout("line_2"), circuits, [inputs] * 3, twirl="dressed"
    )
    estimates = aces.simulate(
        design, aces.PauliNoise.depolarizing(design, **truth.TYPICAL), shots=10**5
    )
    with pytest.raises(aces.DesignError, match=r"cannot learn 1 of its gates: CZ q0 q1\. "):
        aces.fit(design, estimates)


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        ("eigenvalue", np.nan, "empty or NaN"),
        ("eigenvalue", 1.2, "from -1 to 1"),
        ("eigenvalue", "high", "eigenvalue is high"),
        ("shots", 0, "shots is 0"),
        ("std_error", -0.1, "std_error is -0.1"),
        ("circuit", 999, "design that they were measured with"),
        ("circuit", 0.5, "not a whole number"),
        ("input", "W", "does not fit"),
        ("input", "XX", "does not fit"),
        ("input", "I", "not in this design"),
        ("input_qubits", "q9_9", "not a qubit of grid_2x3"),
        ("output_qubits", "q0_0", "has another output"),
    ],
)
def test_a_bad_row_is_named(run, column, value, cause):
    broken = run[2].astype({column: object})
    broken.loc[3, column] = value
    with pytest.raises(aces.DataError, match=f"row 3: .*{cause}"):
        aces.fit(run[0], broken)


@pytest.mark.parametrize("dropped", [[], ["setting"]])
def test_duplicates_are_named(run, dropped):
    table = run[2].drop(columns=dropped)
    with pytest.raises(aces.DataError, match=f"row {len(table)}: .* is a duplicate"):
        aces.fit(run[0], pd.concat([table, table[5:6]], ignore_index=True))


def test_estimates_of_a_design_that_differs_only_in_depth_are_refused(run):
    with pytest.raises(aces.DataError, match="is not this design's"):
        aces.fit(aces.make_design(run[0].layout, max_depth=128), run[2])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t: t.rename(columns={"eigenvalue": "eigenvalues"}), "Did you mean 'eigenvalues'"),
        (lambda t: t.drop(columns=["shots", "std_error"]), "shots or std_error"),
        (lambda t: t[:0], "no rows"),
        (lambda t: "estimates.csv", "read_estimates"),
        (lambda t: t.assign(eigenvalue=0.0), "Every estimate has decayed"),
    ],
)
def test_bad_tables(run, change, cause):
    with pytest.raises(aces.DataError, match=cause):
        aces.fit(run[0], change(run[2]))


@pytest.mark.parametrize("options", [{"method": "glss"}, {"prep": True}])
def test_bad_options_are_refused_before_any_shot(run, options):
    with pytest.raises(aces.DesignError, match="Use one of"):
        aces.fit(run[0], run[2], **options)
    with pytest.raises(aces.DesignError, match="Use one of"):
        aces.characterize(None, run[0].layout, shots=10**6, **options)

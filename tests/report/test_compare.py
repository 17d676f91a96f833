import copy
import dataclasses
import functools

import cirq
import cirq_google
import numpy as np
import pytest
from learned import RATES, ROUND, A, B, C, D, measure, quiet_fit, whole_device, without_qubit

import aces_cirq as aces
from aces_cirq import compare
from aces_cirq._cli.output import changes as printed

CZ = "two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle"


def run(seed, qubits=(A, B, C), errors=(), prep="fit", rates=RATES, **options):
    layout = aces.Layout(qubits, two_qubit_gates=["CZ"])
    design = aces.make_design(layout, max_depth=16, **options)
    noise = aces.PauliNoise.depolarizing(design, **rates)
    for error in errors:
        noise = noise.with_errors(*error)
    return measure(design, noise, seed, 1_000_000, prep=prep)


base = functools.cache(lambda: run(0))


def changes(table):
    return table.loc[table.significant, ["gate", "qubits", "status"]].to_numpy().tolist()


def test_changed_gates_are_found_sized_and_listed_first():
    later = run(1, errors=[("CZ", [A, C], {"ZZ": 0.01}), ("H", [B], {"Y": 0.004})])
    table = compare(base(), later)
    assert (
        changes(table[:2])
        == changes(table)
        == [["CZ", "q0_0 q1_0", "worse"], ["H", "q0_1", "worse"]]
    )
    assert (
        abs(table.change[:2] - [0.01 * (1 - 0.02 * 16 / 15), 0.004]) < 4 * table.std_error[:2]
    ).all()
    assert [status for *_, status in changes(compare(later, base()))] == ["better"] * 2
    assert (table.gate != "PREP+M").sum() == len(later.gates)
    assert set(table.status[2:]) == {"no change"}


def test_an_unchanged_device_gives_honest_p_values():
    tables = [compare(run(2 * k), run(2 * k + 1)) for k in range(1, 9)]
    assert sum(table.significant.any() for table in tables) <= 1
    z = np.concatenate([(t.change / t.std_error)[~t.gate.isin(["M", "PREP"])] for t in tables])
    assert abs(z.std() - 1) < 4 / np.sqrt(2 * len(z))
    assert not compare(base(), base()).significant.any()


def test_other_qubits_and_dead_ones_are_listed_without_a_test():
    other = without_qubit(run(1, qubits=(A, B, D)), "q0_1")
    table = compare(base(), other)
    status = table[table.gate == "H"].set_index("qubits").status.to_dict()
    assert status == {
        "q0_0": "no change",
        "q0_1": "not determined",
        "q1_0": "only in a",
        "q1_1": "only in b",
    }
    assert table.p_value.isna().equals(table.status != "no change")
    with pytest.warns(aces.AcesWarning, match="no gate in common"):
        compare(base(), run(1, qubits=(D,)))


def test_layers_are_matched_by_their_gates_and_not_their_numbers():
    first, second = cirq.Moment(cirq.H(A), cirq.H(B)), cirq.Moment(cirq.H(A), cirq.I(B))
    results = []
    for seed, moments in enumerate([(first, second), (second, first)]):
        design = aces.make_design(
            aces.load_layout("grid_1x2"), model=aces.Model("layer"), circuit=cirq.Circuit(moments)
        )
        noise = aces.PauliNoise.depolarizing(design, **RATES)
        bad = noise.gates.query("gate == 'H' and qubits == 'q0_1'").context.item()
        results.append(measure(design, noise.with_errors("H", [A], {"Y": 0.01}, context=bad), seed))
    table = compare(*results)
    assert set(table.status) == {"no change"}
    rows = table.query("gate == 'H' and qubits == 'q0_0'").sort_values("context")
    np.testing.assert_allclose(rows.error_rate_b, [0.014, 0.004], atol=4 * rows.std_error.max())


def test_a_gate_with_no_context_in_common_is_compared_by_its_mean():
    later = run(1, errors=[("CZ", [A, B], {"ZZ": 0.01})], model=aces.Model("layer"))
    table = compare(base(), later)
    assert changes(table) == [["CZ", "q0_0 q0_1", "worse"]]
    assert table.context[0] == "mean"
    assert not table.status.str.startswith("only").any()


def test_new_crosstalk_is_a_change_and_empty_terms_are_left_out():
    options = {"qubits": (A, B, C, D), "model": aces.Model(crosstalk=True), "circuit": ROUND}
    later = run(1, errors=[("CROSSTALK", [B, D], {"ZZ": 0.01})], **options)
    table = compare(run(0, **options), later).query("gate == 'CROSSTALK'")
    assert set(table.qubits[table.significant]) == {"q0_1 q1_1"}
    assert (table.status == "worse").sum() > len(ROUND)
    assert len(table) < len(later.correlations) / 2


def test_another_prep_mode_is_no_change_of_readout():
    table = compare(base(), run(1, prep="ideal"))
    assert not table.significant.any()
    rows = table[table.gate == "PREP+M"]
    assert len(rows) == 3
    assert (abs(rows.error_rate_a - (0.03 - 2 * 0.02 * 0.01)) < 4 * rows.std_error).all()
    worse = quiet_fit(
        base().design, run(1, errors=[("M", [B], {"X": 0.02})]).estimates, prep="ideal"
    )
    assert changes(compare(base(), worse)) == [["PREP+M", "q0_1", "worse"]]


def test_readout_that_the_gauge_leaves_open_is_compared_with_preparation():
    options = {"qubits": (A, B), "circuit": cirq.Circuit(cirq.I(A), cirq.H(B))}
    table = compare(run(0, **options), run(1, errors=[("M", [A], {"X": 0.005})], **options))
    assert changes(table) == [["PREP+M", "q0_0", "worse"]]
    assert abs(table.change[0] - 0.005 * (1 - 2 * 0.03)) < 4 * table.std_error[0]


def test_the_pauli_moment_of_a_dressed_twirl_is_no_change():
    rates = RATES | {"two_qubit": RATES["two_qubit"] + 2 * RATES["one_qubit"]}
    dressed = run(1, rates=rates, errors=[("CZ", [A, C], {"ZZ": 0.02})], twirl="dressed")
    for pair, status in [((base(), dressed), "worse"), ((dressed, base()), "better")]:
        with pytest.warns(aces.AcesWarning, match="counts the twirl's Pauli moment"):
            assert changes(compare(*pair)) == [["CZ", "q0_0 q1_0", status]]


def test_a_run_against_googles_calibration():
    calibration = cirq_google.engine.load_median_device_calibration("willow_pink")
    a, b, c = cirq.GridQubit.rect(1, 3, top=4, left=4)
    design = aces.make_design(aces.load_layout("willow_105").subset([a, b, c]))
    noise = aces.PauliNoise.from_calibration(design, calibration)
    result = measure(design, noise.with_errors("CZ", [b, c], {"ZZ": 0.003}))
    table = compare(calibration, result)
    assert changes(table) == [["CZ", "q4_5 q4_6", "worse"]]
    assert changes(compare(result, calibration)) == [["CZ", "q4_5 q4_6", "better"]]
    assert (table.status == "no change").sum() == 7
    assert (table.status == "only in a").sum() == 2 * 102 + 180


def test_a_negligible_difference_from_a_calibration_is_not_significant():
    rate, error = base().gates.query("gate == 'CZ'")[["error_rate", "std_error"]].iloc[0]
    assert 0.09 * rate > 5 * error
    for factor, significant in [(1.09, False), (1.3, True)]:
        calibration = cirq_google.Calibration(metrics={CZ: {(B, A): [factor * rate]}})
        assert compare(base(), calibration).significant.any() == significant


@pytest.mark.parametrize("gate", ["CZ", "CX", "ISWAP"])
def test_a_run_equals_its_own_calibration(gate):
    _, result = whole_device(gate)
    with pytest.warns(aces.AcesWarning):
        table = compare(result, result.to_calibration())
    np.testing.assert_allclose(table.change, np.zeros(8), atol=1e-12)


def test_the_verdict_says_how_many_gates_were_tested():
    gates = len(base().gates)
    assert printed(compare(base(), base())) == (
        f"No gate changed significantly ({gates} of {gates} gates tested)."
    )
    part = compare(base(), without_qubit(run(1), "q1_0"))
    tested = (part.status == "no change").sum()
    assert 0 < tested < len(part)
    assert printed(part).startswith(f"Only {tested} of {len(part)} gates could be tested")
    with pytest.warns(aces.AcesWarning, match="no gate in common"):
        assert printed(compare(base(), run(1, qubits=(D,)))).startswith("Nothing was compared")


def test_a_gate_with_no_error_bar_is_not_tested():
    vague = copy.deepcopy(base())
    vague.gates.loc[vague.gates.gate == "CZ", "std_error"] = np.inf
    assert set(compare(base(), vague).query("gate == 'CZ'").status) == {"not determined"}
    vague.gates["std_error"] = np.nan
    with pytest.warns(aces.AcesWarning, match="No gate could be tested"):
        table = compare(base(), vague)
    assert set(table.status) == {"not determined"}
    assert printed(table).startswith("Nothing was compared")


@pytest.mark.parametrize(
    ("verdict", "message"), [(None, "fit of b could not be tested"), (False, "model of b does not")]
)
def test_a_side_whose_fit_is_in_doubt_is_named(verdict, message):
    doubtful = copy.copy(base())
    vars(doubtful)["diagnostics"] = dataclasses.replace(base().diagnostics, model_fits=verdict)
    with pytest.warns(aces.AcesWarning, match=message):
        compare(base(), doubtful)


def test_bad_arguments_are_explained():
    empty = cirq_google.Calibration(metrics={"single_qubit_idle_t1_micros": {(A,): [20.0]}})
    for pair, message in [
        ((base(), "results"), "load_result"),
        ((empty, empty), "Give two results"),
        ((base(), empty), "none of the metrics"),
    ]:
        with pytest.raises(aces.DataError, match=message):
            compare(*pair)

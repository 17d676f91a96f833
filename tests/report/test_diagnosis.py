"""The worklist, the maps and bars of causes, and changed causes, on made-up tables
and on the tests' own device.
"""

import dataclasses

import cirq
import numpy as np
import pandas as pd
import pytest
import transmons
from report_cases import BAD_CZ, CASES, NOISY_COUPLER, RATES, case, changed, new_axes, run, words

import aces_cirq as aces
from aces_cirq._cli.output import changes as printed
from aces_cirq._display import page
from aces_cirq._fit.causes.columns import typed

A, B, C = "q0_0 q0_1", "q0_1 q1_1", "q1_0 q1_1"
USUAL = {"coherent": 0.0002, "leakage": 0.0002, "relaxation": 0.0006, "other": 0.003}


def diagnosed(causes=(), angles=(), error=2e-5, usual=USUAL, readout=()):
    """A 2x2 result whose CZs have the `usual` causes, apart from some {(qubits, cause): rate}.

    A rate may be a pair, with its standard error. Totals are the sums of the causes.
    """
    result, causes, rows = case("clean"), dict(causes), []
    for qubits in result.gates.query("gate == 'CZ'").qubits:
        for cause in USUAL:
            rate, own = np.append(causes.get((qubits, cause), usual.get(cause, np.nan)), error)[:2]
            row = {"qubits": qubits, "cause": cause, "rate": rate, "std_error": own}
            if cause == "leakage" and rate > 10 * own:
                row |= {"leaking_qubit": qubits.split()[1]}
                row |= {"return_rate": 0.01, "return_std_error": 0.001}
            rows.append(row | {"note": "It needs more settings" * bool(np.isnan(rate))})
    table = typed("causes", pd.DataFrame(rows).assign(gate="CZ"))
    totals = result.gates.qubits.map(table.groupby("qubits").rate.sum())
    gates = result.gates.assign(error_rate=totals.fillna(result.gates.error_rate))
    rows = [
        {"qubits": qubits, "angle": angle, "value": dict(angles).get((qubits, angle), 0)}
        for qubits in table.qubits.unique()
        for angle in ("swap", "swap_quadrature", "phase", "z_first", "z_second")
    ]
    turns = typed("angles", pd.DataFrame(rows).assign(gate="CZ", std_error=0.001))
    bits = pd.DataFrame(readout, columns=["qubits", "zero_error", "one_error"])
    bits = typed("readout", bits.assign(zero_std_error=1e-4, one_std_error=1e-4))
    return changed(result, causes=table, angles=turns, gates=gates, readout=bits)


def test_with_totals_alone_it_lists_what_was_planted_and_names_no_cause():
    work = case("planted").worklist
    assert work[["gate", "qubits"]].to_numpy().tolist() == [
        ["CZ", BAD_CZ],
        ["M", "q0_2"],
        ["CROSSTALK", NOISY_COUPLER],
    ]
    assert list(work.cause) == ["", "", "crosstalk"]
    cz = work.iloc[0]
    assert cz.quantity == "IZ" and "Z on q1_2" in cz.finding and "raw shots" in cz.note
    assert abs(work.removable - [0.012, 0.04, 0.003]).le(5 * work.removable_std_error).all()


def test_every_gate_that_stands_out_is_listed_however_many():
    layout = aces.load_layout("grid_5x5")
    pairs = [" ".join(f"q{q.row}_{q.col}" for q in pair) for pair in layout.couplers][::3]
    planted = [("CZ", pair, {"XX": 0.01 + 0.002 * k}) for k, pair in enumerate(pairs)]
    planted += [(gate, "q2_2", {"X": 0.005 + 0.005 * (gate == "S")}) for gate in ("H", "S")]
    result = run(layout, *planted)
    work = result.worklist
    assert len(pairs) == 14 and list(work.qubits) == [*pairs[::-1], "q2_2"]
    assert work.gate.iloc[-1] == "S" and "The same goes for its H." in work.note.iloc[-1]
    source = page.render(result)
    listing = source[source.index("Worklist") : source.index("<h3>Worst gates")]
    assert all(f"<td>{pair}</td>" in listing for pair in pairs)


@pytest.mark.parametrize("name", CASES)
def test_every_model_gives_a_worklist_of_the_same_columns(name):
    work = case(name).worklist
    assert work.dtypes.equals(case("planted").worklist.dtypes)
    assert (work.finding != "").all() and not work.duplicated(["gate", "qubits"]).any()
    assert work.empty == (name in ("clean", "one_qubit", "iswap", "ring", "tied", "group"))


def test_gates_with_no_number_come_first():
    work = case("dead").worklist
    assert work.qubits.str.contains("q0_2").all() and work.error_rate.isna().all()
    assert work.finding.str.startswith("No number").all() and work.removable.isna().all()


def test_the_file_is_saved_and_follows_the_tables(tmp_path):
    result = diagnosed({(B, "leakage"): 0.006})
    result.to_csv(tmp_path)
    saved = pd.read_csv(tmp_path / "worklist.csv")
    assert saved[["qubits", "cause", "removable"]].to_numpy().tolist() == [[B, "leakage", 0.006]]
    (tmp_path / "worklist.csv").write_text("done")
    pd.testing.assert_frame_equal(aces.load_result(tmp_path).worklist, result.worklist)


def test_each_cause_is_put_in_words_with_its_number():
    result = diagnosed(
        {(A, "coherent"): 0.008, (A, "leakage"): 0.001, (B, "leakage"): 0.002},
        {(A, "phase"): -0.2, (A, "swap"): 0.045, (A, "z_first"): 0.01},
    )
    phase, leak = result.worklist.itertuples()
    assert (phase.qubits, phase.cause, phase.quantity) == (A, "coherent", "phase")
    assert (phase.value, phase.removable, phase.also) == (-0.2, 0.008, "leakage 0.100%")
    assert (
        "conditional phase is off by -200.0 ± 1.0 mrad and the swap angle by 45.0" in phase.finding
    )
    assert "Z phase" not in phase.finding
    assert f"alone would remove {100 * (0.055**2 + 0.05**2):.3f}%" in phase.finding
    # Its total is under twice the median, which is how leakage passed unseen.
    assert (leak.qubits, leak.cause, leak.removable) == (B, "leakage", 0.002) and leak.ratio < 2
    assert "q1_1 leaks in 0.2000%" in leak.finding and "about 100 of them" in leak.finding
    text = " ".join(repr(result).split())
    assert f"Start with CZ {A}" in text and "led by coherent error. 1 more stands out" in text
    assert "-200.0 +- 1.0 mrad" in text and "leaked qubit" in text and text.isascii()

    (decay,) = diagnosed({(C, "relaxation"): 0.0084}).worklist.itertuples()
    assert decay.cause == "relaxation" and decay.removable == pytest.approx(0.0084 - 0.0006)
    duration = result.design.layout.durations_ns.two_qubit
    assert f"T1 of {duration / 0.0084 / 1000:.1f} µs" in decay.finding


@pytest.mark.parametrize(("unexplained", "first"), [(0.02, B), (0.04, A)])
def test_it_starts_with_a_gate_that_can_be_retuned_unless_another_is_far_worse(unexplained, first):
    result = diagnosed({(A, "other"): unexplained, (B, "leakage"): 0.01})
    assert list(result.worklist.qubits) == [A, B]
    text = " ".join(repr(result).split())
    assert f"Start with CZ {first}" in text and ("with a known cause" in text) == (first == B)


def test_a_chip_that_is_mistuned_all_over_has_work_to_do():
    work = diagnosed(usual=USUAL | {"coherent": 0.006}).worklist
    assert list(work.cause) == ["coherent"] * 4 and (work.ratio == 1).all()
    assert set(work.quantity) == {"coherent"} and "no one angle" in work.finding[0]


def test_a_cause_that_is_not_significant_is_never_named():
    unsure = {(A, "coherent"): (0.008, 0.004), (A, "leakage"): 0.0009}
    (row,) = diagnosed(unsure, {(A, "phase"): 0.002}).worklist.itertuples()
    assert (row.cause, row.quantity, row.also) == ("", "error_rate", "leakage 0.0900%")
    assert "take more shots" in row.note and "oherent" not in row.finding

    rng, pairs = np.random.default_rng(0), diagnosed().causes.qubits.unique()
    for _ in range(20):
        noise = {(p, c): rng.normal(0, 0.001) for p in pairs for c in ("coherent", "leakage")}
        work = diagnosed(noise | {(A, "other"): 0.03}, error=0.001).worklist
        assert (work.cause[0], work.also[0]) == ("other", "") and set(work.cause) <= {"other", ""}


def test_what_was_not_measured_is_not_ruled_out():
    result = diagnosed({(A, "other"): 0.012}, usual=USUAL | {"coherent": np.nan})
    (row,) = result.worklist.itertuples()
    assert "is not leakage or relaxation." in row.finding
    assert row.note == "No coherent rate. It needs more settings."
    with pytest.raises(aces.DataError, match="It needs more settings"):
        result.plot_heatmap(quantity="coherent")
    assert "so in other: coherent" in words(result.plot_causes(ax=new_axes()))


@pytest.mark.parametrize(
    ("errors", "cause", "quantity"),
    [
        ((0.01, 0.09), "lopsided", "one_error"),
        ((0.09, 0.01), "lopsided", "zero_error"),
        ((0.048, 0.052), "", "error_rate"),
    ],
)
def test_bad_readout_says_which_bit(errors, cause, quantity):
    readout = diagnosed(readout=[("q0_2", *errors)]).readout
    row = changed(case("planted"), readout=readout).worklist.set_index("gate").loc["M"]
    assert (row.cause, row.quantity) == (cause, quantity)
    assert f"a 1 is misread in {100 * errors[1]:.3f}%" in row.finding


def value_at(ax, x, y):
    (shapes,) = [each for each in ax.collections if each.get_array() is not None]
    (k,) = [k for k, path in enumerate(shapes.get_paths()) if path.contains_point((x, y))]
    return shapes.get_array()[k], shapes.get_clim()


def test_maps_put_leakage_and_signed_angles_on_their_couplers():
    result = diagnosed(
        {(B, "leakage"): 0.002}, {(C, "phase"): -0.2}, 3e-5, readout=[("q1_0", 0.01, 0.03)]
    )
    ax = result.plot_heatmap(quantity="leakage", ax=new_axes())
    assert value_at(ax, 1, 0.5)[0] == pytest.approx(0.2) and "CZ leakage (%)" in words(ax)
    ((x, y),) = ax.collections[-1].get_offsets()
    assert x == 1 and 0.5 < y < 1  # By q1_1, which leaks.
    ax = result.plot_heatmap("cz", quantity="phase", ax=new_axes())
    assert value_at(ax, 0.5, 1) == (-200, (-200, 200)) and "CZ phase (mrad)" in words(ax)
    ax = result.plot_heatmap(quantity="one_error", ax=new_axes())
    assert value_at(ax, 0, 1)[0] == pytest.approx(3)
    with pytest.raises(aces.DataError, match="Did you mean 'swap'"):
        result.plot_heatmap(quantity="swpa")
    with pytest.raises(aces.DataError, match="no number for the swap of H"):
        result.plot_heatmap("H", quantity="swap")


def test_without_raw_shots_a_plot_of_causes_says_what_it_needs():
    result = case("clean")
    for draw in (result.plot_causes, lambda: result.plot_heatmap(quantity="leakage")):
        with pytest.raises(aces.DataError, match="raw shots.*load_run"):
            draw()
    with pytest.raises(aces.DataError, match=r"Model\(coherent=True\)"):
        result.plot_heatmap(quantity="swap")


def test_bars_lie_end_to_end_with_the_worst_gate_on_top():
    ax = diagnosed({(B, "leakage"): 0.006, (B, "coherent"): -0.0001}).plot_causes(ax=new_axes())
    assert ax.get_yticklabels()[0].get_text() == f"CZ {B}" and ax.yaxis_inverted()
    worst = {bars.get_label(): bars[0] for bars in ax.containers if bars.get_label() in USUAL}
    found = [(bar.get_x(), bar.get_width()) for bar in worst.values()]
    np.testing.assert_allclose(found, [(0, -0.01), (0, 0.6), (0.6, 0.06), (0.66, 0.3)])
    assert list(worst) == list(USUAL)


def test_a_cause_that_is_mostly_noise_gets_no_bar_of_its_own():
    noisy = {(B, "relaxation"): (-0.004, 0.003), (B, "other"): (0.012, 0.003)}
    ax = diagnosed(noisy).plot_causes(ax=new_axes())
    widths = {bars.get_label(): bars[0].get_width() for bars in ax.containers[: len(USUAL)]}
    assert widths == pytest.approx(
        {"coherent": 0.02, "leakage": 0.02, "relaxation": 0, "other": 0.8}
    )
    assert "so in other: relaxation" in words(ax)


def test_the_report_shows_the_diagnosis_with_its_blanks_and_its_assumption():
    result = diagnosed({(B, "leakage"): 0.006}, usual=USUAL | {"relaxation": np.nan})
    source = page.render(result)
    for title in ["Causes of CZ error", "CZ leakage (%)", "CZ swap (mrad)", "Idle error (%)"]:
        assert f'alt="{title}"' in source
    assumed = source[source.index('<section id="gauge">') : source.index('<section id="maps">')]
    assert "leaked qubit" in assumed and "leaked qubit" not in case("clean")._repr_html_()
    assert "relaxation (CZ: 4).</strong> It needs more settings." in source
    assert "q1_1 leaks in" in source and "q1_1 leaks in" in result._repr_html_()


def test_compare_names_the_cause_and_the_angle_that_changed():
    before = diagnosed({(C, "coherent"): 0.002}, {(C, "phase"): 0.1})
    after = diagnosed(
        {(A, "coherent"): 0.003, (B, "leakage"): 0.002, (C, "coherent"): 0.002},
        {(A, "swap"): 0.075, (C, "phase"): -0.1},
    )
    table = aces.compare(before, after)
    assert table[["qubits", "status", "cause", "angle"]][:4].to_numpy().tolist()[:3] == [
        [A, "worse", "coherent", "swap"],
        [B, "worse", "leakage", ""],
        [C, "no change", "", "phase"],
    ]
    assert list(table.cause_change[:2]) == pytest.approx([0.0028, 0.0018])
    assert table.cause_std_error[0] == pytest.approx(2e-5 * 2**0.5)
    assert table.angle_change[2] == -0.2 and (table[["cause", "angle"]][3:] == "").all(axis=None)
    text = printed(table)
    assert (
        "worse   coherent +0.280%, swap +75.0 mrad" in text and f"CZ {C}  phase -200 mrad" in text
    )


def test_a_cause_that_one_run_did_not_measure_is_no_change():
    coarse = {"leakage": 0.0002, "relaxation": 0.0006, "other": 0.006}
    before = diagnosed(usual=coarse)
    after = diagnosed({(A, "coherent"): 0.006}, usual=USUAL | {"coherent": 0.003})
    named = aces.compare(before, after).query("cause != ''")
    assert named[["qubits", "cause"]].to_numpy().tolist() == [[A, "other"]]
    assert named.cause_change.item() == pytest.approx(0.003)


def test_a_changed_gate_with_no_cause_says_why():
    unsure = diagnosed({(A, "coherent"): (0.004, 0.003), (A, "leakage"): 0.0004})
    first = aces.compare(diagnosed(), unsure).iloc[0]
    assert (first.status, first.cause, first.note) == ("worse", "", "No one cause changed clearly.")
    usual = USUAL | {"other": RATES["two_qubit"] - 0.001}
    first = aces.compare(case("clean"), diagnosed({(A, "leakage"): 0.004}, usual=usual)).iloc[0]
    assert (first.qubits, first.cause) == (A, "") and "not measured in both" in first.note


def test_compare_says_which_bit_is_misread_more():
    before = diagnosed(readout=[("q0_0", 0.005, 0.015)])
    after = diagnosed(readout=[("q0_0", 0.005, 0.035)])
    first = aces.compare(before, after).iloc[0]
    assert (first.gate, first.qubits, first.cause) == ("M", "q0_0", "one_error")


def test_a_qubit_that_waits_for_a_measurement_is_compared_with_its_like():
    design = aces.make_design(aces.load_layout("grid_2x3"), model=aces.Model(mid_circuit=True))
    noise = aces.PauliNoise.depolarizing(design, **RATES)
    for qubit in design.layout.qubits:
        error = 0.06 if qubit == design.layout.qubits[1] else 0.01
        noise = noise.with_errors("IDLE", [qubit], {"Z": error}, context="during MCM")
    result = aces.fit(design, aces.simulate(design, noise, shots=10**6, seed=1))
    work = result.worklist
    assert work[["gate", "qubits", "context"]].to_numpy().tolist() == [
        ["IDLE", "q0_1", "during MCM"]
    ]
    assert "Led by Z" in work.finding[0] and "idle during measurement" in repr(result)
    source = page.render(result)
    for title in ["Idle error", "Idle error during measurement", "Mid-circuit measurement error"]:
        assert f'alt="{title} (%)"' in source
    prose = source.replace("<td>during MCM</td>", "")  # Tables keep the names of the CSV files.
    assert "in the context &#x27;during measurement" in prose and "during MCM" not in prose
    for plot in (result.plot_pauli_errors, result.plot_decay):
        assert "during measurement" in words(
            plot("IDLE", "q0_1", context="during MCM", ax=new_axes())
        )


def test_a_bad_fit_is_noted_on_its_own_gate_with_the_leakage_behind_it():
    result = diagnosed({(A, "coherent"): 0.008, (B, "leakage"): 0.007})
    gates = result.gates.assign(fit_p_value=np.where(result.gates.qubits == B, 1e-9, 0.5))
    result = changed(result, gates=gates)
    notes = result.worklist.set_index("qubits").note
    assert notes[A] == "" and "fits badly, as that of a gate which leaks" in notes[B]
    assert "was found in 1 of the 1 gate with a bad fit" in " ".join(repr(result).split())


def test_it_finds_what_was_done_to_the_tests_own_device():
    a, b, c, d = qubits = cirq.GridQubit.rect(2, 2)
    layout, model = aces.load_layout("grid_2x2"), aces.Model(coherent=True)
    sound = transmons.flawed(qubits, angles=0.1, leakage=2e-4)
    errors = dict(sound.two_qubit)
    turned = transmons.cz_generator(swap=0, phase=0, z_first=0, z_second=-0.12)
    errors[c, d] = dataclasses.replace(errors[c, d], angles=turned)
    leakage = dict.fromkeys(errors, 2e-4) | {(a, b): 0.003}
    broken = transmons.flawed(qubits, angles=0.1, seed=1, two_qubit=errors, leakage=leakage)
    before, after = (
        aces.characterize(device, layout, model=model, shots=3_000_000, seed=seed)
        for seed, device in enumerate([sound, broken])
    )
    assert before.worklist.empty
    turn, leak = after.worklist.itertuples()
    assert (turn.qubits, turn.cause, turn.quantity) == (C, "coherent", "z_second")
    assert turn.value == pytest.approx(-0.12, abs=4 * turn.value_std_error)
    assert turn.removable == pytest.approx(np.sin(0.06) ** 2, abs=4 * turn.removable_std_error)
    assert (leak.qubits, leak.cause) == (A, "leakage") and "q0_1 leaks" in leak.finding
    assert leak.removable == pytest.approx(0.003, abs=4 * leak.removable_std_error)
    named = aces.compare(before, after).query("cause != '' or angle != ''")
    assert sorted(named[["qubits", "status", "cause", "angle"]].to_numpy().tolist()) == [
        [A, "worse", "leakage", ""],
        [C, "worse", "coherent", "z_second"],
    ]

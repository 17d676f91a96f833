"""Each tuned number of the fit earns its place: at an absurd value, a user would be harmed.

A check holds one behaviour against the truth behind its data. `PINS` says which check each absurd
value must break. Data are made once, and only the fit is run again.
"""

import dataclasses
import functools
import warnings

import angle_checks
import benchmarking
import cirq
import memories
import numpy as np
import pandas as pd
import pytest
import transmons
import truth
from learned import quiet_fit

import aces_cirq as aces
from aces_cirq._fit import misfit_advice, thresholds
from aces_cirq._model.equations import equations_of
from aces_cirq._run.collect import collect_run
from aces_cirq._run.schedule import schedule_run
from aces_cirq._simulate.three_level import presets, sampling
from aces_cirq._simulate.three_level.truth import true_tables

HUGE = 1e9


# Data. A run is a design, its true noise, and estimates.


@functools.cache
def line_design(qubits, **options):
    return aces.make_design(aces.load_layout(f"line_{qubits}"), **options)


def sampled(design, noise, shots, seed=1):
    return design, noise, aces.simulate(design, noise, shots=shots, seed=seed)


@functools.cache
def random_run(qubits, shots, seed=1, max_depth=64, **rates):
    design = line_design(qubits, max_depth=max_depth)
    noise = aces.PauliNoise.random(design, **truth.TYPICAL | {"prep": 0.005} | rates, seed=seed)
    return sampled(design, noise, shots, seed)


def with_each(noise, gates, errors):
    for line in noise.gates[noise.gates.gate.isin(gates)].itertuples():
        noise = noise.with_errors(line.gate, line.qubits, errors)
    return noise


@functools.cache
def dephasing_run(qubits, shots, rate, background=0.0, seed=1):
    """CZ's errors are nearly all ZZ, and readout is perfect: many flows see few flips or none."""
    design = line_design(qubits)
    noise = aces.PauliNoise.depolarizing(
        design, one_qubit=background, two_qubit=5 * background, readout=0
    )
    return sampled(design, with_each(noise, ["CZ"], {"ZZ": rate}), shots, seed)


@functools.cache
def dead_qubit_run():
    design, noise, estimates = random_run(10, 10**5)
    dead = estimates.output_qubits.str.contains("q2|q6")
    coins = 2 * np.random.default_rng(0).binomial(estimates.shots, 0.5) / estimates.shots - 1
    estimates = estimates.assign(eigenvalue=estimates.eigenvalue.where(~dead, coins))
    return design, noise, estimates.drop(columns="std_error")


@functools.cache
def repeated_identity(qubits, depths):
    layout = aces.load_layout(f"line_{qubits}")
    circuits = [cirq.Circuit([cirq.Moment(cirq.I.on_each(layout.qubits))] * k) for k in depths]
    inputs = [pauli(q) for q in layout.qubits for pauli in (cirq.X, cirq.Y, cirq.Z)]
    return aces.Design.from_circuits(layout, circuits, [inputs] * len(depths))


@functools.cache
def identity_run(shots_each, rate, depths=(0, 1, 250), qubits=60, dephasing=0):
    """With one deep circuit, nothing but its own value predicts a deep estimate."""
    design = repeated_identity(qubits, depths)
    noise = aces.PauliNoise.depolarizing(design, one_qubit=rate, two_qubit=0, readout=0.02)
    noise = with_each(noise, ["I"], {"Z": dephasing}) if dephasing else noise
    return sampled(design, noise, shots_each * len(design.settings))


@functools.cache
def crosstalk_run():
    design = line_design(6, model=aces.Model(crosstalk=True), max_depth=16)
    noise = aces.PauliNoise.depolarizing(design, **truth.TYPICAL)
    noise = noise.with_errors("CROSSTALK", "q2 q3", {"ZZ": 0.003}, context="layer 1 (H)")
    return sampled(design, noise, 10**6)


@functools.cache
def uneven_scatter_run():
    """As under coherent errors, a few estimates scatter far more than their peers, and say so."""
    design, noise, estimates = random_run(10, 10**6)
    rng = np.random.default_rng(0)
    extra = 7 * estimates.std_error * (rng.random(len(estimates)) < 0.15)
    scattered = (estimates.eigenvalue + rng.normal(0, extra)).clip(-1, 1)
    errors = np.hypot(estimates.std_error, extra)
    return design, noise, estimates.assign(eigenvalue=scattered, std_error=errors)


@functools.cache
def lopsided_qubits():
    """Returns a run on 300 qubits that misread a 1 sixty times as often as a 0, and their truth."""
    equations = equations_of(design := line_design(300, max_depth=16))
    chip = presets.typical(equations.device, 0)
    chip = dataclasses.replace(chip, misread=np.tile([0.001, 0.06], (300, 1)))
    run = sampling.rehearse(design, chip, schedule_run(equations, 10**6, 8, 0)[1])
    return run, true_tables(chip)["readout"]


@functools.cache
def few_deep_twirls():
    """Coherent errors scatter these twirls far more than shots do. Each run has a new chip."""
    default = aces.make_design(pair := aces.load_layout("grid_1x2"))
    prior = aces.PauliNoise.depolarizing(default, one_qubit=5e-4, two_qubit=5e-3, readout=0.015)
    design = aces.optimize_design(
        default, prior, objective="totals", max_settings=60, max_depth=128
    )
    chips = [transmons.willow_like(pair.qubits, chip=k, seed=k, angles=1.5) for k in range(40)]
    with warnings.catch_warnings(action="ignore", category=aces.AcesWarning):
        return [
            (design, chip, aces.collect(design, chip, shots=2 * 10**6, twirls=4, seed=k))
            for k, chip in enumerate(chips)
        ]


@functools.cache
def coherent_counts(seed, repeats=6):
    rng, device = np.random.default_rng(seed), benchmarking.TwoQubits()
    circuits = benchmarking.experiment(rng, (1, 4, 12), repeats)
    return circuits, [device.counts(circuit, 10**5, rng) for circuit in circuits]


@functools.cache
def depolarized_counts(extra_when_deep=0.0):
    """The first twelve circuits have a CZ in each layer, and the other twelve have none."""
    circuits = benchmarking.experiment(np.random.default_rng(1), (1, 4, 12), 4)
    rates = [0.01 + extra_when_deep * (circuit.num_ticks > 40) for circuit in circuits]
    return circuits, [
        benchmarking.depolarized(circuit, 4000, seed, two=lambda a, b, rate=rate: rate)
        for seed, (circuit, rate) in enumerate(zip(circuits, rates, strict=True))
    ]


def fitted(run, **options):
    return quiet_fit(run[0], run[2], **options)


def gates(run, which="gate not in ['M', 'PREP']", **options):
    return truth.gates_with_truth(fitted(run, **options), run[1]).query(which)


def pauli_miss(run):
    errors = truth.errors_with_truth(fitted(run), run[1]).query("gate not in ['M', 'PREP']")
    return truth.rms(errors.raw_probability - errors.true)


def said(result):
    return " ".join(result.diagnostics.messages)


# Checks of which estimates are used.


def a_dead_qubit_costs_its_own_gates_and_no_more():
    table = gates(dead_qubit_run())
    assert (table.error_rate.isna() == table.qubits.str.contains("q2|q6")).all()
    assert fitted(dead_qubit_run()).diagnostics.model_fits


def a_gates_only_deep_estimates_count():
    table = gates(identity_run(38, 0.00075))
    # From its shallow estimates alone, a rate would be off by about 0.03.
    assert ((table.error_rate - table.true).abs() < 0.001).mean() > 0.85


def one_pauli_counts_where_its_peers_have_decayed():
    run = identity_run(100, 0.0015, dephasing=0.02)
    table = fitted(run).eigenvalues.merge(run[1].eigenvalues, on=[*truth.GATE, "pauli"])
    table = table.query("gate == 'I' and pauli == 'Z'")
    assert ((table.eigenvalue_x - table.eigenvalue_y).abs() < 0.002).mean() > 0.5


def lucky_draws_of_decayed_estimates_are_left_out():
    # The deep eigenvalues are 0.001. Any that is used makes its gate look far too good.
    result = fitted(identity_run(100, 0.02))
    assert not result.residuals.query("depth == 250").used.any()


def rates_from_few_shots_are_close():
    table = gates(random_run(10, 10**4))
    assert truth.rms(table.error_rate - table.true) < 1.5 * table.std_error.median()
    truth.assert_standard_normal(table.z, slack=0)


def many_faint_estimates_add_up_without_bias():
    design, noise, estimates = identity_run(100, 0.005, (0, 1, *range(90, 98)))
    tied = design.with_model(aces.Model(tie=["qubits", "paulis"]))
    assert gates((tied, noise, estimates)).z.abs().max() < 3


def a_tied_rate_of_uneven_noise_is_the_mean_over_the_paulis():
    design, noise, estimates = identity_run(10**4, 0.001, (0, 1, 250), 6, dephasing=0.005)
    table = gates((design.with_model(aces.Model(tie="paulis")), noise, estimates))
    np.testing.assert_allclose(table.error_rate, table.true, rtol=0.1)


def ols_takes_faint_estimates_as_the_paper_does():
    design, noise, _ = identity_run(100, 0.005, (0, 1, 20, 40, 60, 220), 3)
    estimates = truth.exact_estimates(design, noise, shots=100)
    estimates.loc[estimates.circuit == 5, "eigenvalue"] *= 1.1  # Two standard errors above zero.
    logs = np.linalg.lstsq(design.matrix.toarray(), -np.log(estimates.eigenvalue))[0]
    result = quiet_fit(design, estimates, method="ols", prep="ideal")
    np.testing.assert_allclose(result.eigenvalues.eigenvalue, np.exp(-logs), atol=1e-9)


def ols_leaves_out_pure_noise():
    table = gates(identity_run(1000, 0.02, (0, 1, 20, 40, 1000), 20), method="ols")
    assert (table.error_rate / table.true).mean() == pytest.approx(1, abs=0.05)


# Checks of the weights.


def flows_without_a_flip_can_be_fitted():
    assert gates(identity_run(40, 0, dephasing=0.02)).error_rate.notna().all()


def error_bars_are_no_wider_than_the_errors():
    truth.assert_standard_normal(gates(random_run(10, 10**5)).z, slack=0)


def few_shots_give_honest_pauli_errors():
    run = random_run(10, 10**4)
    errors = truth.errors_with_truth(fitted(run), run[1]).query("gate not in ['M', 'PREP']")
    assert errors.z.abs().max() < 4 and pauli_miss(run) < 0.0015


def few_shots_raise_no_alarm():
    assert fitted(random_run(10, 10**4)).diagnostics.model_fits


def lopsided_noise_sharpens_the_pauli_errors():
    assert pauli_miss(dephasing_run(20, 10**7, 0.004)) < 4e-6


def gates_with_few_errors_are_not_taken_for_perfect():
    runs = [dephasing_run(60, 10**6, 0.005, 1e-5, seed) for seed in range(5)]
    z = pd.concat([gates(run).z for run in runs])
    expected = 0.0027 * len(z)
    assert (z.abs() > 3).sum() < expected + 2 * np.sqrt(expected)


def very_deep_circuits_of_good_gates_count():
    table = gates(random_run(6, 10**4, max_depth=4000, one_qubit=1e-5, two_qubit=5e-5))
    assert truth.rms(table.error_rate - table.true) < 5e-5


def both_errors_of_lopsided_readout_get_honest_error_bars():
    run, true = lopsided_qubits()
    found = quiet_fit(run.design, run).readout
    for bit in ("zero", "one"):
        z = (found[f"{bit}_error"] - true[f"{bit}_error"]) / found[f"{bit}_std_error"]
        assert 0.85 < truth.rms(z) < 1.15, bit


def few_deep_twirls_give_honest_error_bars_and_no_alarm():
    tables = []
    for run in few_deep_twirls():
        assert (result := fitted(run)).diagnostics.model_fits
        tables.append(transmons.gates_with_truth(result, run[1]).query("gate == 'CZ'"))
    cz = pd.concat(tables)
    # A mean of 24 squared angles is skewed, and that alone takes about 0.3 off the mean z.
    assert cz.z.mean() > -0.7 and 0.75 < cz.z.std() < truth.rms(cz.z) < 1.15
    # Weights that follow the luck of the twirls make these rates miss by an eighth more.
    assert truth.rms(cz.error_rate / cz.true - 1) < 0.062


def scatter_of_shallow_circuits_alone_is_no_misfit():
    design, _, estimates = run = random_run(10, 10**6)
    extra = 2 * estimates.std_error * (fitted(run).residuals.depth <= 1)
    scattered = (estimates.eigenvalue + np.random.default_rng(0).normal(0, extra)).clip(-1, 1)
    errors = np.hypot(estimates.std_error, extra)
    result = quiet_fit(design, estimates.assign(eigenvalue=scattered, std_error=errors))
    assert result.diagnostics.model_fits


def test_an_estimate_that_owns_to_a_wide_error_bar_does_no_harm():
    design = line_design(2)
    noise = aces.PauliNoise.depolarizing(design, one_qubit=5e-4, two_qubit=5e-3, readout=0.015)
    estimates = aces.simulate(design, noise, shots=10**7, seed=0)
    deepest = quiet_fit(design, estimates).residuals.query("gate == 'CZ'").depth.idxmax()
    estimates.loc[deepest, "std_error"] = 0.1
    estimates.loc[deepest, "eigenvalue"] -= 0.1
    (cz,) = quiet_fit(design, estimates).gates.query("gate == 'CZ'").itertuples()
    assert abs(cz.error_rate - 5e-3) < 3 * cz.std_error < 5e-4


# Checks of what is reported.


def overstated(qubits, factor):
    """Returns the fit of estimates that claim more shots than they had."""
    design, _, estimates = random_run(qubits, 10**6)
    claimed = (estimates.shots * factor).round()
    return quiet_fit(design, estimates.drop(columns="std_error").assign(shots=claimed))


def a_sound_run_raises_no_alarm():
    assert fitted(random_run(10, 10**5)).diagnostics.model_fits


def a_misfit_that_no_one_gate_shows_is_reported():
    assert not overstated(10, 1.25).diagnostics.model_fits


def error_bars_within_a_few_percent_are_no_misfit():
    assert overstated(100, 1.06).diagnostics.model_fits


def uneven_scatter_is_no_misfit():
    assert fitted(uneven_scatter_run()).diagnostics.model_fits


def error_bars_grow_with_a_misfit():
    result = overstated(10, 9)
    table = truth.gates_with_truth(result, random_run(10, 10**6)[1])
    truth.assert_standard_normal(table.query("gate not in ['M', 'PREP']").z)


def the_planted_crosstalk_is_found_and_no_other():
    found = fitted(crosstalk_run()).correlations.query("significant")
    assert found[["qubits", "context"]].values.tolist() == [["q2 q3", "layer 1 (H)"]]


def crosstalk_is_not_charged_to_the_gates_beside_it():
    table = gates(crosstalk_run(), "gate == 'H'")
    np.testing.assert_allclose(table.error_rate, table.true, rtol=0.3)


def only_gates_in_fixed_proportion_are_called_collinear():
    circuits, counts = depolarized_counts()
    model = aces.Model(tie=["gates", "paulis", "bases"])
    assert "collinear" in said(benchmarking.fit(circuits[:12], counts[:12], model))
    assert "collinear" not in said(benchmarking.fit(circuits, counts, model))


# Checks of the gauge.


def the_gauge_interval_is_narrow_and_holds_the_truth():
    prep = gates(random_run(10, 10**7), "gate == 'PREP'")
    assert prep.true.between(prep.gauge_lower, prep.gauge_upper).all()
    assert (prep.gauge_upper - prep.gauge_lower).max() < 0.006


def preparation_error_is_found():
    prep = gates(random_run(10, 10**7), "gate == 'PREP'")
    assert truth.rms(prep.error_rate - prep.true) < 0.001


def a_lone_qubits_preparation_is_bounded_by_its_readout():
    (prep,) = gates(random_run(1, 10**6), "gate == 'PREP'").itertuples()
    assert abs(prep.z) < 3 and prep.std_error < 0.03


@functools.cache
def bit_flip_run():
    design, noise, _ = random_run(10, 10**5, one_qubit=1e-5, two_qubit=1e-5, readout=0.01)
    return sampled(design, with_each(noise, [*truth.CLASSES, "IDLE"], {"X": 0.002}), 10**7)


def clean_gates_fix_the_gauge_beside_lopsided_ones():
    assert pauli_miss(bit_flip_run()) < 1e-4


# Checks of circuits that were not twirled.


def scatter_between_circuits_is_no_misfit():
    result = benchmarking.fit(*coherent_counts(0))
    cz, true = benchmarking.row(result, "CZ"), benchmarking.TwoQubits().cz_error
    assert result.diagnostics.model_fits
    assert abs(cz.error_rate - true) < 3 * cz.std_error < true


def a_decay_that_is_not_exponential_is_a_misfit():
    assert not benchmarking.fit(*depolarized_counts(0.01)).diagnostics.model_fits


def a_lack_of_like_circuits_is_pointed_out():
    assert "Too few circuits" in said(benchmarking.fit(*coherent_counts(0, repeats=1)))


@pytest.mark.slow
def test_few_circuits_give_honest_error_bars():
    results = [benchmarking.fit(*coherent_counts(seed, repeats=4)) for seed in range(10)]
    cz = pd.DataFrame([benchmarking.row(result, "CZ") for result in results])
    z = (cz.error_rate - benchmarking.TwoQubits().cz_error) / cz.std_error
    assert truth.rms(z) < 1 + 1 / np.sqrt(2 * len(z))


@functools.cache
def leaky_run(chip, twirls, **changes):
    design = line_design(2)
    device = transmons.flawed(design.layout.qubits, chip=chip, seed=chip, **changes)
    with warnings.catch_warnings(action="ignore", category=aces.AcesWarning):  # Of few twirls.
        return design, device, collect_run(design, device, 2 * 10**6, twirls, chip, None, None)


def leakage_is_found_to_a_tenth():
    design, device, run = leaky_run(0, 8, angles=0.0, leakage=0.002)
    found = transmons.causes_with_truth(quiet_fit(design, run), device)
    (cz,) = found.query("quantity == 'leakage' and gate == 'CZ'").itertuples()
    assert cz.std_error < cz.true / 15 and abs(cz.z) < 3


def two_twirls_give_honest_error_bars_of_leakage():
    runs = [leaky_run(chip, 2) for chip in range(4)]
    found = pd.concat(transmons.causes_with_truth(quiet_fit(d, r), chip) for d, chip, r in runs)
    z = found.query("quantity == 'leakage'").z
    assert truth.rms(z) < 1 + 2 / np.sqrt(2 * len(z))


def a_bad_fit_is_blamed_on_much_leakage_and_not_on_a_trace():
    gates = pd.DataFrame({"gate": "CZ", "qubits": ["q0 q1", "q2 q3"], "context": ""})
    causes = gates.assign(cause="leakage", rate=[0.006, 0.0002], std_error=1e-5)
    tables = {"gates": gates.assign(error_rate=0.01), "causes": causes}
    said = misfit_advice.advice(tables | {"angles": gates.assign(value=np.nan)}, gates)
    assert "leakage on CZ q0 q1 (0.6%)." in said and "does not explain CZ q2 q3: look" in said


SLOW = {
    gates_with_few_errors_are_not_taken_for_perfect,
    few_deep_twirls_give_honest_error_bars_and_no_alarm,
}


def error_bars_allow_for_detectors_that_fire_together():
    circuit = memories.generated("repetition_code:memory", rounds=12)
    records = memories.with_noise(circuit, memories.even).compile_sampler(seed=1).sample(20_000)
    events = circuit.compile_m2d_converter().convert(measurements=records, append_observables=False)
    middle = events[:, 4:-2:2].mean(axis=1)  # One check, in the rounds that are all alike.
    with warnings.catch_warnings(action="ignore", category=aces.AcesWarning):
        error = aces.fit_counts([circuit], [records]).predict(circuit).firing_std_error[10]
    assert error == pytest.approx(middle.std() / np.sqrt(len(middle)), rel=0.06)


PINS = {
    **angle_checks.PINS,
    "SPOILING_SHARE": dict.fromkeys(
        [0, HUGE], a_bad_fit_is_blamed_on_much_leakage_and_not_on_a_trace
    ),
    "LEAST_SCATTER_FREEDOM": {0.01: two_twirls_give_honest_error_bars_of_leakage},
    "SHARED_READOUT_NOISE": dict.fromkeys(
        [0, 1], both_errors_of_lopsided_readout_get_honest_error_bars
    ),
    "USUAL_RETURN_PER_NS": {0.01: leakage_is_found_to_a_tenth},
    "SIGNAL": {
        0.01: a_dead_qubit_costs_its_own_gates_and_no_more,
        40: a_dead_qubit_costs_its_own_gates_and_no_more,
    },
    "SIGNAL_WITH_PEERS": {
        0: lucky_draws_of_decayed_estimates_are_left_out,
        HUGE: a_gates_only_deep_estimates_count,
    },
    "SIGNAL_WITHOUT_PEERS": {
        0: lucky_draws_of_decayed_estimates_are_left_out,
        HUGE: one_pauli_counts_where_its_peers_have_decayed,
    },
    "PREDICTION_MARGIN": {0: rates_from_few_shots_are_close, 50: rates_from_few_shots_are_close},
    "LINEAR_RANGE": {
        0: many_faint_estimates_add_up_without_bias,
        HUGE: a_tied_rate_of_uneven_noise_is_the_mean_over_the_paulis,
    },
    "OLS_SIGNAL": {
        1e-20: ols_leaves_out_pure_noise,
        5: ols_takes_faint_estimates_as_the_paper_does,
    },
    "PSEUDO_FLIPS": {
        0: flows_without_a_flip_can_be_fitted,
        500: error_bars_are_no_wider_than_the_errors,
    },
    "FIRST_PSEUDO_FLIPS": {1000: few_shots_give_honest_pauli_errors},
    "EVEN_SHARE": {1: lopsided_noise_sharpens_the_pauli_errors},
    "LEAST_RATE": {
        0: gates_with_few_errors_are_not_taken_for_perfect,
        1000: lopsided_noise_sharpens_the_pauli_errors,
    },
    "MOST_VARIANCE": {
        0: lopsided_noise_sharpens_the_pauli_errors,
        HUGE: very_deep_circuits_of_good_gates_count,
    },
    "POOLED_DEPTHS": {
        1.001: few_deep_twirls_give_honest_error_bars_and_no_alarm,
        HUGE: scatter_of_shallow_circuits_alone_is_no_misfit,
    },
    "SHARED_SCATTER": {0: few_deep_twirls_give_honest_error_bars_and_no_alarm},
    "SCATTER_KURTOSIS": {0: few_deep_twirls_give_honest_error_bars_and_no_alarm},
    "MOST_PASSES": {0: many_faint_estimates_add_up_without_bias, 1: few_shots_raise_no_alarm},
    "SETTLED": {HUGE: few_shots_raise_no_alarm},
    "SETTLED_SHARE": {0: few_shots_raise_no_alarm},
    "FALSE_ALARM": {
        0: a_misfit_that_no_one_gate_shows_is_reported,
        10: a_sound_run_raises_no_alarm,
    },
    "FALSE_DISCOVERY": {
        0: the_planted_crosstalk_is_found_and_no_other,
        1: the_planted_crosstalk_is_found_and_no_other,
    },
    "TOLERATED_EXCESS": {
        0: error_bars_within_a_few_percent_are_no_misfit,
        HUGE: a_misfit_that_no_one_gate_shows_is_reported,
    },
    "CLEAR_SCATTER": {HUGE: uneven_scatter_is_no_misfit},
    "WIDENED_BELOW": {0: error_bars_grow_with_a_misfit},
    "SCAN_ROUNDS": {1: crosstalk_is_not_charged_to_the_gates_beside_it},
    "COLLINEAR": {
        0: only_gates_in_fixed_proportion_are_called_collinear,
        1: only_gates_in_fixed_proportion_are_called_collinear,
    },
    "WRONGLY_EXCLUDED": {1e-200: the_gauge_interval_is_narrow_and_holds_the_truth},
    "PATH_STEPS": {0: the_gauge_interval_is_narrow_and_holds_the_truth},
    "LEAST_WIDTH": {
        0: a_dead_qubit_costs_its_own_gates_and_no_more,
        100: a_lone_qubits_preparation_is_bounded_by_its_readout,
    },
    "PRIOR_WEIGHT": {
        0: a_dead_qubit_costs_its_own_gates_and_no_more,
        1e4: preparation_error_is_found,
    },
    "GAUGE_ROUNDS": {1: clean_gates_fix_the_gauge_beside_lopsided_ones},
    "LIKE_DEPTHS": {
        0: scatter_between_circuits_is_no_misfit,
        HUGE: a_decay_that_is_not_exponential_is_a_misfit,
    },
    "MEMORY_STEPS": {0: error_bars_allow_for_detectors_that_fire_together},
    "LEAST_REPEATS": {
        0: a_lack_of_like_circuits_is_pointed_out,
        HUGE: scatter_between_circuits_is_no_misfit,
    },
}

CRASHES = {
    ("LEAST_CHANCE", 0): RuntimeWarning,
    ("PSEUDO_FLIPS", 0): (RuntimeError, RuntimeWarning),
    ("LEAST_WIDTH", 0): RuntimeWarning,
    ("PRIOR_WEIGHT", 0): RuntimeError,
}
"""Where the harm is a division by zero or a singular matrix, the check never gets its result."""


@functools.cache
def passes_as_shipped(check):
    check()


@pytest.mark.parametrize(
    ("name", "absurd"),
    [
        pytest.param(name, value, marks=[pytest.mark.slow] * (check in SLOW))
        for name, checks in PINS.items()
        for value, check in checks.items()
    ],
)
def test_an_absurd_value_does_harm(monkeypatch, name, absurd):
    check = PINS[name][absurd]
    passes_as_shipped(check)
    monkeypatch.setattr(thresholds, name, absurd)
    with pytest.raises(CRASHES.get((name, absurd), AssertionError)):
        check()


def test_every_threshold_is_pinned():
    assert set(PINS) == {name for name in vars(thresholds) if name.isupper()}
    assert all(PINS.values())

import re

import numpy as np
import pytest
from design.cases import TYPICAL

import aces_cirq as aces


@pytest.fixture(scope="module")
def design():
    return aces.make_design(aces.load_layout("grid_2x3"))


@pytest.fixture(scope="module")
def noise(design):
    return aces.PauliNoise.random(design, **TYPICAL, prep=0.005, seed=2)


def test_error_bars_agree_with_the_scatter_of_sampled_fits(design, noise):
    plan, scores = design.plan(noise, shots=10**6), []
    for seed in range(8):
        fitted = aces.fit(design, aces.simulate(design, noise, shots=10**6, seed=seed)).gates
        both = plan.gates.query("gate != 'M'").merge(fitted, on=["gate", "qubits"])
        scores += list((both.error_rate_y - both.error_rate_x) / both.std_error_x)
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=4 / np.sqrt(2 * len(scores)))


@pytest.mark.parametrize(("gates", "precision"), [(None, 0.01), (None, 0.15), (["H", "M"], 0.02)])
def test_a_precision_gets_the_least_budget_that_reaches_it(design, noise, gates, precision):
    plan = design.plan(noise, precision=precision, gates=gates)
    table = plan.gates[plan.gates.gate.isin(gates or ["CZ"])]
    assert (table.std_error / table.error_rate).max() == plan.precision <= precision
    assert design.plan(noise, shots=int(0.9 * plan.shots), gates=gates).precision > precision


def test_device_time_counts_shots_and_overhead(design, noise):
    settings, plan = design.settings, design.plan(noise, shots=1e7)
    seconds = 1e7 * (settings.shot_fraction @ settings.duration_ns) / 1e9
    assert (plan.shots, plan.device_time_s) == (10**7, pytest.approx(seconds, rel=1e-4))
    slow = design.plan(noise, shots=1e7, overhead_s=0.5)
    assert slow.device_time_s == pytest.approx(plan.device_time_s + 0.5 * len(settings))
    assert "10,000,000 shots" in repr(plan)


def test_wall_time_counts_jobs_circuits_and_shots(design, noise):
    timing = aces.Timing(job_s=2, circuit_s=0.1, shot_s=1e-5)
    plan = design.plan(noise, shots=10**6, timing=timing, twirls=16)
    assert plan.circuits == 16 * len(design.settings) and plan.jobs < len(design.settings) / 2
    assert plan.wall_time_s == pytest.approx(2 * plan.jobs + 0.1 * plan.circuits + 10)
    words = f"{plan.jobs} jobs, {plan.circuits:,} circuits, 1,000,000 shots"
    assert words in repr(plan) and "min of wall time at 2 s a job, 0.1 s a circuit" in repr(plan)


def test_a_printed_design_has_the_cost_of_the_default_plan(design, noise):
    plan = design.plan(noise, shots=10**6)
    assert plan.timing == aces.Timing(1.5, 0.55, 1 / 24_000)
    assert f"{plan.jobs} jobs, {plan.circuits:,} twirled circuits" in repr(design)
    assert f"{plan.wall_time_s / 60:.3g} min, at 1.5 s a job, 0.55 s a circuit" in repr(design)
    assert "too little" not in repr(design)
    ions = aces.Layout(
        design.layout.qubits, two_qubit_gates=["CZ"], durations_ns={"measure": 10**6}
    )
    assert "too little" in repr(aces.make_design(ions, max_depth=1))


def test_a_loose_precision_still_gets_a_shot_for_every_twirl(design, noise):
    plan = design.plan(noise, precision=0.9, gates="M", twirls=1024)
    assert plan.shots == plan.circuits == 1024 * len(design.settings)


@pytest.mark.parametrize("value", [-1, np.nan, np.inf, "1.5", None, True])
def test_a_timing_is_in_seconds(value):
    with pytest.raises(aces.DesignError, match="circuit_s=.* Give seconds"):
        aces.Timing(circuit_s=value)


def test_a_gate_with_no_signal_has_no_error_bar(design, noise):
    broken = noise.with_errors("CZ", "q0_0 q0_1", {"XX": 0.49})
    table = design.plan(broken, shots=10**5).gates
    lost = table[np.isinf(table.std_error)]
    assert (lost.gate + " " + lost.qubits).tolist() == ["CZ q0_0 q0_1"]


def test_a_precision_out_of_reach_names_one_that_works(design, noise):
    with pytest.raises(aces.DesignError, match="beyond any budget") as raised:
        design.plan(noise, precision=1e-9)
    least = float(re.search(r"Ask for precision=(\S+) or", str(raised.value))[1])
    assert design.plan(noise, precision=least).shots > 10**12


def test_a_perfect_gate_has_no_relative_precision(design):
    noise = aces.PauliNoise.depolarizing(design, one_qubit=0.001, two_qubit=0, readout=0.01)
    assert design.plan(noise, shots=10**6).precision == np.inf
    with pytest.raises(aces.DesignError, match="no error on CZ q0_0 q0_1"):
        design.plan(noise, precision=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "one of shots and precision"),
        ({"shots": 10**6, "precision": 0.1}, "one of shots and precision"),
        ({"shots": 100}, "Give at least"),
        ({"precision": 5}, "0.01 means 1%"),
        ({"precision": np.nan}, "0.01 means 1%"),
        ({"precision": 0.1, "gates": "cz"}, "Did you mean 'CZ'"),
        ({"precision": 0.1, "gates": []}, "Choose from"),
        ({"precision": 0.1, "overhead_s": -1}, "Give seconds"),
        ({"precision": 0.1, "timing": 1.5}, "must be a Timing"),
        ({"precision": 0.1, "twirls": 1}, "twirls=1 is not valid"),
        ({"shots": 10**4, "twirls": 128}, "with 128 twirls each needs 128"),
    ],
)
def test_bad_options(design, noise, options, message):
    with pytest.raises(aces.DesignError, match=message):
        design.plan(noise, **options)

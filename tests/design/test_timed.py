"""Designs for a wall time: the cost is counted in the sampler, and the truth is the device's."""

import re
import warnings

import cirq
import devices
import numpy as np
import pandas as pd
import pytest
import transmons
import truth

import aces_cirq as aces
from aces_cirq._cli import main

SQUARE, PAIR = aces.load_layout("grid_2x2"), aces.load_layout("grid_1x2")
QUICK = aces.Timing(job_s=0.1, circuit_s=0.02, shot_s=2e-4)


def spent(device, timing):
    return (
        device.jobs * timing.job_s
        + device.circuits * timing.circuit_s
        + device.shots * timing.shot_s
    )


def timed(layout, time_s, model=None, **options):
    design = aces.make_design(layout, model=model or aces.Model())
    noise = aces.PauliNoise.depolarizing(design, **truth.TYPICAL)
    return aces.optimize_design(design, noise, time_s=time_s, **options), noise


@pytest.mark.slow
def test_five_minutes_find_every_cz_of_a_coherent_leaky_chip():
    tables, alarms = [], 0
    for seed in range(8):  # One large angle can put a single CZ 8% off.
        device = transmons.willow_like(chip=seed, seed=seed)
        with warnings.catch_warnings(action="ignore", category=aces.AcesWarning):
            result = aces.characterize(device, SQUARE, time_s=300, seed=seed)
        alarms += bool(result.diagnostics.messages)
        assert 295 < spent(device, aces.Timing()) <= 300
        assert np.isfinite(result.gates[["error_rate", "std_error"]]).all(axis=None)
        tables.append(transmons.gates_with_truth(result, device))
    table = pd.concat(tables)
    cz = table.query("gate == 'CZ'")
    assert truth.rms(cz.error_rate / cz.true - 1) < 0.03
    assert 0.6 < truth.rms(table.z) < 1.3
    assert alarms <= 1  # benchmarks/error_bars.py finds one in a hundred, which is among these.


def test_a_chip_ten_times_worse_than_assumed_still_gets_honest_numbers():
    a, b = PAIR.qubits
    one = devices.Error(dict.fromkeys("XYZ", 0.004), damping=0.004)
    two = devices.Error(dict.fromkeys(devices.labels(2)[1:], 0.004), {"ZZ": 0.05}, 0.005)
    device = transmons.Transmons(
        [a, b], one_qubit={a: one, b: one}, two_qubit={(a, b): two}, readout=(0.02, 0.08)
    )
    with pytest.warns(aces.AcesWarning, match="decayed into their noise"):
        result = aces.characterize(device, PAIR, time_s=200, seed=0)
    table = transmons.gates_with_truth(result, device)
    assert (table.std_error < 0.2 * table.true).all()
    assert (table.z.abs() < 3.5).all()


@pytest.mark.parametrize(
    ("timing", "time_s"),
    [
        (QUICK, 30),
        (aces.Timing(job_s=20), 900),
        (aces.Timing(job_s=0, circuit_s=0), 5),
        (aces.Timing(shot_s=0), 100),
        (aces.Timing(shot_s=0.01), 400),
        (aces.Timing(), 1e5),
    ],
)
def test_the_plan_keeps_to_the_time_on_any_service(timing, time_s):
    design, noise = timed(PAIR, time_s, timing=timing)
    plan = design.plan(noise, timing=timing)
    assert plan.wall_time_s <= time_s
    assert plan.wall_time_s + plan.device_time_s > 0.9 * time_s
    assert np.isfinite(plan.gates.std_error).all()


@pytest.mark.parametrize("one_qubit", [2e-4, 5e-4, 1e-3])
def test_a_time_that_is_barely_enough_goes_to_two_qubit_gates(one_qubit):
    design = aces.make_design(SQUARE)
    noise = aces.PauliNoise.depolarizing(design, one_qubit=one_qubit, two_qubit=0.005, readout=0.02)
    assert aces.optimize_design(design, noise, time_s=150).plan(noise).precision < 0.1


def test_too_little_time_is_told_the_least_that_works():
    device = transmons.willow_like(PAIR.qubits)
    with pytest.raises(aces.DesignError, match="time_s=10 is too little") as refusal:
        aces.characterize(device, PAIR, time_s=10)
    least = int(re.search(r"Give time_s=(\d+)", str(refusal.value))[1])
    with pytest.raises(aces.DesignError, match="too little"):
        aces.characterize(device, PAIR, time_s=least - 1)
    assert device.jobs == 0
    result = aces.characterize(device, PAIR, time_s=least, seed=0)
    assert spent(device, aces.Timing()) <= least
    assert np.isfinite(result.gates[["error_rate", "std_error"]]).all(axis=None)


@pytest.mark.parametrize(
    "model",
    [
        aces.Model(crosstalk=True),
        aces.Model(context="layer"),
        aces.Model(context="previous"),
        aces.Model(groups=[["q0", "q1", "q2"]], tie="gates"),
        aces.Model(coherent=True),
    ],
)
def test_every_model_keeps_its_parameters_at_full_rank(model):
    layout = aces.load_layout("line_3")
    design, noise = timed(layout, 2000, model)
    plain = aces.make_design(layout, model=model)
    assert len(design.parameters.merge(plain.parameters)) == len(plain.parameters)
    assert np.linalg.matrix_rank(design.matrix.toarray()) == len(plain.parameters)
    assert 1900 < design.plan(noise).wall_time_s <= 2000


def test_limits_on_depth_settings_and_duration_hold():
    design, _ = timed(SQUARE, 600, max_depth=40, max_settings=60)
    assert design.settings.depth.max() <= 40
    assert len(design.settings) <= 60
    slow = aces.Layout(
        PAIR.qubits, two_qubit_gates=["CZ"], durations_ns={"one_qubit": 300, "two_qubit": 600}
    )
    assert 20_000 < timed(slow, 300)[0].settings.duration_ns.max() <= 40_000


class Interrupted(transmons.Transmons):
    def run_sweep(self, program, params, repetitions=1):
        if self.jobs == 5:
            raise KeyboardInterrupt
        return super().run_sweep(program, params, repetitions)


def test_a_timed_run_resumes_and_spends_only_what_is_left(tmp_path):
    options = {"time_s": 20, "timing": QUICK, "run_dir": tmp_path}
    first, second = Interrupted(PAIR.qubits), transmons.Transmons(PAIR.qubits)
    with pytest.raises(KeyboardInterrupt):
        aces.characterize(first, PAIR, **options)
    result = aces.characterize(second, PAIR, **options)
    assert 19 < spent(first, QUICK) + spent(second, QUICK) <= 20
    stored = aces.load_run(tmp_path)
    assert stored.design == result.design
    twirls = stored.estimates.groupby("setting").twirls.first()
    assert twirls.tolist() == stored.design.settings.twirls.tolist()
    with pytest.raises(aces.DataError, match="different design"):
        aces.characterize(second, PAIR, **options | {"time_s": 30})


def test_other_shots_keep_the_twirls_and_other_twirls_keep_the_shots():
    design, noise = timed(PAIR, 200)
    own = design.plan(noise)
    half = design.plan(noise, shots=own.shots // 2)
    assert half.circuits == own.circuits == design.settings.twirls.sum()
    assert own.precision < half.precision < 2**0.5 * own.precision  # Scatter stays as it is.
    more = design.plan(noise, twirls=64)
    assert (more.circuits, more.shots) == (64 * len(design.settings), own.shots)
    assert more.precision < own.precision
    with pytest.raises(aces.DesignError, match="smallest share") as refusal:
        design.plan(noise, shots=1000)
    least = int(re.search(r"at least ([\d,]+)", str(refusal.value))[1].replace(",", ""))
    estimates = aces.collect(design, transmons.Transmons(PAIR.qubits), shots=least, seed=0)
    assert estimates.shots.min() >= 32


def test_reversed_bits_are_named_though_shallow_settings_have_two_twirls():
    class Reversed(devices.Device):
        def run_sweep(self, program, params, repetitions=1):
            return [
                cirq.ResultDict(
                    params=each.params, records={k: v[..., ::-1] for k, v in each.records.items()}
                )
                for each in super().run_sweep(program, params, repetitions)
            ]

    with pytest.warns(aces.AcesWarning, match="reversed order"):
        aces.collect(timed(SQUARE, 100)[0], Reversed(SQUARE.qubits), seed=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give one of shots and time_s"),
        ({"shots": 10**5, "time_s": 300}, "Give one of shots and time_s"),
        ({"time_s": 300, "twirls": 8}, "Drop twirls"),
        ({"shots": 10**5, "timing": QUICK}, "Add time_s"),
        ({"time_s": "5 min"}, "Give seconds"),
        ({"time_s": float("inf")}, "Give seconds"),
        ({"time_s": 300, "timing": 0.5}, "Timing"),
    ],
)
def test_a_bad_budget_is_refused_before_any_job(options, message):
    device = devices.Device(PAIR.qubits)
    with pytest.raises(aces.DesignError, match=message):
        aces.characterize(device, PAIR, **options)
    assert device.jobs == 0


def test_a_design_with_no_budget_needs_shots():
    with pytest.raises(aces.DesignError, match="no budget of its own"):
        aces.collect(aces.make_design(PAIR), devices.Device(PAIR.qubits))


def test_the_command_plans_and_writes_the_jobs_of_a_wall_time(tmp_path, capsys):
    flags = ["grid_1x2", "--time", "100", "--circuit-s", "0.3"]
    assert not main(["plan", *flags])
    planned = capsys.readouterr().out
    assert not main(["design", *flags, "--out", str(tmp_path)])
    jobs = [cirq.read_json(file) for file in (tmp_path / "jobs").iterdir()]
    circuits = sum(len(job["sweep"]) for job in jobs)
    shots = sum(len(job["sweep"]) * job["repetitions"] for job in jobs)
    assert 98 < 1.5 * len(jobs) + 0.3 * circuits + shots / 24_000 <= 100
    assert f"{len(jobs)} jobs, {circuits} twirled circuits" in planned

"""Settings that share a sweep, and the plan's count of the jobs."""

import cirq
import numpy as np
import pytest
from devices import Device, Wrapped, realistic_device

import aces_cirq as aces
from aces_cirq._experiment import workload
from aces_cirq._model.equations import equations_of
from aces_cirq._run import directory, schedule
from aces_cirq._run.programs import Programs
from aces_cirq._run.twirl import Twirler

PAIR = aces.load_layout("grid_1x2")


@pytest.mark.parametrize(
    "twirl, shots, twirls, limits",
    [
        ("merged", 20_011, 8, {}),
        ("dressed", 30_000, 12, {}),
        ("merged", 50_000, 8, {"MAX_JOB_SHOTS": 700, "MAX_JOB_BYTES": 2300}),
    ],
)
def test_collect_sends_what_the_plan_counts(twirl, shots, twirls, limits, monkeypatch):
    for name, limit in limits.items():
        monkeypatch.setattr(workload, name, limit)
    design = aces.make_design(PAIR, twirl=twirl, max_depth=4)
    noise = aces.PauliNoise.depolarizing(design, one_qubit=0.001, two_qubit=0.005, readout=0.02)
    plan = design.plan(noise, shots=shots, twirls=twirls, timing=aces.Timing(0, 0, 1))
    sampler = Wrapped(device := Device(PAIR.qubits))
    estimates = aces.collect(design, sampler, shots=shots, twirls=twirls)
    assert (plan.jobs, plan.circuits) == (device.jobs, device.circuits)
    assert plan.wall_time_s == device.shots and (estimates.eigenvalue == 1).all()
    assert max(len(sweep) for _, sweep, _ in sampler.calls) > twirls
    assert max(len(sweep) * n for _, sweep, n in sampler.calls) <= workload.MAX_JOB_SHOTS
    assert (plan.circuits > twirls * len(design.settings)) == bool(limits)


def test_a_shared_sweep_runs_each_settings_own_twirls():
    design = aces.make_design(aces.load_layout("line_2"), max_depth=2)
    twirler, run = schedule.schedule_run(equations_of(design), 10**4, 8, 3)
    aces.collect(
        design, sampler := Wrapped(Device(design.layout.qubits)), shots=10**4, twirls=8, seed=3
    )
    programs = Programs(twirler.experiment.device)
    for job, (circuit, sweep, _) in zip(run.jobs, sampler.calls, strict=True):
        for place, setting in enumerate(job.settings):
            gates = twirler.draw(setting, 8, 3).gates[:, 5]
            own = programs.concrete(twirler.moments(setting), gates, run.key(job))
            assert cirq.resolve_parameters(circuit, sweep[8 * place + 5]) == own


def test_every_circuit_runs_both_early_and_late():
    design = aces.make_design(aces.load_layout("grid_2x2"))
    circuit, apart = design.settings.circuit.to_numpy(), []
    for seed in range(5):
        _, run = schedule.schedule_run(equations_of(design), 10**6, 32, seed)
        assert len(run.jobs) < len(circuit) / 2
        for own in (np.flatnonzero(circuit == k) for k in np.unique(circuit)):
            assert sum(not set(own).isdisjoint(job.settings) for job in run.jobs) > 1
            apart.append(np.ptp(run.order[own]) / len(circuit))
    # Two jobs at random places would be a third of the run apart, and one in each half a half.
    assert np.mean(apart) > 0.45


@pytest.mark.filterwarnings("ignore::aces_cirq.AcesWarning")
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("drift", [0, 0.02])
def test_drift_is_found_and_not_made_up(drift, seed):
    device = realistic_device(PAIR.qubits, drift=drift, seed=seed)
    result = aces.characterize(device, PAIR, shots=10**6, twirls=16, max_depth=32, seed=seed)
    assert device.jobs < len(result.design.settings) / 2
    assert result.diagnostics.drifted == bool(drift)


def test_each_setting_may_have_its_own_number_of_twirls(pair_design, tmp_path):
    equations, count = equations_of(pair_design), len(pair_design.settings)
    twirler, twirls = Twirler(equations.experiment), np.resize([16, 4, 8], count)
    jobs = schedule.ordered_jobs(workload.Workload.cut(twirler, twirls, np.full(count, 10)), 0)
    uneven = schedule.Schedule(equations.experiment.fingerprint, 5000, 16, 0, jobs)
    with directory.writing(tmp_path, equations, twirler, uneven, any_seed=False):
        assert directory.read_schedule(tmp_path) == uneven and len(jobs) < count / 2
    aces.collect(pair_design, Device(PAIR.qubits), shots=5000, twirls=16, run_dir=tmp_path)
    estimates = aces.load_run(tmp_path).estimates
    assert (estimates.shots == 10 * twirls[estimates.setting]).all()
    assert (estimates.eigenvalue == 1).all()

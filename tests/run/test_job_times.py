"""Fits a `Timing` to the jobs of services whose clock is made up."""

import dataclasses
import datetime
import heapq

import numpy as np
import pandas as pd
import pytest
from devices import Device, Wrapped

import aces_cirq as aces
from aces_cirq._cli import main
from aces_cirq._run import runner

TRUE = aces.Timing(job_s=4, circuit_s=0.1, shot_s=2e-4)
START = datetime.datetime(2026, 1, 1, tzinfo=datetime.UTC)


def work(jobs=80, seed=0):
    rng = np.random.default_rng(seed)
    return 32 * rng.integers(1, 6, jobs), rng.integers(2000, 80_000, jobs)


def served(circuits, shots, window=1, jitter=0.02, pause_at=None):
    """A processor that runs one job at a time, with a round trip of `job_s` around each."""
    rng, slots, free, rows = np.random.default_rng(1), [0.0] * window, 0.0, []
    for k, (n, s) in enumerate(zip(circuits, shots, strict=True)):
        if k == pause_at:
            slots = [max(slots) + 86_400] * window
        sent = heapq.heappop(slots)
        busy = (n * TRUE.circuit_s + s * TRUE.shot_s) * rng.normal(1, jitter)
        free = max(free, sent + TRUE.job_s / 2) + busy
        heapq.heappush(slots, free + TRUE.job_s / 2)
        rows.append((n, s, sent, free + TRUE.job_s / 2))
    table = pd.DataFrame(rows, columns=["circuits", "shots", "started", "finished"])
    for name in ("started", "finished"):
        table[name] = START + pd.to_timedelta(table[name], unit="s")
    return aces.Run(None, None, (), table)


def predicted(timing, jobs):
    return np.dot(dataclasses.astuple(timing), [len(jobs), jobs.circuits.sum(), jobs.shots.sum()])


def lasted(jobs):
    return (jobs.finished.max() - jobs.started.min()).total_seconds()


def test_jobs_in_turn_give_all_three_constants_across_a_pause():
    assert vars(served(*work(), pause_at=30).timing()) == pytest.approx(vars(TRUE), rel=0.08)


def test_overlapping_jobs_are_not_charged_for_each_others_time():
    run = served(*work(), window=16, jitter=0.002)
    timing = run.timing()
    assert (run.jobs.finished - run.jobs.started).sum().total_seconds() > 10 * lasted(run.jobs)
    assert (timing.circuit_s, timing.shot_s) == pytest.approx((0.1, 2e-4), rel=0.05)
    assert timing.job_s < TRUE.job_s / 10
    other = served(*work(200, seed=5), window=16).jobs
    assert predicted(timing, other) == pytest.approx(lasted(other), rel=0.02)


@pytest.mark.parametrize(
    "run, names",
    [
        (lambda: served([32] * 80, work()[1]), "job_s or circuit_s:"),
        (lambda: served(work()[0], 500 * work()[0]), "circuit_s or shot_s:"),
        (lambda: served([32] * 80, [9000] * 80, jitter=0), "job_s or circuit_s or shot_s:"),
        (lambda: served(*work(3), jitter=0), "job_s or circuit_s or shot_s:"),
        (lambda: served(work()[0], work()[1] // 1000), "shot_s:"),
        (lambda: served([64] + [32] * 79, work()[1], jitter=0.1), "job_s or circuit_s:"),
    ],
)
def test_constants_that_the_jobs_cannot_tell_are_named(run, names):
    run = run()
    with pytest.warns(aces.AcesWarning, match=f"do not determine {names}"):
        timing = run.timing()
    assert predicted(timing, run.jobs) == pytest.approx(lasted(run.jobs), rel=0.02)


def test_a_long_queue_before_the_first_job_is_no_measure_of_a_job():
    run = served(*work(), window=16, jitter=0.002)
    run.jobs.loc[:15, "started"] -= pd.Timedelta(hours=1)
    with pytest.warns(aces.AcesWarning, match="do not determine job_s:"):
        assert run.timing().circuit_s == pytest.approx(TRUE.circuit_s, rel=0.05)


def test_a_run_records_its_times_and_the_next_plan_uses_them(tmp_path, monkeypatch, capsys):
    design, clock = aces.make_design(aces.load_layout("grid_1x2"), max_depth=4), [START]

    def take_time(results, _):
        seconds = TRUE.job_s + len(results) * (0.1 + results[0].repetitions * TRUE.shot_s)
        clock[0] += datetime.timedelta(seconds=seconds)
        return results

    monkeypatch.setattr(runner, "now", lambda: clock[0].isoformat(timespec="milliseconds"))
    sampler = Wrapped(Device(design.layout.qubits), take_time)
    aces.collect(design, sampler, shots=10**5, twirls=8, run_dir=tmp_path)
    run = aces.load_run(tmp_path)
    assert run.jobs.job.tolist() == sampler.jobs and run.jobs.shots.sum() == 10**5
    assert vars(run.timing()) == pytest.approx(vars(TRUE), rel=0.01)

    words = ["plan", "grid_1x2", "--max-depth", "4", "--shots", "1e5", "--twirls", "8"]
    assert main([*words, "--timing", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert f"{len(sampler.calls)} jobs, {run.jobs.circuits.sum()} twirled circuits" in printed
    assert f"{lasted(run.jobs) / 60:.3g} min, at 4 s a job, 0.1 s a circuit" in printed


def test_a_run_with_no_times(pair_design, tmp_path):
    aces.write_jobs(pair_design, tmp_path, shots=8000, twirls=8)
    with pytest.warns(aces.AcesWarning), pytest.raises(aces.DataError, match="No job .* its times"):
        aces.load_run(tmp_path).timing()

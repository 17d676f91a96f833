"""Run directories that earlier code has written. Never write them again.

In both, one qubit is misread with probability 0.1 either way. The first release made the one of
format 1 with `write_jobs`; its `collect` then broke after two jobs, and a third ran from its file.
"""

import json
import shutil
from pathlib import Path

import cirq
import numpy as np
import pandas as pd
import pytest
from devices import Device, Repeatable, Wrapped
from engine import Service, engine_sampler

import aces_cirq as aces

DATA = Path(__file__).parents[1] / "data"
OPTIONS = {"shots": 4800, "twirls": 8, "seed": 1}
LAYOUT = aces.load_layout("line_1")
(QUBIT,) = LAYOUT.qubits
LEFT = ["job0003", "job0004", "job0005"]


@pytest.fixture(scope="module")
def design():
    circuits = [cirq.Circuit(), cirq.Circuit(cirq.H(QUBIT))]
    paulis = [pauli(QUBIT) for pauli in (cirq.X, cirq.Y, cirq.Z)]
    return aces.Design.from_circuits(LAYOUT, circuits, [paulis] * 2)


@pytest.fixture
def half(tmp_path):
    return shutil.copytree(DATA / "run_format_1_half", tmp_path / "run")


def device():
    return Repeatable(Device([QUBIT], readout=(0.1, 0.1)))


def check_whole(estimates):
    assert estimates.shots.tolist() == [800] * 6
    assert (abs(estimates.eigenvalue - 0.8) < 3 * 0.6 / np.sqrt(800)).all()


def run_files(path, names):
    for name in names:
        job = cirq.read_json(path / "jobs" / f"{name}.json")
        results = device().run_sweep(job["circuit"], job["sweep"], job["repetitions"])
        cirq.to_json(results, path / "results" / f"{name}.json")


def test_collect_resumes_a_run_of_format_1(design, half):
    with pytest.warns(aces.AcesWarning, match="3 of the 6 jobs"):
        before = aces.load_run(half)
    assert list(before.missing) == LEFT and before.jobs.started.isna().all()
    manifest = (half / "run.json").read_bytes()
    (half / "twirls" / f"setting{json.loads(manifest)['jobs'][-1]['setting']:04}.npz").unlink()
    estimates = aces.collect(design, sampler := Wrapped(device()), **OPTIONS, run_dir=half)
    check_whole(estimates)
    files = [cirq.read_json(half / "jobs" / f"{name}.json") for name in LEFT]
    assert sampler.calls == [(job["circuit"], job["sweep"], job["repetitions"]) for job in files]
    assert len(before.estimates.merge(estimates)) == 3
    assert (half / "run.json").read_bytes() == manifest
    pd.testing.assert_frame_equal(aces.load_run(half).estimates, estimates)


def test_write_jobs_completes_it_and_its_old_files_still_count(design, half):
    old = cirq.read_json(file := half / "jobs" / "job0004.json")
    file.unlink()
    aces.write_jobs(design, half, **OPTIONS)
    assert cirq.read_json(file) == old
    run_files(half, LEFT)
    check_whole(aces.load_run(half).estimates)


def test_its_results_do_not_pass_for_those_of_a_new_run_with_the_same_seed(design, half, tmp_path):
    aces.write_jobs(design, new := tmp_path / "new", **OPTIONS)
    shutil.copy(half / "results" / "job0002.json", new / "results" / "old.json")
    with pytest.raises(aces.DataError, match="no measurement key of this run"):
        aces.load_run(new)


def test_a_run_saved_in_format_2(design, tmp_path):
    path = shutil.copytree(DATA / "run_format_2", tmp_path / "run")
    run = aces.load_run(path)
    check_whole(run.estimates)
    assert run.design == design and run.missing == ()
    assert sorted(run.jobs.circuits) == [8, 8, 16, 16] and run.jobs.finished.notna().all()
    assert set(run.estimates.processor + " " + run.estimates.snapshot) == {"pink monday/default"}
    (path / "shots" / "job0001.npz").unlink()
    sampler = engine_sampler(service=(service := Service(device())))
    estimates = aces.collect(design, sampler, **OPTIONS, run_dir=path)
    assert service.sent == ["job0001"] and estimates.eigenvalue.equals(run.estimates.eigenvalue)

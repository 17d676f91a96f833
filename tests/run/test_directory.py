import itertools
import json
import multiprocessing
import os
import shutil
import signal
import sys
from pathlib import Path

import cirq
import numpy as np
import pandas as pd
import pytest
from devices import Repeatable, Wrapped, key_of, realistic_device

import aces_cirq as aces
from aces_cirq._run import samplers
from aces_cirq._run.directory import is_run_directory

OPTIONS = {"shots": 8000, "twirls": 8}
SAVED = Path(__file__).parents[1] / "data" / "run_format_1"
FORKS = pytest.mark.skipif(sys.platform != "linux", reason="it forks and sends SIGKILL")


def device(design, change=lambda results, number: results):
    return Wrapped(Repeatable(realistic_device(design.layout.qubits)), change)


def failing(design, at, error):
    def change(results, number):
        if number == at:
            raise error
        return results

    return device(design, change)


def contents(path):
    files = (file for file in path.rglob("*") if file.is_file() and file.name != "run.lock")
    return {file: file.read_bytes() for file in files}


@pytest.fixture(scope="module")
def finished(pair_design, tmp_path_factory):
    path = tmp_path_factory.mktemp("finished")
    return path, aces.collect(pair_design, device(pair_design), **OPTIONS, seed=7, run_dir=path)


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished[0], tmp_path / "run")


def test_a_finished_run_needs_no_sampler(pair_design, finished):
    path, estimates = finished
    run = aces.load_run(str(path))
    pd.testing.assert_frame_equal(run.estimates, estimates)
    assert (
        run.estimates.attrs.items() >= {"origin": "measured", "seed": 7}.items()
        and run.missing == ()
    )
    assert run.design.circuits == pair_design.circuits
    assert repr(run) == "<Run on grid_1x2: 36 of 36 settings, 0 jobs missing>"
    again = aces.collect(pair_design, sampler := device(pair_design), **OPTIONS, run_dir=path)
    pd.testing.assert_frame_equal(again, estimates)
    assert not sampler.calls
    unstored = aces.collect(pair_design, sampler, **OPTIONS, seed=7)
    pd.testing.assert_frame_equal(unstored, estimates)
    assert is_run_directory(path) and not is_run_directory(path / "shots")


@pytest.mark.parametrize("error", [KeyboardInterrupt(), TimeoutError("queue"), ValueError("no")])
def test_the_same_call_resumes(pair_design, tmp_path, error):
    first, second = failing(pair_design, 4, error), device(pair_design)
    with pytest.raises(type(error)) as caught:
        aces.collect(pair_design, first, **OPTIONS, run_dir=tmp_path)
    assert "job0004" in caught.value.__notes__[-1]
    done = sum(len(sweep) for _, sweep, _ in first.calls[:4]) // 8
    with pytest.warns(
        aces.AcesWarning, match=f"5 of the 9 jobs.*job0004.*{done} of 36.*collect again"
    ):
        partial = aces.load_run(tmp_path)
    estimates = aces.collect(pair_design, second, **OPTIONS, run_dir=tmp_path)
    assert second.jobs == list(partial.missing) == [f"job{k:04}" for k in range(4, 9)]
    unbroken = aces.collect(pair_design, second, **OPTIONS, seed=estimates.attrs["seed"])
    pd.testing.assert_frame_equal(estimates, unbroken)
    early = unbroken[unbroken.run_order < done].reset_index(drop=True)
    pd.testing.assert_frame_equal(partial.estimates, early)


def run_and_die(design, path, ledger, where, count):
    """Collects, notes each job that is sent, and is killed at the `count`th passage of `where`."""
    passages, replace = itertools.count(), os.replace

    def passing(place):
        if place == where and next(passages) == count:
            os.kill(os.getpid(), signal.SIGKILL)

    def renaming(*paths):
        passing("before rename")
        replace(*paths)
        passing("after rename")

    def sampling(results, _):
        with ledger.open("a") as file:
            print(sampler.jobs[-1], file=file)
        passing("sampler")
        return results

    os.replace, sampler = renaming, device(design, sampling)
    aces.collect(design, sampler, **OPTIONS, seed=7, run_dir=path)


@FORKS
def test_a_killed_run_loses_no_shot_and_counts_none_twice(pair_design, finished, tmp_path):
    path, ledger = tmp_path / "run", tmp_path / "ledger"
    # The files are renamed into place in the order design, manifest, a job's twirls, its shots, ...
    kills = [("before rename", 0), ("before rename", 1), ("after rename", 1), ("sampler", 0)]
    kills += [("sampler", 2), ("after rename", 6)]
    kills += [(where, k) for where in ("before rename", "after rename") for k in (4, 5)]
    for kill in [*kills, ("nowhere", 0)]:
        ledger.write_text("")
        before = {file: file.read_bytes() for file in path.glob("shots/*.npz")}
        arguments = pair_design, path, ledger, *kill
        process = multiprocessing.get_context("fork").Process(target=run_and_die, args=arguments)
        process.start()
        process.join()
        assert process.exitcode == (-signal.SIGKILL if kill in kills else 0)
        after = {file: file.read_bytes() for file in path.glob("shots/*.npz")}
        sent, new = ledger.read_text().split(), sorted(file.stem for file in after.keys() - before)
        assert before.items() <= after.items()
        assert new in (sent, sent[:-1])  # Only the job in flight is ever run again.
    pd.testing.assert_frame_equal(aces.load_run(path).estimates, finished[1])
    assert not list(path.glob("*/.*"))


def test_a_second_writer_is_refused_but_a_reader_is_not(pair_design, tmp_path):
    second, seen = device(pair_design), []

    def intrude(results, number):
        if number == 2:
            with pytest.raises(aces.DataError, match="Another run is writing"):
                aces.collect(pair_design, second, **OPTIONS, run_dir=tmp_path)
            with pytest.warns(aces.AcesWarning, match="7 of the 9"):
                seen.append(aces.load_run(tmp_path))
        return results

    aces.collect(pair_design, device(pair_design, intrude), **OPTIONS, run_dir=tmp_path)
    assert seen and not second.calls and not aces.load_run(tmp_path).missing


@pytest.mark.parametrize(
    "change, message",
    [
        (
            {"design": aces.make_design(aces.load_layout("grid_1x2"), max_depth=1)},
            "different design",
        ),
        ({"shots": 9000}, "with shots=8000, not shots=9000"),
        ({"twirls": 16}, "with twirls=8, not twirls=16"),
        ({"seed": 8}, "with seed=7, not seed=8"),
    ],
)
def test_another_run_is_refused(pair_design, copy, change, message):
    before, sampler = contents(copy), device(pair_design)
    with pytest.raises(aces.DataError, match=message):
        aces.collect(**{"design": pair_design, **OPTIONS} | change, sampler=sampler, run_dir=copy)
    assert contents(copy) == before and not sampler.calls


def test_shots_without_a_manifest_are_not_overwritten(pair_design, copy):
    (copy / "run.json").unlink()
    before = contents(copy)
    with pytest.raises(aces.DataError, match="holds shots or twirls, but no run.json"):
        aces.collect(pair_design, device(pair_design), **OPTIONS, run_dir=copy)
    other = aces.make_design(pair_design.layout, max_depth=1)
    with pytest.raises(aces.DataError, match="different design"):
        aces.collect(other, device(other), **OPTIONS, run_dir=copy)
    with pytest.raises(aces.DataError, match="holds no run"):
        aces.load_run(copy)
    assert contents(copy) == before


def test_a_file_in_the_way(pair_design, tmp_path):
    (tmp_path / "run").write_text("notes")
    with pytest.raises(aces.DataError, match="cannot be written"):
        aces.collect(pair_design, device(pair_design), **OPTIONS, run_dir=tmp_path / "run")


def test_a_rehearsal_does_not_pass_for_the_device(pair_design, copy, tmp_path, monkeypatch):
    options = {"shots": 1152, "twirls": 8, "run_dir": tmp_path / "rehearsal"}
    aces.collect(pair_design, cirq.ZerosSampler(), **options)
    assert aces.load_run(options["run_dir"]).estimates.attrs["origin"] == "simulated"
    with pytest.warns(aces.AcesWarning, match="holds simulated shots"):
        estimates = aces.collect(pair_design, device(pair_design), **options)
    assert estimates.attrs["origin"] == "simulated"
    with pytest.warns(aces.AcesWarning, match="may be a device's"):
        aces.collect(pair_design, cirq.ZerosSampler(), **OPTIONS, run_dir=copy)
    monkeypatch.setattr(samplers, "kind_of", lambda sampler: "device")
    with pytest.raises(aces.DataError, match="holds shots from a simulator"):
        aces.collect(pair_design, device(pair_design), **options)


@pytest.mark.parametrize("damage", ["cut", "empty", "bit", "swapped"])
def test_damaged_shots_name_the_job_and_only_that_job_runs_again(
    pair_design, finished, copy, damage
):
    file, sampler = copy / "shots" / "job0005.npz", device(pair_design)
    data = bytearray(file.read_bytes())
    data[data.index(np.load(file)["bits"].tobytes())] ^= 1
    other = file.with_stem("job0006").read_bytes()
    file.write_bytes({"cut": data[:-40], "empty": b"", "bit": data, "swapped": other}[damage])
    with pytest.raises(aces.DataError, match="shots of job0005 .* damaged"):
        aces.load_run(copy)
    with pytest.raises(aces.DataError, match="shots of job0005 .* delete it"):
        aces.collect(pair_design, sampler, **OPTIONS, run_dir=copy)
    file.unlink()
    estimates = aces.collect(pair_design, sampler, **OPTIONS, run_dir=copy)
    pd.testing.assert_frame_equal(estimates, finished[1])
    assert sampler.jobs == ["job0005"]


@pytest.mark.parametrize(
    "edit, message",
    [
        (lambda text: text.replace('"format": 2', '"format": 3'), "format 3.*Upgrade"),
        (lambda text: text[:200], "run.json is damaged"),
        (lambda text: "[]", "run.json is damaged"),
        (lambda text: text.replace("job0003", "job0004"), "run.json is damaged"),
        (lambda text: text.replace('"first_twirl": 0', '"first_twirl": 1', 1), "is damaged"),
        (lambda text: text.replace('"twirls": 8}', '"twirls": 0}', 1), "job0000 has no shots"),
        (lambda text: text.replace('"pieces"', '"settings"', 1), "is damaged"),
        (lambda text: text.replace('"setting": 3,', '"setting": 300,'), "not the design"),
        (lambda text: text.replace('"design": "', '"design": "0'), "not the design"),
    ],
)
def test_a_bad_manifest(copy, edit, message):
    (copy / "run.json").write_text(edit((copy / "run.json").read_text()))
    with pytest.raises(aces.DataError, match=message):
        aces.load_run(copy)


def test_lost_twirls(copy):
    (copy / "twirls" / "setting0002.npz").unlink()
    with pytest.raises(aces.DataError, match="setting0002.npz is missing or damaged"):
        aces.load_run(copy)


def test_the_stored_bits_are_the_raw_shots_as_documented(pair_design, tmp_path):
    returned = []
    sampler = device(pair_design, lambda results, _: returned.append(results) or results)
    aces.collect(pair_design, sampler, **OPTIONS, seed=0, run_dir=tmp_path)
    jobs = json.loads((tmp_path / "run.json").read_text())["jobs"]
    for job, results, (program, *_) in zip(jobs, returned, sampler.calls, strict=True):
        with np.load(tmp_path / "shots" / f"{job['name']}.npz", allow_pickle=False) as stored:
            bits = np.unpackbits(
                stored["bits"], axis=2, count=job["repetitions"], bitorder="little"
            )
        raw = [result.measurements[key_of(program)].T for result in results]
        np.testing.assert_array_equal(bits, raw)


def test_a_run_saved_in_format_1():
    """Its qubit is misread with probability 0.1 either way, and it has both kinds of result."""
    run = aces.load_run(SAVED)
    assert run.estimates.input.tolist() == ["X", "Y", "Z"] and run.missing == ()
    assert run.estimates.shots.tolist() == [800] * 3
    assert (abs(run.estimates.eigenvalue - 0.8) < 3 * 0.6 / np.sqrt(800)).all()

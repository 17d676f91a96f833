import errno
import os
import subprocess
import sys
import time

import cirq
import pytest
from engine import engine_sampler, willow_pair

import aces_cirq as aces

OPTIONS = {"shots": 20_000, "twirls": 8}


@pytest.fixture
def broken(tmp_path):
    with pytest.raises(RuntimeError):
        aces.collect(willow_pair(), engine_sampler(fail_at=3), **OPTIONS, run_dir=tmp_path)
    return tmp_path


def test_a_run_does_not_resume_on_another_processor(broken):
    before = sorted(broken.glob("shots/*"))
    with pytest.raises(aces.DataError, match="processor pink, and this sampler runs on blue"):
        aces.collect(willow_pair(), engine_sampler("blue"), **OPTIONS, run_dir=broken)
    assert sorted(broken.glob("shots/*")) == before != []


def test_a_new_calibration_is_pointed_out_and_recorded(broken):
    with pytest.warns(aces.AcesWarning, match="monday/default, and this sampler has tuesday"):
        table = aces.collect(
            willow_pair(), engine_sampler(snapshot="tuesday"), **OPTIONS, run_dir=broken
        )
    assert set(table.snapshot) == {"monday/default", "tuesday/default"}
    assert (table.job_id.str[:6] == table.snapshot.str[:6]).all()
    assert aces.load_run(broken).estimates.equals(table)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows always has locks")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_lock_left_where_there_is_no_flock(broken, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", refuse)
    (broken / "run.lock").write_text("4242\nanother-host\n")
    with pytest.raises(aces.DataError, match="if that run has crashed, delete .*run.lock"):
        aces.collect(willow_pair(), engine_sampler(), **OPTIONS, run_dir=broken)
    for name in ("run.lock", "shots"):
        os.utime(broken / name, (time.time() - 7200,) * 2)
    with pytest.warns(aces.AcesWarning, match="nothing for 2.0 hours, so this one takes over"):
        aces.collect(willow_pair(), engine_sampler(), **OPTIONS, run_dir=broken)
    assert aces.load_run(broken).missing == () and not (broken / "run.lock").exists()


def test_googles_saved_results_load_in_a_new_process(tmp_path):
    aces.write_jobs(willow_pair(), tmp_path, **OPTIONS)
    sampler = engine_sampler()
    for path in sorted(tmp_path.glob("jobs/*.json")):
        job = cirq.read_json(path)
        results = sampler.run_sweep(job["circuit"], job["sweep"], job["repetitions"])
        cirq.to_json(list(results), tmp_path / "results" / path.name)
    subprocess.run([sys.executable, "-m", "aces_cirq", "fit", tmp_path], check=True)
    result = aces.load_result(tmp_path)
    assert (result.estimates.eigenvalue == 1).all() and "monday-1" in result.metadata["job_ids"]

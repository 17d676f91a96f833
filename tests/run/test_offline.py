import contextlib
import json
import shutil
import textwrap

import cirq
import numpy as np
import pandas as pd
import pytest
from cirq_google.api import v2
from devices import Repeatable, Wrapped, realistic_device

import aces_cirq as aces
from aces_cirq._run.directory import read_schedule

OPTIONS = {"shots": 8000, "twirls": 8, "seed": 7}


def device(design):
    return Wrapped(Repeatable(realistic_device(design.layout.qubits)))


def follow_readme(path, sampler):
    code = (path / "README.txt").read_text().partition("\n\n    import")[2]
    with contextlib.chdir(path):
        exec(textwrap.dedent("    import" + code.partition("\n\nKeep")[0]), {"sampler": sampler})


@pytest.fixture(scope="module")
def done(pair_design, tmp_path_factory):
    path, sampler = tmp_path_factory.mktemp("offline"), device(pair_design)
    aces.write_jobs(pair_design, path, **OPTIONS)
    follow_readme(path, sampler)
    return path, sampler


@pytest.fixture
def copy(done, tmp_path):
    return shutil.copytree(done[0], tmp_path / "run")


@pytest.fixture(scope="module")
def expected(done):
    return aces.load_run(done[0]).estimates


def test_the_readme_runs_the_jobs_that_collect_would(pair_design, done, expected):
    online = device(pair_design)
    pd.testing.assert_frame_equal(expected, aces.collect(pair_design, online, **OPTIONS))
    assert done[1].calls == online.calls


@pytest.mark.parametrize("name", ["weber", "flammia_100"])
def test_other_gates_and_qubits_are_written_as_cirq_would(name, tmp_path):
    layout = aces.load_layout(name)
    design = aces.make_design(layout.subset(layout.couplers[0]), max_depth=1)
    aces.write_jobs(design, tmp_path, **OPTIONS)
    aces.collect(design, sampler := device(design), **OPTIONS)
    written = [cirq.read_json(file) for file in sorted((tmp_path / "jobs").iterdir())]
    assert [(job["circuit"], job["sweep"], job["repetitions"]) for job in written] == sampler.calls


def test_no_results_yet(pair_design, tmp_path):
    aces.write_jobs(pair_design, tmp_path, **OPTIONS)
    with pytest.warns(aces.AcesWarning, match="9 of the 9 jobs.*README.txt"):
        run = aces.load_run(tmp_path)
    assert run.estimates.empty and len(run.missing) == 9 and "eigenvalue" in run.estimates


def test_missing_results_are_named_and_can_be_made_up(pair_design, copy, expected):
    for name in ("job0004", "job0007"):
        (copy / "results" / f"{name}.json").unlink()
    with pytest.warns(aces.AcesWarning, match="2 of the 9 jobs.*job0004, job0007.*28 of 36"):
        run = aces.load_run(copy)
    jobs = read_schedule(copy).jobs
    rest = expected[~expected.setting.isin(jobs[4].settings + jobs[7].settings)].reset_index(
        drop=True
    )
    pd.testing.assert_frame_equal(run.estimates, rest)
    estimates = aces.collect(pair_design, sampler := device(pair_design), **OPTIONS, run_dir=copy)
    assert tuple(sampler.jobs) == run.missing == ("job0004", "job0007")
    pd.testing.assert_frame_equal(estimates, expected)


def test_results_are_found_however_they_were_saved(copy, expected):
    folder = copy / "results"

    def take(number):
        results = cirq.read_json(file := folder / f"job{number:04}.json")
        file.unlink()
        return results

    cirq.to_json([take(1), take(0)], folder / "Batch One.JSON")
    cirq.to_json_gzip(take(2), folder / "job0002.json.gz")
    three, four = take(3), take(4)
    cirq.to_json(three[::-1], folder / "job0004.json")
    (folder / "job0003.json").write_text(cirq.to_json(four), encoding="utf-16")
    cirq.to_json([cirq.ResultDict(records=r.records) for r in take(5)], folder / "job0005.json")
    (folder / "._job0006.json").write_bytes(b"\0\5")
    pd.testing.assert_series_equal(aces.load_run(copy).estimates.eigenvalue, expected.eigenvalue)


def with_bits(change):
    def spoil(file):
        results = [
            cirq.ResultDict(params=r.params, records={k: change(v) for k, v in r.records.items()})
            for r in cirq.read_json(file)
        ]
        cirq.to_json(results, file)

    return spoil


SPOILT = {
    "cut short": lambda file: file.write_bytes(file.read_bytes()[:-100]),
    "is not JSON": lambda file: file.write_text(""),
    "binary data": lambda file: file.write_bytes(b"\x80\x04\0\0\0abcdefgh"),
    "gzip that is cut short or damaged": lambda file: file.write_bytes(
        b"\x1f\x8b" + file.read_bytes()
    ),
    "is empty": lambda file: file.write_text("[]"),
    "a dict where": lambda file: shutil.copy(file.parents[1] / "jobs" / file.name, file),
    "Cirq cannot read": lambda file: file.write_text('{"cirq_type": "Outcome"}'),
    "1 results for its 40": lambda file: cirq.to_json(cirq.read_json(file)[0], file),
    "lacks the measurement key": lambda file: file.write_text(
        file.read_text().replace("job0008_", "job0008_0")
    ),
    "1 bits a shot": with_bits(lambda bits: bits[:, :, :1]),
    "2 repetitions": with_bits(lambda bits: bits[:2]),
    "the value 2": with_bits(lambda bits: np.full_like(bits, 2)),
}


@pytest.mark.parametrize("message", SPOILT)
def test_a_bad_file_names_its_job(copy, message):
    SPOILT[message](copy / "results" / "job0008.json")
    with pytest.raises(aces.DataError, match=f"results of job0008 in .*{message}"):
        aces.load_run(copy)
    assert len(list((copy / "results").iterdir())) == 9


def test_a_copy_is_not_counted_twice(copy):
    shutil.copy(copy / "results" / "job0001.json", copy / "results" / "job0001 (1).json")
    with pytest.raises(aces.DataError, match="job0001 has results twice"):
        aces.load_run(copy)


def test_results_of_another_run_are_refused(pair_design, done, tmp_path):
    aces.write_jobs(pair_design, tmp_path, **OPTIONS | {"seed": 8})
    shutil.copy(done[0] / "results" / "job0001.json", tmp_path / "results" / "first.json")
    with pytest.raises(aces.DataError, match="first.json.*no measurement key of this run"):
        aces.load_run(tmp_path)


def test_writing_again_fills_the_gaps_and_refuses_another_run(pair_design, copy):
    text = (file := copy / "jobs" / "job0002.json").read_text()
    file.unlink()
    aces.write_jobs(pair_design, copy, **OPTIONS | {"seed": None})
    assert file.read_text() == text
    with pytest.raises(aces.DataError, match="holds a run with shots=8000"):
        aces.write_jobs(pair_design, copy, **OPTIONS | {"shots": 9000})


def test_compressed_jobs_are_the_same_jobs(pair_design, done, expected, tmp_path):
    aces.write_jobs(pair_design, tmp_path, **OPTIONS, compress=True)
    follow_readme(tmp_path, sampler := device(pair_design))
    assert sampler.calls == done[1].calls
    pd.testing.assert_frame_equal(aces.load_run(tmp_path).estimates, expected)
    small, plain = (sum(f.stat().st_size for f in p.glob("jobs/*")) for p in (tmp_path, done[0]))
    assert small < plain / 4
    with pytest.raises(aces.DataError, match="written with compress=True. Give the same"):
        aces.write_jobs(pair_design, tmp_path, **OPTIONS)
    assert not list(tmp_path.glob("jobs/*.json"))


def test_a_written_sweep_reaches_engine_as_the_one_that_collect_sends(pair_design, done):
    aces.collect(pair_design, online := device(pair_design), **OPTIONS)
    for (_, written, _), (_, sent, _) in zip(done[1].calls, online.calls, strict=True):
        assert v2.sweep_to_proto(written) == v2.sweep_to_proto(sent)


@pytest.mark.parametrize("extra", [{}, {"job_finished_time": 0}], ids=["Cirq 1.7", "Cirq 1.6"])
def test_engines_results_load_whichever_cirq_wrote_them(copy, expected, extra):
    file = copy / "results" / "job0000.json"
    fields = {"cirq_type": "cirq.google.EngineResult", "job_id": "7"} | extra
    file.write_text(json.dumps([result | fields for result in json.loads(file.read_text())]))
    assert aces.load_run(copy).estimates.eigenvalue.equals(expected.eigenvalue)

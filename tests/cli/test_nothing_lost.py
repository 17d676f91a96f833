"""Where data came from, and what the user wrote of them, outlast every step."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from engine import engine_sampler, willow_pair
from learned import quiet_fit

import aces_cirq as aces
from aces_cirq._cli import main

pytestmark = pytest.mark.usefixtures("blank_pictures")
KEPT = ["origin", "seed", "processor", "snapshot", "job_ids", "started", "finished", "time"]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    path = tmp_path_factory.mktemp("made")
    design = willow_pair()
    estimates = aces.collect(design, engine_sampler(), shots=20_000, twirls=8, run_dir=path / "run")
    result = quiet_fit(design, estimates)
    result.metadata["cooldown"] = "CD7"
    for name in ("run", "saved"):
        result.to_csv(path / name)
    return path, result


@pytest.fixture
def first(made, tmp_path, monkeypatch):
    shutil.copytree(made[0], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return made[1]


def command(line):
    return main(line.split())


def kept(result, keys=(*KEPT, "cooldown")):
    return {key: result.metadata.get(key) for key in keys}


def test_a_result_says_where_and_when_its_shots_were_taken(first):
    found = first.metadata
    assert (found["origin"], found["processor"], found["snapshot"]) == (
        "measured",
        "pink",
        "monday/default",
    )
    assert found["started"] < found["finished"] == found["time"] <= found["fitted"]
    assert "monday-1" in found["job_ids"]
    first.to_html("report.html")
    text = Path("report.html").read_text(encoding="utf-8")
    for fact in ("measured data from pink", "monday/default", "monday-", found["started"][11:19]):
        assert fact in text


@pytest.mark.parametrize("line", ["fit run", "fit saved --method wls", "fit saved --out other"])
def test_a_refit_keeps_all_of_it(first, line):
    assert command(line) == 0
    again = aces.load_result(line.split()[-1 if "--out" in line else 1])
    assert kept(again) == kept(first) and again.metadata["fitted"] > first.metadata["fitted"]


def test_so_do_python_pandas_and_a_plain_csv_file(first):
    loaded = aces.load_result("saved")
    assert kept(quiet_fit(loaded.design, loaded.estimates.iloc[1:])) == kept(first)
    halves = [first.estimates.iloc[:9].copy(), first.estimates.iloc[9:]]
    halves[0].attrs.clear()
    pd.concat(halves).to_csv("plain.csv")
    found, keys = quiet_fit(first.design, aces.read_estimates("plain.csv")), KEPT[:1] + KEPT[2:]
    assert kept(found, keys) == kept(first, keys)


def test_rows_of_different_sources_are_pointed_out(first):
    other = first.estimates.assign(setting=first.estimates.setting + 100)
    for change, message in [("origin", "mix simulated and measured"), ("processor", "pink, simul")]:
        with pytest.warns(aces.AcesWarning, match=message):
            aces.fit(
                first.design, pd.concat([first.estimates, other.assign(**{change: "simulated"})])
            )


def test_an_edited_table_stays_measured_and_guarded(first, capsys):
    first.estimates.iloc[:-1, :9].to_csv("saved/estimates.csv", index=False)
    assert command("fit saved") == 0
    assert "1 are missing" in capsys.readouterr().err
    assert kept(aces.load_result("saved")) == kept(first)

    first.estimates.assign(eigenvalue=0.9).to_csv("other.csv", index=False)
    Path("c.jsonl").write_text('{"stim": "X 0", "counts": {"1": 99, "0": 1}}')
    before = Path("saved/estimates.csv").read_bytes()
    for line in (
        "fit saved --estimates other.csv",
        "fit c.jsonl --out saved",
        "simulate line_2 --out saved",
    ):
        assert command(line) == 2
        assert "would replace" in capsys.readouterr().err
    assert Path("saved/estimates.csv").read_bytes() == before


def test_estimates_of_unknown_origin_are_guarded_too(first):
    first.estimates.iloc[:, :9].assign(eigenvalue=0.9).to_csv("saved/estimates.csv", index=False)
    assert command("fit saved") == 0
    assert kept(aces.load_result("saved"), ["origin", "processor"]) == {
        "origin": "unknown",
        "processor": None,
    }
    assert command("fit run --out saved") == 2


def test_an_edit_inside_a_run_is_not_undone_in_silence(first, capsys):
    first.estimates.iloc[:-1].to_csv("run/estimates.csv", index=False)
    assert command("fit run") == 2
    assert "--estimates run/estimates.csv" in capsys.readouterr().err
    assert command("fit run --estimates run/estimates.csv") == 0
    assert len(aces.load_result("run").estimates) == len(first.estimates) - 1

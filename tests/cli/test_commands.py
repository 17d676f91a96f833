import json
import subprocess
import sys

import cirq
import cirq_google
import devices
import pandas as pd
import pytest
import truth

import aces_cirq as aces
from aces_cirq._cli import main

TABLES = ["estimates", "gates", "pauli_errors", "eigenvalues", "correlations"]
SMALL = ["line_3", "--shots", "2e5", "--max-depth", "16"]


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words, code=0):
        try:
            returned = main(list(map(str, words)))
        except SystemExit as stop:
            returned = stop.code
        out, err = capsys.readouterr()
        assert returned == code, err
        if code:
            assert not out and len(err.splitlines()) == 1 and err.startswith("aces-cirq: error: ")
        return err if code else out + err

    return run


@pytest.mark.slow
def test_the_main_job(command, tmp_path):
    printed = command("simulate", "willow_105", "--shots", 10_000_000, "--out", "results")
    assert "These data are simulated" in printed and "worst" in printed and "Median" in printed
    assert all((tmp_path / "results" / f"{name}.csv").is_file() for name in TABLES)
    cz = pd.read_csv("results/gates.csv").query("gate == 'CZ'")
    calibration = cirq_google.engine.load_median_device_calibration("willow_pink")
    published = calibration["two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle"]
    true = cz.qubits.map(
        {" ".join(map(truth.label, sorted(k))): v[0] for k, v in published.items()}
    )
    assert len(cz) == true.count() == 182
    assert (cz.error_rate / true - 1).abs().median() < 0.02
    assert 0.7 < truth.rms((cz.error_rate - true) / cz.std_error) < 1.3


def test_a_rehearsal_prints_a_diagnosis_that_agrees_with_its_truth(command, tmp_path):
    printed = command("simulate", "line_4", "--coherent")
    assert "three-level" in printed and "leaked qubit reads as 1" in printed
    table = printed.partition("in 95% interval\n")[2].partition("\n\n")[0]
    z_scores = {line[:28].strip(): float(line.split()[-2]) for line in table.splitlines()}
    assert {"CZ total", "CZ leakage", "CZ phase", "idle z", "readout one_error"} <= set(z_scores)
    assert max(z_scores.values()) < 2.5  # An rms of three z-scores exceeds this once in 3,000.
    for name in ("causes.csv", "angles.csv", "worklist.csv", "report.html"):
        assert (tmp_path / "results" / name).is_file()


@pytest.mark.parametrize("words", [["--help"], ["layouts"], ["simulate", "--help"]])
def test_light_commands_do_not_import_cirq(words):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "aces_cirq", *words],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "argparse" in imported and imported.isdisjoint({"cirq", "pandas", "scipy", "stim"})
    assert ("willow_105" if words != ["--help"] else "simulate") in done.stdout


@pytest.mark.usefixtures("blank_pictures")
def test_rates_seed_refit_and_report(command, tmp_path):
    flags = ["--two-qubit-error", 0.03, "--prep-error", 0.01, "--seed", 5]
    assert "two-qubit 3%" in command("simulate", *SMALL, *flags, "--out", "a")
    command("simulate", *SMALL, *flags, "--out", "b")
    first = (tmp_path / "a/gates.csv").read_text()
    assert first == (tmp_path / "b/gates.csv").read_text()
    assert pd.read_csv("a/gates.csv").query("gate == 'CZ'").error_rate.between(0.014, 0.062).all()

    assert "SIMULATED" in command("fit", "a")
    assert (tmp_path / "a/gates.csv").read_text() == first
    assert "significantly negative" in " ".join(
        command("fit", "a", "--prep", "ideal", "--method", "wls", "--out", "c").split()
    )
    assert json.loads((tmp_path / "c/metadata.json").read_text())["method"] == "wls"
    (tmp_path / "a/report.html").unlink()
    command("report", "a")
    assert "line_3" in (tmp_path / "a/report.html").read_text()


@pytest.mark.usefixtures("blank_pictures")
def test_estimates_from_a_spreadsheet(command, tmp_path):
    command("simulate", *SMALL, "--out", "a")
    expected, table = pd.read_csv("a/gates.csv"), pd.read_csv("a/estimates.csv")
    table.iloc[::-1].to_csv("theirs.csv", sep=";", decimal=",", encoding="utf-16")
    command("fit", "a", "--estimates", "theirs.csv")
    pd.testing.assert_frame_equal(pd.read_csv("a/gates.csv"), expected)
    table.loc[7, "eigenvalue"] = 1.5
    table.to_csv("bad.csv", index=False)
    assert "bad.csv, line 9: eigenvalue is 1.5" in command(
        "fit", "a", "--estimates", "bad.csv", code=2
    )
    pd.testing.assert_frame_equal(pd.read_csv("a/gates.csv"), expected)


@pytest.mark.usefixtures("blank_pictures")
def test_compare(command):
    command("simulate", *SMALL, "--out", "a")
    command("simulate", *SMALL, "--two-qubit-error", 0.01, "--out", "b")
    assert "No gate changed" in command("compare", "a", "a")
    printed = command("compare", "a", "b", "--out", "changes.csv")
    assert "2 gates changed" in printed and "CZ q0 q1" in printed and "SIMULATED" in printed
    assert "For 2 of them: causes were not measured in both runs." in printed
    assert set(pd.read_csv("changes.csv").query("significant").gate) == {"CZ"}


@pytest.mark.filterwarnings("ignore::aces_cirq.AcesWarning")
@pytest.mark.usefixtures("blank_pictures")
def test_compare_with_a_calibration(command):
    for name, rate in [("a", 0.005), ("b", 0.01)]:
        command("simulate", "grid_1x2", "--two-qubit-error", rate, "--out", name)
    cirq.to_json(aces.load_result("a").to_calibration(), "calibration.json")
    assert "1 gate changed" in command("compare", "calibration.json", "b")


@pytest.mark.parametrize(
    ("flags", "model"),
    [
        (["--context", "layer"], aces.Model("layer")),
        (["--context", "previous", "--twirl", "dressed"], aces.Model("previous")),
        (["--group", "q0,q1", "--crosstalk"], aces.Model(groups=[("q0", "q1")], crosstalk=True)),
        (["--tie", "paulis,gates", "--tie", "bases"], aces.Model(tie=["gates", "paulis", "bases"])),
        (["--optimize", "--objective", "totals"], aces.Model()),
    ],
)
def test_models(command, flags, model):
    command("simulate", *SMALL, *flags, "--out", "a")
    result = aces.load_result("a")
    assert result.design.model == model and result.design.settings.depth.max() <= 16
    assert result.gates.error_rate.notna().all()


@pytest.mark.usefixtures("blank_pictures")
def test_a_circuit_file(command, tmp_path):
    a, b, _ = cirq.LineQubit.range(3)
    cirq.to_json(cirq.Circuit(cirq.H(a), cirq.CZ(a, b)), "c.json")
    (tmp_path / "c.stim").write_text("\ufeffH 0\r\nTICK\r\nCZ 0 1\r\n", encoding="utf-8")
    for name in ("c.json", "c.stim"):
        command("simulate", *SMALL, "--circuit", name, "--twirl", "dressed", "--out", "a")
        assert set(pd.read_csv("a/gates.csv").gate) == {"H", "CZ", "IDLE", "M", "PREP"}
    (tmp_path / "c.stim").write_text("HADAMARD 0")
    assert "c.stim is no circuit" in command(
        "simulate", *SMALL, "--circuit", "c.stim", "--out", "b", code=2
    )


@pytest.mark.usefixtures("blank_pictures")
def test_the_offline_path(command, tmp_path):
    words = ["grid_1x2", "--shots", "1e6", "--max-depth", 8, "--twirls", 8, "--group", "q0_0,q0_1"]
    assert "settings" in command("design", *words[:-2], "--seed", 1, "--out", "run")
    assert "no results to fit yet" in command("fit", "run", code=2)
    assert "different design" in command("design", *words, "--out", "run", code=2)
    assert "another directory" in command("simulate", *SMALL, "--out", "run", code=2)
    device = devices.realistic_device(cirq.GridQubit.rect(1, 2))
    jobs = sorted((tmp_path / "run/jobs").glob("*.json"))
    for count, file in enumerate(jobs):
        if count == len(jobs) - 1:
            assert f"1 of the {len(jobs)} jobs" in command("fit", "run")
        job = cirq.read_json(file)
        cirq.to_json(
            device.run_sweep(job["circuit"], job["sweep"], job["repetitions"]),
            tmp_path / "run/results" / file.name,
        )
    assert "warning" not in command("fit", "run")
    cz = pd.read_csv("run/gates.csv").query("gate == 'CZ'").iloc[0]
    assert cz.error_rate == pytest.approx(device.error_rate(*device.qubits), abs=4 * cz.std_error)

    command("fit", "run", "--out", "copy")
    assert "another directory" in command("simulate", *SMALL, "--out", "copy", code=2)
    assert "--out" in command("fit", "copy", "--estimates", "run/estimates.csv", code=2)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["simulate", "wilow_105", "--out", "a"], "Did you mean 'willow_105'"),
        (["simulate", "grid_100000x100000", "--out", "a"], "limit"),
        (["simulate", "line_3", "--shots", 100, "--out", "a"], "Give at least"),
        (["simulate", "line_3", "--shots", "1.5", "--out", "a"], "not a whole number"),
        (["simulate", "line_3", "--shots", "nan", "--out", "a"], "not a whole number"),
        (["simulate", "line_3", "--seed", "-1", "--out", "a"], "seed=-1"),
        (["simulate", "line_3", "--readout-error", 2, "--out", "a"], "probability"),
        (["simulate", "line_3", "--method", "GLS", "--out", "a"], "Did you mean 'gls'"),
        (["simulate", "line_3", "--group", "q0,q8", "--out", "a"], "q8 is not a qubit"),
        (["simulate", "line_3", "--objective", "totals", "--out", "a"], "Add --optimize"),
        (["simulate", "line_3", "--out", "file/a"], "is a file"),
        (["simulate", "line_3"], "--out"),
        (["simulate", "line_3", "--coherent", "--readout-error", 2], "probability"),
        (["simulate", "line_3", "--coherent", "--shots", 100], "Give at least"),
        (["design", "line_3", "--readout-error", 0.1, "--out", "a"], "Add --optimize"),
        (["fit", "a"], "does not exist"),
        (["report", "a"], "does not exist"),
        (["compare", "file", "file"], "no calibration"),
        ([], "required"),
    ],
)
def test_a_mistake_gives_one_message_and_writes_nothing(command, tmp_path, words, cause):
    (tmp_path / "file").write_text("{}")
    assert cause in command(*words, code=2)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]

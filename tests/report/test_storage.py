import dataclasses
import functools
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import stimcirq
from learned import RATES, quiet_fit

import aces_cirq as aces
from aces_cirq import load_result, read_estimates
from aces_cirq._design.storage import design_to_bytes
from aces_cirq._fit.causes.columns import COLUMNS
from aces_cirq._model.equations import equations_of
from aces_cirq._tables import storage
from aces_cirq._tables.saved_table import TABLES


@functools.cache
def fitted(rich=False, seed=1, layout="grid_1x3"):
    model = aces.Model("layer", [("q0_0", "q0_1")], True) if rich else aces.Model()
    design = aces.make_design(aces.load_layout(layout), model=model, max_depth=8)
    noise = aces.PauliNoise.random(design, **RATES, seed=1)
    if rich:
        noise = noise.with_errors("CROSSTALK", "q0_1 q0_2", {"ZZ": 0.01})
    return quiet_fit(design, aces.simulate(design, noise, shots=500_000, seed=seed))


def assert_same(loaded, result, exact=True):
    for name in TABLES:
        pd.testing.assert_frame_equal(
            getattr(loaded, name), getattr(result, name), check_exact=exact
        )
    assert loaded.metadata == result.metadata
    np.testing.assert_equal(*(dataclasses.asdict(r.diagnostics) for r in (loaded, result)))
    assert loaded.design == result.design
    assert (loaded.design.model, loaded.design.layout) == (
        result.design.model,
        result.design.layout,
    )


def contents(directory):
    return {path: path.read_bytes() for path in directory.rglob("*") if path.is_file()}


def edit_lines(path, change):
    path.write_text("\n".join(change(path.read_text().splitlines())) + "\n")


@pytest.fixture
def saved(tmp_path):
    fitted().to_csv(tmp_path)
    return tmp_path


@pytest.mark.parametrize("rich", [False, True])
def test_a_result_loads_whole_without_a_fit(tmp_path, rich, monkeypatch):
    result = fitted(rich)
    storage.save(result, tmp_path / "new" / "place", {"report.html": "<p>"})
    monkeypatch.setattr("aces_cirq._fit.fit.run", None)
    loaded = load_result(tmp_path / "new" / "place")
    assert_same(loaded, result)
    pd.testing.assert_frame_equal(loaded.noise.eigenvalues, result.noise.eigenvalues)
    assert (tmp_path / "new" / "place" / "report.html").read_text() == "<p>"


def test_the_files_open_in_plain_pandas_and_strict_json(saved):
    for name in TABLES:
        table = getattr(fitted(), name)
        assert pd.read_csv(saved / f"{name}.csv").shape == table.shape
    metadata = json.loads((saved / "metadata.json").read_text(), parse_constant=pytest.fail)
    assert metadata["layout"] == "grid_1x3"
    assert (metadata["origin"], metadata["shots"], metadata["seed"]) == ("simulated", 500_000, 1)
    assert metadata["versions"]["aces_cirq"] == aces.__version__
    assert metadata["diagnostics"]["drift_p_value"] is None


def test_estimates_made_elsewhere_and_unlearned_gates_come_back(tmp_path):
    full = fitted()
    own = full.estimates[~full.estimates.input_qubits.str.contains("q0_2")]
    own = own[["circuit", "input", "input_qubits", "eigenvalue", "shots"]].sample(
        frac=1, random_state=0
    )
    own = own.assign(input=own.input.str.lower(), note="=1+1", day=pd.Timestamp("2024-01-02"))
    result = quiet_fit(full.design, own.rename(columns={"shots": "Shots"}), prep="ideal")
    assert result.gates.error_rate.isna().any()
    result.to_csv(tmp_path)
    assert "'=1+1" in (tmp_path / "estimates.csv").read_text()
    assert_same(load_result(tmp_path), result)


def through_a_spreadsheet(path, encoding):
    frame = pd.read_csv(path, keep_default_na=False, na_values={}, dtype=str)
    frame = frame.sample(frac=1, random_state=1).iloc[:, ::-1]
    for name in frame:
        if name.endswith("qubits"):
            frame[name] = frame[name].str.replace(r"q(\d+)_(\d+)", r"q(\1, \2)", regex=True)
        else:
            frame[name] = " " + frame[name].str.swapcase().str.replace(".", ",")
    text = frame.rename(columns=str.upper).to_csv(sep=";", lineterminator="\r\n")
    path.write_bytes(f"Résultats\r\n\r\n{text};;;\r\n".encode(encoding))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_tables_that_went_through_a_spreadsheet_load_the_same(tmp_path, encoding):
    fitted(True).to_csv(tmp_path)
    for path in tmp_path.glob("*.csv"):
        through_a_spreadsheet(path, encoding)
    assert_same(load_result(tmp_path), fitted(True))


def test_the_digits_that_excel_drops_raise_no_warning(saved):
    def shorten(match):
        return format(float(match[0]), ".2E" if "e" in match[0] else ".9f")

    for path in saved.glob("*.csv"):
        path.write_text(re.sub(r"\d+\.\d+(e-\d+)?", shorten, path.read_text()))
    np.testing.assert_allclose(
        load_result(saved).gates.error_rate, fitted().gates.error_rate, atol=1e-7
    )


@pytest.mark.parametrize("name", [name for name in TABLES if name not in COLUMNS])
def test_missing_duplicate_and_foreign_rows_are_refused_with_their_line(tmp_path, name):
    fitted(True).to_csv(tmp_path)
    path = tmp_path / f"{name}.csv"
    clean = path.read_text()
    for change, message in [
        (lambda lines: lines[:2] + lines[3:], r"lacks 1 of its .* \(saved as line \d+\)"),
        (lambda lines: [*lines[:3], lines[1], *lines[3:]], "line 4: .* is a duplicate"),
        (lambda lines: [*lines[:2], lines[2].replace("q0_", "q7_"), *lines[3:]], "line 3: .*q7_"),
    ]:
        edit_lines(path, change)
        with pytest.raises(aces.DataError, match=f"{name}.csv.*{message}"):
            load_result(tmp_path)
        path.write_text(clean)


@pytest.mark.parametrize("cell", ["", "NaN", "inf"])
def test_a_number_that_was_lost_is_refused_with_its_line(saved, cell):
    table = pd.read_csv(saved / "gates.csv", dtype=str)
    table.loc[3, "error_rate"] = cell
    table.to_csv(saved / "gates.csv", index=False)
    with pytest.raises(aces.DataError, match="gates.csv, line 5: error_rate is empty"):
        load_result(saved)


def test_the_saved_example_of_format_1_still_loads():
    directory = Path(__file__).parents[1] / "data" / "result_format_1"
    result = load_result(directory)
    assert result.design.model == aces.Model("layer", crosstalk=True)
    assert (result.metadata["shots"], result.diagnostics.model_fits) == (1_000_000, True)
    on_disk = pd.read_csv(directory / "gates.csv")
    np.testing.assert_allclose(result.gates.error_rate, on_disk.error_rate)
    # It was simulated with these errors.
    (cz,) = result.gates.query("gate == 'CZ'").itertuples()
    assert abs(cz.error_rate - 0.01) < 4 * cz.std_error
    assert result.correlations.query("significant").pauli.tolist() == ["ZZ"]
    assert not aces.compare(result, quiet_fit(result.design, result.estimates)).significant.any()


def test_the_saved_example_of_format_2_still_loads():
    result = load_result(Path(__file__).parents[1] / "data" / "result_format_2")
    assert (result.design.twirl, result.design.model.tie) == ("none", ("gates", "paulis"))
    assert (result.metadata["origin"], result.metadata["cooldown"]) == ("measured", 7)
    assert (result.diagnostics.model_fits, result.diagnostics.drifted) == (True, None)
    # Stim sampled its counts with this error.
    (gate,) = result.gates.query("gate == 'SQRT_ZZ'").itertuples()
    assert abs(gate.error_rate - 0.01) < 3 * gate.std_error < 0.001
    assert not aces.compare(result, quiet_fit(result.design, result.estimates)).significant.any()


def test_a_table_from_another_run_of_the_design_is_noticed(saved, tmp_path_factory):
    other = tmp_path_factory.mktemp("other")
    fitted(seed=2).to_csv(other)
    shutil.copy(other / "gates.csv", saved)
    with pytest.warns(aces.AcesWarning, match=r"gates.csv, line 2: error_rate .* another run"):
        load_result(saved)
    shutil.copy(other / "rows.npz", saved)
    with pytest.raises(aces.DataError, match="rows.npz is missing, damaged or from another"):
        load_result(saved)


@pytest.mark.parametrize("name", ["metadata.json", "design.npz", "rows.npz", "gates.csv"])
@pytest.mark.parametrize("damage", ["gone", "cut", "empty"])
def test_a_damaged_file_is_named(saved, name, damage):
    content = (saved / name).read_bytes()
    (saved / name).write_bytes(content[: len(content) // 2 * (damage == "cut")])
    if damage == "gone":
        (saved / name).unlink()
    with pytest.raises(aces.DataError, match=name):
        load_result(saved)


def test_a_later_format_is_neither_read_nor_overwritten(saved):
    edit_lines(saved / "metadata.json", lambda ls: [x.replace('t": 2,', 't": 3,') for x in ls])
    for call in (load_result, fitted().to_csv):
        with pytest.raises(aces.DataError, match="format 3.*Upgrade"):
            call(saved)


def test_what_is_no_result_is_explained(saved):
    for path, message in [("nowhere", "does not exist"), ("gates.csv", "Give the directory")]:
        with pytest.raises(aces.DataError, match=message):
            load_result(saved / path)
    (saved / "design.npz").write_bytes(
        design_to_bytes(equations_of(fitted(layout="grid_1x2").design))
    )
    with pytest.raises(aces.DataError, match="not the design of this result"):
        load_result(saved)


def test_an_earlier_result_is_replaced_and_its_report_pointed_out(saved):
    (saved / "report.html").write_text("old")
    fitted().to_csv(saved)
    with pytest.warns(aces.AcesWarning, match="report.html still shows the earlier result"):
        fitted(layout="grid_1x2").to_csv(saved)
    assert_same(load_result(saved), fitted(layout="grid_1x2"))


@pytest.mark.parametrize("name", ["metadata.json", "gates.csv", "estimates.csv", "design.npz"])
def test_somebody_elses_file_is_never_overwritten(tmp_path, name):
    other = design_to_bytes(equations_of(fitted(layout="grid_1x2").design))
    (tmp_path / name).write_bytes(other if name == "design.npz" else b'{"format": 1}')
    before = contents(tmp_path)
    with pytest.raises(aces.DataError, match=name):
        fitted().to_csv(tmp_path)
    assert contents(tmp_path) == before


def test_the_file_that_was_fitted_stays_as_its_owner_wrote_it(tmp_path):
    text = "Tuesday's run\n" + fitted().estimates.to_csv(sep="\t")
    (tmp_path / "estimates.csv").write_text(text)
    result = quiet_fit(fitted().design, read_estimates(tmp_path / "estimates.csv"))
    result.to_csv(tmp_path)
    assert (tmp_path / "estimates.csv").read_text() == text
    assert_same(load_result(tmp_path), result)


def test_saving_into_a_run_directory_leaves_the_run_alone(tmp_path):
    design = aces.make_design(aces.load_layout("line_1"), max_depth=1)
    estimates = aces.collect(
        design, stimcirq.StimSampler(), shots=10_000, twirls=16, seed=0, run_dir=tmp_path
    )
    run = contents(tmp_path)
    with pytest.raises(aces.DataError, match="no saved result yet"):
        load_result(tmp_path)
    with pytest.raises(aces.DataError, match="run of a different design"):
        fitted().to_csv(tmp_path)
    assert contents(tmp_path) == run
    result = quiet_fit(design.with_model(aces.Model(tie="paulis")), estimates)
    result.to_csv(tmp_path)
    assert run.items() <= contents(tmp_path).items()
    assert_same(load_result(tmp_path), result)


def test_read_estimates_gives_the_same_fit_and_keeps_the_origin(saved):
    estimates = read_estimates(saved / "estimates.csv")
    pd.testing.assert_frame_equal(estimates.reset_index(drop=True), fitted().estimates)
    assert quiet_fit(fitted().design, estimates).metadata["origin"] == "simulated"
    through_a_spreadsheet(saved / "estimates.csv", "utf-16")
    again = quiet_fit(fitted().design, read_estimates(saved / "estimates.csv"))
    pd.testing.assert_frame_equal(again.pauli_errors, fitted().pauli_errors)
    assert again.metadata["origin"] == "simulated"


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("eigenvalue", "1.2", "not a number from -1 to 1"),
        ("eigenvalue", "", "empty or NaN"),
        ("eigenvalue", "high", "is not a number"),
        ("circuit", "2.5", "not a whole number"),
        ("circuit_key", "k00000000", "not this design's"),
    ],
)
def test_a_bad_estimate_is_reported_with_its_line(tmp_path, column, value, message):
    frame = fitted().estimates.astype(str)
    frame.loc[5, column] = value
    (tmp_path / "mine.csv").write_text("A title\n\n" + frame.to_csv(index=False))
    with pytest.raises(aces.DataError, match=f"mine.csv, line 9: .*{message}"):
        aces.fit(fitted().design, read_estimates(tmp_path / "mine.csv"))


def test_a_users_own_readout_file_beside_an_old_result_is_not_overwritten(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "data" / "result_format_1", tmp_path / "old")
    old = aces.load_result(tmp_path / "old")
    assert old.readout.empty and list(old.readout) == list(COLUMNS["readout"])
    (tmp_path / "old" / "readout.csv").write_text("mine")
    with pytest.raises(aces.DataError, match="holds readout.csv, which saving would overwrite"):
        old.to_csv(tmp_path / "old")
    assert (tmp_path / "old" / "readout.csv").read_text() == "mine"

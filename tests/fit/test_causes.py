"""Leakage, relaxation, readout and pulses, against the three-level device's own numbers."""

import copy
import dataclasses
import functools
import pathlib
import warnings

import cirq
import devices
import numpy as np
import pandas as pd
import pytest
import transmons
import truth
from learned import quiet_fit

import aces_cirq as aces
from aces_cirq._cli import main
from aces_cirq._data.twirl_means import TwirlMeans
from aces_cirq._fit.causes.claims import claimed
from aces_cirq._fit.causes.columns import COLUMNS
from aces_cirq._run.collect import collect_run
from aces_cirq._run.run import means_of

GRID = aces.load_layout("grid_2x2")
PAIR = GRID.subset(GRID.qubits[:2])
A, B = PAIR.qubits
DATA = pathlib.Path(__file__).parents[1] / "data"

pytestmark = pytest.mark.filterwarnings("ignore:With twirls=")


def run_of(device, layout=PAIR, shots=2 * 10**6, twirls=16, **options):
    return collect_run(aces.make_design(layout, **options), device, shots, twirls, 1, None, None)


def diagnose(device, *arguments, **options):
    run = run_of(device, *arguments, **options)
    return quiet_fit(run.design, run)


def cause(result, name, gate="CZ"):
    (row,) = result.causes.query("gate == @gate and cause == @name").itertuples()
    return row


def agrees(row, true):
    """Within three standard errors, which must be small enough to tell the truth from zero."""
    return abs(row.rate - true) < 3 * row.std_error < true


def worn(damping=0.004, **options):
    """A pair whose gate damps and leaks far more than usual, so that few shots show it."""
    pauli = devices.Error(dict.fromkeys("XYZ", 2e-4), damping=0.001)
    gate = devices.Error(dict.fromkeys(devices.labels(2)[1:], 2e-4), damping=damping)
    given = {"one_qubit": dict.fromkeys([A, B], pauli), "two_qubit": {(A, B): gate}}
    given |= {"leakage": {(B, A): 0.002}, "prep": 0.005, "readout": (0.01, 0.03)}
    return transmons.Transmons([A, B], **given | options)


@functools.cache
def worn_run():
    return run_of(worn())


def test_every_cause_is_found_on_a_chip_with_all_faults_at_once():
    device = transmons.flawed(chip=3)
    result = aces.characterize(device, GRID, shots=10**7, seed=1)
    found = transmons.causes_with_truth(result, device)
    assert found.z.abs().max() < 3.5 and truth.rms(found.z.dropna()) < 1.3
    leaks = found.query("quantity == 'leakage' and gate == 'CZ'")
    assert ((leaks.value - leaks.true).abs() < np.maximum(leaks.true / 4, 1e-4)).all()
    for quantity in ("relaxation", "pulse gap"):
        rows = found[found.quantity == quantity]
        assert rows.value.mean() == pytest.approx(rows.true.mean(), rel=0.3)
    lopsided = found.query("quantity == 'lopsidedness'")
    assert (lopsided.value - lopsided.true).abs().max() < 0.002

    leaking = result.causes.query("leaking_qubit != ''")
    named = {(frozenset(row.qubits.split()), row.leaking_qubit) for row in leaking.itertuples()}
    true = {
        (frozenset(map(truth.label, k)), truth.label(k[1])): x for k, x in device.leakage.items()
    }
    clear = {key for key, rate in true.items() if rate > 6 * leaks.std_error.median()}
    assert set() < clear <= named <= set(true)
    sums = result.causes.groupby(["gate", "qubits"], sort=False).rate.sum()
    np.testing.assert_allclose(sums, result.gates.error_rate[: len(sums)], atol=1e-12)
    assert (result.causes.rate.isna() == (result.causes.note != "")).all()


def test_coherent_error_and_lopsided_readout_are_not_taken_for_other_causes():
    gate = devices.Error(angles=transmons.cz_generator(0.07, 0.1, 0.03, -0.03))
    options = {"one_qubit": {}, "over_rotation": {A: 0.02}, "leakage": 0.0}
    result = diagnose(worn(two_qubit={(A, B): gate}, **options), twirls=8)
    assert not claimed(result.causes).any() and (result.causes.leaking_qubit == "").all()


def test_readout_that_wanders_between_circuits_widens_the_error_bars_of_leakage():
    run, rng = worn_run(), np.random.default_rng(0)
    means = copy.copy(means_of(run))
    circuit = means.experiment.settings.circuit
    shift = rng.normal(0, 0.005, (circuit.max() + 1, 2, 1))

    class Wandering(TwirlMeans):
        def __getitem__(self, setting):
            seen = super().__getitem__(setting)
            return dataclasses.replace(seen, qubits=seen.qubits + shift[circuit[setting]])

    means.__class__ = Wandering
    leakage = quiet_fit(run.design, dataclasses.replace(run, _means=means)).causes
    leakage = leakage.query("cause == 'leakage'")
    true = 0.002 * (leakage.gate == "CZ")
    assert (abs(leakage.rate - true) < 3 * leakage.std_error).all()


def test_leakage_is_not_taken_for_relaxation():
    result = diagnose(worn(damping=0.0))
    relaxation = cause(result, "relaxation")
    assert agrees(cause(result, "leakage"), 0.002)
    assert abs(relaxation.rate) < 3 * relaxation.std_error < 0.002


def test_a_fast_return_is_measured_and_does_not_hide_the_leakage():
    leakage = cause(diagnose(worn(leakage={(B, A): 0.01}, seepage=0.1)), "leakage")
    assert agrees(leakage, 0.01) and leakage.leaking_qubit == "q0_0"
    assert abs(leakage.return_rate - 0.11) < 3 * leakage.return_std_error < 0.06


def test_a_leaked_qubit_that_reads_as_zero_leaves_a_blank_with_the_reason():
    result = diagnose(worn(leaked_reads=0), twirls=4)
    assert np.isnan([cause(result, name).rate for name in ("leakage", "relaxation")]).all()
    assert "reads as 0" in cause(result, "leakage").note


@pytest.mark.parametrize("before", [1, 0.5, 0])
def test_the_gauge_allows_for_damping_whenever_in_the_gate_it_acts(before):
    device, cz = worn(leakage=0.0), transmons.gate_matrix(cirq.CZ)
    error = device.two_qubit[A, B]
    first = transmons.error_matrix(dataclasses.replace(error, damping=0.01 * before), 2)
    last = transmons.error_matrix(devices.Error(damping=0.01 * (1 - before)), 2)
    device.errors[A, B] = cz @ last @ cz @ first
    run = run_of(device)
    prep, blind = (
        quiet_fit(run.design, x).gates.query("gate == 'PREP'") for x in (run, run.estimates)
    )
    assert (abs(prep.error_rate - device.prep_error(A)) < 3 * prep.std_error).all()
    assert 3 * prep.std_error.max() < 0.01 / 4  # What the damping would add.
    assert before == 0.5 or (abs(blind.error_rate - device.prep_error(A)) > 0.0015).all()


def test_a_dressed_gate_has_the_relaxation_of_its_twirls_gates_too():
    result = diagnose(worn(), twirl="dressed", circuit=cirq.Circuit(cirq.CZ(A, B)))
    assert (abs(result.readout.one_error - result.readout.zero_error - 0.02) < 0.002).all()
    assert agrees(cause(result, "leakage"), 0.002) and agrees(cause(result, "relaxation"), 0.005)


@pytest.mark.parametrize("gate", ["ISWAP", "CX"])
def test_other_gates_get_what_they_let_show(gate):
    layout = aces.Layout([A, B], two_qubit_gates=[gate])
    result = diagnose(worn(), layout)
    rows = result.causes.query("gate == @gate and qubits == 'q0_0 q0_1'").set_index("cause")
    assert agrees(rows.loc["leakage"], 0.002) and rows.leaking_qubit["leakage"] == "q0_0"
    if gate == "ISWAP":
        assert agrees(rows.loc["relaxation"], 0.004)
    else:
        assert np.isnan(rows.rate["relaxation"]) and "does not keep" in rows.note["relaxation"]


def test_another_model_of_the_same_run_shares_out_the_same_causes():
    run = worn_run()
    plain = quiet_fit(run.design, run)
    layers = quiet_fit(run.design.with_model(aces.Model("layer")), run, partial=True)
    assert cause(layers, "leakage").rate == pytest.approx(cause(plain, "leakage").rate, rel=0.01)
    assert "contexts" in cause(layers, "leakage").note
    model = aces.Model(groups=[(A, B)])
    grouped = quiet_fit(run.design.with_model(model), run, partial=True)
    assert agrees(cause(grouped, "relaxation", "I*I"), 0.001)
    with pytest.raises(aces.DataError, match="run is of another design"):
        aces.fit(aces.make_design(PAIR, max_depth=8), run)


def test_what_the_data_cannot_give_is_blank_with_the_reason():
    result = diagnose(worn(), shots=10**5, twirls=2)
    assert "four twirls" in cause(result, "relaxation").note
    assert list(result.pulses.error_rate.isna()) == [True, False, True] * 2
    assert (result.pulses.error_rate.isna() == (result.pulses.note != "")).all()
    from_estimates = quiet_fit(result.design, result.estimates)
    assert all(getattr(from_estimates, name).empty for name in COLUMNS)


@pytest.mark.parametrize("name", ["run_format_1", "run_format_1_half", "run_format_2"])
def test_old_and_unfinished_runs_give_the_tables(name):
    with warnings.catch_warnings(action="ignore", category=aces.AcesWarning):
        run = aces.load_run(DATA / name)
        result = aces.fit(run.design, run, partial=True)
    assert len(result.readout) == len(run.design.layout.qubits) and len(result.causes)
    for table, value in [(result.readout, "one_error"), (result.causes, "rate")]:
        assert (table.note[table[value].isna()] != "").all()
    measured = result.gates.query("gate == 'M'").error_rate.notna()
    assert list(result.readout.one_error.notna()) == list(measured)


def test_a_saved_result_keeps_its_tables_and_its_gauge(tmp_path, capsys):
    run = worn_run()
    result = quiet_fit(run.design, run)
    result.to_csv(tmp_path)
    loaded = aces.load_result(tmp_path)
    for name in COLUMNS:
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(result, name))
    with warnings.catch_warnings(action="ignore", category=aces.AcesWarning):
        gate = loaded.predict(cirq.Circuit(cirq.CZ(A, B)), [cirq.X(A)], spam=False)
    (learned,) = result.eigenvalues.query("gate == 'CZ' and pauli == 'XI'").itertuples()
    assert gate.eigenvalue[0] == pytest.approx(learned.eigenvalue, abs=1e-9)

    assert main(["fit", str(tmp_path)]) and "would empty these tables" in capsys.readouterr().err
    lines = (tmp_path / "causes.csv").read_text().splitlines()
    (tmp_path / "causes.csv").write_text("\n".join(lines[:-1]))
    with pytest.raises(aces.DataError, match="causes.csv lacks 1 of its .* cause other"):
        aces.load_result(tmp_path)

"""The report, saved files, calibration and comparison of results that have learned a cycle."""

import itertools
import re

import cycle_devices
import memories
import numpy as np
import pandas as pd
import pytest
import stim
import stimcirq
from learned import cycle, measure
from matplotlib.figure import Figure

import aces_cirq as aces
from aces_cirq._display import page, page_pictures
from aces_cirq._model.equations import equations_of

CODE = "repetition_code:memory"
RATES = {"one_qubit": 1e-3, "two_qubit": 4e-3, "readout": 0.01}


def budget_section(result, monkeypatch, **options):
    for name in ("error_maps", "cause_maps", "charts"):
        monkeypatch.setattr(page_pictures, name, lambda *_: [])
    return re.search('<section id="budget">.*?</section>', page.render(result, **options), re.S)[0]


def test_a_saved_result_reports_the_budget_of_its_own_circuit(tmp_path, monkeypatch):
    result = cycle(CODE)[1]
    budget = result.budget(memories.generated(CODE))
    result.to_csv(tmp_path)
    saved = pd.read_csv(tmp_path / "budget.csv", keep_default_na=False)
    pd.testing.assert_frame_equal(saved, budget, check_dtype=False)
    section = budget_section(aces.load_result(tmp_path), monkeypatch)
    kinds, largest = (re.findall(r"<strong>(.*?)%", part) for part in section.split("Largest"))
    assert largest == [f"{100 * share:.1f}" for share in budget.share[:10]]
    assert sum(map(float, kinds)) == pytest.approx(100, abs=0.5)
    waiting = budget.share[budget.context == "during MCM"].sum()
    assert re.search(f"idle during measurement</td>.*?<strong>{100 * waiting:.1f}%", section)


def test_a_report_takes_another_circuit_and_says_what_it_assumes(monkeypatch):
    circuit = stim.Circuit("I[wait 900 ns] 0\nTICK\nM 0\nDETECTOR rec[-1]")
    section = budget_section(cycle(CODE)[1], monkeypatch, circuit=circuit)
    assert "idle wait 900 ns" in section and "scaled from" in section and "CX" not in section


def test_the_circuit_stays_with_a_design_that_is_changed():
    circuit = memories.generated(CODE, distance=2)
    in_cirq = stimcirq.stim_circuit_to_cirq_circuit(circuit)
    design = aces.make_design(aces.Layout.from_circuit(circuit), circuit=in_cirq, max_depth=8)
    noise = aces.PauliNoise.depolarizing(design, **RATES)
    for changed in (
        design.with_model(aces.Model(tie="paulis")),
        aces.optimize_design(design, noise, max_depth=8, time_s=300),
    ):
        assert stim.Circuit(equations_of(changed).memory).num_detectors == circuit.num_detectors


@pytest.mark.parametrize("gate", ["MCM", "R", "M"])
def test_tiles_on_diagonal_coordinates_do_not_overlap(gate):
    ax = cycle()[1].plot_heatmap(gate, ax=Figure().subplots())
    tiles = ax.collections[0].get_paths()
    assert len(tiles) == (17 if gate == "M" else 8)
    assert not any(a.intersects_path(b) for a, b in itertools.combinations(tiles, 2))


def test_a_calibration_says_that_it_lacks_the_windows():
    noise, result = cycle()
    with pytest.warns(aces.AcesWarning, match="lacks: .*measurements and resets in mid-circuit"):
        calibration = result.to_calibration()
    assert (
        len(calibration["zero_error"]) == 17
        and len(calibration["cz_inferred_gate_error_pauli"]) == 24
    )
    assert not aces.compare(calibration, result).significant.any()


@pytest.mark.parametrize("model", ["plain", "layer"])
def test_compare_keeps_each_window_apart(model):
    # The later design has another first layer, so it gives its layers other numbers.
    circuit = stim.Circuit("I[wait 100 ns] 0\nTICK") + memories.generated(CODE)[2:]
    earlier = cycle(CODE, model)[1]
    design = aces.make_design(earlier.design.layout, circuit=circuit, model=aces.Model("layer"))
    table = aces.compare(
        earlier,
        measure(design, aces.PauliNoise.depolarizing(design, **RATES, wait=0.04), shots=300_000),
    )
    rows = table[(table.gate == "IDLE") & (table.qubits == "q0")]
    status = dict(zip(rows.context.str.partition(";")[0], rows.status, strict=True))
    assert (status["during MCM"], status["wait 100 ns"]) == ("worse", "only in b")
    (waiting,) = rows[rows.context.str.startswith("during MCM")].itertuples()
    assert waiting.error_rate_b == pytest.approx(0.04, rel=0.1)
    assert waiting.context.endswith("mean") == (model == "plain")


def test_predicted_firing_is_that_of_the_twirled_circuit_on_a_device_with_damping():
    device, circuit = cycle_devices.DampedPair(), memories.pair_memory("X")
    layout = aces.Layout(device.qubits, two_qubit_gates=["CZ"])
    result = aces.characterize(
        device, layout, circuit=circuit, shots=300_000, twirls=16, max_depth=16, seed=1
    )
    rate, error = memories.firing_on(device, "X", 100, 1000)
    table = result.predict(circuit)
    allowed = 3.5 * np.hypot(table.firing_std_error, error)
    assert (abs(table.firing_probability - rate) < allowed).all() and (allowed < 0.35 * rate).all()

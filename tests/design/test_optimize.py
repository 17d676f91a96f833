import re

import cirq
import numpy as np
import pytest
from design.cases import MODELS, TYPICAL, irregular_layout, random_circuit, surface_code_round

import aces_cirq as aces
from aces_cirq._design.optimize import patch, search
from aces_cirq._model.equations import equations_of


@pytest.fixture
def brief(monkeypatch):
    """Cuts the search short, for tests of what holds however long it runs."""
    monkeypatch.setattr(search, "_MOST_ROUNDS", 3)
    monkeypatch.setattr(search, "_PROPOSALS", 30)
    monkeypatch.setattr(search, "_ROUND_STEPS", 5)
    monkeypatch.setattr(search, "_RELAX_STEPS", 5)
    monkeypatch.setattr(search, "_SETTLE_STEPS", 2)


@pytest.fixture(scope="module")
def small():
    design = aces.make_design(aces.load_layout("line_3"))
    return design, aces.PauliNoise.random(design, **TYPICAL, seed=0)


def check_sound(better, design):
    assert equations_of(better).rank_message == ""
    assert set(equations_of(better).experiment.readings.flow) == set(range(better.matrix.shape[0]))
    assert set(better.parameters.itertuples(False)) == set(design.parameters.itertuples(False))
    assert (better.model, better.twirl) == (design.model, design.twirl)
    assert better.settings.shot_fraction.sum() == pytest.approx(1)


@pytest.mark.slow
def test_the_surface_code_beats_the_best_published_design():
    layout, circuit = surface_code_round()
    design = aces.make_design(layout, circuit=circuit, model=aces.Model("layer"), twirl="dressed")
    noise = aces.PauliNoise.depolarizing(design, **TYPICAL)
    better = aces.optimize_design(design, noise)
    assert better.merit(noise) < 0.58
    assert {m for c in better.circuits for m in c} <= {m for c in design.circuits for m in c}

    shots, errors = 3 * 10**6, []
    truth = noise.eigenvalues.query("gate != 'PREP'")
    for seed in range(6):
        result = aces.fit(
            better, aces.simulate(better, noise, shots=shots, seed=seed), prep="ideal"
        )
        both = truth.merge(result.eigenvalues, on=["gate", "qubits", "context", "pauli"])
        errors.append(np.sqrt(((both.eigenvalue_x - both.eigenvalue_y) ** 2).mean()))
    budget = shots * equations_of(better).experiment.mean_shot_ns / 687.9
    assert np.mean(errors) * np.sqrt(budget) == pytest.approx(better.merit(noise), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(14))
def test_any_layout_and_model(seed, brief):
    rng = np.random.default_rng(100 + seed)
    layout = irregular_layout(rng, most=4)
    design = aces.make_design(
        layout,
        model=MODELS[seed % 7](layout),
        circuit=random_circuit(layout, rng) if seed % 3 else None,
        twirl=["merged", "dressed"][seed % 2],
        max_depth=8,
    )
    noise = aces.PauliNoise.random(design, **TYPICAL, prep=0.004, seed=seed)
    better = aces.optimize_design(design, noise, max_depth=40)
    check_sound(better, design)
    assert better.settings.depth.max() <= 40
    assert better.merit(noise) < design.merit(noise)


@pytest.mark.parametrize("model", [0, 1, 2, 3, 4])
def test_a_large_chip_takes_its_circuits_from_a_patch(model, brief, monkeypatch):
    monkeypatch.setattr(patch, "_PATCH_SLOTS", 100)
    monkeypatch.setattr(patch, "_LEAST_QUBITS", 3)
    layout = aces.load_layout("line_6")
    design = aces.make_design(layout, model=MODELS[model](layout), max_depth=4)
    assert len(patch.patch_qubits(equations_of(design))) == 3
    noise = aces.PauliNoise.random(design, **TYPICAL, seed=0)
    better = aces.optimize_design(design, noise)
    check_sound(better, design)
    assert better.settings.depth.max() > 4
    assert better.merit(noise) < 0.9 * design.merit(noise)


def test_a_users_own_circuits_gain_rank_and_repetition(brief):
    layout = aces.Layout(cirq.LineQubit.range(4), two_qubit_gates=["CX"])
    circuits = aces.mirror_circuits(layout, [1, 2, 4])
    inputs = [[cirq.Z(q) for q in layout.qubits]] * 3
    design = aces.Design.from_circuits(layout, circuits, inputs, twirl="dressed")
    assert "short of rank" in equations_of(design).rank_message
    better = aces.optimize_design(design, aces.PauliNoise.depolarizing(design, **TYPICAL))
    check_sound(better, design)
    assert better.settings.depth.max() > 12


def test_each_objective_wins_at_its_own_game(small, brief):
    design, noise = small
    eigenvalues = aces.optimize_design(design, noise)
    totals = aces.optimize_design(design, noise, objective="totals")
    times = [each.plan(noise, precision=0.01).device_time_s for each in (totals, eigenvalues)]
    assert eigenvalues.merit(noise) < totals.merit(noise)
    assert times[0] < times[1]


@pytest.mark.parametrize("objective", ["eigenvalues", "totals"])
def test_a_device_far_from_the_prior_is_still_fitted(small, brief, objective):
    design, prior = small
    better = aces.optimize_design(design, prior, objective=objective)
    rates = {name: 4 * rate for name, rate in TYPICAL.items()} | {"readout": 0.03, "prep": 0.01}
    noise = aces.PauliNoise.random(design, **rates, seed=5)
    estimates = aces.simulate(better, noise, shots=2 * 10**6, seed=0)
    with pytest.warns(aces.AcesWarning, match="decayed"):
        result = aces.fit(better, estimates)
    both = noise.gates.query("gate not in ('M', 'PREP')").merge(result.gates, on=["gate", "qubits"])
    assert (abs(both.error_rate_x - both.error_rate_y) < 4 * both.std_error).all()
    assert result.diagnostics.model_fits and result.diagnostics.degrees_of_freedom > 100
    check_sound(aces.optimize_design(design, result, objective=objective), design)


def test_a_seed_fixes_the_design(small, brief):
    found = [aces.optimize_design(*small, seed=seed) for seed in (1, 1, 2)]
    assert found[0] == found[1] != found[2]


def test_the_given_design_stays_if_nothing_better_is_found(small, brief, monkeypatch):
    good = aces.optimize_design(*small)
    monkeypatch.setattr(search, "_MOST_ROUNDS", 0)
    assert aces.optimize_design(good, small[1]) is good


def test_limits_hold_and_an_impossible_one_names_the_least_that_works(small, brief):
    design, noise = small
    with pytest.raises(aces.DesignError, match="too few") as raised:
        aces.optimize_design(design, noise, max_settings=10)
    least = int(re.search(r"Give max_settings=(\d+)", str(raised.value))[1])
    with pytest.raises(aces.DesignError, match="too few"):
        aces.optimize_design(design, noise, max_settings=least - 1)
    for most in (least, least + 10):
        better = aces.optimize_design(design, noise, max_settings=most, max_depth=9)
        check_sound(better, design)
        assert len(better.settings) <= most and better.settings.depth.max() <= 9
    previous = aces.make_design(design.layout, model=aces.Model("previous"), max_depth=2)
    with pytest.raises(aces.DesignError, match="Give max_depth=2"):
        aces.optimize_design(previous, noise, max_depth=1)


@pytest.mark.parametrize("model", [aces.Model("previous"), aces.Model("layer", crosstalk=True)])
def test_a_prior_of_a_richer_model(model, brief):
    layout = aces.load_layout("line_3")
    circuit = random_circuit(layout, np.random.default_rng(1))
    rich = aces.make_design(layout, model=model, circuit=circuit, twirl="dressed")
    design = aces.make_design(layout, circuit=circuit, twirl="dressed", max_depth=1)
    better = aces.optimize_design(design, aces.PauliNoise.random(rich, **TYPICAL, seed=0))
    check_sound(better, design)
    assert better.settings.depth.max() > 1


def test_a_prior_with_no_noise(small, brief):
    perfect = aces.PauliNoise.depolarizing(small[0], one_qubit=0, two_qubit=0, readout=0)
    check_sound(aces.optimize_design(small[0], perfect, objective="totals"), small[0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "total"}, "Did you mean 'totals'"),
        ({"max_depth": 0}, "max_depth=0"),
        ({"max_settings": 2.5}, "whole number"),
        ({"seed": -1}, "seed=-1"),
    ],
)
def test_bad_options(small, options, message):
    with pytest.raises(aces.DesignError, match=message):
        aces.optimize_design(*small, **options)

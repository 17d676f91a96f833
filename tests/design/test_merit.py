import types

import cirq
import numpy as np
import pytest
import stim
from design.cases import TYPICAL, surface_code_round

import aces_cirq as aces
from aces_cirq._design import merit
from aces_cirq._model.equations import equations_of

KEYS = ["gate", "qubits", "context", "pauli"]


def basic_design(layout, circuit):
    model = aces.Model(context="layer")
    return aces.make_design(layout, circuit=circuit, model=model, twirl="dressed", max_depth=1)


def check_published_figures(design):
    """The figures of Hockings, Doherty and Harper, arXiv:2404.06545."""
    noise = aces.PauliNoise.depolarizing(design, **TYPICAL)
    settings = design.settings
    singular = np.linalg.svd(design.matrix.toarray(), compute_uv=False)
    assert (len(settings), len(design.parameters)) == (48, 624)
    assert settings.shot_fraction @ settings.duration_ns == pytest.approx(687.9, abs=0.05)
    assert singular[0] / singular[-1] == pytest.approx(29.39, abs=0.005)
    assert 1 / singular[-1] == pytest.approx(5.4211, abs=5e-5)
    assert design.merit(noise, "ols") == pytest.approx(3.8148, abs=5e-5)
    assert design.merit(noise, "wls") == pytest.approx(3.8148, abs=5e-5)
    assert design.merit(noise, "gls") < 3.8


def test_the_basic_design_has_the_published_figures():
    check_published_figures(basic_design(*surface_code_round()))


def test_the_basic_design_of_the_reference_round(reference_dir):
    layout = aces.load_layout(reference_dir / "surface_d3" / "layout.toml")
    circuit = stim.Circuit.from_file(reference_dir / "surface_d3" / "round.stim")
    check_published_figures(basic_design(layout, circuit))


@pytest.fixture(scope="module")
def design():
    return aces.make_design(aces.load_layout("grid_2x3"))


@pytest.fixture(scope="module")
def noise(design):
    return aces.PauliNoise.random(design, **TYPICAL, seed=1)


def test_better_estimators_have_lower_merit(design, noise):
    assert design.merit(noise) < design.merit(noise, "wls") < design.merit(noise, "ols")


@pytest.mark.parametrize("method", ["wls", "gls"])
def test_sampled_errors_agree_with_the_prediction(design, noise, method):
    shots, runs, truth = 10**6, 10, noise.eigenvalues.query("gate != 'PREP'")
    budget = (
        shots
        * equations_of(design).experiment.mean_shot_ns
        / merit.basic_shot_ns(equations_of(design).circuits)
    )
    errors = []
    for seed in range(runs):
        estimates = aces.simulate(design, noise, shots=shots, seed=seed)
        fitted = aces.fit(design, estimates, method=method, prep="ideal").eigenvalues
        both = truth.merge(fitted, on=KEYS)
        errors.append(np.sqrt(budget * ((both.eigenvalue_x - both.eigenvalue_y) ** 2).mean()))
    # The 18 gauge directions dominate the error, so a run scatters as a chi with 18 degrees.
    assert np.mean(errors) == pytest.approx(design.merit(noise, method), rel=3 / np.sqrt(36 * runs))


@pytest.mark.parametrize("method", ["ols", "gls"])
def test_the_sparse_estimate_agrees_with_the_dense_one(design, noise, method, monkeypatch):
    dense = design.merit(noise, method)
    monkeypatch.setattr(merit, "_MOST_DENSE", 0)
    assert design.merit(noise, method) == pytest.approx(dense, rel=0.005)


def test_noise_may_be_a_result_or_follow_another_model(design, noise):
    assert design.merit(types.SimpleNamespace(noise=noise)) == design.merit(noise)
    noisier = noise.with_errors("CROSSTALK", "q0_0 q0_1", {"ZZ": 0.01})
    assert design.merit(noise) < design.merit(noisier) < 2 * design.merit(noise)


def test_no_noise_leaves_no_error(design):
    perfect = aces.PauliNoise.depolarizing(design, one_qubit=0, two_qubit=0, readout=0)
    assert 0 <= design.merit(perfect) < 1e-3
    for rates in ({"two_qubit": 0.01, "readout": 0}, {"two_qubit": 0, "readout": 0.01}):
        assert 0.01 < design.merit(aces.PauliNoise.depolarizing(design, one_qubit=0, **rates)) < 2


def test_bad_input(design, noise):
    with pytest.raises(aces.DesignError, match="previous result"):
        design.merit(0.01)
    with pytest.raises(aces.DesignError, match="Did you mean 'gls'"):
        design.merit(noise, "GLS")
    layout = aces.load_layout("line_1")
    (qubit,) = layout.qubits
    short = aces.Design.from_circuits(layout, [cirq.Circuit(cirq.H(qubit))], [[cirq.X(qubit)]])
    with pytest.raises(aces.DesignError, match="short of rank.*H q0"):
        short.merit(aces.PauliNoise.depolarizing(short, **TYPICAL))

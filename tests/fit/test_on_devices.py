"""Through `characterize`, on devices whose noise the package never sees."""

import cirq
import devices
import numpy as np
import pytest
import truth

import aces_cirq as aces

GRID = aces.load_layout("grid_2x2")
QUBIT = {truth.label(q): q for q in GRID.qubits}


def qubits_of(text):
    return [QUBIT[label] for label in text.split()]


def cz_distances(device, seed):
    """Checks one run, and returns each CZ's total variation distance as a share of its rate."""
    result = aces.characterize(device, GRID, shots=4 * 10**6, seed=seed)
    assert device.shots <= 4 * 10**6
    cz = result.gates.query("gate == 'CZ'")
    true = cz.qubits.map(lambda text: device.error_rate(*qubits_of(text)))
    assert truth.rms(cz.error_rate / true - 1) < 0.03
    assert ((cz.error_rate - true).abs() < 3.5 * cz.std_error).all()
    for line in result.gates.query("gate == 'PREP'").itertuples():
        assert line.error_rate == pytest.approx(device.prep_error(QUBIT[line.qubits]), abs=0.002)
        assert line.gauge_lower < device.prep_error(QUBIT[line.qubits]) < line.gauge_upper
    assert result.diagnostics.model_fits and not result.diagnostics.drifted
    return truth.cz_distances(result, device)


def test_coherent_errors_damping_and_lopsided_readout():
    assert max(cz_distances(devices.realistic_device(even=True), seed=0)) < 0.25


def test_gates_whose_errors_break_the_gauges_assumption():
    # On one gate, 0.18 of the distance is asymmetry that no experiment can tell from preparation
    # error. Shot noise takes it past 0.25 in some runs, so the bound is on each gate's mean.
    runs = [cz_distances(devices.realistic_device(seed=seed), seed) for seed in range(5)]
    assert np.mean(runs, axis=0).max() < 0.25


def test_error_bars_need_the_scatter_between_twirls():
    pair = tuple(GRID.qubits[:2])
    design, z = aces.make_design(GRID.subset(pair)), []
    for seed in range(6):
        device = devices.realistic_device(
            pair, seed=seed, two_qubit={pair: devices.Error({"XI": 1e-3}, {"ZZ": 0.07})}
        )
        estimates = aces.collect(design, device, shots=2 * 10**6, seed=seed)
        cz = aces.fit(design, estimates).gates.query("gate == 'CZ'").iloc[0]
        z.append((cz.error_rate - device.error_rate(*pair)) / cz.std_error)
    truth.assert_standard_normal(z)
    with pytest.warns(aces.AcesWarning, match="does not describe the data"):
        aces.fit(design, estimates.drop(columns="std_error"))


def test_drift_is_reported_in_words():
    device = devices.realistic_device(drift=0.004)
    with pytest.warns(aces.AcesWarning) as caught:
        result = aces.characterize(device, GRID, shots=10**6, seed=1)
    assert result.diagnostics.drifted and result.diagnostics.drift_p_value < 1e-6
    assert any("multi-qubit gate errors changed by +" in str(each.message) for each in caught)


def test_crosstalk_that_exists_only_in_the_sampler_is_found():
    device = devices.realistic_device(zz={tuple(qubits_of("q0_1 q1_1")): 0.003})
    result = aces.characterize(
        device, GRID, shots=4 * 10**6, seed=2, model=aces.Model(crosstalk=True)
    )
    planted = result.correlations.eval("qubits == 'q0_1 q1_1' and context != 'readout'")
    assert (result.correlations.significant == planted).all()
    found = result.correlations[planted]
    assert set(found.pauli) == {"ZZ"}
    assert ((found.rate - 0.003).abs() < 4 * found.std_error).all()
    assert (found.rate / 0.003 - 1).abs().max() < 0.2
    assert result.diagnostics.model_fits


@pytest.mark.slow
def test_the_tied_model_agrees_with_cirqs_randomized_benchmarking():
    (qubit,) = (layout := aces.load_layout("line_1")).qubits
    channel = cirq.asymmetric_depolarize(0.002, 0.001, 0.005)
    sampler = cirq.DensityMatrixSimulator(
        noise=cirq.ConstantQubitNoiseModel(channel, prepend=True), seed=1
    )
    result = aces.characterize(
        sampler,
        layout,
        shots=10**6,
        seed=1,
        twirls=8,
        max_depth=24,
        model=aces.Model(tie=["gates"]),
    )
    design = result.design.with_model(aces.Model(tie=["gates", "paulis"]))
    # The noise is far from even, and the fit says so, but the mean is what benchmarking measures.
    with pytest.warns(aces.AcesWarning, match="does not describe the data"):
        tied = aces.fit(design, result.estimates).gates.query("gate == 'H'").iloc[0]
    parameters = cirq.experiments.RBParameters(
        num_clifford_range=[2, 20, 50, 100], num_circuits=12, repetitions=20_000
    )
    benchmark = cirq.experiments.single_qubit_rb(sampler, qubit, parameters, rng_or_seed=1)
    assert tied.error_rate == pytest.approx(benchmark.pauli_error(), rel=0.05)
    assert np.isclose(result.gates.query("gate == 'H'").error_rate.item(), 0.008, rtol=0.02)


@pytest.mark.parametrize(
    "model",
    [
        aces.Model(groups=[("q0_0", "q0_1")]),
        aces.Model("layer"),
        aces.Model("previous", tie="gates"),
    ],
    ids=["groups", "layer", "previous"],
)
def test_models_work_through_a_run_directory(tmp_path, model):
    pair = qubits_of("q0_0 q0_1")
    device = devices.realistic_device(pair)
    options = {"shots": 2 * 10**6, "max_depth": 8, "twirls": 16, "seed": 3, "run_dir": tmp_path}
    result = aces.characterize(device, GRID.subset(pair), model=model, **options)
    run = aces.load_run(tmp_path)
    assert run.design.model == model
    assert aces.fit(run.design, run).gates.equals(result.gates)
    cz = result.gates.query("gate == 'CZ'")
    assert ((cz.error_rate - device.error_rate(*pair)).abs() < 4 * cz.std_error).all()
    assert not result.correlations.significant.any()
    assert not result.context_dependence.significant.any()

import concurrent.futures
import os
import signal
import time

import cirq
import numpy as np
import pandas as pd
import pytest
import stim
import truth

import aces_cirq as aces
from aces_cirq._model.covariance import Covariance
from aces_cirq._model.equations import equations_of
from aces_cirq._model.pauli_noise import noise_of
from aces_cirq._simulate import simulate as simulation

COLUMNS = ["circuit", "setting", "input", "input_qubits", "output", "output_qubits"]
COLUMNS += ["eigenvalue", "std_error", "shots"]
ROW = ["circuit", "input", "input_qubits"]


@pytest.fixture(scope="module")
def small():
    design = aces.make_design(aces.load_layout("line_3"), max_depth=8)
    return design, aces.PauliNoise.random(design, **truth.TYPICAL, seed=1)


@pytest.mark.parametrize("seed", range(3))
def test_estimates_scatter_round_the_exact_eigenvalues(seed):
    design = aces.make_design(truth.irregular_layout(np.random.default_rng(seed)), max_depth=20)
    noise = aces.PauliNoise.random(
        design, one_qubit=0.004, two_qubit=0.02, readout=0.03, prep=0.02, seed=seed
    )
    table = aces.simulate(design, noise, shots=10**6 + 1, seed=seed)
    assert list(table.columns[:9]) == COLUMNS
    assert table.groupby("setting").shots.first().sum() == 10**6 + 1
    both = table.merge(truth.exact_estimates(design, noise), on=ROW, suffixes=("", "_exact"))
    truth.assert_standard_normal((both.eigenvalue - both.eigenvalue_exact) / both.std_error, 0.03)


def test_qubits_past_the_64th_have_noise_and_streams_of_their_own():
    design = aces.make_design(aces.load_layout("line_70"), max_depth=1)
    noise = aces.PauliNoise.depolarizing(design, one_qubit=0, two_qubit=0, readout=0)
    for qubit in ("q3", "q67"):
        noise = noise.with_errors("M", qubit, {"X": 0.25})
    table = aces.simulate(design, noise, shots=10**6, seed=0)
    noisy = table[table.eigenvalue < 1]
    assert all({"q3", "q67"} & set(qubits.split()) for qubits in noisy.output_qubits)
    single = noisy[
        noisy.input_qubits.isin(["q3", "q67"]) & (noisy.input_qubits == noisy.output_qubits)
    ]
    z = (
        single.assign(z=(single.eigenvalue - 0.5) / single.std_error)
        .pivot(index="setting", columns="input_qubits", values="z")
        .dropna()
    )
    truth.assert_standard_normal((z.q3 - z.q67) / np.sqrt(2))


def test_rows_of_a_setting_are_correlated_as_in_plain_stim():
    a, b = cirq.LineQubit.range(2)
    inputs = [cirq.X(a), cirq.Z(b), cirq.X(a) * cirq.Z(b)]
    circuit = cirq.Circuit([cirq.CZ(a, b)] * 5)
    design = aces.Design.from_circuits(
        aces.load_layout("line_2"), [circuit], [inputs], twirl="dressed"
    )
    noise = aces.PauliNoise.depolarizing(design, one_qubit=0, two_qubit=0.01, readout=0.02)
    noise = noise.with_errors("CZ", (a, b), {"ZX": 0.03})
    text = (
        "RX 0\nREPEAT 5 {\nDEPOLARIZE2(0.01) 0 1\nE(0.03) Z0 X1\nCZ 0 1\n}\nMX(0.02) 0\nM(0.02) 1"
    )
    x, z = 1 - 2.0 * stim.Circuit(text).compile_sampler(seed=1).sample(10**6).T
    shots = np.array([x * z, z, x])
    expected = np.cov(shots) / np.outer(shots.mean(axis=1), shots.mean(axis=1))
    pairs = Covariance(
        equations_of(design).channels,
        equations_of(design).flows,
        equations_of(design).visits,
        equations_of(design).experiment.readings,
    )
    np.testing.assert_allclose(
        pairs.matrix(noise_of(noise).logs, np.ones(3)).toarray(), expected, atol=0.02
    )
    runs = [aces.simulate(design, noise, shots=500, seed=k).eigenvalue for k in range(400)]
    np.testing.assert_allclose(
        np.corrcoef(np.transpose(runs)), np.corrcoef(shots), atol=4 / 400**0.5
    )


@pytest.mark.parametrize("size", [3, 4])
def test_joint_channels_are_sampled_exactly(size):
    qubits = cirq.LineQubit.range(size)
    labels = list(truth.probabilities({"Z" * size: 1}))
    inputs = [cirq.DensePauliString(label).on(*qubits) for label in labels]
    circuit = cirq.Circuit([cirq.Moment(cirq.I.on_each(qubits))] * 3)
    layout, model = aces.load_layout(f"line_{size}"), aces.Model(groups=[qubits])
    design = aces.Design.from_circuits(layout, [circuit], [inputs], model=model)
    errors = {"XYZZ"[:size]: 0.1, "ZIXI"[:size]: 0.06, "IYYX"[:size]: 0.04}
    noise = aces.PauliNoise.depolarizing(design, one_qubit=0, two_qubit=0, readout=0)
    table = aces.simulate(
        design, noise.with_errors("*".join("I" * size), qubits, errors), shots=10**6, seed=2
    )

    def exact(line):
        letters = dict(zip(line.input_qubits.split(), line.input, strict=True))
        pauli = stim.PauliString("".join(letters.get(f"q{k}", "I") for k in range(size)))
        return (
            1 - 2 * sum(p for e, p in errors.items() if not pauli.commutes(stim.PauliString(e)))
        ) ** 3

    expected = table.apply(exact, axis=1)
    assert (table.eigenvalue[expected == 1] == 1).all()
    truth.assert_standard_normal(((table.eigenvalue - expected) / table.std_error)[expected < 1])


def test_a_seed_gives_the_same_estimates_on_any_executor(small, monkeypatch):
    monkeypatch.setattr(simulation, "_TASK_WORK", 1)
    monkeypatch.setattr(simulation, "_LEAST_TASK_SHOTS", 1000)
    expected = aces.simulate(*small, shots=10**5, seed=7)
    assert not expected.equals(aces.simulate(*small, shots=10**5, seed=8))
    for workers in (1, 3):
        with concurrent.futures.ThreadPoolExecutor(workers) as executor:
            found = aces.simulate(*small, shots=10**5, seed=7, executor=executor)
        pd.testing.assert_frame_equal(found, expected)
    monkeypatch.setattr(simulation, "_PARALLEL_WORK", 1)
    pd.testing.assert_frame_equal(aces.simulate(*small, shots=10**5, seed=7), expected)
    with concurrent.futures.ThreadPoolExecutor(1) as thread:  # Beside a thread, it must not fork.
        found = thread.submit(aces.simulate, *small, shots=10**5, seed=7).result()
    pd.testing.assert_frame_equal(found, expected)
    unseeded = aces.simulate(*small, shots=10**5)
    pd.testing.assert_frame_equal(
        aces.simulate(*small, shots=10**5, seed=unseeded.attrs["seed"]), unseeded
    )


class Failing(concurrent.futures.Executor):
    """Runs tasks at once, but fails the submissions whose numbers are `spoilt`."""

    def __init__(self, spoilt):
        self.spoilt, self.submitted = spoilt, 0

    def submit(self, function, task):
        future = concurrent.futures.Future()
        if self.submitted in self.spoilt:
            future.set_exception(OSError("The worker is gone."))
        else:
            future.set_result(function(task))
        self.submitted += 1
        return future


def test_a_task_that_an_executor_fails_is_run_again(small):
    sound = Failing(())
    expected = aces.simulate(*small, shots=10**5, seed=7, executor=sound)
    twice_each = Failing(range(2 * sound.submitted))
    found = aces.simulate(*small, shots=10**5, seed=7, executor=twice_each)
    pd.testing.assert_frame_equal(found, expected)
    assert twice_each.submitted == 3 * sound.submitted
    with pytest.raises(OSError, match="The worker is gone"):
        aces.simulate(*small, shots=10**5, seed=7, executor=Failing(range(10**9)))


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_estimates_after_losing_a_worker(small, tmp_path):
    distributed = pytest.importorskip("distributed")
    marker, expected = tmp_path / "killed", aces.simulate(*small, shots=10**6, seed=7)

    def die_once(function, task):
        try:
            marker.touch(exist_ok=False)
        except FileExistsError:
            time.sleep(0.01)
            return function(task)
        os.kill(os.getpid(), signal.SIGKILL)

    class Unlucky(concurrent.futures.Executor):
        submitted = 0

        def submit(self, function, task):
            self.submitted += 1
            return executor.submit(*[die_once] * (self.submitted == 10), function, task)

    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": str(tmp_path),
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        executor = client.get_executor()
        pd.testing.assert_frame_equal(
            aces.simulate(*small, shots=10**6, seed=7, executor=executor), expected
        )
        found = aces.simulate(*small, shots=10**6, seed=7, executor=Unlucky())
    assert marker.exists()
    pd.testing.assert_frame_equal(found, expected)


def test_too_few_shots_says_how_many_are_needed(small):
    needed = 32 * len(small[0].settings)
    with pytest.raises(aces.DesignError, match=f"at least {needed:,} shots"):
        aces.simulate(*small, shots=needed - 1)
    assert set(aces.simulate(*small, shots=needed).shots) == {32}


@pytest.mark.parametrize(
    "options",
    [
        {"shots": 1e4 + 0.5},
        {"shots": -1},
        {"shots": "many"},
        {"shots": 1e20},
        {"seed": -1},
        {"executor": 2},
    ],
)
def test_bad_arguments(small, options):
    with pytest.raises(aces.DesignError, match=next(iter(options))):
        aces.simulate(*small, **{"shots": 1e5} | options)

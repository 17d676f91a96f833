"""Every `seed` takes NumPy's generators."""

import inspect

import cirq
import numpy as np
import pytest

import aces_cirq as aces

LAYOUT = aces.load_layout("line_2")
DESIGN = aces.make_design(LAYOUT, max_depth=2)
RATES = {"one_qubit": 0.01, "two_qubit": 0.02, "readout": 0.02}
NOISE = aces.PauliNoise.depolarizing(DESIGN, **RATES)
SMALL = {"shots": 2000, "twirls": 16}
each_generator = pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState])

DRAWS = {
    "mirror_circuits": lambda seed: aces.mirror_circuits(LAYOUT, [4], seed=seed),
    "random": lambda seed: list(
        aces.PauliNoise.random(DESIGN, **RATES, seed=seed).gates.error_rate
    ),
    "simulate": lambda seed: list(aces.simulate(DESIGN, NOISE, shots=10**4, seed=seed).eigenvalue),
}


@each_generator
@pytest.mark.parametrize("name", DRAWS)
def test_a_generator_decides_the_draw_and_moves_on(name, make):
    generator = make(1)
    assert DRAWS[name](generator) == DRAWS[name](make(1)) != DRAWS[name](generator)


def test_designs_take_a_generator_and_numpys_global_one_counts_as_one():
    generator = np.random.default_rng(1)
    assert aces.make_design(LAYOUT, max_depth=2, seed=generator).circuits == DESIGN.circuits
    assert aces.optimize_design(DESIGN, NOISE, max_depth=2, seed=generator).circuits
    assert generator.random() != np.random.default_rng(1).random()
    assert DRAWS["random"](np.random) != DRAWS["random"](np.random)
    with pytest.raises(aces.DesignError, match="or a NumPy generator"):
        DRAWS["random"]("1")


class Unused(cirq.Sampler):
    def run_sweep(self, program, params, repetitions=1):
        pytest.fail("A finished run took more shots.")


@pytest.mark.filterwarnings("ignore::aces_cirq.AcesWarning")
def test_a_run_resumes_with_a_generator_that_has_moved_on(tmp_path):
    generator, options = np.random.default_rng(1), SMALL | {"max_depth": 1, "run_dir": tmp_path}
    first = aces.characterize(cirq.Simulator(seed=0), LAYOUT, seed=generator, **options)
    second = aces.characterize(Unused(), LAYOUT, seed=generator, **options)
    assert first.metadata["seed"] == second.metadata["seed"]

    # The recorded number is the one that a generator in the first state gives, and it resumes too.
    aces.write_jobs(first.design, tmp_path / "jobs2", **SMALL, seed=np.random.default_rng(1))
    aces.write_jobs(first.design, tmp_path / "jobs2", **SMALL, seed=generator)
    aces.write_jobs(first.design, tmp_path / "jobs2", **SMALL, seed=first.metadata["seed"])
    with pytest.raises(aces.DataError, match="holds a run with seed="):
        aces.collect(first.design, Unused(), **SMALL, seed=1, run_dir=tmp_path)


def test_no_public_seed_is_left_out():
    public = [getattr(aces, name) for name in aces.__all__]
    public += [own for kind in public for _, own in inspect.getmembers(kind, inspect.isroutine)]
    hints = [getattr(each, "__annotations__", {}).get("seed") for each in public]
    assert set(hints) == {None, "Seed"} and hints.count("Seed") >= 8

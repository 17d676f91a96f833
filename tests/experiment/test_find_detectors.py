import numpy as np
import pytest
import stim

from aces_cirq._experiment.find_detectors import with_detectors

SINGLE = ["H {0}", "S {0}", "X {0}", "M {0}", "M !{0}", "MX {0}", "MY {0}", "MR {0}", "MRX {0}"]
OTHER = ["R {0}", "RY {0}", "CX {0} {1}", "CZ {0} {1}", "ISWAP {0} {1}", "CX rec[-1] {0}"]


def random_circuit(seed):
    rng = np.random.default_rng(seed)
    lines = [line.format(*rng.permutation(3)) for line in rng.choice(SINGLE + OTHER, 20)]
    return stim.Circuit("\nTICK\n".join(["M 0", *lines, "M 0 1 2"]))


def random_bits(circuit):
    """How many coin flips the records hold: the rank of the differences between shots."""
    shots = circuit.compile_sampler(seed=0).sample(100)
    rows, rank = shots[1:] ^ shots[0], 0
    for column in rows.T:
        if column.any():
            rows[column.copy()] ^= rows[column.argmax()].copy()
            rank += 1
    return rank


def assert_certain_and_complete(circuit):
    found = with_detectors(circuit)
    certain = circuit.num_measurements - random_bits(circuit)
    assert found.num_detectors + found.num_observables == certain
    assert not found.compile_detector_sampler(seed=0).sample(64).any()


def test_random_circuits_get_every_certain_parity_and_no_other():
    for seed in range(200):
        assert_certain_and_complete(random_circuit(seed))


@pytest.mark.parametrize("code", ["surface_code:rotated_memory_x", "color_code:memory_xyz"])
def test_an_observable_is_not_made_a_detector(code):
    circuit = stim.Circuit.generated(code, distance=3, rounds=5).flattened()
    assert_certain_and_complete(
        stim.Circuit("\n".join(str(item) for item in circuit if item.name != "DETECTOR"))
    )

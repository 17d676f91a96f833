import cirq
import numpy as np
import pytest
import scipy.optimize
import stim
import truth

from aces_cirq._pauli import algebra, batch


def test_two_qubit_order_is_that_of_stims_channel():
    for position, label in enumerate(algebra.labels(2)):
        simulator = stim.FlipSimulator(batch_size=1, disable_stabilizer_randomization=True)
        simulator.do(stim.CircuitInstruction("PAULI_CHANNEL_2", [0, 1], np.eye(15)[position]))
        assert simulator.peek_pauli_flips()[0] == stim.PauliString(label)


@pytest.mark.parametrize("size", [1, 2, 3])
def test_eigenvalues_are_those_of_cirqs_channel(size):
    labels = algebra.labels(size)
    chances = 0.2 * np.random.default_rng(size).dirichlet(np.ones(len(labels)))
    channel = cirq.asymmetric_depolarize(
        error_probabilities=dict(zip(labels, chances, strict=True))
    )
    kraus, logs = cirq.kraus(channel), algebra.to_logs(chances)
    for label, log in zip(labels, logs, strict=True):
        pauli = cirq.unitary(cirq.DensePauliString(label))
        after = sum(k @ pauli @ k.conj().T for k in kraus)
        np.testing.assert_allclose(after, np.exp(-log) * pauli, atol=1e-12)
    np.testing.assert_allclose(algebra.to_probabilities(logs), chances, atol=1e-15)
    back = truth.probabilities(dict(zip(labels, np.exp(-logs), strict=True)))
    np.testing.assert_allclose(list(back.values()), chances, atol=1e-15)


def test_projection_is_the_nearest_point_with_the_total():
    values = np.random.default_rng(0).normal(0.2, 1, (5, 6))
    totals = np.array([0, 0.1, 1, 3, 20])
    for row, total, found in zip(values, totals, algebra.project(values, totals), strict=True):
        heavy = 1e5
        matrix, target = np.vstack([np.eye(6), np.full(6, heavy)]), np.append(row, heavy * total)
        nearest = scipy.optimize.lsq_linear(matrix, target, (0, np.inf), method="bvls").x
        np.testing.assert_allclose(found, nearest, atol=1e-6)


def test_products_and_their_hashes_agree_with_stim():
    letters = np.random.default_rng(1).integers(4, size=(2, 50, 70))
    first, second = (batch.Paulis(each.astype(np.int16)) for each in letters)
    product = batch.multiply(first, second)
    for a, b, found in zip(*letters.tolist(), product.toarray().tolist(), strict=True):
        assert list(stim.PauliString(a) * stim.PauliString(b)) == found
    assert (batch.keys(product) == batch.keys(first) ^ batch.keys(second)).all()

import numpy as np
import pytest
import scipy.linalg
from scipy import sparse

from aces_cirq._linalg.dissection import Nodes
from aces_cirq._linalg.least_squares import LeastSquares, scale_rows


def grid_problem(side, seed, hub=False):
    """Rows that each touch a node of a grid and a neighbour, and perhaps one shared node."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 12, side * side)
    nodes = Nodes(np.append(0, sizes.cumsum()), np.indices((side, side)).reshape(2, -1).T * 1.0)
    rows = []
    for node in np.repeat(np.arange(side * side), 2 * sizes):
        row = np.zeros(sizes.sum())
        for each in (node, min(node + rng.choice([1, side]), side * side - 1), *[0] * hub):
            row[nodes.start[each] : nodes.start[each + 1]] = rng.normal(size=sizes[each])
        rows.append(row * 10 ** rng.uniform(-1, 1))
    return np.array(rows), nodes, rng


def within_nodes(matrix, nodes):
    return matrix * (nodes.of_column[:, None] == nodes.of_column)


@pytest.mark.parametrize(("side", "hub"), [(1, False), (5, False), (13, False), (15, True)])
def test_solution_and_covariance_match_dense_algebra(side, hub):
    dense, nodes, rng = grid_problem(side, side, hub)
    system, y = LeastSquares(sparse.csr_array(dense), nodes), rng.normal(size=len(dense))
    assert not system.undetermined.any()
    inverse = np.linalg.inv(dense.T @ dense)
    np.testing.assert_allclose(system.solve(y), inverse @ (dense.T @ y), atol=1e-8)
    found = system.covariance_blocks.toarray()
    np.testing.assert_allclose(found, within_nodes(inverse, nodes), rtol=1e-6, atol=1e-9)


def test_error_bars_allow_for_correlated_rows():
    dense, nodes, rng = grid_problem(8, 0)
    root = sparse.diags_array(
        [rng.uniform(0.1, 3, len(dense)), np.ones(len(dense) - 1)], offsets=[0, 1]
    )
    noise = (root @ root.T).tocsr()
    system, pseudo = LeastSquares(sparse.csr_array(dense), nodes, noise), np.linalg.pinv(dense)
    expected = pseudo @ noise @ pseudo.T
    np.testing.assert_allclose(system.covariance_blocks.diagonal(), expected.diagonal(), rtol=2e-3)
    slopes = rng.normal(size=(3, dense.shape[1]))
    found = system.variances(sparse.csr_array(slopes))
    np.testing.assert_allclose(found, (slopes @ expected @ slopes.T).diagonal(), rtol=1e-6)


def test_exactly_the_null_space_is_undetermined_and_the_rest_is_untouched():
    dense, nodes, rng = grid_problem(8, 1)
    dense[:, 3] = 0
    dense[:, 100] = dense[:, 101] - 2 * dense[:, 140]
    system, y = LeastSquares(sparse.csr_array(dense), nodes), rng.normal(size=len(dense))
    null = np.abs(scipy.linalg.null_space(dense)).max(axis=1) > 1e-8
    assert np.flatnonzero(null).tolist() == [3, 100, 101, 140]
    assert (system.undetermined == null).all()
    pseudo = np.linalg.pinv(dense, rcond=1e-10)
    np.testing.assert_allclose(system.solve(y)[~null], (pseudo @ y)[~null], atol=1e-7)
    found = system.covariance_blocks.diagonal()[~null]
    np.testing.assert_allclose(found, (pseudo**2).sum(axis=1)[~null], rtol=1e-4)


def test_tidying_a_scaled_matrix_leaves_the_original_alone():
    unsorted = sparse.csr_array(([1.0, 2.0, 3.0, 4.0], [1, 0, 1, 0], [0, 2, 4]))
    scaled = scale_rows(unsorted, np.array([0.0, 10.0]))
    scaled.sum_duplicates()
    scaled.eliminate_zeros()
    assert scaled.toarray().tolist() == [[0, 0], [40, 30]]
    assert unsorted.toarray().tolist() == [[2, 1], [4, 3]]

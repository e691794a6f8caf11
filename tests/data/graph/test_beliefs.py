import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.special import expit

from l2dive.data.graph.beliefs import STAGES, Beliefs

# A tree, where belief propagation is exact: a packing row, a covering row, a partition, and an implication.
MATRIX = np.array(
    [[1, 1, 1, 0, 0, 0, 0, 0], [0, 0, -1, -1, -1, 0, 0, 0], [0, 0, 0, 0, 1, 1, 1, 0], [0, 0, 0, 0, 0, 0, 1, -1]], float
)
LHS, RHS = np.array([-np.inf, -np.inf, 1, -np.inf]), np.array([1.0, -1, 1, 0])


def exact_marginals(cost, lower, upper):
    points = np.array(list(itertools.product(*map(range, lower, upper + 1))))
    points = points[((points @ MATRIX.T >= LHS) & (points @ MATRIX.T <= RHS)).all(axis=1)]
    mass = np.exp(-STAGES[-1][0] * points @ cost)
    return mass @ points / mass.sum()


@pytest.mark.parametrize("seed", range(5))
def test_beliefs_on_a_tree_are_the_exact_marginals(seed):
    cost, lower, upper = np.random.default_rng(seed).uniform(-0.2, 0.2, 8), np.zeros(8, int), np.ones(8, int)
    beliefs = Beliefs(sparse.csr_array(MATRIX), LHS, RHS, cost, np.zeros(4), np.ones(8, bool), np.zeros(8))
    at_root = beliefs.fork().given(lower, upper, 80)
    np.testing.assert_allclose(expit(at_root), exact_marginals(cost, lower, upper), atol=2e-3)
    np.testing.assert_allclose(expit(beliefs.by_stage[-1]), expit(at_root), atol=0.03)

    fixed_lower, fixed_upper = np.eye(8, dtype=int)[0], 1 - np.eye(8, dtype=int)[3]
    after_fixing = expit(beliefs.fork().given(fixed_lower, fixed_upper, 80))
    np.testing.assert_allclose(after_fixing, exact_marginals(cost, fixed_lower, fixed_upper), atol=2e-3)
    np.testing.assert_array_equal(beliefs.fork().given(lower, upper, 80), at_root)


def test_other_rows_are_left_out():
    matrix = sparse.csr_array([[1, 0.5, 0], [0, 1, 1]])
    free, x = np.array([True, True, False]), np.array([0, 0, np.nan])
    assert not Beliefs(matrix, np.full(2, -np.inf), np.ones(2), np.ones(3), np.zeros(2), free, x).in_some_row.any()

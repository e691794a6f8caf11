from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from l2dive.data.graph.remainder import remainder_of
from l2dive.scip.lp import Lp


def with_some_fixed(seed):
    """A feasible program, with a point of it as its solution."""
    rng = np.random.default_rng(seed)
    matrix = sparse.csr_array(rng.integers(-3, 4, (12, 10)) * (rng.random((12, 10)) < 0.3), dtype=float)
    x, fixed = rng.integers(0, 3, 10).astype(float), rng.random(10) < 0.5
    lhs = np.where(rng.random(12) < 0.5, -np.inf, matrix @ x - rng.integers(0, 4, 12))
    upper = np.where(fixed, x, rng.choice([2, np.inf], 10))
    of_columns, of_rows = np.arange(10.0), np.arange(12.0)
    numbers = rng.random(10), np.where(fixed, x, 0), upper, x, of_columns, of_rows, of_columns > 4, of_rows > 4
    return Lp(matrix, lhs, matrix @ x + rng.integers(0, 4, 12), *numbers, np.flatnonzero(rng.random(10) < 0.7))


def optimum(lp):
    rows = [LinearConstraint(lp.matrix, lp.lhs, lp.rhs)] if len(lp.lhs) else []
    is_integer = np.isin(np.arange(len(lp.x)), lp.integers)
    return milp(lp.cost, constraints=rows, bounds=Bounds(lp.lower, lp.upper), integrality=is_integer).fun


@pytest.mark.parametrize("seed", range(12))
def test_the_remainder_has_the_same_optimum_and_says_which_columns_it_keeps(seed):
    lp = with_some_fixed(seed)
    remainder, kept = remainder_of(lp)
    fixed = lp.lower == lp.upper
    assert optimum(remainder) + lp.cost[fixed] @ lp.x[fixed] == pytest.approx(optimum(lp))
    assert remainder.reduced_costs[remainder.integers].tolist() == lp.integers[kept].tolist()
    assert len(remainder.x) == np.count_nonzero(~fixed)


def test_a_big_m_row_goes_once_its_binary_has_switched_it_off():
    row, sides = sparse.csr_array([[1.0, -10.0]]), (np.array([-np.inf]), np.zeros(1))
    zeros, flags = np.zeros(2), np.zeros(2, bool)
    lp = Lp(row, *sides, zeros, zeros, np.array([10.0, 1]), zeros, zeros, zeros[:1], flags, flags[:1], np.array([1]))
    assert remainder_of(lp)[0].matrix.shape == (1, 2)
    opened = replace(lp, lower=np.array([0.0, 1]), x=np.array([0.0, 1]))
    assert remainder_of(opened)[0].matrix.shape == (0, 1)

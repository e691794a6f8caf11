import cvxpy as cp
import numpy as np
import pytest

import l2dive
from tests.history.support import numbers

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


@pytest.fixture
def solver(tmp_path):
    return l2dive.for_cvxpy(l2dive.History(tmp_path), strict=True)


def test_it_keeps_parameters_cones_and_dual_values(tmp_path):
    history, x, target = l2dive.History(tmp_path), cp.Variable(2, integer=True, name="x"), cp.Parameter(2)
    problem, solver = cp.Problem(cp.Minimize(cp.norm(x - target))), l2dive.for_cvxpy(history, time_limit=9, strict=True)
    for target.value in ([1.2, 2.9], [4.1, -0.8]):
        problem.solve(solver=solver, scip_params={"limits/time": 8})
        assert x.value == pytest.approx(np.rint(target.value))
    model = problem.solver_stats.extra_stats["model"]
    assert (model.getParam("limits/time"), len(history.records)) == (8, 2)
    assert {"x[0]", "x[1]"} < {variable.name for variable in model.getVars()}

    y = cp.Variable(2)
    linear = cp.Problem(cp.Minimize(3 * y[0] + 5 * y[1]), [y[0] + y[1] >= 1, y[0] - y[1] <= 0])
    linear.solve(solver=solver)
    assert [row.dual_value for row in linear.constraints] == pytest.approx([4, 1])


@pytest.mark.parametrize("integer", [True, False])
def test_a_row_without_variables_counts(integer, solver):
    x, need = cp.Variable(2, integer=integer, bounds=[0, 1]), cp.Parameter(2)
    supply = np.array([[0, 0], [1, 1]]) @ x
    for row in (supply >= need, supply == need):
        problem = cp.Problem(cp.Minimize(3 * x[0] + 2 * x[1]), [row])
        for need.value, optimum in (([0, 1], 2), ([1, 1], np.inf)):
            assert problem.solve(solver=solver) == optimum


def test_dual_values_stay_with_their_rows_beside_empty_rows_and_bounds(solver):
    y = cp.Variable(2)
    rows = [np.zeros(2) @ y <= 1, y[0] + y[1] >= 4, 2 * y[0] <= 2, y[1] <= 9]
    cp.Problem(cp.Minimize(3 * y[0] + 5 * y[1]), rows).solve(solver=solver)
    assert [row.dual_value for row in rows] == pytest.approx([0, 5, 1, 0])


def test_a_boolean_variable_keeps_its_bounds(solver):
    x = cp.Variable(3, boolean=True, bounds=[np.array([0, 1, 0]), np.array([0, 1, 1])])
    assert cp.Problem(cp.Maximize(np.array([4, -2, 1]) @ x)).solve(solver=solver) == -1


def test_any_limit_gives_the_solution_if_there_is_one(solver):
    profits, weights, room = numbers(0)
    x = cp.Variable(len(profits), boolean=True)
    problem = cp.Problem(cp.Maximize(profits @ x), [weights @ x <= room, cp.sum(x) >= 1])
    with pytest.raises(cp.SolverError):
        problem.solve(solver=l2dive.for_cvxpy("setcover"), scip_params={"limits/totalnodes": 0, "limits/solutions": 0})
    for limit in ({"limits/solutions": 1}, {"limits/primal": -1}):
        problem.solve(solver=solver, scip_params=limit)
        assert (problem.status, (weights @ x.value <= room).all()) == (cp.OPTIMAL_INACCURATE, True)

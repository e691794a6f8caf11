from dataclasses import replace

import numpy as np
import pytest
from pyscipopt import Model

from l2dive.scip._original import Problem
from l2dive.scip._program import Program
from l2dive.scip._sub_mip import SubMipSolver
from tests.support import random_milp


@pytest.mark.parametrize("fixed_share", [0.4, 1.0])
def test_a_subproblem_has_the_optimum_of_the_model_with_those_bounds(fixed_share):
    sub_mip, feasible = SubMipSolver(host := Model()), 0
    for seed in range(60):
        milp, rng = replace(random_milp(seed, continuous=0.4), sense="minimize"), np.random.default_rng(seed)
        model = replace(milp, cost=rng.normal(size=12)).model()
        model.optimize()
        problem = Problem(model)
        earlier = np.array([model.getVal(variable) for variable in sorted(model.getVars(), key=lambda v: v.name)])
        values = np.clip(np.rint(earlier) + (rng.random(12) < 0.1), milp.lower, milp.upper)
        fixed = milp.is_integer & (rng.random(12) < fixed_share)
        lower, upper = np.where(fixed, values, milp.lower), np.where(fixed, values, milp.upper)
        plain = replace(milp, lower=lower, upper=upper, offset=0.0).model()
        plain.optimize()

        own, found = np.argsort(problem.by_name), []
        program = Program(milp.cost[own], lower[own], upper[own], milp.is_integer[own], problem.rows)
        assert sub_mip.search(program, np.inf, 60, lambda x: not found.append(x), hint=earlier[own])  # noqa: B023
        assert bool(found) == (plain.getStatus() == "optimal")
        if found:
            feasible += 1
            assert program.cost_of(found[-1]) == pytest.approx(plain.getObjVal(), abs=1e-4)
    assert 20 < feasible < 60
    sub_mip.close()
    host.free()


def test_the_terms_of_a_variable_that_a_row_repeats_are_added_up():
    model = Model()
    x, y, z = (model.addVar(name) for name in "xyz")
    row = model.addCons(0.1 * z + y + x <= 4)
    for variable, value in ((y, -1), (x, 2), (z, 0.2), (z, -0.3)):
        model.addConsCoeff(row, variable, value)
    problem = Problem(model)
    matrix = problem.rows.matrix
    assert ([problem.names[j] for j in matrix.indices], matrix.data.tolist()) == (["x"], [3])

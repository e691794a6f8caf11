from dataclasses import replace

import numpy as np
import pytest
from pyscipopt import SCIP_STAGE, Model

from l2dive.scip.original import Problem
from l2dive.scip.program import Program
from l2dive.scip.sub_mip import CutSelector, SecondScip, SubMipSolver
from l2dive.scip.work import WorkClock
from tests.support import random_milp, tiny


@pytest.mark.parametrize("fixed_share", [0.4, 1.0])
def test_a_subproblem_has_the_optimum_of_the_model_with_those_bounds(fixed_share):
    sub_mip, feasible = SubMipSolver(host := Model(), WorkClock(host)), 0
    for seed in range(30):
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
    assert 10 < feasible < 30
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


@pytest.mark.parametrize(("family", "needs_cuts"), [("lot_sizing", True), ("cauctions", False)])
def test_cuts_get_a_trial_when_branching_fails_and_stay_where_they_close_the_gap(family, needs_cuts):
    model = tiny(family, **({"items": 8, "periods": 12, "usage": 0.6} if needs_cuts else {"items": 60, "bids": 300}))
    problem, sub_mip, costs, rounds = Problem(model), SubMipSolver(model, WorkClock(model)), [], []
    program = Program(problem.cost, problem.lower, problem.upper, problem.is_integer, problem.rows)
    sub_mip.search(program, np.inf, np.inf, lambda values: costs.append(program.cost_of(values)), stall_nodes=300)
    sub_mip.cuts = CutSelector()
    for _ in range(3):
        sub_mip.search(program, min(costs), np.inf, lambda _: None, stall_nodes=5)
        rounds.append(sub_mip.cuts.rounds > 0)
    assert rounds == [True, needs_cuts, needs_cuts]
    sub_mip.close()


def test_a_turn_stretches_by_a_factor_only_while_that_is_little_time():
    model = Model()
    assert [WorkClock(model).stretched(seconds, 8) for seconds in (0.01, 1)] == pytest.approx([0.08, 1.4])
    model.setParam("limits/time", 1.1)
    assert [WorkClock(model).stretched(seconds, 8) for seconds in (0.1, 1)] == pytest.approx([0.32, 1.22])


def solve_with_a_late_solution(action):
    """Presolve settles these. Rounding makes SCIP find the solution of some again while it takes no interruption."""
    for seed in range(100):
        main, calls = Model(), []
        for costs in np.random.default_rng(seed).uniform(10, 600, (25, 2)):
            main.addCons(sum(main.addVar(vtype="B", obj=cost) for cost in costs) == 1)
        problem, second = Problem(main), SecondScip(main)
        second.load(Program(problem.cost, problem.lower, problem.upper, problem.is_integer, problem.rows))

        def on_event(_, main=main, second=second, calls=calls):
            if second.sub.getStage() == SCIP_STAGE.INITSOLVE:
                calls.append(action(main))

        is_exhaustive = second.solve(on_event)
        if calls:
            return is_exhaustive
    pytest.fail("no solution came in that stage")


def test_a_late_solution_may_end_the_main_solve(capfd):
    assert solve_with_a_late_solution(Model.interruptSolve)
    assert not capfd.readouterr().err


def test_an_error_about_a_late_solution_comes_back_as_it_is(capfd):
    with pytest.raises(ZeroDivisionError):
        solve_with_a_late_solution(lambda _: 1 / 0)
    assert not capfd.readouterr().err

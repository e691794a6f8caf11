import numpy as np
import pytest
from pyscipopt import SCIP_STAGE, Model

from l2dive.scip.original import Problem
from l2dive.scip.program import Program
from l2dive.scip.second_scip import SecondScip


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

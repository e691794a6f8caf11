"""These pass with PuLP 3 and with PuLP 4."""

import pulp
import pytest

import l2dive
from tests.history.support import numbers
from tests.solver.adapters.tools import IS_PULP_4


def test_it_takes_its_own_keywords_and_solves_again():
    problem = pulp.LpProblem("again", pulp.LpMaximize)
    x = problem.add_variable("x", 0, 5, "Integer")
    problem += x
    problem += x <= 9, "most"
    problem += x >= 1, "least"
    problem.solve(l2dive.for_pulp(l2dive.Diver.load("setcover"), time_limit=7, gapRel=0.25, msg=False).copy())
    assert [problem.solverModel.getParam(f"limits/{name}") for name in ("time", "gap")] == [7, 0.25]
    x.upBound = 3
    problem.resolve()
    assert (x.value(), [problem.get_constraint_by_name(name).slack for name in ("most", "least")]) == (3, [6, 2])


def test_a_relative_gap_leaves_out_the_objectives_constant():
    def profit(solver):
        (profits, weights, room), problem = numbers(0), pulp.LpProblem("day", pulp.LpMaximize)
        take = [problem.add_variable(f"take_{k}", cat="Binary") for k in range(len(profits))]
        problem += pulp.lpDot(profits.tolist(), take) + 1e6
        for row, limit in zip(weights.tolist(), room.tolist(), strict=True):
            problem += pulp.lpDot(row, take) <= limit
        problem.solve(solver)
        return pulp.value(problem.objective) - 1e6

    solver = l2dive.for_pulp("setcover", gapRel=0.01, msg=False, schedule={"searches": []})
    assert profit(solver) >= profit(pulp.SCIP_PY(msg=False)) / 1.01


@pytest.mark.parametrize(("kind", "optimum"), [(1, 5), (2, 7)])
def test_special_ordered_sets_hold(kind, optimum):
    problem = pulp.LpProblem("sets", pulp.LpMaximize)
    x = [problem.add_variable(f"x{k}", 0, 1, "Integer" if k else "Continuous") for k in range(4)]
    problem += pulp.lpDot([4, 2, 5], x[:3])
    members = {variable: k + 1 for k, variable in enumerate(x)}
    if IS_PULP_4:
        problem.add_sos_group(getattr(pulp._rustcore.SosKind, f"Sos{kind}"), "set", members)
    else:
        getattr(problem, f"sos{kind}")["set"] = members
    problem.solve(l2dive.for_pulp("setcover", msg=False, strict=True))
    assert pulp.value(problem.objective) == pytest.approx(optimum)


@pytest.mark.skipif(not hasattr(pulp.SCIP_PY(), "_want_duals"), reason="SCIP_PY has no keyword `duals` yet")
def test_an_lp_gets_its_dual_values():
    problem = pulp.LpProblem("prices", pulp.LpMaximize)
    x, y, z = (problem.add_variable(name, 0) for name in "xyz")
    problem += 5 * x + 3 * y + z
    problem += x + y + z <= 4
    problem += 2 * x <= 2
    problem.solve(l2dive.for_pulp("setcover", msg=False, duals=True))
    assert [*(row.pi for row in problem.constraints()), z.dj] == pytest.approx([3, 1, -2])

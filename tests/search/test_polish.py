import pytest
from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT, Conshdlr

import l2dive
from tests.support import random_packing


def at_first_lp(model, polish=True, **keywords):
    """Nothing but one shallow dive and the polishing can find a solution."""
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.setParams({"limits/nodes": 1, "presolving/maxrestarts": 0, "branching/mostinf/priority": 10**6})
    keywords = {"dives": 1, "max_depth": 1, "strict": True, **keywords}
    schedule = {"searches": ["dive", "polish"] if polish else ["dive"], "time_share": 0}
    return l2dive.attach(model, "cauctions", schedule=schedule, scip_settings=False, **keywords)


def solved(model, polish=True, **keywords):
    heuristic = at_first_lp(model, polish, **keywords)
    model.optimize()
    heuristic.raise_if_failed()
    return heuristic.stats


def optimum(milp):
    model = milp.model()
    model.optimize()
    return model.getObjVal()


@pytest.mark.parametrize("rule", ["guided", "unguided"])
@pytest.mark.parametrize("mirrored", [False, True])
def test_it_takes_a_poor_dive_to_the_optimum(rule, mirrored):
    milp = random_packing(3).mirrored() if mirrored else random_packing(3)
    milp.offset = 1000.0
    plain, polished = milp.model(), milp.model()
    assert solved(plain, polish=False, rule=rule).searches == 0
    assert solved(polished, rule=rule).searches >= 20
    assert abs(plain.getObjVal() - optimum(milp)) > 1
    assert polished.getObjVal() == pytest.approx(optimum(milp))


def test_it_changes_no_parameter_prints_nothing_and_follows_the_seed(capfd):
    plain, first, second = (random_packing(1).model() for _ in range(3))
    solved(plain, polish=False)
    stats, again = solved(first), solved(second)
    assert first.getParams() == plain.getParams()
    assert capfd.readouterr() == ("", "")
    assert (stats.searches, stats.solutions) == (again.searches, again.solutions)
    assert stats.searches > 5


@pytest.mark.parametrize(("limit", "value", "status"), [("time", 1, "timelimit"), ("bestsol", 3, "bestsollimit")])
def test_scips_limits_end_it(limit, value, status, monkeypatch):
    monkeypatch.setattr("l2dive.search.neighbourhoods._POLISH_FAILURES", 10**9)
    model = random_packing(3, variables=200, rows=100).model()
    model.setParam(f"limits/{limit}", value)
    stats = solved(model)
    assert model.getStatus() == status
    assert limit == "time" or (stats.searches > 0 and model.getNBestSolsFound() == value)


def test_fixed_parameters_do_not_hinder_it(tmp_path, capfd):
    free, fixed = random_packing(3).model(), random_packing(3).model()
    stats, heuristic = solved(free), at_first_lp(fixed)
    fixed.writeParams(str(tmp_path / "all.set"), comments=False, onlychanged=False, verbose=False)
    lines = [line for line in (tmp_path / "all.set").read_text().splitlines() if "=" in line]
    (tmp_path / "all.set").write_text("".join(f"{line} fix\n" for line in lines))
    fixed.readParams(str(tmp_path / "all.set"))
    fixed.optimize()
    heuristic.raise_if_failed()
    assert heuristic.stats.searches == stats.searches > 5
    assert fixed.getObjVal() == pytest.approx(free.getObjVal())
    assert capfd.readouterr().err == ""


class AtMost(Conshdlr):
    """A Python constraint, which SCIP cannot copy into a subproblem."""

    def __init__(self, variables, count):
        self.variables, self.count, self.vetoes = variables, count, 0

    def conscheck(self, constraints, solution, *_):
        holds = sum(self.model.getSolVal(solution, x) for x in self.variables) <= self.count + 1e-6
        self.vetoes += not holds
        return {"result": SCIP_RESULT.FEASIBLE if holds else SCIP_RESULT.INFEASIBLE}

    def consenfolp(self, *_):
        return self.conscheck([], None)

    def conslock(self, constraint, locktype, positive, negative):
        for x in self.variables:
            self.model.addVarLocksType(self.model.getTransformedVar(x), locktype, negative, positive)


def test_a_users_constraint_handler_vetoes_its_solutions():
    model = random_packing(3).model()
    handler = AtMost(model.getVars(), 3)
    model.includeConshdlr(handler, "atmost", "", chckpriority=-10, enfopriority=-10, needscons=False)
    model.addSol(model.createSol())
    assert solved(model).searches >= 10
    assert handler.vetoes > 2
    assert sum(model.getVal(x) for x in handler.variables) <= 3


def test_a_failure_while_passing_a_solution_on_is_not_lost(monkeypatch):
    monkeypatch.setattr(l2dive.Scene, "submit", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        solved(random_packing(3).model())

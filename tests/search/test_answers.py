"""Whatever the diver and the model, SCIP's answer is what it is without us."""

import csv
import itertools
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING, SCIP_RESULT, Conshdlr, Model, quicksum

import l2dive
from l2dive.io.reader import read_model
from tests.support import RULES, public_data, random_milp, random_packing, tiny

DIVES_ALONE = {"searches": ["dive"], "time_share": 0, "after_cuts": True, "use_network": True}
MIPLIB = [
    "air03",
    "bell5",
    "blend2",
    "dcmulti",
    "egout",
    "enigma",
    "flugpl",
    "gen",
    "gt2",
    "khb05250",
    "lseu",
    "misc03",
    "mod008",
    "p0033",
    "p0201",
    "p0548",
    "qnet1",
    "rgn",
    "stein27",
    "vpm2",
]


def solved(model, diver=None, **keywords):
    heuristic = diver and l2dive.attach(model, diver, dives=2, schedule=DIVES_ALONE, strict=True, **keywords)
    model.optimize()
    if heuristic:
        heuristic.raise_if_failed()
    if model.getStatus() != "optimal":
        return model.getStatus(), heuristic
    assert model.checkSol(model.getBestSol(), original=True)
    return pytest.approx(model.getObjVal(), abs=1e-5), heuristic


@pytest.mark.parametrize("rule", RULES)
def test_random_milps(rule, random_diver):
    found = 0
    for seed in range(30):
        milp = random_milp(seed)
        model = milp.model(presolve=seed % 3 > 0)
        model.setHeuristics(SCIP_PARAMSETTING.OFF)
        answer, heuristic = solved(model, random_diver if seed % 2 else "indset", rule=rule)
        assert answer == solved(milp.model())[0]
        found += heuristic.stats.solutions > 0
    assert found >= 5


def pure_lp():
    return replace(random_packing(0), is_integer=np.zeros(60, bool)).model(presolve=False)


def no_rows():
    milp = random_packing(0)
    return replace(milp, matrix=milp.matrix[:0], lhs=milp.lhs[:0], rhs=milp.rhs[:0]).model(presolve=False)


def infeasible():
    model = random_packing(0).model()
    model.addCons(
        quicksum(v.getObj() * v for v in model.getVars()) >= 1e-2 + solved(random_packing(0).model())[0].expected
    )
    return model


def unbounded():
    model = random_packing(0).model(presolve=False)
    model.addCons(model.addVar(vtype="I", obj=1) >= model.getVars()[0])
    return model


def solved_in_presolve():
    model = Model()
    model.hideOutput()
    model.addCons(2 * model.addVar(vtype="I", obj=1) >= 3)
    return model


def zero_objective():
    return replace(random_milp(1), cost=np.zeros(12)).model(presolve=False)


def zero_optimum():
    return replace(random_packing(0), offset=-solved(random_packing(0).model())[0].expected).model()


def with_continuous(add):
    model = random_packing(0).model()
    add(model, model.getVars(), [model.addVar(f"y{k}", ub=3, obj=0.1 * k) for k in range(1, 7)])
    return model


def indicator():
    return with_continuous(lambda m, x, y: [m.addConsIndicator(y[k % 6] + y[(k + 1) % 6] <= 1, x[k]) for k in range(8)])


def sos():
    return with_continuous(lambda m, x, y: [m.addConsSOS1(x[:30] + y[:2]), m.addConsSOS2(y)])


def semicontinuous():
    model = with_continuous(lambda m, x, y: [m.addCons(y[k] + 2 * quicksum(x[k::6]) <= 3.5) for k in range(6)])
    for variable in model.getVars()[-6:]:
        model.chgVarLb(variable, 2)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "a.lp")
        model.writeProblem(str(path), verbose=False)
        path.write_text(path.read_text().replace("End", "Semi-continuous\n y1 y2 y3 y4 y5 y6\nEnd"))
        return read_model(path)


@pytest.mark.parametrize(
    "make",
    [
        pure_lp,
        no_rows,
        infeasible,
        unbounded,
        solved_in_presolve,
        zero_objective,
        zero_optimum,
        indicator,
        sos,
        semicontinuous,
    ],
)
def test_unusual_models(make, random_diver):
    expected = solved(make())[0]
    for rule in RULES:
        answer, heuristic = solved(make(), random_diver, rule=rule)
        assert answer == expected
        assert heuristic.stats.dives or make not in (zero_optimum, indicator, sos, semicontinuous)


def test_restarts():
    def restart_once(model, event):
        if not restarted:
            restarted.append(model.restartSolve())

    restarted, model = [], tiny("cauctions", 1, items=60, bids=250)
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.setParams({"branching/pscost/priority": 10**6})
    model.attachEventHandlerCallback(restart_once, [SCIP_EVENTTYPE.NODEBRANCHED])
    answer, heuristic = solved(model, "cauctions")
    assert answer == solved(tiny("cauctions", 1, items=60, bids=250))[0]
    assert restarted
    assert heuristic.stats.dives


class AtMostOne(Conshdlr):
    """A lazy constraint that the LP learns of only when a solution breaks it."""

    def __init__(self, variables):
        self.variables, self.rejected = variables, 0

    def holds(self, solution):
        return sum(self.model.getSolVal(solution, variable) for variable in self.variables) < 1.5

    def conscheck(self, constraints, solution, *flags):
        self.rejected += not self.holds(solution)
        return {"result": SCIP_RESULT.FEASIBLE if self.holds(solution) else SCIP_RESULT.INFEASIBLE}

    def consenfolp(self, *arguments):
        if self.holds(None):
            return {"result": SCIP_RESULT.FEASIBLE}
        self.model.addCons(quicksum(self.variables) <= 1)
        return {"result": SCIP_RESULT.CONSADDED}

    def conslock(self, constraint, locktype, positive, negative):
        for variable in self.variables:
            self.model.addVarLocksType(self.model.getTransformedVar(variable), locktype, negative, positive)


@pytest.mark.parametrize("rule", RULES)
def test_every_solution_passes_the_users_lazy_constraints(rule):
    eager, lazy = random_packing(0).model(), random_packing(0).model()
    eager.addCons(quicksum(eager.getVars()[:45]) <= 1)
    handler = AtMostOne(lazy.getVars()[:45])
    lazy.includeConshdlr(handler, "lazy", "", enfopriority=-10, chckpriority=-10, needscons=False)
    lazy.setHeuristics(SCIP_PARAMSETTING.OFF)
    assert solved(lazy, "cauctions", rule=rule)[0] == solved(eager)[0]
    assert handler.rejected
    assert all(handler.holds(solution) for solution in lazy.getSols())


@pytest.mark.parametrize(("name", "rule"), list(zip(MIPLIB, itertools.cycle(RULES))))
def test_miplib_optima(name, rule, random_diver):
    folder = public_data("miplib3")
    optima = dict(csv.reader((folder / "optima.csv").read_text().splitlines()))
    model = read_model(folder / f"{name}.mps.gz")
    diver = random_diver if MIPLIB.index(name) % 2 else "setcover"
    answer, heuristic = solved(model, diver, rule=rule)
    assert heuristic.stats.dives > 0
    assert answer.expected == pytest.approx(float(optima[f"{name}.mps.gz"]), rel=1e-5, abs=1e-6)

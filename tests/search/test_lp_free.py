"""The searches that need no LP solver, inside a solve that ends before presolve."""

import sys

import numpy as np
import pytest
from pyscipopt import Model

import l2dive
from l2dive.diving.settings import SEARCHES
from l2dive.search.lp_free.cores import choose_core, log_odds_of_use
from l2dive.search.lp_free.estimated import ApproximateRoot
from tests.support import memory_of, random_milp, remembering, tiny

pytestmark = pytest.mark.usefixtures("short_turns")


class Stop(l2dive.Search):
    """It comes last in the schedule."""

    look = None

    def run(self, scene, seconds):
        Stop.seen = Stop.look and Stop.look(scene)
        scene.model.interruptSolve()


def before_presolve(monkeypatch, model, searches, look=None, diver="setcover", **schedule):
    monkeypatch.setitem(SEARCHES, "stop", "own:Stop")
    monkeypatch.setitem(sys.modules, "own", sys.modules[__name__])
    monkeypatch.setattr(Stop, "look", look)
    schedule = {"searches": [*searches, "stop"], "time_share": 0, "use_network": True, **schedule}
    heuristic = l2dive.attach(model, diver, strict=True, schedule=schedule)
    model.optimize()
    heuristic.raise_if_failed()
    assert model.getNLPIterations() == 0 if model.getStageName() == "SOLVING" else model.getNTotalNodes() == 0
    return heuristic.stats


@pytest.mark.parametrize("use_network", [True, False])
@pytest.mark.parametrize("search", ["descend", "walk", "core"])
@pytest.mark.parametrize("problem", ["setcover", "cauctions", "indset", "facilities"])
def test_each_comes_near_the_optimum_by_itself(problem, search, use_network, monkeypatch):
    model, plain = tiny(problem), tiny(problem)
    plain.optimize()
    stats = before_presolve(monkeypatch, model, [search], diver=problem, use_network=use_network)
    assert stats.by_search[search].solutions
    assert bool(stats.seconds_predict) == use_network
    assert model.getObjVal() == pytest.approx(plain.getObjVal(), rel=0.15)


@pytest.mark.parametrize("problem", ["setcover", "cauctions", "indset", "facilities"])
def test_greedy_has_a_solution_before_anything_is_predicted(problem, monkeypatch):
    stats = before_presolve(monkeypatch, tiny(problem), ["greedy"])
    assert stats.solutions
    assert not stats.seconds_predict


def test_a_core_is_a_small_part_that_holds_the_optimum(monkeypatch):
    def core(scene):
        assert scene.shared(ApproximateRoot).prepare(np.inf)
        chosen = choose_core(scene, log_odds_of_use(scene), 2.0, 0.0)
        return {scene.problem.names[j] for j in chosen.variables}

    model, plain = (tiny("setcover", columns=1500) for _ in range(2))
    plain.optimize()
    before_presolve(monkeypatch, model, [], core)
    assert len(Stop.seen) < 200
    for variable in model.getVars():
        if variable.name not in Stop.seen:
            model.freeTransform()
            model.chgVarUb(variable, 0)
    l2dive.attach(model, "setcover", schedule={"searches": []})
    model.optimize()
    assert model.getObjVal() == pytest.approx(plain.getObjVal())


@pytest.mark.parametrize("seed", range(12))
def test_general_models_keep_their_optimum(seed):
    problem = random_milp(seed)
    model, plain = problem.model(), problem.model()
    diver = remembering(None, searches=["greedy", "descend", "walk", "core"], time_share=0)
    heuristic = l2dive.attach(model, diver, strict=True)
    model.optimize()
    plain.optimize()
    heuristic.raise_if_failed()
    assert model.getObjVal() == pytest.approx(plain.getObjVal())


@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
def test_a_model_without_an_optimum_keeps_its_status(status):
    model = tiny("indset")
    x, y = model.addVar(vtype="I", lb=None), model.addVar(lb=None, obj=1.0)
    model.addCons(y - x <= 0.5)
    if status == "infeasible":
        model.addCons(y - x >= 0.7)
    heuristic = l2dive.attach(model, remembering(None, time_share=0), strict=True)
    model.optimize()
    heuristic.raise_if_failed()
    assert model.getStatus() in (status, "inforunbd")


ODD_MODELS = {
    "no rows": lambda m, x, y: None,
    "rows of one variable": lambda m, x, y: [m.addCons(2 * v <= 3) for v in x + y],
    "an empty row": lambda m, x, y: [m.addCons(0 * x[0] <= 1), m.addCons(sum(x) + sum(y) <= 4.5)],
    "no objective": lambda m, x, y: [m.setObjective(0 * x[0]), m.addCons(2 * sum(x) + y[0] == 7)],
    "a variable twice in a row": lambda m, x, y: m.addConsCoeff(m.addCons(sum(x) + y[0] <= 4.5), x[0], 2.0),
    "terms that cancel": lambda m, x, y: m.addConsCoeff(m.addCons(sum(x) + y[0] <= 4.5), y[0], -1.0),
    "integers forced by a row": lambda m, x, y: [m.addCons(sum(x) <= 0), m.addCons(sum(y) <= 2.5)],
    "huge and tiny numbers": lambda m, x, y: [
        m.addCons(1e9 * x[0] + 1e-6 * x[1] + y[0] <= 1.5e9),
        m.addCons(sum(x) <= 3.5),
    ],
    "huge bounds": lambda m, x, y: [
        m.chgVarUb(x[0], 1e15),
        m.chgVarLb(y[0], -1e18),
        m.addCons(sum(x) + y[1] <= 1e6 + 0.5),
    ],
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("odd", ODD_MODELS)
def test_odd_models_keep_their_optimum(odd):
    def build():
        model = Model()
        model.hideOutput()
        x = [model.addVar(vtype="I", ub=2, obj=-1.5 - k) for k in range(5)]
        ODD_MODELS[odd](model, x, [model.addVar(ub=3, obj=-1) for _ in range(2)])
        return model

    model, plain = build(), build()
    diver = remembering(None, searches=["greedy", "descend", "walk", "core", "around"], time_share=0)
    heuristic = l2dive.attach(model, diver, strict=True)
    model.optimize()
    plain.optimize()
    heuristic.raise_if_failed()
    assert model.getObjVal() == pytest.approx(plain.getObjVal())


def test_with_a_memory_its_searches_go_first(monkeypatch):
    diver = remembering(memory_of([tiny("network_design", day) for day in (1, 2)]))
    stats = before_presolve(monkeypatch, tiny("network_design"), ["walk", "replay"], diver=diver)
    assert "walk" not in stats.by_search
    assert stats.by_search["replay"].solutions

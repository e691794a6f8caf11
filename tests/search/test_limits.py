"""The searches keep to the user's limits, also before presolve, where SCIP does not look at them."""

from dataclasses import replace

import pytest
from pyscipopt import SCIP_PARAMSETTING

import l2dive
from tests.support import memory_of, random_packing, remembering

pytestmark = pytest.mark.usefixtures("short_turns")

SEARCHES = ["replay", "greedy", "core", "around", "doubt"]
MILP = replace(random_packing(3), offset=100.0)


def solved(model, searches=SEARCHES, memory=None):
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    heuristic = l2dive.attach(model, remembering(memory, searches=searches, time_share=0), strict=True)
    model.optimize()
    heuristic.raise_if_failed()
    return heuristic.stats


class Climb(l2dive.Search):
    """Hands in three solutions, each better than the last, and does not ask whether to stop."""

    def run(self, scene, seconds):
        values = scene.problem.lower.copy()
        scene.submit(values)
        for column in scene.problem.cost.argsort()[[1, 0]]:
            scene.submit(values + (scene.problem.cost == scene.problem.cost[column]))


@pytest.mark.parametrize(("limit", "status"), [("solutions", "sollimit"), ("bestsol", "bestsollimit")])
def test_no_solution_is_handed_in_beyond_a_solution_limit(limit, status):
    model = MILP.model()
    model.setParam(f"limits/{limit}", 2)
    assert solved(model, [f"{__name__}.Climb", "core"]).by_search.keys() == {f"{__name__}.Climb"}
    assert (model.getStatus(), model.getNBestSolsFound()) == (status, 2)


@pytest.mark.parametrize("limit", ["limits/solutions", "limits/bestsol"])
def test_the_searches_go_on_once_the_user_has_lifted_a_solution_limit(limit):
    model = MILP.model()
    model.setParam(limit, 2)
    stats = solved(model, [f"{__name__}.Climb", "core"])
    model.resetParam(limit)
    model.optimize()
    assert stats.by_search["core"].solutions > 0


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("is_reachable", [False, True])
def test_no_solution_is_handed_in_beyond_the_objective_limit(mirrored, is_reachable):
    plain, model = ((MILP.mirrored() if mirrored else MILP).model() for _ in range(2))
    memory, outwards = memory_of([plain]), -1 if plain.getObjectiveSense() == "minimize" else 1
    model.setObjlimit(plain.getObjVal() + outwards * (-0.01 if is_reachable else 0.01))
    model.setParams({"limits/nodes": 1, "lp/solvefreq": -1})
    solved(model, memory=memory)
    assert [model.getSolObjVal(s) for s in model.getSols()] == pytest.approx([plain.getObjVal()] * is_reachable)


def test_nothing_is_built_that_the_memory_limit_has_no_room_for(monkeypatch):
    def solutions(megabytes):
        model = MILP.model()
        model.setParams({"limits/memory": megabytes, "limits/nodes": 1, "lp/solvefreq": -1})
        return solved(model, ["greedy", "around"], memory).solutions

    memory = memory_of([MILP.model()])
    monkeypatch.setattr("l2dive.scip.incumbents._BYTES_PER_NONZERO", 2**30)
    assert (solutions(10**7) > 0, solutions(500) > 0) == (True, False)

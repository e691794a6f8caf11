"""One model, changed and solved again."""

import itertools

import numpy as np
import pytest
from pyscipopt import SCIP_PARAMSETTING, Model, quicksum

import l2dive
from l2dive.diving.settings import SEARCHES
from l2dive.history.memory.families import MemoryIndex
from l2dive.scip.incumbents import Incumbents
from l2dive.solver.solve import Solve
from tests.support import random_packing, remembering

RNG = np.random.default_rng(0)
WEIGHTS = RNG.integers(10, 100, (3, 8))
VALUES = (WEIGHTS.mean(axis=0) + RNG.integers(1, 30, 8)).round()


def add_knapsack(model):
    model.hideOutput()
    take = [model.addVar(f"take{k}", vtype="B") for k in range(len(VALUES))]
    for row in WEIGHTS.tolist():
        model.addCons(quicksum(w * x for w, x in zip(row, take, strict=True)) <= sum(row) // 2)
    model.setObjective(quicksum(v * x for v, x in zip(VALUES, take, strict=True)), "maximize")
    return take


@pytest.mark.parametrize("changes_objective", [False, True])
def test_the_k_best_by_reoptimisation(changes_objective, tmp_path):
    model, values = Model(), VALUES
    model.enableReoptimization()
    take, heuristic = add_knapsack(model), l2dive.attach(model, l2dive.History(tmp_path), strict=True)
    packings = np.array(list(itertools.product([0, 1], repeat=len(take))))
    packings = packings[(packings @ WEIGHTS.T <= WEIGHTS.sum(axis=1) // 2).all(axis=1)]
    for _ in range(3):
        model.optimize()
        assert model.getObjVal() == pytest.approx((packings @ values).max())
        chosen = [k for k, x in enumerate(take) if model.getVal(x) > 0.5]
        model.freeReoptSolve()
        model.addCons(quicksum(take[k] for k in chosen) <= len(chosen) - 1)
        packings = packings[~packings[:, chosen].all(axis=1)]
        if changes_objective:
            values = values + np.arange(len(values))
            model.chgReoptObjective(quicksum(v * x for v, x in zip(values, take, strict=True)), "maximize")
    heuristic.raise_if_failed()


def test_a_later_solve_of_a_reoptimisation_is_remembered_without_an_instance_that_lacks_its_rows(tmp_path, caplog):
    model, history = Model(), l2dive.History(tmp_path)
    model.enableReoptimization()
    take = add_knapsack(model)
    for _ in range(3):
        model.optimize()
        history.record(model)
        best = {x.name: round(model.getVal(x)) for x in take}
        model.freeReoptSolve()
        model.addCons(quicksum(x for x in take if best[x.name]) <= sum(best.values()) - 1)
        assert history.record(model) is None
    assert [path.suffix for path in history.records] == [".gz", ".sol"]
    memory = history._index().families[0].memory
    assert dict(zip(memory.names, memory.solutions[-1], strict=True)) == best
    assert "reoptimisation, so the history keeps no instance" in caplog.text


class TakesOne(l2dive.Search):
    """Once there are choices, it offers each of those variables alone."""

    choices, accepted = (), None

    def is_ready(self, scene):
        return bool(TakesOne.choices) and TakesOne.accepted is None

    def run(self, scene, seconds):
        TakesOne.accepted = [scene.submit(np.arange(len(scene.problem.cost)) == k) for k in TakesOne.choices]
        scene.model.interruptSolve()


CHANGES = {
    "row": lambda model, x: model.addCons(x <= 0),
    "bound": lambda model, x: model.chgVarUbGlobal(model.getTransformedVar(x), 0),
    "variable": lambda model, x: model.addCons(x + model.addVar(lb=1, ub=1) <= 1),
}
PAUSES = {"before presolve": ("limits/time", 0), "after presolve": None, "in the tree": ("limits/nodes", 1)}
REFUSED_BY_SCIP = ("bound", "after presolve")


@pytest.mark.parametrize("clock", [1, 2])
@pytest.mark.parametrize(("change", "pause"), sorted(set(itertools.product(CHANGES, PAUSES)) - {REFUSED_BY_SCIP}))
def test_a_change_while_the_solve_is_paused_counts(change, pause, clock, monkeypatch):
    monkeypatch.setitem(SEARCHES, "own", f"{__name__}:TakesOne")
    monkeypatch.setattr(TakesOne, "accepted", None)
    model = random_packing(3, variables=200, rows=100).model()
    for switch in (model.setPresolve, model.setHeuristics, model.setSeparating):
        switch(SCIP_PARAMSETTING.OFF)
    model.setParams({"timing/clocktype": clock, "misc/allowstrongdualreds": False})
    model.setParam("branching/pscost/priority", 10**6)
    heuristic = l2dive.attach(model, remembering(None, searches=["own"], time_share=0.0), strict=True)
    model.setParam("heuristics/l2dive/freq", 1)
    monkeypatch.setattr(Solve, "_switch_on", lambda self: None)
    if PAUSES[pause]:
        model.setParam(*PAUSES[pause])
        model.optimize()
        model.resetParam(PAUSES[pause][0])
    else:
        model.presolve()
    CHANGES[change](model, min(model.getVars(), key=lambda variable: variable.getIndex()))
    monkeypatch.setattr(TakesOne, "choices", (0, 1))
    model.optimize()
    heuristic.raise_if_failed()
    assert TakesOne.accepted[0] is False
    assert TakesOne.accepted[1] or change == "variable"


def test_a_solve_in_one_go_is_judged_by_the_original_model(monkeypatch):
    verdicts, offer = [], Incumbents.offer
    monkeypatch.setattr(Incumbents, "offer", lambda own, x: verdicts.append(own._may_be_changed) or offer(own, x))
    model = random_packing(3).model()
    l2dive.attach(model, remembering(None), strict=True)
    for _ in range(2):
        model.optimize()
        model.freeTransform()
        model.setObjective(quicksum(model.getVars()), "maximize")
    assert set(verdicts) == {False}


def test_a_history_is_read_once_for_each_solve_as_it_is_then(tmp_path, monkeypatch):
    history, model, turns = l2dive.History(tmp_path), Model(), []
    heuristic = l2dive.attach(model, history, strict=True)
    add_knapsack(model)
    reads, read, row = [], MemoryIndex.read, model.getConss()[0]
    monkeypatch.setattr(MemoryIndex, "read", lambda *arguments: reads.append(0) or read(*arguments))
    for day in range(3):
        reads.clear()
        if day == 2:
            l2dive.attach(model, history, strict=True)
        model.optimize()
        assert len(reads) <= 1
        turns.append(getattr(heuristic.stats.by_search.get("replay"), "turns", 0))
        history.record(model)
        model.freeTransform()
        model.chgRhs(row, model.getRhs(row) - 5)
    heuristic.raise_if_failed()
    assert 0 == turns[0] < turns[1] < turns[2]

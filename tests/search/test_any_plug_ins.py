"""Rows and bounds that come late, from a plug-in or between two calls, give the answer of plain SCIP."""

import functools
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from pyscipopt import (
    SCIP_EVENTTYPE,
    SCIP_HEURTIMING,
    SCIP_PARAMSETTING,
    SCIP_PRESOLTIMING,
    SCIP_PROPTIMING,
    SCIP_RESULT,
    SCIP_STAGE,
    Branchrule,
    Eventhdlr,
    Heur,
    Model,
    Presol,
    Prop,
    Sepa,
    quicksum,
)

import l2dive
from l2dive.scip.plug_ins import changing_plug_in
from tests.support import remembering

PASS = {"result": SCIP_RESULT.DIDNOTRUN}
ITEMS, TEMPTING = 30, 15


def knapsack(seed=0):
    """Every good solution takes many of the first items, which the late changes forbid."""
    rng = np.random.default_rng(seed)
    model = Model()
    model.hideOutput()
    values = rng.integers(20, 60, ITEMS) + 60 * (np.arange(ITEMS) < TEMPTING)
    x = [model.addVar(f"x{j:02d}", "B", obj=-int(value)) for j, value in enumerate(values)]
    for weights in rng.integers(5, 40, (4, ITEMS)).tolist():
        model.addCons(quicksum(weight * item for weight, item in zip(weights, x, strict=True)) <= 250)
    model.setParams({"misc/allowstrongdualreds": False, "separating/maxroundsroot": 1, "presolving/maxrestarts": 0})
    return model


def tempting(model):
    return sorted(model.getVars(), key=str)[:TEMPTING]


def add_row(model):
    model.addCons(quicksum(tempting(model)) <= 2)


def add_bounds(model):
    for item in tempting(model):
        model.chgVarUbGlobal(model.getTransformedVar(item), 0)


def attached(model):
    """Each search has one turn, so that its solutions do not depend on the machine's speed."""
    diver = remembering(None, searches=["greedy", "dive"], time_share=0)
    return l2dive.attach(model, diver, strict=True)


def answer(model):
    model.optimize()
    return model.getStatus(), round(model.getObjVal())


@functools.cache
def first_optimum():
    return answer(knapsack())


class Once:
    def __init__(self, model):
        self.model, self.is_done = model, False

    def __call__(self, *_):
        if not self.is_done:
            self.is_done = True
            add_row(self.model)
        return PASS


def plug_in(kind, callback, action):
    return type("Own", (kind,), {callback: lambda *_: action()})()


def on_event(event):
    return lambda model, action: model.attachEventHandlerCallback(action, [getattr(SCIP_EVENTTYPE, event)])


PLUG_INS = {
    **{event: on_event(event) for event in ("NODEFOCUSED", "FIRSTLPSOLVED", "LPSOLVED", "BESTSOLFOUND")},
    "initsol": lambda model, action: model.includeEventhdlr(plug_in(Eventhdlr, "eventinitsol", action), "own", ""),
    "separator": lambda model, action: model.includeSepa(plug_in(Sepa, "sepaexeclp", action), "own", "", freq=1),
    "presolver": lambda model, action: model.includePresol(
        plug_in(Presol, "presolexec", action), "own", "", 1, -1, SCIP_PRESOLTIMING.FAST
    ),
    "propagator": lambda model, action: model.includeProp(
        plug_in(Prop, "propexec", action), "own", "", 1, 0, SCIP_PROPTIMING.BEFORELP
    ),
    "heuristic": lambda model, action: model.includeHeur(
        plug_in(Heur, "heurexec", action), "own", "", "o", timingmask=SCIP_HEURTIMING.BEFORENODE
    ),
    "branching": lambda model, action: model.includeBranchrule(
        plug_in(Branchrule, "branchexeclp", action), "own", "", 10**6, -1, 1
    ),
}


@pytest.mark.parametrize("kind", PLUG_INS)
def test_a_row_from_a_plug_in(kind):
    plain, model = knapsack(), knapsack()
    for each in (plain, model):
        each.setHeuristics(SCIP_PARAMSETTING.OFF)
        each.setParam("heuristics/trivial/freq", 0)
        PLUG_INS[kind](each, Once(each))
    heuristic = attached(model)
    assert answer(model) == answer(plain) != first_optimum()
    heuristic.raise_if_failed()


@pytest.mark.parametrize("kind", PLUG_INS)
def test_a_plug_in_that_only_looks_leaves_the_early_solutions(kind):
    model = knapsack()
    PLUG_INS[kind](model, lambda *_: PASS)
    stats = attached(model).stats
    assert answer(model) == first_optimum()
    assert stats.by_search["greedy"].solutions


class Planner:
    def build(self, model):
        add_row(model)

    def log(self, model, event):
        print(model.getPrimalbound(), np.mean([1]), file=sys.stderr)

    def branch(self, model, event):
        model.addConsNode(model.createChild(0, 0), tempting(model)[0] <= 0)

    def delegate(self, model, event):
        for helper in self.helpers:
            helper.build(model)

    def __init__(self):
        self.helpers = [self]


@pytest.mark.parametrize(
    ("callback", "changes"),
    [
        (Planner().log, False),
        (Planner().branch, False),
        (Planner().delegate, True),
        (functools.partial(Planner.delegate, Planner()), True),
        (functools.cache(lambda model, event: add_bounds(model)), True),
        (lambda model, event: getattr(model, event or "addCons")(), True),
        (lambda model, event: model.data.act(model), True),
        (lambda model, event: Once(model)(), True),
    ],
)
def test_a_change_is_found_wherever_a_callback_leads_and_nowhere_else(callback, changes):
    model = knapsack()
    model.data = SimpleNamespace(act=add_row)
    model.attachEventHandlerCallback(callback, [SCIP_EVENTTYPE.NODEFOCUSED])
    assert bool(changing_plug_in(model)) == changes


def stop_at(limit, value):
    def stop(model):
        model.setParam(limit, value)
        model.optimize()
        model.resetParam(limit)

    return stop


STOPS = {
    "presolve": Model.presolve,
    "time": stop_at("limits/time", 0),
    "nodes": stop_at("limits/nodes", 0),
    "solutions": stop_at("limits/solutions", 1),
    "incumbents": stop_at("limits/bestsol", 1),
}


@pytest.mark.parametrize("clock", [1, 2])
@pytest.mark.parametrize(("stop", "change"), [*((stop, add_row) for stop in STOPS), ("solutions", add_bounds)])
def test_a_change_after_an_early_stop(stop, change, clock):
    plain, model = knapsack(), knapsack()
    heuristic = attached(model)
    for each in (plain, model):
        each.setParam("timing/clocktype", clock)
        STOPS[stop](each)
        change(each)
    assert answer(model) == answer(plain) != first_optimum()
    heuristic.raise_if_failed()


@pytest.mark.parametrize("clock", [1, 2])
def test_a_solve_in_one_go_has_a_solution_of_ours_in_presolve(clock):
    model, stages = knapsack(), []
    model.setParam("timing/clocktype", clock)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.attachEventHandlerCallback(lambda model, _: stages.append(model.getStage()), [SCIP_EVENTTYPE.BESTSOLFOUND])
    attached(model)
    model.optimize()
    assert stages[0] == SCIP_STAGE.PRESOLVING


def stopped_in_the_tree():
    model = knapsack()
    for switch in (model.setHeuristics, model.setSeparating, model.setPresolve):
        switch(SCIP_PARAMSETTING.OFF)
    model.setParam("branching/pscost/priority", 10**6)
    model.data = attached(model)
    stop_at("limits/nodes", 1)(model)
    assert model.getStatus() == "nodelimit"
    return model


@pytest.mark.parametrize("change", [add_row, add_bounds])
def test_a_change_in_the_tree_that_cuts_our_incumbent_off_is_never_answered_as_optimal(change):
    model = stopped_in_the_tree()
    change(model)
    with pytest.raises(l2dive.L2DiveError, match=r"cuts off its best solution.*freeTransform"):
        model.optimize()


@pytest.mark.parametrize("change", [lambda _: None, lambda model: model.addCons(quicksum(model.getVars()) <= 25)])
def test_a_solve_goes_on_in_the_tree_if_the_incumbent_stands(change):
    model = stopped_in_the_tree()
    change(model)
    assert answer(model) == first_optimum()


def test_outside_the_main_thread_the_heuristic_tells_of_it():
    def change_and_go_on():
        model = stopped_in_the_tree()
        add_row(model)
        model.optimize()
        return model.data

    with ThreadPoolExecutor(1) as pool, pytest.raises(l2dive.L2DiveError, match="cuts off"):
        pool.submit(change_and_go_on).result().raise_if_failed()

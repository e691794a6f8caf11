"""Each search alone, where SCIP itself finds nothing."""

from dataclasses import replace

import numpy as np
import pytest
from pyscipopt import SCIP_PARAMSETTING

import l2dive
from l2dive.scip.original import Problem
from l2dive.search.conflicts import Conflicts
from l2dive.search.neighbourhoods import AdaptiveNeighbourhoodSize
from tests.support import memory_of, random_milp, random_packing, remembering, tiny


@pytest.fixture(scope="module")
def memory():
    return memory_of(tiny("network_design", k) for k in range(1, 6))


@pytest.fixture(autouse=True)
def five_turns(short_turns):
    short_turns(5)


def without_an_lp(model, diver, *searches):
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setParams({"limits/nodes": 1, "lp/solvefreq": -1})
    heuristic = l2dive.attach(model, diver, schedule={"searches": searches, "time_share": 0}, strict=True)
    model.optimize()
    heuristic.raise_if_failed()
    assert model.getNLPIterations() == 0
    return heuristic.stats


def optimum(model):
    model.optimize()
    return model.getObjVal()


def test_replay_returns_a_known_instances_optimum_before_any_lp(memory):
    model = tiny("network_design", 3)
    stats = without_an_lp(model, remembering(memory), "replay")
    assert model.getObjVal() == pytest.approx(optimum(tiny("network_design", 3)))
    assert stats.by_search["replay"].solutions == stats.solutions > 0


@pytest.mark.parametrize("search", ["replay", "repair", "around"])
def test_a_first_solution_needs_neither_an_lp_nor_an_incumbent(memory, search):
    model = tiny("network_design", 0, variation=0.8)
    assert without_an_lp(model, remembering(memory), search).solutions > 0
    assert model.checkSol(model.getBestSol(), original=True)


def test_remembered_values_that_today_forbids_are_left_free(memory):
    model = tiny("network_design", 1)
    used = {name for name, value in zip(memory.names, memory.solutions[0], strict=True) if value > 0.5}
    closed = [v for v in model.getVars() if v.name in used and v.name.startswith("open")][-2:]
    for variable in closed:
        model.chgVarUb(variable, 0)
    assert without_an_lp(model, remembering(memory), "replay", "around").solutions > 0
    assert [model.getVal(variable) for variable in closed] == [0, 0]


@pytest.fixture(scope="module")
def packings():
    """The memory, today's problem and its optimum."""
    base = replace(random_packing(3, variables=40, rows=20), offset=100.0)
    days = [replace(base, cost=base.cost * np.random.default_rng(k).uniform(0.9, 1.1, 40)) for k in range(4)]
    return memory_of(day.model() for day in days), base, optimum(base.model())


@pytest.mark.parametrize("search", ["cross", "doubt", "region", "ruin"])
@pytest.mark.parametrize("mirrored", [False, True])
def test_an_incumbent_of_scips_is_improved(packings, search, mirrored):
    memory, base, best = packings
    model = (base.mirrored() if mirrored else base).model()
    model.addSol(model.createSol())
    assert without_an_lp(model, remembering(memory), search).by_search[search].solutions > 0
    assert abs(model.getObjVal()) - 100 > 0.6 * (best - 100)


def test_without_a_memory_they_wait_for_the_lp():
    model = random_packing(3).model()
    model.addSol(model.createSol())
    assert without_an_lp(model, remembering(None), "around", "doubt", "region", "ruin").calls == 0


def test_other_kinds_of_constraints_reach_the_subproblems():
    def with_sos():
        model = random_packing(3).model()
        for start in range(0, 60, 20):
            model.addConsSOS1(model.getVars()[start : start + 20])
        return model

    model = with_sos()
    without_an_lp(model, remembering(memory_of(random_packing(3).model() for _ in range(2))), "around")
    assert model.getObjVal() > 0.7 * optimum(with_sos())


@pytest.mark.parametrize("seed", range(20))
def test_conflicts_keep_fixings_that_can_hold_and_leave_no_row_broken(seed):
    milp = random_milp(seed, variables=6, rows=4, width=3, continuous=0, unbounded=0)
    model = milp.model()
    problem, rng = Problem(model), np.random.default_rng(seed)
    conflicts, everything = Conflicts(problem), np.ones(6, dtype=bool)
    feasible = milp.feasible_points()[0][np.argsort(problem.by_name)]
    assert conflicts.without(everything, feasible).all()
    values = rng.integers(problem.lower, problem.upper + 1).astype(float)
    kept = conflicts.without(everything, values)
    matrix = problem.rows.matrix.toarray()
    terms = [matrix * np.where(kept, values, bound) for bound in (problem.lower, problem.upper)]
    assert (np.minimum(*terms).sum(axis=1) <= problem.rows.rhs).all()
    assert (np.maximum(*terms).sum(axis=1) >= problem.rows.lhs).all()


@pytest.mark.parametrize("solvable", [20, 300, 900])
def test_the_free_share_settles_at_what_can_be_solved(solvable):
    share, urgency = AdaptiveNeighbourhoodSize(), np.arange(1000.0)
    for _ in range(30):
        free = 1000 - len(share.fixed(urgency))
        share.adapt(exhaustive=free <= solvable, gained=False)
    assert 0.75 * solvable < free < 1.35 * solvable

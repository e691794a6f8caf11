"""The account and the rota on a simulated clock, and what they mean for a real solve."""

import math
import sys
from collections import Counter

import pytest

import l2dive
from l2dive.diving.settings import SEARCHES
from l2dive.solver.scheduling.scheduler import BanditSelector
from l2dive.solver.scheduling.time_budget import BoundPace, Phase, TimeBudget
from tests.support import random_packing, remembering


def turns(share, time_limit, closed, until, *, first_bound=0.5, has_incumbent=True, is_out_of_reach=False, **known):
    """The start and length of each turn, with SCIP calling back every 10 ms of its own."""
    budget, now, theirs, taken = TimeBudget(share, first_bound, **known), 0.0, 0.0, []
    while now < until:
        phase = Phase.TREE if theirs >= first_bound else Phase.ROOT_LP if theirs else Phase.PRESOLVE
        if seconds := budget.turn_length(now, time_limit, phase, has_incumbent, is_out_of_reach):
            budget.charge(seconds, closed(now))
            taken.append((now, seconds))
        now, theirs = now + (seconds or 0.01), theirs + (0 if seconds else 0.01)
    return taken


def spent(taken, start=0.0, end=math.inf):
    return sum(seconds for time, seconds in taken if start <= time < end)


def always(now):
    return 0.2


def never(now):
    return 0.0


@pytest.mark.parametrize("share", [0.1, 0.6, 0.9])
def test_the_share_is_passed_by_one_turn_at_most(share):
    assert 0.85 * share * 20 < spent(turns(share, 20, always, 20)) < share * 20 + 1


def test_scip_goes_on_even_while_the_searches_gain():
    assert spent(turns(0.6, math.inf, always, 100)) < 0.7 * 100


@pytest.mark.parametrize("seconds", [0.05, 0.3, 2, 30, 600])
@pytest.mark.parametrize("has_incumbent", [True, False])
def test_useless_searches_cost_a_tenth_of_the_solve_and_a_fifth_of_a_second_at_most(seconds, has_incumbent):
    taken = turns(0.6, math.inf, never, seconds, first_bound=seconds / 20, has_incumbent=has_incumbent)
    assert 0 < spent(taken) < 0.1 * (seconds - spent(taken)) + 0.2


def test_gains_do_not_hold_up_a_long_root_lp():
    assert 0.3 < spent(turns(0.6, math.inf, always, 10, first_bound=10, has_memory=True)) < 1.2


def test_a_long_dive_leaves_the_other_searches_a_turn_and_is_paid_for_later():
    budget = TimeBudget(0.6, 10.0)
    budget.turn_length(10.0, math.inf, Phase.TREE, True)
    budget.charge(2.0, is_at_lp=True)
    assert budget.turn_length(12.0, math.inf, Phase.TREE, True) > 0
    budget.charge(0.5)
    assert [budget.turn_length(now, math.inf, Phase.TREE, True) > 0 for now in (12.5, 40, 60)] == [0, 0, 1]


def test_the_time_fades_without_gains_but_never_ends():
    taken = turns(0.6, math.inf, lambda now: 0.2 * (now < 5), 2000)
    assert spent(taken, end=10) > 3
    assert 0.01 * 1500 < spent(taken, start=500) < 0.08 * 1500


def test_gains_that_close_little_of_the_gap_earn_little():
    assert spent(turns(0.6, 30, lambda now: 1e-4, 30)) < 0.1 * 30


@pytest.mark.parametrize(("worth", "goes_on"), [(math.inf, True), (0.05, False)])
def test_a_gain_that_scip_would_have_made_sooner_does_not_pay_for_its_turn(worth, goes_on):
    budget = TimeBudget(0.6, 0.1)
    budget.turn_length(1.0, 60, Phase.TREE, True)
    budget.charge(0.5, 0.2, worth=worth)
    assert (budget.turn_length(1.5, 60, Phase.TREE, True) > 0) == goes_on


@pytest.mark.parametrize(("phase", "goes_on"), [(Phase.ROOT_CUTS, False), (Phase.TREE, True)])
def test_a_large_share_waits_until_scip_has_left_its_root(phase, goes_on):
    budget = TimeBudget(0.85, 3.0, 40.0, has_memory=True)
    budget.turn_length(3.0, 40, phase, False)
    budget.charge(6.0)
    assert (budget.turn_length(9.0, 40, phase, False) > 0) == goes_on


def test_the_pace_of_the_bound_falls_once_it_stalls():
    pace = BoundPace()
    assert pace.mean == 0
    for now, bound in [(1, 100), (2, 180), (3, 190)]:
        pace.observe(now, bound)
    assert (pace.seconds, pace.mean) == (2, 45)
    pace.observe(6, 190)
    assert (pace.seconds, pace.mean) == (5, 18)


def test_past_solutions_keep_the_searches_looking_for_a_first_one():
    assert spent(turns(0.6, 30, never, 30, has_incumbent=False, has_memory=True)) > 0.5 * 30


def test_a_solve_that_cannot_end_in_time_gives_the_searches_more_while_they_gain():
    assert 0.3 * 30 < spent(turns(0.6, 30, lambda now: 1e-4, 30, is_out_of_reach=True)) < 0.45 * 30
    assert spent(turns(0.6, 30, never, 30, is_out_of_reach=True)) < 0.2 * 30


def test_past_solves_that_ended_in_time_overrule_a_slow_bound():
    assert spent(turns(0.6, 30, lambda now: 1e-4, 30, is_out_of_reach=True, usual_seconds=10)) < 0.1 * 30


def test_the_search_that_gains_most_gets_most_time_and_none_starves():
    bandit, seconds = BanditSelector(dict.fromkeys(["idle", "small", "large"], 1.0)), Counter()
    for _ in range(300):
        name = bandit.in_order()[0]
        bandit.record(name, 1.0, {"idle": 0.0, "small": 0.01, "large": 1.0}[name])
        seconds[name] += 1
    assert seconds["large"] > 2 * seconds["small"] > 4 * seconds["idle"] > 0


class Depths(l2dive.Search):
    seen = None

    def run(self, scene, seconds):
        Depths.seen.append(scene.model.getNNodes())


def test_turns_go_on_in_the_tree_while_the_dual_bound_moves(monkeypatch):
    monkeypatch.setitem(SEARCHES, "depths", "own:Depths")
    monkeypatch.setitem(sys.modules, "own", sys.modules[__name__])
    Depths.seen, model = [], random_packing(3, variables=200, rows=100).model()
    model.setParams({"limits/nodes": 60, "separating/maxroundsroot": 0, "branching/pscost/priority": 10**6})
    l2dive.attach(model, remembering(None, searches=["depths"], time_share=0.9), strict=True)
    model.optimize()
    assert Depths.seen[0] == 0
    assert max(Depths.seen) > 5
    assert model.getDualbound() < model.getDualboundRoot()


class Idle(l2dive.Search):
    def run(self, scene, seconds):
        pass


def test_a_search_that_returns_at_once_lets_the_solve_end(monkeypatch):
    monkeypatch.setitem(SEARCHES, "idle", "own:Idle")
    monkeypatch.setitem(sys.modules, "own", sys.modules[__name__])
    model = random_packing(0).model()
    model.setParam("limits/time", 60)
    l2dive.attach(model, remembering(None, searches=["idle"], time_share=0.95), strict=True)
    model.optimize()
    assert model.getStatus() == "optimal"


@pytest.mark.parametrize(("limit", "value", "status"), [("time", 0.5, "timelimit"), ("bestsol", 4, "bestsollimit")])
def test_scips_limits_end_the_turns(limit, value, status):
    model = random_packing(3, variables=400, rows=200).model()
    model.setParam(f"limits/{limit}", value)
    l2dive.attach(model, remembering(None, time_share=0.9), strict=True)
    model.optimize()
    assert model.getStatus() == status
    assert limit == "time" or model.getNBestSolsFound() == value

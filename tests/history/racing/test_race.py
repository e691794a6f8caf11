"""Races on made-up solves. A claim about noisy days must hold for most seeds."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from l2dive.history.racing.race import Evidence, Race
from l2dive.scip.statistics import SEARCHES, Statistics
from tests.history.racing.support import FAMILY, USUAL_SECONDS, limits_cuts, outcome_of, run_days


def over_seeds(effects, **keywords):
    """The share of the races that end with the cuts limited, their mean time over that of the defaults, and they."""
    races, ratios = zip(*(run_days(effects, seed, **keywords) for seed in range(10)), strict=True)
    return np.mean([limits_cuts(race.champion) for race in races]), np.mean(ratios), races


def test_the_first_solve_has_scips_defaults():
    assert Race(FAMILY).plan().changes == ()


def test_a_change_that_pays_is_adopted_within_a_few_days():
    adopted, ratio, _ = over_seeds([0.3] * 12)
    assert adopted >= 0.9
    assert ratio < 0.65


def test_where_solves_do_not_finish_the_final_gap_decides():
    assert over_seeds([0.3] * 12, time_limit=1.0)[0] >= 0.9
    assert over_seeds([3.0] * 12, time_limit=1.0)[0] <= 0.1


def test_a_harmful_change_is_dropped_after_a_few_pairs_and_costs_little():
    adopted, ratio, races = over_seeds([5.0] * 30)
    assert adopted == 0
    assert ratio < 1.25
    assert all(race.verdicts for race in races)
    assert np.mean([verdict.pairs for race in races for verdict in race.verdicts]) < 3


def test_a_change_that_stops_paying_is_dropped():
    assert over_seeds([0.3] * 12 + [3.0] * 25)[0] <= 0.1


def test_a_change_that_goes_on_paying_stays():
    adopted, ratio, _ = over_seeds([0.3] * 70)
    assert adopted >= 0.9
    assert ratio < 0.45


def test_days_that_differ_more_than_the_settings_cost_little():
    assert over_seeds([1.15] * 30, noise=0.8)[1] < 1.12


def test_nothing_is_tried_where_the_statistics_promise_nothing():
    race, _ = run_days([0.3] * 10, 0, share_of_cuts=0.01)
    assert (race.champion, race.trial, race.verdicts) == ((), None, [])


def test_a_trial_goes_back_to_the_champion_before_it_has_taken_twice_as_long():
    race = Race(FAMILY)
    while not (plan := race.plan()).changes:
        assert race.solves < 10
        race.tell(outcome_of((), USUAL_SECONDS))
        race.advance()
    assert plan.deadline < 2 * USUAL_SECONDS
    assert (plan.fallback, race.plan_with(()).deadline) == ((), math.inf)


def test_only_allowed_changes_are_tried():
    race = Race(FAMILY)
    for _ in range(10):
        race.tell(outcome_of(race.plan().changes, USUAL_SECONDS))
        race.advance(allows=lambda name: name != "no-cuts")
    assert {name for outcome in race.outcomes for name in outcome.changes} == {"few-cuts"}


def test_the_network_is_not_dropped_along_with_changes_that_pay():
    statistics = Statistics({"cuts": 0.5 * USUAL_SECONDS, SEARCHES: 0.4 * USUAL_SECONDS}, {"cuts": 0, SEARCHES: 1})
    race, tried = Race(FAMILY), set()
    for _ in range(20):
        changes = race.plan().changes
        tried.add(tuple(sorted(set(changes) - set(race.champion))))
        seconds = USUAL_SECONDS * (0.3 if limits_cuts(changes) else 1) * (1.2 if "no-network" in changes else 1)
        race.tell(replace(outcome_of(changes, seconds), statistics=statistics))
        race.advance(allows=lambda name: name in ("no-cuts", "no-network"))
    assert ("no-network",) in tried
    assert limits_cuts(race.champion)
    assert "no-network" not in race.champion


def test_a_solve_is_paired_with_that_of_the_same_instance():
    race = Race(FAMILY)
    for changes, seconds, instance in [((), 100, "hard"), ((), 5, "easy"), (("no-cuts",), 50, "hard")]:
        race.tell(outcome_of(changes, seconds, instance=instance))
    assert race.log_ratios(("no-cuts",), ()) == [(pytest.approx(math.log(0.5), abs=0.02), True)]


def test_solves_of_another_task_are_not_paired():
    usual, stopped = outcome_of((), 10, instance="a"), outcome_of((), 10, time_limit=5, instance="b")
    assert usual.compares_with(replace(usual, instance="b", time_limit=50))
    assert not usual.compares_with(replace(usual, instance="b", status="infeasible"))
    assert not stopped.compares_with(outcome_of((), 10, time_limit=1))
    assert stopped.log_ratio_to(outcome_of((), 4.9, time_limit=5)) > 0


def test_a_stored_race_is_the_same_race_and_stops_growing():
    short, long = (run_days([0.3] * days, 0)[0] for days in (70, 110))
    stored = Race.from_json(json.loads(json.dumps(long.to_json())))
    assert stored == replace(long, outcomes=long.outcomes[-len(stored.outcomes) :])
    assert stored.plan() == long.plan()
    assert len(json.dumps(long.to_json())) < 1.2 * len(json.dumps(short.to_json()))


def test_evidence_is_a_mean_with_its_standard_error_and_a_prior_counts_by_its_precision():
    assert Evidence.of([1, 3, math.nan]) == pytest.approx((2, 1))
    assert Evidence.of([1, 3, 1, 3], noise=4) == pytest.approx((2, 2))
    assert Evidence(0, 1).given(Evidence(5, 2)) == pytest.approx((1, 0.8**0.5))
    assert (Evidence(-2, 1).wins(1), Evidence(-2, 3).wins(1), Evidence.of([-5]).wins(1)) == (True, False, False)


@pytest.mark.parametrize(
    ("other", "is_covered"),
    [
        ({"sizes": [1300, 400, 9000]}, True),
        ({"gap_limit": 0.05}, True),
        ({"gap_limit": 0.0}, False),
        ({"sizes": [10000, 5000, 80000]}, False),
        ({"sizes": [100, 50, 800]}, False),
        ({"shares": [0.3, 0.3, 0, 1, 1]}, False),
    ],
)
def test_a_family_covers_models_of_its_shape_that_stop_no_later(other, is_covered):
    family = replace(FAMILY, gap_limit=0.01)
    assert family.covers(replace(family, **other)) == is_covered

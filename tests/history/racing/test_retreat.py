"""Plain SCIP as a challenger, on a made-up family whose searches take two fifths of the work."""

import math

import numpy as np
import pytest

from l2dive.history.racing.changes import PLAIN_SCIP
from l2dive.history.racing.outcome import Outcome, suggestions
from l2dive.history.racing.race import Race
from l2dive.scip.statistics import BEST_BY_SEARCHES, SEARCHES, WITHIN_THE_GAP_LIMIT, Statistics
from tests.history.racing.support import FAMILY, TIME_LIMIT


def days(count, seed, left_for_scip):
    """The changes of each solve. With the searches, SCIP's own work is this share of plain SCIP's."""
    race, rng, changes = Race(FAMILY), np.random.default_rng(seed), []
    for _ in range(count):
        changes.append(race.plan().changes)
        work, statistics = 10 * math.exp(rng.normal(0, 0.2)), Statistics()
        if changes[-1] != PLAIN_SCIP:
            work *= left_for_scip / 0.6
            statistics = Statistics({SEARCHES: 0.4 * work}, {SEARCHES: 9, BEST_BY_SEARCHES: 1})
        race.tell(Outcome(changes[-1], work, "optimal", 0.0, TIME_LIMIT, statistics))
        race.advance()
    return changes


def test_plain_scip_wins_where_the_searches_find_solutions_that_save_nothing():
    shares = [days(70, seed, left_for_scip=1.0)[25:].count(PLAIN_SCIP) / 45 for seed in range(10)]
    assert np.median(shares) > 0.8
    assert max(shares) < 1  # The searches get another chance.


def test_plain_scip_is_tried_and_soon_dropped_where_the_searches_pay():
    for seed in range(10):
        assert 1 <= days(40, seed, left_for_scip=0.1).count(PLAIN_SCIP) <= 2


@pytest.mark.parametrize(("within", "expected"), [(0.0, {"less-search", "no-search"}), (0.9, {"more-search"})])
def test_the_searches_are_offered_more_time_only_where_the_gap_limit_leaves_the_bound_little_to_do(within, expected):
    statistics = Statistics({SEARCHES: 4.0}, {SEARCHES: 9, BEST_BY_SEARCHES: 1, WITHIN_THE_GAP_LIMIT: within})
    suggested = suggestions(3 * [Outcome((), 10.0, "gaplimit", 0.1, TIME_LIMIT, statistics)])
    assert {name for suggestion in suggested for name in suggestion.changes if name.endswith("-search")} == expected


@pytest.mark.parametrize(("gap", "integral", "ratio"), [(0.1, 8.0, 2), (0.4, 2.0, 2), (0.4, 0.0, 4)])
def test_unfinished_solves_are_compared_by_their_final_gap_and_its_integral(gap, integral, ratio):
    rival = Outcome((), 5.0, "timelimit", 0.1, 5.0, integral=2.0)
    own = Outcome((), 5.0, "timelimit", gap, 5.0, integral=integral)
    assert math.exp(own.log_ratio_to(rival)) == pytest.approx(ratio, rel=0.01)

"""A made-up family, on which SCIP spends most of its time on cuts that do not move the bound."""

import math

import numpy as np

from l2dive.history.racing.outcome import Outcome
from l2dive.history.racing.plan import FamilyShape
from l2dive.history.racing.race import Race
from l2dive.scip.statistics import SEARCHES, Statistics

FAMILY = FamilyShape([1000, 500, 8000], [1, 1, 0, 1, 1], 0.0)
USUAL_SECONDS, TIME_LIMIT = 10.0, 1000.0


def limits_cuts(changes):
    return not {"no-cuts", "few-cuts"}.isdisjoint(changes)


def outcome_of(changes, seconds, time_limit=TIME_LIMIT, instance="", share_of_cuts=0.6):
    """A solve that would take longer than the limit ends with a gap in proportion."""
    status, gap = ("optimal", 0.0) if seconds < time_limit else ("timelimit", min(seconds / time_limit / 1000, 1))
    seconds = min(seconds, time_limit)
    statistics = Statistics({"cuts": 0 if limits_cuts(changes) else share_of_cuts * seconds}, {"cuts": 0, SEARCHES: 1})
    return Outcome(changes, seconds, status, gap, time_limit, statistics, instance, seconds=seconds)


def run_days(effects, seed, noise=0.3, family=FAMILY, **keywords):
    """A solve for each effect, which is the factor on the time when cuts are limited.

    It returns the race, and the total time over that of SCIP's defaults.
    """
    race, rng, ours, plain = Race(family), np.random.default_rng(seed), 0.0, 0.0
    for effect in effects:
        plan, default = race.plan(), USUAL_SECONDS * math.exp(rng.normal(0, noise))
        seconds, fallback = (default * (effect if limits_cuts(own) else 1) for own in (plan.changes, plan.fallback))
        if seconds > plan.deadline:
            seconds = plan.deadline + (1 - plan.deadline / seconds) * fallback
        race.tell(outcome_of(plan.changes, seconds, **keywords))
        race.advance()
        ours, plain = ours + seconds, plain + default
    return race, ours / plain

from dataclasses import replace

import numpy as np
import pytest

from l2dive.data.enumeration import enumerate_optima
from tests.support import random_milp, random_packing


def with_ties(seed):
    if seed % 2:
        return replace(random_packing(seed, variables=13, rows=12), cost=np.ones(13))
    milp = random_milp(seed, variables=7, rows=3, width=3, continuous=0, unbounded=0)
    return replace(milp, cost=np.round(milp.cost / 25))


def test_enumeration_matches_brute_force():
    counts = []
    for milp in map(with_ties, range(24)):
        points = milp.feasible_points()
        objectives = points @ milp.cost + milp.offset
        best = objectives.min() if milp.sense == "minimize" else objectives.max()
        values, found = enumerate_optima(milp.model(), best, 10_000, 60)
        assert sorted(map(tuple, values)) == sorted(map(tuple, points[objectives == best]))
        assert found == pytest.approx(best)
        counts.append(len(values))
    assert np.median(counts) > 2


def test_the_count_is_limited():
    milp = replace(random_packing(0, variables=13, rows=12), cost=np.zeros(13))
    assert len(enumerate_optima(milp.model(), 0, 5, 60)[0]) == 5

"""Paired solves with plain SCIP and with L2Dive."""

import math

import pytest
from scipy import stats

import l2dive
from l2dive.history.history import read_races
from l2dive.history.racing.plan import FamilyShape
from l2dive.history.summary import Comparison, Pair, Timing
from l2dive.solver import comparison
from l2dive.solver.comparison import History
from tests.history.support import load, solved
from tests.history.test_folder import files_of
from tests.history.test_settings import STORED, with_race


@pytest.fixture
def history(tmp_path):
    history = History(tmp_path)
    for day in range(3):
        model = load(day)
        model.setParams({"limits/time": 100 + day, "limits/gap": 0.001})
        history.record(solved(model))
    return history


@pytest.fixture
def solves(monkeypatch):
    """For each solve: its limits, and for those with L2Dive what it is given."""
    seen = []
    timed = comparison._timed

    def watched(model, source=None):
        limits = model.getParam("limits/time"), model.getParam("limits/gap")
        memory = source and source._memory_for(model)
        seen.append((*limits, source and (memory.sources if memory else [], source._plan_for(model).changes)))
        return timed(model, source)

    monkeypatch.setattr(comparison, "_timed", watched)
    return seen


def test_l2dive_sees_only_earlier_records_and_the_limits_are_the_records_own(history, solves):
    first, second, _ = (path.name[-19:-7] for path in history.records)
    before = files_of(history.folder)
    result = history.compare(2)
    assert solves == [
        (101, 0.001, None),
        (101, 0.001, ([first], ())),
        (102, 0.001, None),
        (102, 0.001, ([first, second], ())),
    ]
    assert result.range[0] < result.ratio < result.range[1]
    assert f"L2Dive took {result.ratio:.2f} of plain SCIP's time" in History(history.folder).summary()
    assert files_of(history.folder) == before | {".l2dive/comparison.json": result.to_json()}


def test_a_frozen_history_is_compared_with_its_proven_settings_and_stores_nothing(history, solves):
    race = read_races(STORED)[0]
    race.family = FamilyShape.of(load(0))
    frozen = History(with_race(history, race).folder, frozen=True)
    before = files_of(history.folder)
    result = frozen.compare(9, time_limit=50)
    assert [(limit, given[1]) for limit, _, given in solves[1::2]] == [(50, ("no-cuts",))] * 3
    assert str(result) in frozen.summary()
    assert files_of(history.folder) == before


def test_the_ratio_and_its_range_are_those_of_a_paired_t_test():
    times = [(1.0, 0.5), (10.0, 8.0), (4.0, 1.0)]
    result = Comparison("today", [Pair("", Timing(a, a < 10, a / 100), Timing(b, True, 0.0)) for a, b in times])
    plain, own = zip(*[map(math.log, pair) for pair in times], strict=True)
    assert result.ratio == pytest.approx(0.1 ** (1 / 3))
    assert result.range == pytest.approx(tuple(map(math.exp, stats.ttest_rel(own, plain).confidence_interval(0.9))))
    assert "ended 0 of L2Dive's solves and 1 of plain SCIP's" in str(result)


def test_one_pair_is_no_comparison(tmp_path):
    history = History(tmp_path)
    history.record(solved(load(0)))
    with pytest.raises(l2dive.L2DiveError, match="needs 2 recorded models, and there are 1"):
        history.compare(5)
    with pytest.raises(l2dive.L2DiveError, match="at least 2 records, not 1"):
        history.compare(1)

"""Whatever is learned, the answer means what it did."""

import functools
import re

import pytest
from pyscipopt import Model

import l2dive
from l2dive.diving.settings import Schedule
from l2dive.history.racing.changes import CHANGES, in_words, joined, parameters_of
from l2dive.history.racing.outcome import Outcome, suggestions
from l2dive.history.racing.plan import Attempt
from l2dive.scip.root_basis import BasisHeuristic
from l2dive.scip.statistics import SEARCHES
from l2dive.scip.work import WorkClock
from tests.history.support import knapsack, solved
from tests.support import random_milp, random_packing, with_changes

# The basis starts a process, so it has tests of its own.
OF_SCIP = [name for name, change in CHANGES.items() if change.parameters and name != "highs-basis"]
ALONE = [(name,) for name in OF_SCIP if ":" not in name]
PLUGINS = tuple(name for name in OF_SCIP if ":" in name)
EVERYTHING = functools.reduce(lambda changes, name: joined(changes, [name]), OF_SCIP, ())
MILPS = [random_milp(1, variables=10, rows=6), random_packing(0, variables=30, rows=15)]
NO_TURN = {"searches": []}


@functools.cache
def optimum(number):
    model = MILPS[number].model()
    model.optimize()
    return model.getObjVal()


def test_each_change_sets_real_parameters_to_other_values_than_their_defaults():
    for name, change in CHANGES.items():
        assert change.parameters or Schedule().updated(**change.schedule) != Schedule(), name
        model = Model()
        BasisHeuristic(model, bool)
        defaults = model.getParams()
        model.setParams(dict(change.parameters))
        changed = {key: value for key, value in model.getParams().items() if value != defaults[key]}
        assert changed.keys() <= change.parameters.keys(), name
        assert all(model.getParam(key) == value for key, value in change.parameters.items()), name


def test_no_change_touches_a_limit_a_tolerance_or_a_constraint_handler():
    forbidden = re.compile(r"^(limits|numerics|constraints|exact|reoptimization|reading|timing)/|tol$|epsilon|check")
    assert [key for change in CHANGES.values() for key in change.parameters if forbidden.search(key)] == []
    assert not {"heuristics/completesol/freq", "heuristics/trysol/freq"} & parameters_of(EVERYTHING).keys()


@pytest.mark.parametrize("changes", [*ALONE, PLUGINS, EVERYTHING], ids=lambda changes: f"{changes[0]}+{len(changes)}")
@pytest.mark.parametrize("falls_back", [False, True])
def test_the_optimum_stays(changes, falls_back):
    for number, milp in enumerate(MILPS):
        model, diver = milp.model(), with_changes(*changes, **({"deadline": 0.0} if falls_back else {}))
        heuristic = l2dive.attach(model, diver, schedule=NO_TURN, replace_scip_divers=False, strict=True)
        model.optimize()
        heuristic.raise_if_failed()
        assert (model.getStatus(), model.getObjVal()) == ("optimal", pytest.approx(optimum(number)))
        assert heuristic.scip_settings == ({} if falls_back else parameters_of(changes))


@pytest.mark.parametrize(("changes", "fallback"), [(EVERYTHING, ()), (("no-cuts",), EVERYTHING)], ids=["off", "on"])
def test_the_optimum_stays_when_the_settings_change_in_the_tree(changes, fallback, monkeypatch):
    model = knapsack(0)
    monkeypatch.setattr(WorkClock, "now", property(lambda _: 2.0 if model.getNTotalNodes() > 2 else 0.0))
    model.setParams({"branching/pscost/priority": 10**6})
    diver = with_changes(*changes, deadline=1.0, fallback=fallback)
    heuristic = l2dive.attach(model, diver, schedule={"searches": [], "time_share": 0.5}, strict=True)
    model.optimize()
    heuristic.raise_if_failed()
    assert ("conflict/enable" in heuristic.scip_settings) == bool(fallback)
    assert (model.getStatus(), model.getObjVal()) == ("optimal", pytest.approx(solved(knapsack(0)).getObjVal()))


def test_changes_of_one_topic_replace_each_other_and_an_unknown_name_sets_nothing():
    assert joined(("no-cuts", "no-probing"), ["few-cuts"]) == ("few-cuts", "no-probing")
    assert parameters_of(("limits/gap", "no-heuristic:completesol", "from-a-later-release")) == {}
    assert in_words(["from-a-later-release"]) == in_words([])


def test_a_real_solve_says_where_its_work_went_and_suggests_only_known_changes():
    model = knapsack(0)
    l2dive.attach(model, with_changes(), schedule={"searches": ["dive"]}, strict=True)
    model.setParam("separating/maxroundsroot", 3)
    assert Outcome.of(model, Attempt.of(model) or Attempt()) is None
    model.optimize()
    outcome = Outcome.of(model, Attempt.of(model) or Attempt())
    work, yields = outcome.statistics.work, outcome.statistics.yields
    assert (outcome.status, outcome.gap, outcome.seconds) == ("optimal", 0, model.getSolvingTime())
    assert (yields["nodes"], yields["restarts"]) == (model.getNTotalNodes(), model.getNRuns() - 1)
    assert {SEARCHES, "separating/gomory", "presolving", "first LP"} <= work.keys()
    assert 0 < outcome.root_work < outcome.work
    assert 0 < work["cuts"] < outcome.work
    assert 0 < yields["cuts"] <= 1
    assert 0 < sum(count for key, count in yields.items() if key.startswith("heuristics/")) <= model.getNBestSolsFound()
    assert {name for suggestion in suggestions([outcome]) for name in suggestion.changes} <= CHANGES.keys()


@pytest.mark.parametrize(("gap_limit", "share"), [(0, 1), (0.5, 0)])
def test_a_wide_gap_limit_leaves_the_bound_nothing_to_do(gap_limit, share):
    model = knapsack(0)
    model.setParam("limits/gap", gap_limit)
    l2dive.attach(model, with_changes(), schedule={"searches": ["dive"]}, strict=True)
    model.optimize()
    assert Outcome.of(model, Attempt.of(model) or Attempt()).share_of_the_bound == share


@pytest.mark.parametrize(
    ("limits", "status"),
    [({"limits/gap": 10}, "gaplimit"), ({"limits/time": 0}, "timelimit"), ({"limits/solutions": 1}, None)],
)
def test_only_an_answer_or_the_time_limit_makes_an_outcome(limits, status, capfd):
    model = knapsack(0)
    model.setParams(limits)
    model.optimize()
    outcome = Outcome.of(model, Attempt.of(model) or Attempt())
    assert (outcome and outcome.status) == status
    assert "ERROR" not in capfd.readouterr().err

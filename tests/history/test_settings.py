"""What a history learns of SCIP's settings, what it says of that, and its file settings.json."""

import copy
import json
import math
import os
import re
import shutil

import pytest

import l2dive
from l2dive.history.history import race_for, races_to_json, read_races, with_outcome
from l2dive.history.racing.changes import PLAIN_SCIP
from l2dive.history.racing.plan import FamilyShape
from l2dive.history.racing.race import Race
from tests.history.racing.support import outcome_of, run_days
from tests.history.support import filled, knapsack, load, replayed, solved
from tests.history.test_folder import files_of, save_own
from tests.support import FIXTURES, random_packing

STORED = FIXTURES / "settings1" / "settings.json"
NO_CUTS = {"separating/maxroundsroot": 0, "separating/maxrounds": 0}


def file_of(history):
    return history.folder / ".l2dive" / "settings.json"


def with_race(history, race):
    file_of(history).write_bytes(races_to_json([race]))
    return history


@pytest.fixture
def history(tmp_path):
    """It has adopted `no-cuts` for the knapsacks, and its next solve tries `no-conflicts`."""
    (tmp_path / ".l2dive").mkdir()
    shutil.copy(STORED, tmp_path / ".l2dive")
    return l2dive.History(tmp_path)


def day(history, model, is_recorded=True, **keywords):
    """The parameters that were set for the solve."""
    heuristic = l2dive.attach(model, history, strict=True, **keywords)
    model.optimize()
    heuristic.raise_if_failed()
    if is_recorded:
        history.record(model)
    return heuristic.scip_settings


def test_settings_version_1_go_on_with_their_trial(history):
    assert day(history, knapsack(0)) == NO_CUTS | {"conflict/enable": False}
    (race,) = read_races(file_of(history))
    assert (race.solves, race.outcomes[-1].changes) == (8, ("no-conflicts", "no-cuts"))
    assert race.outcomes[-1].statistics.yields["nodes"] > 0
    first = race.outcomes[0]
    assert (first.seconds, first.work, first.statistics.work["cuts"]) == pytest.approx((10.384, 10.384, 6.231), 1e-3)
    assert race.log_ratios(("no-cuts",), ())
    assert not race.log_ratios(race.trial.changes, race.champion)  # Work is not compared with times.


def test_settings_version_2_go_on_with_their_work(history):
    shutil.copy(FIXTURES / "settings2" / "settings.json", file_of(history))
    (race,) = read_races(file_of(history))
    assert (race.solves, race.champion, race.outcomes[-1].is_timed) == (8, ("no-cuts",), False)
    assert race.outcomes[-1].work > race.outcomes[-1].statistics.work["heuristics/l2dive"] > 0
    assert day(history, knapsack(1)) == NO_CUTS


def test_after_a_retreat_a_solve_reads_no_memory_and_is_plain_scips(history, monkeypatch):
    plain, model = knapsack(1), knapsack(1)
    plain.optimize()
    with_race(history, Race(FamilyShape.of(model), PLAIN_SCIP))
    monkeypatch.setattr(l2dive.History, "_memory_for", None)
    assert day(history, model) == {}
    assert (model.getNTotalNodes(), model.getNLPIterations()) == (plain.getNTotalNodes(), plain.getNLPIterations())


def test_one_solve_gets_the_trial_until_its_family_is_recorded_again(history):
    def tries():
        return "conflict/enable" in day(l2dive.History(history.folder), knapsack(0), is_recorded=False)

    assert [tries(), tries()] == [True, False]
    history.record(solved(load(0)))
    assert not tries()
    history.record(solved(knapsack(0)))
    assert tries()


@pytest.mark.parametrize("frozen", [True, False], ids=["frozen", "read-only"])
def test_a_frozen_or_read_only_history_uses_what_is_proven_and_writes_nothing(history, frozen, monkeypatch):
    before = files_of(history.folder)
    monkeypatch.setattr(os, "access", lambda *_: frozen)  # Permissions do not bind root.
    history = l2dive.History(history.folder, frozen=frozen)
    assert day(history, knapsack(0), is_recorded=frozen) == NO_CUTS
    assert "On trial" not in history.summary()
    assert files_of(history.folder) == before


def test_a_frozen_history_reads_the_users_files_and_creates_no_folder(tmp_path):
    optimum = save_own(tmp_path, "a", 0)
    assert replayed(knapsack(0), l2dive.History(tmp_path, frozen=True)) == pytest.approx(optimum)
    with pytest.raises(l2dive.L2DiveError, match="typo: no such folder"):
        l2dive.History(tmp_path / "typo", frozen=True)
    assert sorted(os.listdir(tmp_path)) == ["a.lp", "a.sol"]


def test_the_proven_settings_are_given_as_parameters(history):
    assert history.scip_settings() == history.scip_settings(knapsack(0)) == NO_CUTS
    assert history.scip_settings(load(0)) == {}


def test_a_solve_counts_once_and_one_without_attach_counts_as_plain_scip(tmp_path):
    history, model = filled(tmp_path, [0]), knapsack(1)
    model.setParam("separating/maxroundsroot", 0)
    day(history, model)
    history.record(model)
    assert [outcome.changes for outcome in read_races(file_of(history))[0].outcomes] == [PLAIN_SCIP, ()]


def test_with_scip_settings_false_nothing_is_set_or_learned_and_the_solution_is_kept(history):
    model = knapsack(0)
    model.setParam("limits/solutions", 1)
    assert day(history, model, scip_settings=False) == {}
    assert day(history, random_packing(0, 10, 6).model(), scip_settings=False) == {}
    assert (file_of(history).read_bytes(), len(history.records)) == (STORED.read_bytes(), 2)


def test_another_family_or_gap_starts_from_scips_defaults(history):
    loose = knapsack(0)
    loose.setParam("limits/gap", 0.5)
    assert day(history, loose) == day(history, random_packing(0, 10, 6).model()) == {}
    assert [race.solves for race in read_races(file_of(history))] == [1, 1, 7]


@pytest.mark.parametrize(("keywords", "has_searched"), [({}, False), ({"schedule": {"searches": ["dive"]}}, True)])
def test_searches_that_were_dropped_stay_off_unless_the_user_names_them(history, keywords, has_searched):
    race = read_races(STORED)[0]
    race.champion, race.trial, model = ("no-cuts", "no-search"), None, knapsack(0)
    heuristic = l2dive.attach(model, with_race(history, race), strict=True, **keywords)
    model.optimize()
    assert bool(heuristic.stats.by_search) == has_searched


def test_the_summary_of_an_empty_and_of_a_short_history_says_what_is_not_known(tmp_path):
    history = l2dive.History(tmp_path)
    assert "0 records" in history.summary()
    assert "not known yet" in history.summary()
    day(history, random_packing(0, 10, 6).model())
    assert all(text in history.summary() for text in ("1 record,", "1 solve", "SCIP's defaults", "not known yet"))


def test_the_summary_of_a_long_history_names_the_settings_and_no_gain_without_pairs(history):
    race, _ = run_days([0.25] * 20, 0, noise=0, family=FamilyShape.of(knapsack(0)))
    summary = with_race(history, race).summary()
    assert all(text in summary for text in ("20 solves", "no cuts", "2.5 s", "not known yet"))
    race.tell(outcome_of(PLAIN_SCIP, 10.0))
    summary = with_race(history, race).summary()
    assert "not known yet" in summary
    assert not re.search(r"\d\.\d\d of", summary)


@pytest.mark.parametrize("content", [b"", b"\xff\0", b"[]", b"{}", b"[" * 100_000, STORED.read_bytes()[:-99], None])
def test_a_damaged_file_is_learned_again(history, content):
    file_of(history).unlink()
    file_of(history).mkdir() if content is None else file_of(history).write_bytes(content)
    assert "not known yet" in history.summary()
    assert day(history, knapsack(0), is_recorded=False) == {}
    history.record(solved(knapsack(0)))
    assert [race.solves for race in read_races(file_of(history))] == [1]


def test_a_file_from_a_newer_release_is_left_as_it_is(history):
    file_of(history).write_text(content := json.dumps({"format_version": 99}))
    for use in (history.summary, lambda: history.record(solved(knapsack(0)))):
        with pytest.raises(l2dive.L2DiveError, match=r"settings\.json: .*newer L2Dive"):
            use()
    assert file_of(history).read_text() == content


def test_a_forged_file_can_name_no_parameter(history):
    race = read_races(STORED)[0]
    race.champion, race.trial = ("limits/gap", "no-heuristic:../limits", "no-probing", "numerics/feastol=1"), None
    assert day(with_race(history, race), knapsack(0)) == {"propagating/probing/maxprerounds": 0}
    assert "limits" not in history.summary()


def places_in(content, path=()):
    """Of a list only the ends, which stand for the rest."""
    yield path
    keys = content if isinstance(content, dict) else {0, len(content) - 1} if isinstance(content, list) else ()
    for key in keys if content else ():
        yield from places_in(content[key], (*path, key))


@pytest.mark.parametrize(
    "value", [None, "1", [], [[1]], -1, 0, 10**400, 1e308, math.inf, math.nan], ids=lambda v: str(v)[:6]
)
def test_no_value_anywhere_in_the_file_ends_a_solve(history, value):
    stored, family = json.loads(STORED.read_text()), FamilyShape.of(knapsack(0))
    for *parents, last in list(places_in(stored["races"]))[1:]:
        inner = races = copy.deepcopy(stored["races"])
        for key in parents:
            inner = inner[key]
        inner[last] = value
        file_of(history).write_text(json.dumps({**stored, "races": races}))
        races = read_races(file_of(history))
        plan = race_for(races, family).plan()
        assert plan.usual_seconds >= 0 <= plan.root_seconds, (*parents, last)
        assert history.summary()
        file_of(history).write_bytes(with_outcome(races, family, outcome_of(plan.changes, 3.0)))
        assert read_races(file_of(history)), (*parents, last)

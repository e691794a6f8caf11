"""Calibration on made-up solves, in which SCIP spends most of its time on cuts."""

import re
from dataclasses import asdict, replace
from pathlib import Path

import pytest

from l2dive.diving.diver import Diver
from l2dive.diving.settings import ALL_SEARCHES, DiveSettings, Schedule
from l2dive.evaluation.tuning.calibration import _Racing, calibrate
from l2dive.problems.instance import Instance
from tests.evaluation.support import config_with
from tests.history.racing.support import FAMILY, limits_cuts, outcome_of

FOUND = {"l2dive_walk_turns": 300, "l2dive_walk_solutions": 1, "l2dive_ruin_turns": 200, "l2dive_dive_turns": 100}
CHOOSING, JUDGING = ([Instance(name, Path(name), name) for name in names] for names in ("abcd", "wxyz"))


class MadeUpRunner:
    """Default SCIP takes 10 s. The factors are those of the searches, and of limiting the cuts on each instance."""

    time_limit = 100.0
    hard = ""
    infeasible = ""

    def __init__(self, searches, cuts, failing=""):
        self.searches, self.cuts, self.failing = searches, cuts, failing

    def run(self, arms, instances, description):
        return [self.row(arm, instance.name) for instance in instances for arm in arms]

    def row(self, arm, instance):
        row = {"instance": instance, "method": arm.name, "seed": 0}
        if instance in self.failing:
            return row | {"status": "error", "error": "made up"}
        changes = arm.diver.learned.plan.changes if arm.diver else ()
        seconds = 10.0 * (self.searches if arm.diver and arm.diver.schedule.searches else 1)
        seconds *= (self.cuts(instance) if limits_cuts(changes) else 1) * (6 if instance == self.hard else 1)
        row |= {"sense": "minimize", "status": "optimal", "seconds": seconds, "objective": 100.0, "dual_bound": 100.0}
        row |= {"trace": [(seconds / 2, 100.0, None), (seconds, 100.0, 100.0)], **(FOUND if arm.diver else {})}
        if instance in self.infeasible:
            row |= {"status": "infeasible", "objective": None, "dual_bound": None, "trace": [(seconds, None, None)]}
        if arm.keeps_statistics:
            row |= {"outcome": asdict(outcome_of(changes, seconds, self.time_limit)), "family": asdict(FAMILY)}
        return row


def calibrated(searches=0.9, cuts=lambda _: 0.3, failing="", judging=JUDGING, **keys):
    given = config_with(**keys).overrides
    diver = Diver.load("setcover")
    diver = replace(diver, schedule=diver.schedule.updated(searches=ALL_SEARCHES, time_share=0.6), learned=None)
    return calibrate(diver, CHOOSING, judging, {}, given, MadeUpRunner(searches, cuts, failing))


def test_a_change_that_pays_goes_into_the_diver_file(tmp_path):
    calibration = calibrated()
    replace(calibration.diver, record={"calibration": calibration.record}).save(tmp_path / "diver.safetensors")
    stored = Diver.load(tmp_path)
    assert limits_cuts(stored.learned.plan.changes)
    assert (stored.learned.family, stored.learned.plan.usual_seconds) == (FAMILY, pytest.approx(2.7))
    assert stored.record["calibration"]["chosen"] == "l2dive"
    assert stored.record["calibration"]["ratios"]["l2dive"]["seconds"] == pytest.approx(0.27, abs=0.01)


@pytest.mark.parametrize("cuts", [lambda _: 3.0, lambda name: 0.7 if name in "ab" else 1.6], ids=["always", "on some"])
def test_a_change_that_harms_does_not(cuts):
    assert not limits_cuts(calibrated(cuts=cuts).diver.learned.plan.changes)


def test_a_change_that_gains_on_easy_instances_and_loses_on_the_hardest_does_not(monkeypatch):
    monkeypatch.setattr(MadeUpRunner, "hard", "d")
    assert not limits_cuts(calibrated(cuts=lambda name: 1.1 if name == "d" else 0.4).diver.learned.plan.changes)


def test_where_nothing_helps_the_diver_leaves_scip_as_it_is():
    calibration = calibrated(searches=2.0, cuts=lambda _: 1.5)
    diver = calibration.diver
    assert (diver.schedule.searches, diver.schedule.replace_scip_divers, diver.learned.plan.changes) == ((), False, ())
    assert calibration.record["chosen"] == "default"
    assert calibration.verdict().startswith("L2Dive does not help here")


def test_the_forecast_comes_from_instances_that_chose_nothing_and_has_a_range():
    factors = {"w": 0.6, "x": 0.8, "y": 0.8, "z": 1.0}
    calibration = calibrated(searches=1.0, cuts=lambda name: factors.get(name, 0.3))
    instances = calibration.results.groupby("purpose").instance.agg(set)
    assert (instances["choice"], instances["forecast"]) == (set("abcd"), set("wxyz"))
    figures = re.search(r"solving time of (\S+) \(90% range (\S+) to (\S+)\)", calibration.verdict()).groups()
    assert list(map(float, figures)) == pytest.approx([0.79, 0.62, 1.01], abs=0.011)
    assert "L2Dive finished 4 in 32.0 s altogether, and default SCIP 4 in 40.0 s" in calibration.verdict()


def test_without_further_instances_the_gain_is_said_to_be_unknown():
    calibration = calibrated(judging=[])
    assert "What it gains is not known" in calibration.verdict()
    assert calibration.record["ratios"] == {}


def test_a_search_that_had_turns_and_found_nothing_is_left_out():
    assert set(ALL_SEARCHES) - set(calibrated().diver.schedule.searches) == {"ruin"}


@pytest.mark.parametrize(
    ("finish", "after_cuts", "kept"), [(True, False, False), (True, True, True), (False, False, True)]
)
def test_searches_on_the_estimate_are_left_out_where_dives_need_force_and_do_not_fail(finish, after_cuts, kept):
    settings, schedule = DiveSettings(finish=finish), Schedule(after_cuts=after_cuts)
    diver = replace(Diver.load("setcover"), settings=settings, schedule=schedule, learned=None)
    given = config_with().overrides
    searches = calibrate(diver, CHOOSING, JUDGING, {}, given, MadeUpRunner(0.9, lambda _: 0.3)).diver.schedule.searches
    assert ("walk" in searches, "doubt" in searches) == (kept, True)


@pytest.mark.parametrize(("gaps", "may_go"), [((6, 10), False), ((7, 10), True), ((0, 0), True), ((), True)])
def test_the_race_cannot_drop_a_network_whose_dive_is_far_ahead(gaps, may_go):
    record = {"validation": dict(zip(("gap_percent", "control_gap_percent"), gaps, strict=False))}
    diver = replace(Diver.load("setcover"), record=record)
    assert _Racing(diver, config_with().overrides, None).allows("no-network") == may_go


def test_the_verdict_says_when_the_network_is_left_out():
    calibration = calibrated()
    assert "network adds nothing" not in calibration.verdict()
    without = replace(calibration.diver, schedule=calibration.diver.schedule.updated(use_network=False))
    assert "The network adds nothing" in replace(calibration, diver=without).verdict()


@pytest.mark.parametrize("infeasible", ["w", "wxyz"])
def test_infeasible_instances_count_only_in_the_times_of_the_forecast(monkeypatch, infeasible):
    monkeypatch.setattr(MadeUpRunner, "infeasible", infeasible)
    calibration = calibrated()
    assert f"infeasible or unbounded ({len(infeasible)})" in calibration.verdict()
    assert "nan" not in calibration.verdict() + str(calibration.record)
    assert ("final_gap" in calibration.record["ratios"]["l2dive"]) == (infeasible == "w")


def test_a_schedule_that_the_user_gave_stays():
    schedule = calibrated(searches=2.0, cuts=lambda _: 1.5, schedule={"cut_rounds": 7}).diver.schedule
    assert (schedule.cut_rounds, schedule.searches) == (7, ALL_SEARCHES)


def test_with_scip_settings_false_no_parameter_is_tried():
    calibration = calibrated(scip_settings=False)
    assert calibration.diver.learned.plan.changes == ()
    assert not calibration.results.changes.str.contains("cuts").any()


def test_instances_that_fail_are_passed_over():
    calibration = calibrated(failing="aw")
    assert limits_cuts(calibration.changes)
    assert "a solve failed on 1 more" in calibration.verdict()
    assert calibrated(failing="abcd") is None
    assert "What it gains is not known" in calibrated(failing="wxyz").verdict()

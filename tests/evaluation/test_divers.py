from dataclasses import fields, replace

import pytest

from l2dive.config.schema import Overrides
from l2dive.diving.diver import Diver
from l2dive.diving.settings import DiveSettings, Schedule
from l2dive.evaluation.dive_harness import control_for
from l2dive.evaluation.divers import with_overrides


@pytest.mark.parametrize(
    ("rule", "use_network", "is_used"),
    [("auto", None, False), ("guided", None, True), ("dual", None, True), ("dual", False, False)],
)
def test_a_named_rule_gets_the_network_that_calibration_switched_off(rule, use_network, is_used):
    shipped = Diver.load("setcover")
    calibrated = replace(shipped, schedule=shipped.schedule.updated(use_network=False))
    schedule = {field.name: None for field in fields(Schedule)} | {"use_network": use_network}
    assert with_overrides(calibrated, Overrides(rule, {}, schedule)).schedule.use_network == is_used


@pytest.mark.parametrize(("finish", "given", "depth"), [(True, None, 2000), (True, 7, 7), (False, None, 100)])
def test_a_control_for_big_m_models_keeps_its_own_depth_unless_the_user_gives_one(finish, given, depth):
    diver = replace(Diver.load("setcover"), control=DiveSettings(rule="unguided", max_depth=2000, finish=finish))
    diver = diver.overridden({"max_depth": given}, {})
    assert control_for(diver, diver.settings).max_depth == depth

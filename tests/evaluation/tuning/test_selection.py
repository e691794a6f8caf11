from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from l2dive.data.cache import Cache
from l2dive.data.collector import Collected
from l2dive.diving.diver import Diver
from l2dive.evaluation.runner import BenchmarkRunner
from l2dive.evaluation.tuning.selection import choose_settings
from l2dive.io.reader import DEFAULT_LIMITS
from l2dive.problems.instance import Instance
from tests.evaluation.support import InProcess, config_with
from tests.support import as_instance, tiny


def choose(diver, instances, known, runner, **keys):
    config = config_with(**keys)
    diver = diver.overridden(config.overrides.settings, {})
    validation = SimpleNamespace(instances=instances, known=known)
    return choose_settings(diver, validation, config.selection, config.overrides, runner)


def test_a_big_m_family_gets_dives_that_finish_and_wait_for_cuts_at_the_users_depth(tmp_path):
    """The network knows nothing. A trained one would depend on how far its labels got, and may need no cuts."""
    shipped = Diver.load("lot_sizing")
    diver = Diver(shipped.architecture, {name: np.zeros_like(array) for name, array in shipped.weights.items()})
    model = tiny("lot_sizing", items=3, periods=10, spread=0)
    instance = as_instance(model, tmp_path / "a.lp")
    model.setParam("limits/nodes", 1)
    model.optimize()
    known = {instance.name: Collected(model.getObjVal(), "nodelimit", False)}
    runner = BenchmarkRunner(Cache(tmp_path, DEFAULT_LIMITS), InProcess(), 600, [0])

    choice = choose(diver, [instance], known, runner, max_depth=12)
    settings = choice.diver.settings
    assert (settings.finish, settings.max_depth, choice.diver.schedule.cut_rounds) == (True, 12, 5)
    gaps = choice.summary.set_index("method").gap_percent
    assert gaps.index.str.contains("lookahead").sum() >= 4
    assert gaps.index.str.contains("costly").sum() >= 2
    assert gaps[gaps.index.str.contains("-network0(?:-|$)")].item() == gaps[gaps.index.str.startswith("control")].min()
    assert "l2dive-bulk" in gaps


def made_up_choice(gaps_of):
    """`gaps_of` gives a method's gaps on four instances, in per cent."""
    instances = [Instance(name, Path(), name) for name in "abcd"]

    def dive(methods, instances, description):
        common = {"seed": 0, "sense": "minimize", "status": "solution", "seconds": 1.0}
        return [
            {**common, **method.columns, "instance": instance.name, "objective": 100.0 + gap}
            for method in methods
            for instance, gap in zip(instances, gaps_of(method), strict=True)
        ]

    runner = SimpleNamespace(run=dive)
    known = {instance.name: Collected(100.0, "optimal", False) for instance in instances}
    shipped = Diver.load("setcover")
    diver = Diver(shipped.architecture, shipped.weights)
    return choose(diver, instances, known, runner, dive={"hubs_first": False})


@pytest.mark.parametrize(
    ("slow", "rule"),
    [
        ([20, 22, 20, 22], "bulk"),  # Surely better, but only by a third.
        ([9, 12, 9, 12], "guided"),
        ([0, 0, 0, 54], "bulk"),  # Less than half, but perhaps by luck.
    ],
)
def test_a_slower_dive_replaces_bulk_only_if_it_surely_halves_the_gap(slow, rule):
    gaps = {"bulk": [30] * 4, "unguided": [60] * 4, "dual": [60] * 4}
    assert made_up_choice(lambda method: gaps.get(method.settings.rule, slow)).diver.settings.rule == rule


def test_bulk_is_not_chosen_behind_the_control_however_its_gaps_spread():
    choice = made_up_choice(lambda method: [6, 6, 6, 600] if method.settings.rule == "bulk" else [6] * 4)
    assert choice.diver.settings.rule == "guided"


@pytest.mark.parametrize(("dual", "rule"), [([1, 1, 1.5, 1], "dual"), ([3, 2, 0, 0], "guided")])
def test_dual_needs_a_lead_that_is_no_luck(dual, rule):
    assert made_up_choice(lambda method: dual if method.name == "l2dive-dual" else [2] * 4).diver.settings.rule == rule


@pytest.mark.parametrize(
    ("with_network", "opening", "closing"),
    [
        ([3, 3, 3, 3], "The network adds nothing: it has no weight", "against 4.00% (coefficient)."),
        ([2, 2, 2, 2], "The network adds nothing: the dive without it", "2.00% without the network."),
        ([0, 0, 3, 3], "On 4 validation instances, one L2Dive dive beats", "could be chance."),
        ([1, 1, 1, 0], "On 4 validation instances, one L2Dive dive beats", "2.00% without the network."),
    ],
)
def test_the_verdict_says_when_the_network_adds_nothing(with_network, opening, closing):
    def gaps_of(method):
        if method.name.startswith("l2dive") and method.settings.network_weight:
            return with_network
        return [2] * 4 if method.name.startswith(("l2dive", "control")) else [4] * 4

    verdict = made_up_choice(gaps_of).verdict()
    assert verdict.startswith(opening)
    assert verdict.endswith(closing)

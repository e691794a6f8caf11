import logging
import os
import subprocess
import sys
import weakref

import pytest
from pyscipopt import SCIP_PARAMSETTING

import l2dive
from l2dive.diving.diver import Diver
from l2dive.diving.our_rules import Guided
from tests.support import ROOT, random_packing, root_graph, tiny, with_changes

DIVES_ALONE = {"searches": ["dive"], "time_share": 0}


class Broken(Guided):
    def step(self, node):
        if node is not self.context.root:
            raise RuntimeError("broken rule")
        return super().step(node)


class Slow(Guided):
    steps = 0

    def step(self, node):
        Slow.steps += 1
        Slow.model.setParam("limits/time", 0)
        return super().step(node)


class Watching(Guided):
    def step(self, node):
        Watching.rounds, Watching.prediction = Watching.model.getNSepaRounds(), self.context.prediction


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    monkeypatch.setitem(sys.modules, "my_rules", sys.modules[__name__])


def attach_dives(model, diver, schedule=None, **keywords):
    return l2dive.attach(model, diver, schedule={**DIVES_ALONE, **(schedule or {})}, scip_settings=False, **keywords)


def root_only(model):
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.setParams({"limits/nodes": 1, "presolving/maxrestarts": 0})


@pytest.mark.parametrize("off_first", [True, False])
def test_it_runs_at_the_root_with_heuristics_and_cuts_off(off_first):
    model = tiny("setcover")
    if off_first:
        root_only(model)
    stats = attach_dives(model, "setcover", dives=2).stats
    if not off_first:
        root_only(model)
    model.optimize()
    assert (stats.calls, stats.dives) == (1, 2)
    assert stats.solutions > 0 < stats.lp_iterations
    assert stats.seconds > stats.seconds_lp + stats.seconds_features + stats.seconds_predict
    assert min(stats.seconds_lp, stats.seconds_features, stats.seconds_predict) > 0


@pytest.mark.parametrize("keywords", [{"dives": 2}, {"max_depth": 9}, {"schedule": {"after_cuts": True}}])
def test_a_setting_of_the_dives_leaves_the_other_searches_and_the_learned_parameters(keywords):
    model = tiny("setcover")
    model.setParam("limits/nodes", 1)
    heuristic = l2dive.attach(model, with_changes("no-conflicts"), **keywords)
    model.optimize()
    assert set(heuristic.stats.by_search) - {"dive"}
    assert heuristic.scip_settings == {"conflict/enable": False}


def test_attaching_twice_replaces_and_a_second_solve_dives_again():
    model = random_packing(0).model()
    root_only(model)
    first = attach_dives(model, "setcover", dives=5)
    assert attach_dives(model, "cauctions", dives=1) is first
    model.optimize()
    with pytest.raises(l2dive.L2DiveError, match="freeTransform"):
        l2dive.attach(model, "setcover")
    model.freeTransform()
    model.addCons(sum(model.getVars()[:20]) <= 1)
    model.optimize()
    first.raise_if_failed()
    assert (first.stats.calls, first.stats.dives) == (2, 2)


def test_a_failure_is_logged_once_and_the_solve_goes_on(caplog):
    plain, model = tiny("cauctions"), tiny("cauctions")
    plain.optimize()
    heuristic = attach_dives(model, "cauctions", rule="my_rules.Broken", schedule={"after_cuts": True})
    with caplog.at_level(logging.WARNING):
        model.optimize()
    assert model.getObjVal() == pytest.approx(plain.getObjVal())
    assert ["broken rule" in record.message for record in caplog.records] == [True]
    assert heuristic.stats.calls == 1


def test_a_strict_failure_interrupts_the_solve():
    model = tiny("cauctions")
    heuristic = attach_dives(model, "cauctions", rule="my_rules.Broken", strict=True)
    model.optimize()
    assert model.getStatus() == "userinterrupt"
    with pytest.raises(RuntimeError, match="broken rule"):
        heuristic.raise_if_failed()


def test_a_time_limit_inside_a_dive_ends_it():
    Slow.model = model = tiny("cauctions")
    heuristic = attach_dives(model, "cauctions", rule="my_rules.Slow", dives=50, strict=True)
    model.optimize()
    heuristic.raise_if_failed()
    assert (model.getStatus(), heuristic.stats.dives, Slow.steps) == ("timelimit", 1, 1)


def calls_with(**schedule):
    model = tiny("cauctions", 1, items=60, bids=250)
    model.setSeparating(SCIP_PARAMSETTING.FAST)
    model.setParams({"branching/pscost/priority": 10**6, "presolving/maxrestarts": 0, "limits/nodes": 40})
    heuristic = attach_dives(model, "cauctions", dives=1, schedule=schedule, strict=True)
    model.optimize()
    heuristic.raise_if_failed()
    return heuristic.stats.calls


def test_the_schedule():
    assert calls_with(after_cuts=False) == 1
    assert calls_with(after_cuts=True) == 2


@pytest.mark.parametrize("rounds", [0, 2, 10_000])
def test_the_first_dives_wait_for_cut_rounds_and_keep_the_first_prediction(rounds):
    Watching.model = model = tiny("cauctions", 1, items=60, bids=250)
    model.setSeparating(SCIP_PARAMSETTING.FAST)
    model.setParams({"separating/maxroundsroot": 4, "presolving/maxrestarts": 0, "limits/nodes": 1})
    first_lp = Diver.load("cauctions").predict(root_graph(tiny("cauctions", 1, items=60, bids=250)))
    heuristic = attach_dives(model, "cauctions", rule="my_rules.Watching", schedule={"cut_rounds": rounds})
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.optimize()
    heuristic.raise_if_failed()
    assert (heuristic.stats.calls, Watching.rounds) == (1, min(rounds, 4))
    assert Watching.prediction.assignment()[1] == pytest.approx(first_lp.assignment()[1])


def test_the_same_seed_gives_the_same_dives():
    def iterations(seed):
        model = tiny("cauctions")
        root_only(model)
        stats = attach_dives(model, "cauctions", rule="random", dives=4, seed=seed).stats
        model.optimize()
        return stats.lp_iterations

    assert iterations(1) == iterations(1) != iterations(2)


@pytest.mark.parametrize(
    "keywords",
    [{"dives": 0}, {"dives": 1.5}, {"max_depth": -1}, {"rule": "best"}, {"rule": "os.getcwd"}, {"seed": -1}],
)
def test_bad_keywords_are_named_and_change_nothing(keywords):
    model = tiny("cauctions")
    before = model.getParams()
    with pytest.raises(l2dive.L2DiveError, match=f"^{next(iter(keywords))}: "):
        l2dive.attach(model, "setcover", **keywords)
    assert model.getParams() == before


def test_a_dropped_model_is_freed_at_once():
    model = random_packing(0).model()
    alive = weakref.ref(l2dive.attach(model, "setcover"))
    model.optimize()
    del model
    assert alive() is None


def test_a_solve_loads_no_training_stack_and_leaves_the_hosts_state_alone():
    program = """
import pickle, random, sys, l2dive
assert "numpy" not in sys.modules
import numpy, threadpoolctl
from tests.support import tiny
model = tiny("setcover")
heuristic = l2dive.attach(model, "setcover", schedule={"searches": ["greedy", "dive"], "time_share": 0})
state = lambda: pickle.dumps([random.getstate(), numpy.random.get_state(), threadpoolctl.threadpool_info()])
before = state()
model.optimize()
assert heuristic.stats.seconds_predict and state() == before
assert not {"torch", "pytorch_lightning", "hydra", "wandb", "pandas"} & set(sys.modules)
"""
    environment = {**os.environ, "OMP_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", program], check=True, cwd=ROOT, env=environment)


def test_frequencies_that_the_user_has_fixed_stay(tmp_path, capfd):
    model = random_packing(3).model()
    l2dive.attach(model, "cauctions", replace_scip_divers=False)
    (tmp_path / "own.set").write_text("heuristics/fracdiving/freq = 7 fix\nheuristics/l2dive/freq = 5 fix\n")
    model.readParams(str(tmp_path / "own.set"))
    heuristic = attach_dives(model, "cauctions", dives=8, replace_scip_divers=True, strict=True)
    model.optimize()
    assert heuristic.stats.dives > 0
    assert [model.getParam(f"heuristics/{name}/freq") for name in ("fracdiving", "l2dive")] == [7, 5]
    assert capfd.readouterr().err == ""

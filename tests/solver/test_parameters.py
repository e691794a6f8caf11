"""Learned settings give way to the user's own."""

import pytest
from pyscipopt import SCIP_PARAMEMPHASIS, SCIP_PARAMSETTING, Model

import l2dive
from l2dive.history.racing.changes import parameters_of
from l2dive.history.racing.family import FamilyShape
from tests.support import random_packing, with_changes

CHANGES = ("no-cuts", "no-conflicts", "no-probing", "no-heuristic:rens", "no-separator:gomory", "no-presolver:domcol")
LEARNED = parameters_of(CHANGES)
# SCIP switches this propagator on and off by itself.
DEFAULTS = {key: value for key, value in Model().getParams().items() if key != "propagating/genvbounds/timingmask"}
MILP = random_packing(1, variables=20, rows=10)
ROUNDS = "separating/maxroundsroot"


def attached(model, diver=None, **keywords):
    diver = diver or with_changes(*CHANGES)
    return l2dive.attach(model, diver, schedule={"searches": []}, replace_scip_divers=False, strict=True, **keywords)


def differences(model):
    return {key: value for key, value in model.getParams().items() if DEFAULTS.get(key, value) != value}


def read(text):
    def setter(model, folder):
        (folder / "own.set").write_text(text)
        model.readParams(str(folder / "own.set"))

    return setter


SETTERS = {
    "setParam": lambda model, _: model.setParam(ROUNDS, 7),
    "readParams": read(f"{ROUNDS} = 7\nheuristics/rens/freq = 3\n"),
    "fixed at the default": read(f"{ROUNDS} = -1 fix\nconflict/enable = TRUE fix\n"),
    "fixed at the learned value": read(f"{ROUNDS} = 0 fix\n"),
    "heuristics off": lambda model, _: model.setHeuristics(SCIP_PARAMSETTING.OFF),
    "heuristics fast": lambda model, _: model.setHeuristics(SCIP_PARAMSETTING.FAST),
    "heuristics aggressive": lambda model, _: model.setHeuristics(SCIP_PARAMSETTING.AGGRESSIVE),
    "separating off": lambda model, _: model.setSeparating(SCIP_PARAMSETTING.OFF),
    "separating aggressive": lambda model, _: model.setSeparating(SCIP_PARAMSETTING.AGGRESSIVE),
    "presolve off": lambda model, _: model.setPresolve(SCIP_PARAMSETTING.OFF),
    "presolve fast": lambda model, _: model.setPresolve(SCIP_PARAMSETTING.FAST),
    "easy": lambda model, _: model.setEmphasis(SCIP_PARAMEMPHASIS.EASYCIP),
    "optimality": lambda model, _: model.setEmphasis(SCIP_PARAMEMPHASIS.OPTIMALITY),
    "feasibility": lambda model, _: model.setEmphasis(SCIP_PARAMEMPHASIS.FEASIBILITY),
}


def test_attach_sets_and_shows_the_learned_parameters_and_no_others():
    model = MILP.model()
    heuristic = attached(model)
    assert heuristic.scip_settings == differences(model) == LEARNED
    model.optimize()
    assert heuristic.scip_settings == differences(model) == LEARNED
    model.free()
    assert heuristic.scip_settings == LEARNED


@pytest.mark.parametrize("setter", SETTERS)
@pytest.mark.parametrize("when", ["before", "after"])
def test_what_the_user_has_set_stays_when_settings_are_tried_and_taken_back(setter, when, tmp_path):
    plain, model = MILP.model(), MILP.model()
    SETTERS[setter](plain, tmp_path)
    own = differences(plain) | ({ROUNDS: -1, "conflict/enable": True} if setter == "fixed at the default" else {})
    if when == "before":
        SETTERS[setter](model, tmp_path)
    heuristic = attached(model, with_changes(*CHANGES, deadline=0.0))
    if when == "after":
        SETTERS[setter](model, tmp_path)
    for _ in range(2):
        model.optimize()
        heuristic.raise_if_failed()
        assert {key: model.getParam(key) for key in own} == own
        assert differences(model).keys() <= own.keys() | heuristic.scip_settings.keys()
        model.freeTransform()


def test_a_parameter_that_the_user_sets_back_to_its_default_stays_there():
    model = MILP.model()
    heuristic = attached(model)
    model.resetParam(ROUNDS)
    assert ROUNDS not in heuristic.scip_settings
    for _ in range(2):
        model.optimize()
        assert heuristic.scip_settings == differences(model) == {k: v for k, v in LEARNED.items() if k != ROUNDS}
        model.freeTransform()
        attached(model)


def test_a_trial_is_taken_back_whatever_limits_the_user_sets_after_attach():
    model = MILP.model()
    heuristic = attached(model, with_changes(*CHANGES, deadline=0.0, fallback=("no-conflicts",)))
    limits = {"limits/time": 99.0, "limits/gap": 0.001, "limits/nodes": 99, "separating/maxcuts": 9}
    model.setParams(limits)
    model.optimize()
    assert (heuristic.scip_settings, differences(model)) == (
        {"conflict/enable": False},
        limits | {"conflict/enable": False},
    )


def test_scip_settings_false_changes_nothing_and_takes_earlier_changes_back():
    model = MILP.model()
    attached(model)
    heuristic = attached(model, scip_settings=False)
    model.optimize()
    assert heuristic.scip_settings == differences(model) == {}
    with pytest.raises(l2dive.L2DiveError, match="scip_settings: must be true or false, not 'no'"):
        attached(MILP.model(), scip_settings="no")


def test_the_settings_hold_for_the_family_of_the_model_as_it_is_solved():
    family = FamilyShape.of(MILP.model())
    other = random_packing(1, variables=200, rows=100).model()
    assert attached(other, with_changes(*CHANGES, family=family)).scip_settings == {}
    model = MILP.model()
    heuristic = attached(model, with_changes(*CHANGES, family=family))
    assert heuristic.scip_settings == LEARNED
    for number in range(200):
        model.addVar(f"slack{number}", ub=1)
    model.optimize()
    assert heuristic.scip_settings == differences(model) == {}


def test_a_model_with_reoptimisation_gets_none():
    model = MILP.model()
    model.enableReoptimization()
    heuristic = attached(model)
    model.optimize()
    assert (heuristic.scip_settings, model.getParam(ROUNDS)) == ({}, -1)


def test_a_failure_of_ours_gives_scip_its_settings_back():
    model = MILP.model()
    heuristic = l2dive.attach(model, with_changes(*CHANGES), schedule={"searches": [f"{__name__}.Fail"]})
    model.optimize()
    assert heuristic.scip_settings == differences(model) == {}


class Fail(l2dive.Search):
    def run(self, scene, seconds):
        raise RuntimeError("my search broke")

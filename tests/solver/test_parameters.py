"""Learned settings give way to the user's own."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMEMPHASIS, SCIP_PARAMSETTING, Model

import l2dive
from l2dive.history.racing.changes import parameters_of
from l2dive.history.racing.plan import FamilyShape
from tests.support import random_packing, remembering, with_changes

OF_PART = {
    "cuts": ("no-cuts", "no-separator:gomory"),
    "presolve": ("no-probing", "no-symmetry", "no-presolver:domcol"),
    "heuristics": ("no-heuristic:rens",),
    "conflicts": ("no-conflicts",),
}
CHANGES = tuple(name for names in OF_PART.values() for name in names)
LEARNED = parameters_of(CHANGES)
# SCIP switches this propagator on and off by itself.
DEFAULTS = {key: value for key, value in Model().getParams().items() if key != "propagating/genvbounds/timingmask"}
MILP = random_packing(1, variables=20, rows=10)
DIVER = "heuristics/fracdiving/freq"
ROUNDS = "separating/maxroundsroot"


def attached(model, diver=None, **keywords):
    diver = diver or with_changes(*CHANGES)
    keywords.setdefault("replace_scip_divers", False)
    return l2dive.attach(model, diver, schedule={"searches": []}, strict=True, **keywords)


def differences(model):
    return {key: value for key, value in model.getParams().items() if DEFAULTS.get(key, value) != value}


def watched(model):
    """Its differences from the defaults while it is solved: at the latest round of presolve or node."""
    seen = {}

    def look(model, event):
        model.getBestSol()  # It takes the token by which the return is noticed.
        seen.clear()
        seen.update(differences(model))

    model.attachEventHandlerCallback(look, [SCIP_EVENTTYPE.PRESOLVEROUND, SCIP_EVENTTYPE.NODEEVENT])
    return seen


def learned_but(*parts):
    return parameters_of(tuple(name for part, names in OF_PART.items() if part not in parts for name in names))


def read(text):
    def setter(model, folder):
        (folder / "own.set").write_text(text)
        model.readParams(str(folder / "own.set"))

    return setter


# Each with the parts of SCIP that it sets.
SETTERS = {
    "setParam": (lambda model, _: model.setParam(ROUNDS, 7), ["cuts"]),
    "the learned value": (lambda model, _: model.setParam(ROUNDS, 0), ["cuts"]),
    "no symmetry": (lambda model, _: model.setParam("misc/usesymmetry", 0), ["presolve"]),
    "readParams": (read(f"{ROUNDS} = 7\nheuristics/rins/freq = 3\n"), ["cuts", "heuristics"]),
    "fixed at the default": (read(f"{ROUNDS} = -1 fix\nconflict/enable = TRUE fix\n"), ["cuts", "conflicts"]),
    "heuristics off": (lambda model, _: model.setHeuristics(SCIP_PARAMSETTING.OFF), ["heuristics"]),
    "heuristics aggressive": (lambda model, _: model.setHeuristics(SCIP_PARAMSETTING.AGGRESSIVE), ["heuristics"]),
    "separating off": (lambda model, _: model.setSeparating(SCIP_PARAMSETTING.OFF), ["cuts"]),
    "separating aggressive": (lambda model, _: model.setSeparating(SCIP_PARAMSETTING.AGGRESSIVE), ["cuts"]),
    "presolve fast": (lambda model, _: model.setPresolve(SCIP_PARAMSETTING.FAST), ["presolve"]),
    "presolve aggressive": (lambda model, _: model.setPresolve(SCIP_PARAMSETTING.AGGRESSIVE), ["presolve"]),
    "easy": (lambda model, _: model.setEmphasis(SCIP_PARAMEMPHASIS.EASYCIP), ["presolve", "cuts", "heuristics"]),
    "default presolve": (lambda model, _: model.setPresolve(SCIP_PARAMSETTING.DEFAULT), ["presolve"]),
    "default separating": (lambda model, _: model.setSeparating(SCIP_PARAMSETTING.DEFAULT), ["cuts"]),
    "default heuristics": (lambda model, _: model.setHeuristics(SCIP_PARAMSETTING.DEFAULT), ["heuristics"]),
    "default emphasis": (lambda model, _: model.setEmphasis(SCIP_PARAMEMPHASIS.DEFAULT), list(OF_PART)),
    "resetParams": (lambda model, _: model.resetParams(), list(OF_PART)),
    "optimality": (lambda model, _: model.setEmphasis(SCIP_PARAMEMPHASIS.OPTIMALITY), ["cuts"]),
}


def in_a_thread(model):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(model.optimize).result()


@pytest.mark.parametrize("solve", [Model.optimize, Model.optimizeNogil, in_a_thread])
def test_the_learned_parameters_hold_only_while_a_solve_runs(solve):
    model = MILP.model()
    seen = watched(model)
    heuristic = attached(model)
    assert differences(model) == {}
    solve(model)
    assert heuristic.scip_settings == seen == LEARNED
    assert differences(model) == {}
    model.free()
    assert heuristic.scip_settings == LEARNED


@pytest.mark.parametrize("setter", SETTERS)
@pytest.mark.parametrize("when", ["before attach", "after attach", "after a solve", "between solves"])
def test_a_part_in_which_the_user_has_set_anything_is_left_alone(setter, when, tmp_path):
    set_own, parts = SETTERS[setter]
    if when == "before attach" and setter.startswith(("default", "reset")):
        parts = []  # It changes nothing, and is taken for the start of the user's own set-up.
    plain, model = MILP.model(), MILP.model()
    set_own(plain, tmp_path)
    seen = watched(model)

    def at(moment):
        if moment == when:
            set_own(model, tmp_path)

    at("before attach")
    heuristic = attached(model)
    at("after attach")
    model.optimize()
    at("after a solve")
    model.freeTransform()
    at("between solves")
    model.optimize()
    heuristic.raise_if_failed()
    assert heuristic.scip_settings == learned_but(*parts)
    assert seen == differences(plain) | learned_but(*parts)
    assert differences(model) == differences(plain)


def test_a_parameter_that_is_known_to_be_the_users_stays_at_its_default():
    model = MILP.model()
    model.setParam(ROUNDS, 7)
    heuristic = attached(model)
    model.resetParam(ROUNDS)
    heuristic.leave_alone(["conflict/enable"])
    model.optimize()
    assert heuristic.scip_settings == learned_but("cuts", "conflicts")


def test_a_solve_that_goes_on_has_its_settings_again_but_for_the_users():
    model = random_packing(3, variables=200, rows=100).model()
    seen = watched(model)
    heuristic = attached(model, with_changes("no-cuts", "no-conflicts"))
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setParams({"limits/nodes": 1, "branching/pscost/priority": 10**6})
    model.optimize()
    assert ROUNDS not in differences(model)
    model.setParams({"limits/nodes": 3, "conflict/enable": False})
    model.optimize()
    assert heuristic.scip_settings == parameters_of(("no-cuts",))
    assert seen == differences(model) | parameters_of(("no-cuts",))
    assert model.getParam("conflict/enable") is False


@pytest.mark.parametrize("is_users_wish", [False, True])
def test_scips_divers_go_for_a_solve_unless_the_user_has_set_them(is_users_wish):
    def frequencies(own):
        model = MILP.model()
        seen = watched(model)
        model.setParams(own)
        diver = remembering(None, searches=[], replace_scip_divers=True)
        l2dive.attach(model, diver, replace_scip_divers=is_users_wish or None, scip_settings=False)
        model.optimize()
        assert differences(model).keys() <= {*own, "heuristics/l2dive/freq"}
        return seen.get(DIVER), seen.get("heuristics/veclendiving/freq")

    assert frequencies({}) == (-1, -1)
    assert frequencies({DIVER: 3}) == (3, -1 if is_users_wish else None)


def test_a_trial_is_taken_back_whatever_limits_the_user_sets_after_attach():
    model = MILP.model()
    heuristic = attached(model, with_changes(*CHANGES, deadline=0.0, fallback=("no-conflicts",)))
    limits = {"limits/time": 99.0, "limits/gap": 0.001, "limits/nodes": 99}
    model.setParams(limits)
    seen = watched(model)
    model.optimize()
    assert heuristic.scip_settings == {"conflict/enable": False}
    assert seen == limits | {"conflict/enable": False}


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
    model = MILP.model()
    heuristic = attached(model, with_changes(*CHANGES, family=family))
    model.optimize()
    assert heuristic.scip_settings == LEARNED
    model.freeTransform()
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

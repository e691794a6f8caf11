"""A solve takes the same course however fast the machine is."""

import contextlib
import itertools
import sys
import time

import pytest
from pyscipopt import Model

import l2dive
from l2dive.solver.scheduling.stats import as_columns
from tests.support import random_packing, remembering, tiny, with_changes


@contextlib.contextmanager
def slowed():
    """Python stalls again and again, inside dives and subproblems too, and all clocks run on."""
    calls = itertools.count()
    sys.setprofile(lambda *_: next(calls) % 1000 or time.sleep(0.001))
    try:
        yield
    finally:
        sys.setprofile(None)


def course_of(model, source, **keywords):
    model.setParam("limits/time", 300)
    heuristic = l2dive.attach(model, source, strict=True, **keywords)
    model.optimize()
    heuristic.raise_if_failed()
    if isinstance(source, l2dive.History):
        source.record(model)
    return {
        "solutions": [[solution[variable] for variable in model.getVars()] for solution in model.getSols()],
        "tree": (model.getStatus(), model.getNTotalNodes(), model.getNLPIterations()),
        "settings": heuristic.scip_settings,
        **{key: count for key, count in as_columns(heuristic.stats).items() if "seconds" not in key},
    }


def packing(seed) -> Model:
    return random_packing(seed, variables=120, rows=60).model()


class RandomHalf(l2dive.Search):
    """As in the manual."""

    needs = l2dive.Needs.INCUMBENT

    def run(self, scene, seconds):
        fixed = scene.rng.permutation(len(scene.problem.names))[::2]
        scene.explore(fixed, scene.incumbent()[fixed].round(), seconds)


@pytest.mark.parametrize(
    ("model", "diver"),
    [
        (lambda: packing(0), lambda: remembering(None, time_share=0.9)),
        (lambda: tiny("lot_sizing", items=6, periods=10), lambda: l2dive.Diver.load("lot_sizing")),
        (lambda: packing(1), lambda: remembering(None, searches=["dive", f"{__name__}.RandomHalf"], time_share=0.9)),
        (lambda: packing(2), lambda: with_changes("no-cuts", deadline=0.1)),
    ],
    ids=["all searches", "questions to the network", "a search of one's own", "a trial's deadline"],
)
def test_a_solve_with_a_diver_repeats_on_a_slow_machine(model, diver):
    usual = course_of(model(), diver())
    with slowed():
        assert course_of(model(), diver()) == usual
    assert usual["l2dive_solutions"] > 0


def test_a_history_learns_the_same_from_the_same_days_on_a_slow_machine(tmp_path):
    def days(folder):
        history = l2dive.History(tmp_path / folder)
        return [course_of(packing(day), history) for day in range(4)]

    usual = days("usual")
    with slowed():
        assert days("slow") == usual
    assert any(day["settings"] for day in usual)

"""The starting basis from HiGHS."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from pyscipopt import SCIP_PARAMSETTING

import l2dive
from l2dive.scip.highs_basis import optimal_basis
from tests.support import random_milp, random_packing, root_lp, with_changes


def until_the_root(*changes):
    model = random_packing(0, variables=300, rows=150).model()
    model.setParams({"limits/nodes": 1, "separating/maxroundsroot": 0, "branching/pscost/priority": 10**6})
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.data = l2dive.attach(model, with_changes(*changes), schedule={"searches": []}, strict=True)
    return model


@pytest.fixture(params=[True, False], ids=["forked", "spawned"])
def either_process(request, monkeypatch):
    monkeypatch.setattr("l2dive.scip.root_basis.is_safe_to_fork", lambda: request.param)


def test_it_spares_scip_the_pivots_of_its_first_lp(either_process):
    usual, model = until_the_root(), until_the_root("highs-basis")
    usual.optimize()
    model.optimize()
    assert model.getNLPIterations() < usual.getNLPIterations() / 10
    assert model.data.scip_settings == {"heuristics/l2dive-basis/freq": 0}
    assert model.getDualboundRoot() == pytest.approx(usual.getDualboundRoot())


def test_the_basis_is_optimal_with_any_kind_of_rows_and_bounds():
    lps = [lp for seed in range(12) if (lp := root_lp(random_milp(seed).model(presolve=False)))]
    assert len(lps) > 5
    for lp in lps:
        statuses = optimal_basis(lp.matrix, lp.lhs, lp.rhs, lp.cost, lp.lower, lp.upper, 10**6)[1:]
        with_slacks = np.hstack([lp.matrix.toarray(), -np.eye(len(lp.lhs))])
        is_basic = statuses == 1
        values = np.where(statuses == 0, np.append(lp.lower, lp.lhs), np.append(lp.upper, lp.rhs))
        values[is_basic] = np.linalg.solve(with_slacks[:, is_basic], -with_slacks[:, ~is_basic] @ values[~is_basic])
        assert lp.cost @ values[: len(lp.cost)] == pytest.approx(lp.cost @ lp.x, abs=1e-4)


@pytest.mark.parametrize("cause", ["timelimit", "userinterrupt"])
def test_a_limit_or_a_signal_ends_highs_at_once(cause, either_process, monkeypatch):
    model = until_the_root("highs-basis")
    model.resetParam("limits/nodes")
    before, started = set(psutil.Process().children()), set()

    def start_endless(name, **streams):
        return subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"], **streams)

    def stop():
        started.update(set(psutil.Process().children()) - before)
        if started and cause == "timelimit":
            model.setParam("limits/time", 0)
        elif started:
            os.kill(os.getpid(), signal.SIGINT)
        return False

    monkeypatch.setattr("l2dive.scip.root_basis.start_module", start_endless)
    monkeypatch.setattr("l2dive.scip.highs_basis.optimal_basis", lambda **_: time.sleep(600))
    monkeypatch.setattr("l2dive.scip.root_basis.handler_has_raised", stop)
    model.optimize()
    assert (model.getStatus(), [process.is_running() for process in started]) == (cause, [False])
    assert model.data.scip_settings == {}


def test_aggressive_heuristics_do_not_start_it(monkeypatch):
    starts = []
    monkeypatch.setattr("l2dive.scip.root_basis._basis_from_highs", lambda *given: starts.append(given))
    model = until_the_root()
    model.setParam("heuristics/l2dive-basis/freq", 20)  # As setHeuristics(AGGRESSIVE) does.
    model.optimize()
    assert starts == []

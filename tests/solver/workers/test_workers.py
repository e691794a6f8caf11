"""Searches on further cores."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from pyscipopt import SCIP_EVENTTYPE, SCIP_RESULT, Conshdlr, Eventhdlr

import l2dive
from l2dive.diving.settings import SEARCHES
from l2dive.scip.host_capi import is_safe_to_fork
from l2dive.scip.incumbents import megabytes_left
from tests.support import ROOT, random_packing, remembering, tiny, wait_until

MAIN = os.getpid()


def endless():
    return random_packing(3, variables=900, rows=300).model()


class OnlyInAWorker(l2dive.Search):
    act = None

    def is_ready(self, scene):
        return os.getpid() != MAIN

    def run(self, scene, seconds):
        OnlyInAWorker.act(scene)
        time.sleep(0.01)


@pytest.fixture
def in_worker(monkeypatch):
    def attach(model, act, *others, workers=2):
        monkeypatch.setitem(SEARCHES, "own", "own:OnlyInAWorker")
        monkeypatch.setitem(sys.modules, "own", sys.modules[__name__])
        monkeypatch.setattr(OnlyInAWorker, "act", act)
        # Only a fork knows these patches. The one thread that pytest-xdist adds holds no lock that a worker needs.
        monkeypatch.setattr("l2dive.solver.workers.pool.is_safe_to_fork", lambda: True)
        return l2dive.attach(model, remembering(None, searches=["own", *others]), workers=workers, strict=True)

    return attach


class Until(Eventhdlr):
    """Ends the solve once the condition holds."""

    def __init__(self, model, condition):
        self.condition = condition
        model.includeEventhdlr(self, "until", "")
        model.setParam("limits/time", 120)

    def eventinit(self):
        self.model.catchEvent(SCIP_EVENTTYPE.LPEVENT | SCIP_EVENTTYPE.NODEEVENT, self)

    def eventexec(self, event):
        if self.condition():
            self.model.interruptSolve()


@pytest.mark.parametrize("workers", [2, 3])
def test_the_optimum_stays_and_no_process_outlives_the_solve(workers):
    before, model, plain = set(psutil.Process().children()), tiny("cauctions"), tiny("cauctions")
    heuristic = l2dive.attach(model, "cauctions", workers=workers, strict=True)
    model.optimize()
    wait_until(lambda: set(psutil.Process().children()) <= before)
    plain.optimize()
    heuristic.raise_if_failed()
    assert model.getObjVal() == pytest.approx(plain.getObjVal())


def one_more(scene):
    """Adds to the incumbent, which only the main solve can have shown it."""
    if (best := scene.incumbent()) is not None:
        rows = scene.problem.rows
        fits = (rows.matrix.T @ (rows.matrix @ best) == 0).nonzero()[0]
        if len(fits):
            best[fits[0]] = 1
            scene.submit(best)


def without_heuristics(model):
    model.setHeuristics(3)
    model.addSol(model.createSol())
    return model


def test_incumbents_go_both_ways_and_are_counted(in_worker):
    model = without_heuristics(endless())
    stats = in_worker(model, one_more).stats
    Until(model, lambda: stats.solutions >= 2)
    model.optimize()
    assert model.getStatus() == "userinterrupt"
    assert stats.by_search["own"].solutions >= 2
    assert stats.by_search["own"].turns >= 1


class NeverTheFirst(Conshdlr):
    def conscheck(self, constraints, solution, *_):
        self.log.open("a").write(f"{os.getpid()}\n")
        is_used = self.model.getSolVal(solution, self.first) > 0.5
        return {"result": SCIP_RESULT.INFEASIBLE if is_used else SCIP_RESULT.FEASIBLE}

    def consenfolp(self, *_):
        return {"result": SCIP_RESULT.FEASIBLE}

    def conslock(self, *_):
        pass


def test_the_users_handler_judges_in_the_main_process_alone(in_worker, tmp_path):
    def first_forbidden_then_others(scene):
        best, tries = scene.incumbent(), tried.append(0) or len(tried)
        if best is not None and not best.any():
            best[0 if tries == 1 else 1] = 1
            scene.submit(best)

    model, handler, tried = without_heuristics(endless()), NeverTheFirst(), []
    handler.log, handler.first = tmp_path / "pids", model.getVars()[0]
    model.includeConshdlr(handler, "never", "", chckpriority=-10, enfopriority=-10, needscons=False)
    model.setPresolve(3)
    stats = in_worker(model, first_forbidden_then_others).stats
    Until(model, lambda: stats.solutions)
    model.optimize()
    assert [model.getVal(variable) for variable in model.getVars()[:2]] == [0, 1]
    assert set(handler.log.read_text().split()) == {str(MAIN)}


@pytest.mark.parametrize(
    ("act", "cause"),
    [(lambda scene: os.kill(os.getpid(), signal.SIGKILL), "status -9"), (lambda scene: 1 / 0, "ZeroDivisionError")],
)
def test_a_workers_death_costs_only_that_worker(act, cause, in_worker, caplog):
    model = endless()
    heuristic = in_worker(model, act, "walk")
    turns_at_death = []

    def main_has_taken_over():
        turns = heuristic.stats.by_search["walk"].turns if "walk" in heuristic.stats.by_search else 0
        turns_at_death.extend([turns] if "lost a worker" in caplog.text else [])
        return turns_at_death and turns > turns_at_death[0]

    Until(model, main_has_taken_over)
    model.optimize()
    heuristic.raise_if_failed()
    assert model.getStatus() == "userinterrupt"
    assert cause in caplog.text


PROGRAM = """
import l2dive
from tests.solver.workers.test_workers import endless
model = endless()
l2dive.attach(model, "cauctions", workers=2)
model.optimize()
print(model.getStatus(), model.getNSols() > 0)
"""


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_ctrl_c_and_a_kill_leave_nothing_behind(how):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    process = subprocess.Popen([sys.executable, "-c", PROGRAM], cwd=ROOT, start_new_session=True, **pipes)
    workers = []

    def has_a_busy_worker():
        workers[:] = psutil.Process(process.pid).children()
        try:
            return any(worker.cpu_times().user > 0.3 for worker in workers)
        except psutil.NoSuchProcess:
            return False

    wait_until(has_a_busy_worker, process)
    (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)
    output, errors = process.communicate(timeout=120)
    wait_until(lambda: all(map(has_ended, workers)))
    assert not errors
    assert output.endswith("userinterrupt True\n") == (how == signal.SIGINT)


@pytest.mark.parametrize("is_in_a_thread", [False, True])
def test_the_workers_are_gone_when_optimize_returns(is_in_a_thread, in_worker):
    before, model, workers = set(psutil.Process().children()), endless(), []
    in_worker(model, lambda scene: None)

    def has_workers():
        model.getBestSol()  # It takes the token by which the return is noticed.
        workers.extend(set(psutil.Process().children()) - before)
        return workers

    def solve():
        model.optimize()
        return [worker for worker in workers if worker.is_running()]

    Until(model, has_workers)
    with ThreadPoolExecutor(1) as pool:
        assert (pool.submit(solve).result() if is_in_a_thread else solve()) == []
    assert workers


def test_workers_share_the_memory_limit(in_worker, caplog):
    def fail_with_share(scene):
        raise ValueError(f"share={megabytes_left(scene.model):.0f}")

    model = endless()
    model.setParam("limits/memory", 300)
    in_worker(model, fail_with_share, workers=3)
    Until(model, lambda: "share=" in caplog.text)
    model.optimize()
    assert 50 < int(caplog.text.split("share=")[1].split()[0]) < 100


def test_no_worker_starts_without_room_for_it(in_worker, caplog):
    model = endless()
    model.setParams({"limits/memory": 30, "limits/nodes": 1, "lp/solvefreq": -1})
    in_worker(model, lambda scene: None)
    model.optimize()
    assert "limits/memory leaves no room" in caplog.text


@pytest.fixture
def another_thread():
    done = threading.Event()
    thread = threading.Thread(target=done.wait)
    thread.start()
    yield
    done.set()
    thread.join()


class AfterTheRootLp(l2dive.Search):
    """In a worker that knows the root LP, it fixes nothing and so finds what the whole model allows."""

    def is_ready(self, scene):
        return sys.argv[0].endswith("spawn.py") and scene.has_seen_an_lp

    def run(self, scene, seconds):
        assert scene.outlook.is_informed
        scene.explore([], [], 0.2)


@pytest.mark.slow
@pytest.mark.parametrize("is_linear", [True, False])
def test_beside_a_thread_a_fresh_interpreter_works(is_linear, another_thread, monkeypatch, caplog):
    assert not is_safe_to_fork()
    monkeypatch.delattr(os, "fork")
    before, model = set(psutil.Process().children()), without_heuristics(endless())
    if not is_linear:
        model.addConsCardinality(model.getVars()[:20], 1)
    name = f"{__name__}.AfterTheRootLp"
    heuristic = l2dive.attach(
        model, "cauctions", schedule={"searches": [name], "time_share": 0.1}, workers=2, strict=True
    )
    Until(model, lambda: heuristic.stats.solutions or caplog.text)
    model.optimize()
    heuristic.raise_if_failed()
    assert (heuristic.stats.solutions > 0, caplog.text) == (True, "")
    wait_until(lambda: set(psutil.Process().children()) <= before)


@pytest.mark.parametrize("workers", [0, 1.5, True, "2"])
def test_a_bad_number_is_refused(workers):
    with pytest.raises(l2dive.L2DiveError, match="workers: must be a whole number"):
        l2dive.attach(tiny("indset"), "indset", workers=workers)

"""An exception from one of the host's signal handlers reaches the caller of `optimize`."""

import _thread
import contextlib
import functools
import itertools
import os
import signal
import sys
import weakref

import pytest
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING, Eventhdlr, Model

import l2dive
from l2dive.diving.settings import SEARCHES
from l2dive.scip.root import at_root
from l2dive.solver.heuristic import Heuristic
from tests.support import random_packing, remembering

TIMEOUT = TimeoutError("the job's time is up")


def strike(*_, number=signal.SIGUSR1):
    os.kill(os.getpid(), number)


@pytest.fixture(autouse=True)
def handlers():
    def time_out(*_):
        raise TIMEOUT

    ours = {signal.SIGUSR1: time_out, signal.SIGINT: signal.default_int_handler}
    before = {number: signal.signal(number, handler) for number, handler in ours.items()}
    yield
    TIMEOUT.__traceback__ = None  # It would keep the models.
    for number, handler in before.items():
        signal.signal(number, handler)


class Own(l2dive.Search):
    act = None

    def run(self, scene, seconds):
        Own.act(scene)


@pytest.fixture
def solving(monkeypatch):
    """A model that takes long, with a search that does as it is told."""

    def attach(act=lambda scene: None, **keywords):
        monkeypatch.setitem(SEARCHES, "own", f"{__name__}:Own")
        monkeypatch.setattr(Own, "act", act)
        model = random_packing(3, variables=900, rows=300).model()
        model.setParam("limits/time", 60)
        return model, l2dive.attach(model, remembering(None, searches=["own"], time_share=0.0), **keywords)

    return attach


def assert_times_out(model, solve=Model.optimize):
    with pytest.raises(TimeoutError) as caught:
        solve(model)
    assert caught.value is TIMEOUT
    assert model.getStatus() == "userinterrupt"


def in_a_try(scene):
    with contextlib.suppress(OSError):
        strike()


def in_a_finalizer(scene):
    weakref.finalize(Own(None, None), strike)


def in_a_subproblem(scene):
    scene.submit = strike
    scene.explore([], [], 0.05)


@pytest.mark.parametrize("solve", [Model.optimize, Model.optimizeNogil])
@pytest.mark.parametrize("act", [strike, in_a_try, in_a_finalizer, in_a_subproblem])
def test_in_a_search(act, solve, solving):
    model, heuristic = solving(act)
    assert_times_out(model, solve)
    heuristic.raise_if_failed()
    with pytest.raises(TimeoutError):
        strike()


@pytest.mark.parametrize("step", ["_begin_solve", "_begin_run", "_run"])
def test_in_any_callback(step, solving, monkeypatch):
    original = getattr(Heuristic, step)
    monkeypatch.setattr(Heuristic, step, lambda *arguments: strike() or original(*arguments))
    assert_times_out(solving()[0])


@pytest.mark.parametrize("host", [Model.freeTransform, Model.free, lambda model: Model(sourceModel=model)])
def test_outside_optimize(host, solving, monkeypatch):
    model, _ = solving()
    model.setParams({"limits/nodes": 1, "lp/solvefreq": -1})
    model.optimize()
    with monkeypatch.context() as patch, pytest.raises(TimeoutError):
        patch.setattr(Heuristic, "_end_solve", strike)
        patch.setattr(Heuristic, "_before_copy", strike)
        host(model)


def test_while_scip_itself_works(solving):
    """The handler is due when SCIP calls us. The event handler runs no Python instruction, and so not it."""

    class Trips(Eventhdlr):
        eventinitsol = staticmethod(iter(map(_thread.interrupt_main, [signal.SIGUSR1])).__next__)

    model, _ = solving()
    model.includeEventhdlr(Trips(), "trips", "")
    assert_times_out(model)


def test_the_hosts_own_callbacks_do_not_get_it(solving):
    calls = []
    model, _ = solving(lambda scene: strike() or calls.clear())

    class Counts(Eventhdlr):
        def eventinit(self):
            self.model.catchEvent(SCIP_EVENTTYPE.PRESOLVEROUND, self)

        def eventexec(self, event):
            calls.append(event)

    model.includeEventhdlr(Counts(), "counts", "")
    model.redirectOutput()
    model.hideOutput(False)

    class Log:
        write = staticmethod(lambda text: calls.append(text))
        flush = staticmethod(lambda: None)

    with contextlib.redirect_stdout(Log()):
        assert_times_out(model)
    assert calls


@pytest.mark.parametrize("scip_catches", [True, False])
def test_ctrl_c_acts_as_on_plain_scip(scip_catches, solving):
    model, heuristic = solving(lambda scene: strike(number=signal.SIGINT))
    model.setParam("misc/catchctrlc", scip_catches)
    with contextlib.nullcontext() if scip_catches else pytest.raises(KeyboardInterrupt):
        model.optimize()
    assert model.getStatus() == "userinterrupt"
    heuristic.raise_if_failed()
    with pytest.raises(KeyboardInterrupt):
        strike(number=signal.SIGINT)


def test_an_exit_in_a_search_ends_the_program(solving):
    with pytest.raises(SystemExit, match="42"):
        solving(lambda scene: sys.exit(42))[0].optimize()


def test_a_handler_that_returns_runs_once_and_may_set_another(solving):
    calls = []
    signal.signal(signal.SIGUSR1, lambda *_: calls.append(signal.signal(signal.SIGUSR1, signal.SIG_IGN)))
    model, _ = solving(lambda scene: strike() or scene.incumbents.must_stop or strike())
    model.setParams({"limits/nodes": 1, "lp/solvefreq": -1})
    model.optimize()
    strike()
    assert (len(calls), model.getStatus(), signal.getsignal(signal.SIGUSR1)) == (1, "nodelimit", signal.SIG_IGN)


def test_a_handler_that_is_due_when_optimize_returns_may_read_the_solution():
    class TripsLast(Eventhdlr):
        eventexec = staticmethod(functools.partial(next, map(_thread.interrupt_main, itertools.repeat(signal.SIGUSR1))))

        def eventinit(self):
            self.model.catchEvent(SCIP_EVENTTYPE.NODESOLVED, self)

    model, values = random_packing(0).model(), []
    signal.signal(signal.SIGUSR1, lambda *_: values.append(model.getVal(model.getVars()[0])))
    model.includeEventhdlr(TripsLast(), "trips", "")
    model.setPresolve(SCIP_PARAMSETTING.OFF)
    l2dive.attach(model, "cauctions", schedule={"searches": ["dive"], "time_share": 0}, strict=True)
    model.optimize()
    assert values[-1] == model.getVal(model.getVars()[0])


def test_in_a_visit_to_the_root():
    with pytest.raises(TimeoutError):
        at_root(random_packing(0).model(), in_a_try)

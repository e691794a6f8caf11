"""Noticing when a solve returns to the user and when it goes on, for which SCIP has no callback.

The last act of `optimize` and `presolve` is to replace the `Solution` that the model keeps, so a token in its `data`
dies just then. It also dies when a callback of the user's asks for the best solution, and is then renewed.
"""

import contextlib
import functools
import gc
import sys
import time
import weakref
from collections.abc import Callable
from types import FrameType
from typing import Any

from pyscipopt import SCIP_EVENTTYPE, SCIP_STAGE, Eventhdlr, Expr, Model
from pyscipopt.scip import Solution

from l2dive.scip.capi import address_of, functions
from l2dive.scip.host_capi import PendingCall, add_pending_call
from l2dive.scip.settings import is_solving
from l2dive.scip.signals import ShieldedPlugIn, is_in_main_thread, shielded

# Within these CPU seconds, a clock of SCIP's that runs has moved.
_WALL_TICK = 2e-4
_CPU_TICK = 0.05
_WALL_CLOCK = 2
# A node that a new bound rules out is deleted without being focused.
_NODE_EVENTS = SCIP_EVENTTYPE.NODEFOCUSED | SCIP_EVENTTYPE.NODEDELETE


class _Token:
    pass


class PauseWatch(ShieldedPlugIn, Eventhdlr):  # type: ignore[misc]
    """`on_return` runs before the user's next statement. `on_next_node` runs before any heuristic is called again."""

    def __init__(self, model: Model, on_return: Callable[[], None], on_next_node: Callable[[], None]) -> None:
        model.includeEventhdlr(self, "l2dive", "notices that a solve goes on")
        super().__init__(model)
        self._on_return = on_return
        self._on_next_node = on_next_node
        self._token: weakref.ref[_Token] | None = None
        self._awaits_a_node = False

    @property
    def has_lost_its_token(self) -> bool:
        return self._token is not None and self._token() is None and self._model() is not None

    def await_return(self) -> None:
        """Call it from each callback, in the thread that solves."""
        (_of_main_thread.add if is_in_main_thread() else _of_main_thread.discard)(self)
        if self._token is None or self._token() is None:
            self._renew()

    def cancel(self) -> None:
        """At the end of a solve. PySCIPOpt drops the events itself."""
        self._token = None
        self._awaits_a_node = False

    def eventexec(self, event: Any) -> None:
        model = self._model()
        if model is not None and is_solving(model):
            model.dropEvent(_NODE_EVENTS, self)
            self._awaits_a_node = False
            self._on_next_node()

    def check(self) -> None:
        if self.has_lost_its_token and not self._report_return():
            self._renew()

    def _renew(self) -> None:
        token = _kept_solution(self._model()).data = _Token()
        if self in _of_main_thread:
            # Any Python code may run a signal handler, which must not find the model's solution half replaced.
            self._token = weakref.ref(token, functools.partial(add_pending_call, _check_soon()))
        else:
            weakly = weakref.proxy(self)
            self._token = weakref.ref(token, lambda _: weakly._check_in_other_thread(sys._getframe().f_back))

    def _check_in_other_thread(self, users_frame: FrameType | None) -> None:
        """A new token must wait until the solution is replaced. Only the hook for profilers runs then in any thread."""

        def hook(frame: FrameType, *_: object) -> None:
            if frame is users_frame:
                sys.setprofile(None)
                self.check()

        if not self._report_return() and sys.getprofile() is None:
            sys.setprofile(hook)

    def _report_return(self) -> bool:
        """False if SCIP is still at work. It sets the status a little before it returns."""
        model = self._model()
        if is_solving(model) or _clock_moves(model, _WALL_TICK):
            return False
        self._token = None
        if model.getStage() == SCIP_STAGE.SOLVING and not self._awaits_a_node:
            model.catchEvent(_NODE_EVENTS, self)
            self._awaits_a_node = True
        self._on_return()
        return True


_of_main_thread = weakref.WeakSet[PauseWatch]()


def is_presolving_to_solve(model: Model) -> bool:
    """Whether `optimize` has begun the presolve, and not the user's `presolve`. False if SCIP's clocks are off.

    Each of the two starts the solving clock, and SCIP counts the starts. So only in `optimize` does it outlast a stop.
    """
    c, scip = functions(), address_of(model)
    c.SCIPstopSolvingTime(scip)
    try:
        return _clock_moves(model, _WALL_TICK if model.getParam("timing/clocktype") == _WALL_CLOCK else _CPU_TICK)
    finally:
        c.SCIPstartSolvingTime(scip)


def _clock_moves(model: Model, patience: float) -> bool:
    before = model.getSolvingTime()
    deadline = time.thread_time() + patience
    while model.getSolvingTime() == before and time.thread_time() < deadline:
        pass
    return bool(model.getSolvingTime() != before)


@functools.cache
def _check_soon() -> object:
    """For Python to call between two instructions of the main thread."""

    def check(_: object) -> int:
        for watch in list(_of_main_thread):
            watch.check()
        return 0

    def stop(_: object) -> None:
        for watch in list(_of_main_thread):
            if watch._token is not None:
                watch._interrupt()

    return PendingCall(shielded(check, stop, 0))


def _kept_solution(model: Model) -> Solution:
    if model.getBestSol() is None:
        with contextlib.suppress(Warning):  # It makes an empty one before it complains that there is none.
            model.getVal(Expr())
    return next(part for part in gc.get_referents(model) if isinstance(part, Solution))

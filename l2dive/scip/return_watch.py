"""Calling a function when `optimize` or `presolve` returns, before the user's next statement.

Their last act is to replace the `Solution` that the model keeps, so a token in its `data` dies just then. It also dies
when a callback of the user's asks for the best solution, and is then renewed.
"""

import contextlib
import functools
import gc
import threading
import weakref
from collections.abc import Callable

from pyscipopt import Expr, Model
from pyscipopt.scip import Solution

from l2dive.scip.host_capi import PendingCall, add_pending_call
from l2dive.scip.pauses import has_returned
from l2dive.scip.signals import shielded


class _Token:
    pass


class ReturnWatch:
    def __init__(self, model: Model, on_return: Callable[[], None], stop: Callable[[], None]) -> None:
        """`stop` ends the solve, as for `shielded`."""
        self.stop = stop
        self._model = weakref.ref(model)
        self._on_return = on_return
        self._token: weakref.ref[_Token] | None = None

    def renew(self) -> None:
        """Call it while SCIP is at work."""
        if self._token is not None and self._token() is not None:
            return
        token = _kept_solution(self._model()).data = _Token()
        if threading.current_thread() is threading.main_thread():
            # Any Python code may run a signal handler, which must not find the model's solution half replaced.
            _of_main_thread.add(self)
            self._token = weakref.ref(token, functools.partial(add_pending_call, _check_soon()))
        else:
            _of_main_thread.discard(self)
            weakly = weakref.proxy(self)
            self._token = weakref.ref(token, lambda _: weakly.report_return())

    def cancel(self) -> None:
        self._token = None
        _of_main_thread.discard(self)

    @property
    def has_lost_its_token(self) -> bool:
        return self._token is not None and self._token() is None and self._model() is not None

    def report_return(self) -> bool:
        """False if SCIP is still at work."""
        if not has_returned(self._model()):
            return False
        self.cancel()
        self._on_return()
        return True


_of_main_thread = weakref.WeakSet[ReturnWatch]()


@functools.cache
def _check_soon() -> object:
    """For Python to call between two instructions of the main thread."""

    def check(_: object) -> int:
        for watch in list(_of_main_thread):
            if watch.has_lost_its_token and not watch.report_return():
                watch.renew()
        return 0

    def stop(_: object) -> None:
        for watch in list(_of_main_thread):
            watch.stop()

    return PendingCall(shielded(check, stop, 0))


def _kept_solution(model: Model) -> Solution:
    if model.getBestSol() is None:
        with contextlib.suppress(Warning):  # It makes an empty one before it complains that there is none.
            model.getVal(Expr())
    return next(part for part in gc.get_referents(model) if isinstance(part, Solution))

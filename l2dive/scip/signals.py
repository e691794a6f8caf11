"""Letting an exception from the host's signal handler reach the caller of `optimize`.

Python runs a handler at its next instruction, which during a solve is one of ours. An exception there would leave SCIP
half-way through a change, or be dropped by PySCIPOpt, a finalizer or an `except`. So while a shielded callback runs,
kernels/signals.c holds the signals back. It runs their handlers before and after the callback, and whenever a search
asks whether it must stop. It keeps what they raise, and has Python raise it as soon as SCIP has returned.
"""

import functools
import threading
import weakref
from collections.abc import Callable
from typing import Any

from pyscipopt import SCIP_RESULT, SCIP_STAGE, Model

from l2dive.scip.capi import functions
from l2dive.scip.host_capi import HeuristicCopy, as_method, signal_kernels

DID_NOT_RUN = {"result": SCIP_RESULT.DIDNOTRUN}
_OKAY = 1
_CALLBACKS = ("heurinit", "heurinitsol", "heurexit", "heurexec", "eventexec")


class ShieldedPlugIn:
    """A base for our plug-ins, whose callbacks it shields. Set it up once the model has included the plug-in."""

    def __init__(self, model: Model) -> None:
        shield_callbacks(type(self))  # type: ignore[arg-type]
        self._model: Any = weakref.ref(model)
        # PySCIPOpt's link back to the model is a cycle, which would keep dropped models until a full collection.
        self.model = None
        self._owes_interruption = False

    def _interrupt(self, *_: object) -> None:
        """SCIP takes no interruption while it sets up the tree, so then a later callback must make up for it."""
        model = self._model()
        stage = SCIP_STAGE.FREE if model is None else model.getStage()
        self._owes_interruption = stage == SCIP_STAGE.INITSOLVE
        if SCIP_STAGE.TRANSFORMING <= stage <= SCIP_STAGE.SOLVING and not self._owes_interruption:
            model.interruptSolve()


def shielded(callback: Callable[..., Any], stop: Callable[..., None], result_after_error: object = None) -> Any:
    """The callback as a C function. `stop` takes the same arguments and ends the solve.

    In the main thread, an exception that the callback lets out goes the way of a handler's.
    """
    return signal_kernels().signals_shield((callback, stop, result_after_error))


@functools.cache
def shield_callbacks(kind: Any) -> None:
    """Of a class of plug-ins, whose method `_interrupt` ends the solve."""
    for name in vars(kind).keys() & _CALLBACKS:
        result_after_error = DID_NOT_RUN if name == "heurexec" else None
        setattr(kind, name, as_method(shielded(getattr(kind, name), kind._interrupt, result_after_error)))


def is_in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def handler_has_raised() -> bool:
    """Inside a shielded callback: runs the handlers that are due, and tells whether an exception waits for the host."""
    return signal_kernels().signals_handler_has_raised()  # type: ignore[no-any-return]


def on_copy(scip: int, heuristic: str, action: Callable[[], object], stop: Callable[..., None]) -> object:
    """Calls `action` before SCIP copies the parameters into a copy of the model. The caller must keep the result."""

    def copy(_target: int, _heuristic: int) -> int:
        action()
        return _OKAY

    callback = HeuristicCopy(shielded(copy, stop, _OKAY))
    functions().SCIPsetHeurCopy(scip, functions().SCIPfindHeur(scip, heuristic.encode()), callback)
    return callback

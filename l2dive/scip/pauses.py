"""Noticing how a solve was called, and when it returns or goes on. SCIP has no callbacks for these."""

import contextlib
import gc
import time
import weakref
from collections.abc import Callable

from pyscipopt import Expr, Model
from pyscipopt.scip import Solution

from l2dive.scip.capi import address_of, functions
from l2dive.scip.settings import is_solving
from l2dive.scip.signals import shielded

# SCIP's wall clock counts microseconds, so less would take rounding for a pause. No change to a model is this quick.
_SHORTEST_PAUSE = 3e-6
# A reading is blurred if the process loses its core in the middle of it, which hardly happens to several in a row.
_READINGS = 4
# Within these CPU seconds, a clock of SCIP's that runs has moved.
_WALL_TICK, _CPU_TICK = 2e-4, 0.05
_WALL_CLOCK = 2


class PauseDetector:
    """SCIP's total time runs on between two calls of `optimize` or `presolve`, and its solving time stands still."""

    def __init__(self, model: Model) -> None:
        """Make it while SCIP is at work."""
        self._scip = address_of(model)
        self._can_tell = _has_wall_clock(model)
        self._idle_seconds = min(self._bounds_on_idle_seconds()[1] for _ in range(_READINGS))

    @property
    def may_have_paused(self) -> bool:
        """Since it was made. SCIP's other clocks are too coarse to rule that out."""
        longest = self._idle_seconds + _SHORTEST_PAUSE
        return not self._can_tell or any(self._bounds_on_idle_seconds()[0] > longest for _ in range(_READINGS))

    def _bounds_on_idle_seconds(self) -> tuple[float, float]:
        c = functions()
        total_before = c.SCIPgetTotalTime(self._scip)
        busy = c.SCIPgetSolvingTime(self._scip)
        total_after = c.SCIPgetTotalTime(self._scip)
        return total_before - busy, total_after - busy


def is_presolving_to_solve(model: Model) -> bool:
    """Whether `optimize` has begun the presolve, and not the user's `presolve`. False if SCIP's clocks are off.

    Each of the two starts the solving clock, and SCIP counts the starts. So only in `optimize` does it outlast a stop.
    """
    c, scip = functions(), address_of(model)
    c.SCIPstopSolvingTime(scip)
    try:
        return _clock_moves(model, _WALL_TICK if _has_wall_clock(model) else _CPU_TICK)
    finally:
        c.SCIPstartSolvingTime(scip)


class ReturnWatch:
    """Calls a function when `optimize` or `presolve` returns, before the user's next statement.

    Their last act is to replace the `Solution` that the model keeps, so a token in its `data` dies just then. A user's
    callback that asks for the best solution replaces it as well, and `renew` must then come before the return.
    """

    class _Token:
        pass

    def __init__(self, model: Model, on_return: Callable[[], None], stop: Callable[[], None]) -> None:
        """`stop` ends the solve, as for `shielded`."""
        model_ref = weakref.ref(model)

        def on_death(_token: object) -> None:
            model = model_ref()
            if model is not None and not is_solving(model) and not _clock_moves(model, _WALL_TICK):
                on_return()

        self._on_death = shielded(on_death, lambda _token: stop())
        self._token: weakref.ref[ReturnWatch._Token] | None = None

    def renew(self, model: Model) -> None:
        """Call it while SCIP is at work."""
        if self._token is None or self._token() is None:
            token = _kept_solution(model).data = self._Token()
            self._token = weakref.ref(token, self._on_death)

    def cancel(self) -> None:
        self._token = None


def _kept_solution(model: Model) -> Solution:
    if model.getBestSol() is None:
        with contextlib.suppress(Warning):  # It makes an empty one before it complains that there is none.
            model.getVal(Expr())
    return next(part for part in gc.get_referents(model) if isinstance(part, Solution))


def _has_wall_clock(model: Model) -> bool:
    return bool(model.getParam("timing/enabled") and model.getParam("timing/clocktype") == _WALL_CLOCK)


def _clock_moves(model: Model, patience: float) -> bool:
    before = model.getSolvingTime()
    deadline = time.thread_time() + patience
    while time.thread_time() < deadline:
        if model.getSolvingTime() != before:
            return True
    return False

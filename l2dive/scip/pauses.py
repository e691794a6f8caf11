"""Telling from SCIP's clocks how a solve was called, and whether it has stopped in between."""

import time

from pyscipopt import Model

from l2dive.scip.capi import address_of, functions
from l2dive.scip.settings import is_solving

# SCIP's wall clock counts microseconds, so less would take rounding for a pause. No change to a model is this quick.
_SHORTEST_PAUSE = 3e-6
# A reading is blurred if the process loses its core in the middle of it, which hardly happens to several in a row.
_READINGS = 4
# Within these CPU seconds, a clock of SCIP's that runs has moved.
_WALL_TICK = 2e-4
_CPU_TICK = 0.05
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


def has_returned(model: Model) -> bool:
    """Whether the user has the model again. The status is set a little before that."""
    return not is_solving(model) and not _clock_moves(model, _WALL_TICK)


def _has_wall_clock(model: Model) -> bool:
    return bool(model.getParam("timing/enabled") and model.getParam("timing/clocktype") == _WALL_CLOCK)


def _clock_moves(model: Model, patience: float) -> bool:
    before = model.getSolvingTime()
    deadline = time.thread_time() + patience
    while model.getSolvingTime() == before and time.thread_time() < deadline:
        pass
    return bool(model.getSolvingTime() != before)

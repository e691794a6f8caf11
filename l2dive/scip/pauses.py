"""Noticing that `optimize` has returned and was called again, for which SCIP has no callback."""

from pyscipopt import Model

from l2dive.scip.capi import address_of, functions

# SCIP's wall clock counts microseconds, so less would take rounding for a pause. No change to a model is this quick.
_SHORTEST_PAUSE = 3e-6
# A reading is blurred if the process loses its core in the middle of it, which hardly happens to several in a row.
_READINGS = 4
_WALL_CLOCK = 2


class PauseDetector:
    """SCIP's total time runs on between two calls of `optimize` or `presolve`, and its solving time stands still."""

    def __init__(self, model: Model) -> None:
        """Make it while SCIP is at work."""
        self._c, self._scip = functions(), address_of(model)
        self._can_tell = model.getParam("timing/enabled") and model.getParam("timing/clocktype") == _WALL_CLOCK
        self._idle_seconds = min(self._bounds_on_idle_seconds()[1] for _ in range(_READINGS))

    @property
    def may_have_paused(self) -> bool:
        """Since it was made. SCIP's other clocks are too coarse to rule that out."""
        longest = self._idle_seconds + _SHORTEST_PAUSE
        return not self._can_tell or any(self._bounds_on_idle_seconds()[0] > longest for _ in range(_READINGS))

    def _bounds_on_idle_seconds(self) -> tuple[float, float]:
        total, solving = self._c.SCIPgetTotalTime, self._c.SCIPgetSolvingTime
        before, busy, after = total(self._scip), solving(self._scip), total(self._scip)
        return before - busy, after - busy

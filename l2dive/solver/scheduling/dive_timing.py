"""The moments at which searches that need an LP run."""

from pyscipopt import SCIP_HEURTIMING, Model

from l2dive.diving.settings import Schedule
from l2dive.scip.lp import lp_is_readable

LP_TIMINGS = SCIP_HEURTIMING.DURINGLPLOOP | SCIP_HEURTIMING.AFTERLPLOOP


class DiveTiming:
    """At the first root LP, and with `after_cuts` once more after the root's cuts. Not again after a restart."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._first_lp_is_due = True
        self._after_cuts_is_due = schedule.after_cuts

    def begin_run(self) -> None:
        """After presolve, and again after each restart."""
        self._after_cuts_is_due &= self._first_lp_is_due

    def is_due(self, model: Model, timing: int) -> bool:
        if not timing & LP_TIMINGS or model.getDepth() > 0:
            return False
        cuts_are_done = timing != SCIP_HEURTIMING.DURINGLPLOOP
        is_due = self._first_lp_is_due or (cuts_are_done and self._after_cuts_is_due)
        return bool(is_due and lp_is_readable(model) and model.getNLPBranchCands() > 0)

    def awaits_cuts(self, model: Model, timing: int) -> bool:
        return bool(timing == SCIP_HEURTIMING.DURINGLPLOOP and model.getNSepaRounds() < self._schedule.cut_rounds)

    def take(self, timing: int) -> None:
        """Notes that the searches run now."""
        self._first_lp_is_due = False
        self._after_cuts_is_due &= timing == SCIP_HEURTIMING.DURINGLPLOOP

"""The moments at which searches that need an LP run."""

from pyscipopt import SCIP_HEURTIMING, Model

from l2dive.diving.settings import Schedule
from l2dive.scip.lp import lp_is_readable

LP_TIMINGS = SCIP_HEURTIMING.DURINGLPLOOP | SCIP_HEURTIMING.AFTERLPLOOP


class DiveTiming:
    """At the first root LP, once more after the root's cuts, and in the tree at every `tree_frequency`-th depth.

    As with SCIP's own divers, dives in the tree stop while their LP iterations exceed a share of SCIP's.
    """

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._has_run = self._first_lp_is_due = self._after_cuts_is_due = False

    def begin_run(self) -> None:
        """After presolve, and again after each restart."""
        self._first_lp_is_due = self._schedule.after_restart or not self._has_run
        self._after_cuts_is_due = self._schedule.after_cuts and self._first_lp_is_due

    def is_due(self, model: Model, timing: int, own_lp_iterations: int) -> bool:
        if not timing & LP_TIMINGS:
            return False
        depth, cuts_are_done = model.getDepth(), timing != SCIP_HEURTIMING.DURINGLPLOOP
        if depth == 0:
            due = self._first_lp_is_due or (cuts_are_done and self._after_cuts_is_due)
        else:
            frequency, share = self._schedule.tree_frequency, self._schedule.max_lp_share
            due = cuts_are_done and frequency > 0 and depth % frequency == 0
            due = due and own_lp_iterations <= share * model.getNLPIterations()
        return bool(due and lp_is_readable(model) and model.getNLPBranchCands() > 0)

    def awaits_cuts(self, model: Model, timing: int) -> bool:
        return bool(timing == SCIP_HEURTIMING.DURINGLPLOOP and model.getNSepaRounds() < self._schedule.cut_rounds)

    def take(self, timing: int) -> None:
        """Notes that the searches run now."""
        self._has_run, self._first_lp_is_due = True, False
        self._after_cuts_is_due &= timing == SCIP_HEURTIMING.DURINGLPLOOP

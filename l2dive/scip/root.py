"""Running a function at the presolved root LP."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from pyscipopt import SCIP_HEURTIMING, Heur, Model

from l2dive.scip.capi import address_of, functions
from l2dive.scip.lp import lp_is_readable
from l2dive.scip.settings import stop_at_root_lp
from l2dive.scip.signals import DID_NOT_RUN, shield_callbacks

Result = TypeVar("Result")

VISITOR = "visit"
FIRST = 500_000_000
LAST = -500_000_000
_TIMING = SCIP_HEURTIMING.DURINGLPLOOP


def at_root(model: Model, visit: Callable[[Model], Result]) -> Result | None:
    """Solves up to the root LP, visits, and stops. None if SCIP is done before it has a fractional LP."""
    stop_at_root_lp(model)
    visitor = _Callback(visit)
    stopper = _Callback(lambda model: model.interruptSolve(), always=True)
    model.includeHeur(visitor, VISITOR, "visits the root LP", "v", priority=FIRST, freq=0, timingmask=_TIMING)
    model.includeHeur(stopper, "stop", "ends the solve", "s", priority=LAST, freq=0, timingmask=_TIMING)
    model.optimize()
    if visitor.error:
        raise visitor.error
    return visitor.result


def run_after_visit(model: Model, heuristic: str) -> None:
    """From inside a visit: have SCIP run this heuristic of its own before it stops."""
    c = functions()
    model.setParam(f"heuristics/{heuristic}/freq", 0)
    model.setParam(f"heuristics/{heuristic}/freqofs", 0)
    c.SCIPheurSetTimingmask(c.SCIPfindHeur(address_of(model), heuristic.encode()), _TIMING)


class _Callback(Heur, Generic[Result]):  # type: ignore[misc]
    def __init__(self, function: Callable[[Model], Result], *, always: bool = False) -> None:
        shield_callbacks(_Callback)
        self.result: Result | None = None
        self.error: BaseException | None = None
        self._function = function
        self._always = always
        self._called = False

    def heurexec(self, heurtiming: int, nodeinfeasible: bool) -> dict[str, Any]:
        model = self.model
        if not self._called and (self._always or (lp_is_readable(model) and model.getNLPBranchCands() > 0)):
            self._called = True
            try:
                self.result = self._function(model)
            except BaseException as error:  # PySCIPOpt would print it and go on.
                self.error = error
        return DID_NOT_RUN

    def _interrupt(self, *_: object) -> None:
        self.model.interruptSolve()

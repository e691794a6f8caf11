"""What all subproblems share: quick settings, and passing solutions on while they are found."""

from collections.abc import Callable
from typing import Any

from pyscipopt import SCIP_STAGE, Eventhdlr, Model

from l2dive.scip._capi import address_of, captured_errors, error_printer, functions
from l2dive.scip._original import constraints_of
from l2dive.scip._settings import switch_off_scip_divers

QUICK = {
    "display/verblevel": 0,
    "misc/catchctrlc": False,
    "timing/statistictiming": False,
    "conflict/enable": False,
    "presolving/maxrestarts": 0,
    "branching/pscost/priority": 100_000,
}


def avoid_scips_faults(sub: Model) -> None:
    """Faults of SCIP 10 that fixing variables brings out."""
    scip = address_of(sub)
    if len(constraints_of(scip, b"SOS1")):  # With a member fixed, its divers fail and its presolving can crash.
        switch_off_scip_divers(sub)
        sub.setParams({"constraints/SOS1/maxtightenbds": 0, "constraints/SOS1/depthimplanalysis": 0})
    for constraint in constraints_of(scip, b"cardinality").tolist():  # Making its LP row can read beyond an array.
        functions().SCIPsetConsInitial(scip, constraint, False)


def free_second_scip(sub: Model) -> None:
    """One that failed between two stages cannot be freed. Giving it up loses its memory, but not the main solve."""
    if sub.getStage() in (SCIP_STAGE.INITPRESOLVE, SCIP_STAGE.EXITPRESOLVE, SCIP_STAGE.INITSOLVE):
        sub._freescip = False
    else:
        sub.free()


class Listener(Eventhdlr):  # type: ignore[misc]
    @classmethod
    def on(cls, sub: Model, *events: int) -> "Listener":
        listener = cls()
        listener._events = events
        sub.includeEventhdlr(listener, "l2dive", "passes solutions on")
        # A copy shares the main solve's message handler.
        functions().SCIPsetMessagehdlr(address_of(sub), None)
        return listener

    def solve(self, action: Callable[[int], None]) -> bool:
        """False if SCIP gave the subproblem up, as on numerical trouble. That is no reason to end the main solve."""
        self._action = action
        self._error: BaseException | None = None
        try:
            with captured_errors():
                # A host that redirects may do so again from another thread, and its printer needs the GIL.
                (self.model.optimize if error_printer.is_redirected else self.model.optimizeNogil)()
        except Exception as error:  # PySCIPOpt raises plain Exception for most return codes.
            if not str(error).startswith("SCIP: "):
                raise
            return False
        finally:
            del self._action
            if self._error:
                raise self._error
        return True

    def eventinit(self) -> None:
        for event in self._events:
            self.model.catchEvent(event, self)

    def eventexec(self, event: Any) -> None:
        try:
            self._action(event.getType())
        except BaseException as error:  # PySCIPOpt would print it and drop it.
            self._error = error
            self.model.interruptSolve()

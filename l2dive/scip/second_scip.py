"""The SCIP that solves subproblems: setting it up, filling it, and passing its events on."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING, SCIP_STAGE, Eventhdlr, Model

from l2dive.scip.capi import address_of, captured_errors, error_printer, functions
from l2dive.scip.copying import copy_original
from l2dive.scip.lp import Floats
from l2dive.scip.original import constraints_of
from l2dive.scip.program import INFINITY, Program, finite
from l2dive.scip.settings import switch_off_scip_divers

QUICK = {
    "display/verblevel": 0,
    "misc/catchctrlc": False,
    "misc/usesymmetry": 0,
    "misc/transsolsorig": False,
    "misc/usevartable": False,
    "misc/useconstable": False,
    "limits/maxsol": 3,
    "timing/statistictiming": False,
    "presolving/maxrestarts": 0,
    "separating/maxrounds": 0,
    "branching/pscost/priority": 100_000,
}


class SecondScip(Eventhdlr):  # type: ignore[misc]
    """It takes one program after another, as setting a SCIP up takes longer than a small search."""

    def __init__(self, main: Model) -> None:
        self._c = functions()
        self._main = address_of(main)
        sub = Model()
        sub.setPresolve(SCIP_PARAMSETTING.FAST)
        sub.setHeuristics(SCIP_PARAMSETTING.FAST)
        self._c.SCIPsetSubscipsOff(address_of(sub), True)
        self._c.SCIPsetMessagehdlr(address_of(sub), None)
        sub.setParams({**QUICK, "numerics/feastol": main.getParam("numerics/feastol")})
        sub.includeEventhdlr(self, "l2dive", "passes solutions on")
        self.sub = sub
        self.is_sound = True

    def load(self, program: Program) -> None:
        self._variables = program.load_into(self.sub)

    def copy_main(self, program: Program) -> None:
        """SCIP's own copy of the model, with the program's bounds and costs. What it cannot copy, it leaves out."""
        c, sub = self._c, address_of(self.sub)
        copies, _ = copy_original(self._main, self.sub)
        self.sub.setMinimize()
        self.sub.addObjoffset(-self.sub.getObjoffset())
        numbers = finite(program.lower), finite(program.upper), program.cost.tolist()
        for copy, lower, upper, cost in zip(copies, *numbers, strict=True):
            c.SCIPchgVarObj(sub, copy, cost)
            c.SCIPchgVarLb(sub, copy, lower)
            c.SCIPchgVarUb(sub, copy, upper)
        self._variables = np.array(copies, dtype=np.uintp)
        # Fixing variables brings out two faults of SCIP 10.
        if len(constraints_of(sub, b"SOS1")):  # With a member fixed, its divers fail and its presolving can crash.
            switch_off_scip_divers(self.sub)
            self.sub.setParams({"constraints/SOS1/maxtightenbds": 0, "constraints/SOS1/depthimplanalysis": 0})
        for constraint in constraints_of(sub, b"cardinality").tolist():  # Making its LP row can read beyond an array.
            c.SCIPsetConsInitial(sub, constraint, False)

    def solve(self, on_event: Callable[[int], None]) -> bool:
        """True if the search was exhaustive. If SCIP fails, as on numerical trouble, it is no longer sound."""
        self._on_event = on_event
        self._error: BaseException | None = None
        try:
            with captured_errors():
                # A host that redirects may do so again from another thread, and its printer needs the GIL.
                (self.sub.optimize if error_printer.is_redirected else self.sub.optimizeNogil)()
        except Exception as error:  # PySCIPOpt raises plain Exception for most return codes.
            if not str(error).startswith("SCIP: "):
                raise
            self.is_sound = False
        finally:
            del self._on_event
            if self._error:
                raise self._error
        return self.is_sound and self.sub.getStatus() in ("optimal", "infeasible")

    def best(self) -> Floats:
        c = self._c
        sub = address_of(self.sub)
        values = np.zeros(len(self._variables))
        c.SCIPgetSolVals(sub, c.SCIPgetBestSol(sub), len(values), self._variables.ctypes.data, values.ctypes.data)
        return values

    def closed_at_root(self) -> float | None:
        """The share of the gap above the first LP that the root closed. None without an LP or a primal bound."""
        first = self._c.SCIPgetFirstLPDualboundRoot(address_of(self.sub))
        primal = self.sub.getPrimalbound()
        if not -INFINITY < first < primal < INFINITY:
            return None
        return float(np.clip((self.sub.getDualboundRoot() - first) / (primal - first), 0, 1))

    def clear(self) -> None:
        """One that failed between two stages cannot be freed. Giving it up loses its memory, but not the main solve."""
        if self.is_sound:
            self.sub.freeProb()
        elif self.sub.getStage() in (SCIP_STAGE.INITPRESOLVE, SCIP_STAGE.EXITPRESOLVE, SCIP_STAGE.INITSOLVE):
            self.sub._freescip = False
        else:
            with captured_errors():
                self.sub.free()

    def eventinit(self) -> None:
        for event in (SCIP_EVENTTYPE.BESTSOLFOUND, SCIP_EVENTTYPE.FIRSTLPSOLVED):
            self.sub.catchEvent(event, self)

    def eventexec(self, event: Any) -> None:
        try:
            self._on_event(event.getType())
        except BaseException as error:  # PySCIPOpt would print it and drop it.
            self._error = error
        # A solution from presolve can come in a stage that takes no interruption. The next event makes up for it.
        if (self._error or self._c.SCIPisStopped(self._main)) and self.sub.getStage() != SCIP_STAGE.INITSOLVE:
            self.sub.interruptSolve()

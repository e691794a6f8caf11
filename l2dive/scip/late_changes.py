"""Rows and bounds that the user adds while a solve is stopped at a limit."""

import functools
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from pyscipopt import SCIP_EVENTTYPE, SCIP_RESULT, Eventhdlr, Model

from l2dive.scip.capi import Int, address_of, byref, for_each, functions, pointers_at
from l2dive.scip.lp import Floats
from l2dive.scip.settings import is_solving
from l2dive.scip.signals import shield_methods

# A node that a new bound rules out is deleted without being focused.
_NODE_EVENTS = SCIP_EVENTTYPE.NODEFOCUSED | SCIP_EVENTTYPE.NODEDELETE


class StoppedProblem:
    """SCIP's transformed problem as it was when the solve stopped."""

    def __init__(self, model: Model) -> None:
        c = functions()
        self._scip = scip = address_of(model)
        self._variables = pointers_at(c.SCIPgetVars(scip), c.SCIPgetNVars(scip))
        self._constraints = pointers_at(c.SCIPgetConss(scip), c.SCIPgetNConss(scip))
        self._lower, self._upper = self._bounds()

    def changes_cut_off_the_incumbent(self, model: Model) -> bool:
        """Ask before SCIP goes on, as its own reductions cut the incumbent off too."""
        incumbent = functions().SCIPgetBestSol(self._scip)
        return self._new_bounds_cut_off(incumbent, model.feastol()) or self._new_constraints_cut_off(incumbent)

    def _new_bounds_cut_off(self, solution: int, tolerance: float) -> bool:
        values = np.zeros(len(self._variables))
        functions().SCIPgetSolVals(self._scip, solution, len(values), self._variables.ctypes.data, values.ctypes.data)
        lower, upper = self._bounds()
        slack = tolerance * np.maximum(np.abs(values), 1)
        is_below = (lower > self._lower) & (values < lower - slack)
        is_above = (upper < self._upper) & (values > upper + slack)
        return bool((is_below | is_above).any())

    def _new_constraints_cut_off(self, solution: int) -> bool:
        c = functions()
        constraints = pointers_at(c.SCIPgetConss(self._scip), c.SCIPgetNConss(self._scip))
        verdict = Int()
        for constraint in np.setdiff1d(constraints, self._constraints).tolist():
            c.SCIPcheckCons(self._scip, constraint, solution, True, True, False, byref(verdict))
            if verdict.value == SCIP_RESULT.INFEASIBLE:
                return True
        return False

    def _bounds(self) -> tuple[Floats, Floats]:
        c = functions()
        return for_each(c.SCIPvarGetLbGlobal, self._variables), for_each(c.SCIPvarGetUbGlobal, self._variables)


class NextNodeWatch(Eventhdlr):  # type: ignore[misc]
    """Calls a function when a stopped solve goes on in its tree. No heuristic is called that early."""

    def __init__(self, model: Model, on_next_node: Callable[[], None], stop: Callable[[], None]) -> None:
        _shield_callback()
        self._model: Any = weakref.ref(model)
        self._on_next_node = on_next_node
        self._stop = stop
        self._is_waiting = False
        model.includeEventhdlr(self, "l2dive", "notices that a solve goes on")
        self.model = None  # PySCIPOpt's link back to the model is a cycle.

    def wait(self) -> None:
        if not self._is_waiting:
            self._model().catchEvent(_NODE_EVENTS, self)
            self._is_waiting = True

    def cancel(self) -> None:
        """At the end of a solve, where PySCIPOpt drops the event."""
        self._is_waiting = False

    def eventexec(self, event: Any) -> None:
        model = self._model()
        if model is not None and is_solving(model):
            model.dropEvent(_NODE_EVENTS, self)
            self._is_waiting = False
            self._on_next_node()


@functools.cache
def _shield_callback() -> None:
    shield_methods(NextNodeWatch, lambda own, *_: own._stop(), {"eventexec": None})

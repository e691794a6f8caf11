"""Reading SCIP's best solution and offering it others, in the user's own variables."""

import math

import numpy as np
from pyscipopt import Model

from l2dive.scip.capi import Bool, Pointer, address_of, byref, for_each, functions, pointers_at
from l2dive.scip.lp import Floats
from l2dive.scip.signals import handler_has_raised


class Incumbents:
    """Variables are in the order of `Problem`. It works at any time from the start of presolving on."""

    was_stopped = False
    """Whether the user has had the model again since the solve began."""

    def __init__(self, model: Model, heuristic: str) -> None:
        self._c = c = functions()
        self._scip = scip = address_of(model)
        self._variables = pointers_at(c.SCIPgetOrigVars(scip), c.SCIPgetNOrigVars(scip))
        self._heuristic = c.SCIPfindHeur(scip, heuristic.encode())
        self._sign = 1 if model.getObjectiveSense() == "minimize" else -1

    @property
    def count(self) -> int:
        """How often the incumbent has changed."""
        return int(self._c.SCIPgetNBestSolsFound(self._scip))

    @property
    def exists(self) -> bool:
        return bool(self._c.SCIPgetBestSol(self._scip))

    @property
    def cost(self) -> float:
        """The incumbent's objective as a minimisation; infinite without one."""
        best = self._c.SCIPgetBestSol(self._scip)
        return self._sign * float(self._c.SCIPgetSolOrigObj(self._scip, best)) if best else math.inf

    @property
    def bound(self) -> float:
        """SCIP's dual bound, like `cost`."""
        return self._sign * float(self._c.SCIPgetDualbound(self._scip))

    @property
    def must_stop(self) -> bool:
        """Whether SCIP has reached one of its limits or was interrupted, also by a signal handler of the host's."""
        if handler_has_raised():
            self._c.SCIPinterruptSolve(self._scip)
        return bool(self._c.SCIPisStopped(self._scip))

    def best(self) -> Floats | None:
        best = self._c.SCIPgetBestSol(self._scip)
        return self._values(best) if best else None

    def relaxed(self) -> Floats:
        """The current LP's solution."""
        return self._values(None)

    def offer(self, values: Floats) -> bool:
        """True if SCIP's full check made it the incumbent."""
        c = self._c
        scip = self._scip
        solution = Pointer()
        before = self.count
        values = self.checked(values)
        used = np.flatnonzero(values)
        variables = self._variables[used]
        nonzeros = values[used]
        if self._may_be_changed:
            # As SCIP's own heuristics do, it sets only the variables that presolve has left. SCIP derives the others.
            variables = for_each(c.SCIPvarGetTransVar, variables)
            is_active = for_each(c.SCIPvarGetProbindex, variables) >= 0
            variables = variables[is_active]
            nonzeros = nonzeros[is_active]
            c.SCIPcreateSol(scip, byref(solution), self._heuristic)
        else:
            c.SCIPcreateOrigSol(scip, byref(solution), self._heuristic)
        c.SCIPsetSolVals(scip, solution, len(variables), variables.ctypes.data, nonzeros.ctypes.data)
        c.SCIPtrySolFree(scip, byref(solution), False, False, True, True, True, byref(Bool()))
        return self.count > before

    def checked(self, values: Floats) -> Floats:
        values = np.asarray(values, dtype=np.float64)
        if values.shape != self._variables.shape or not np.isfinite(values).all():
            raise ValueError(f"a solution needs {len(self._variables)} finite values, one for each variable")
        return values

    @property
    def _may_be_changed(self) -> bool:
        """Whether the user may have changed the model after SCIP transformed it.

        Such changes reach only the transformed problem, so that must judge. Otherwise the original does, as presolve
        cuts off solutions that are feasible and good.
        """
        return bool(self._c.SCIPgetNReoptRuns(self._scip) > 1 or self.was_stopped)

    def _values(self, solution: int | None) -> Floats:
        values = np.zeros(len(self._variables))
        self._c.SCIPgetSolVals(self._scip, solution, len(values), self._variables.ctypes.data, values.ctypes.data)
        return values

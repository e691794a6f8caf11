"""Reading SCIP's best solution and offering it others, within the user's limits."""

import functools
import math
import weakref
from typing import Any

import numpy as np
from pyscipopt import Model

from l2dive.scip.capi import Bool, Pointer, address_of, byref, for_each, functions, pointers_at
from l2dive.scip.lp import Floats
from l2dive.scip.original import Problem, Rows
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


_MEGABYTE = 2**20
_BYTES_PER_NONZERO = 200  # About the peak of the searches without an LP solver. Less risks the limit.
_TOLERANCE = 1e-9


def seconds_left(model: Model) -> float:
    limit = model.getParam("limits/time")
    return math.inf if model.isInfinity(limit) else float(limit - model.getSolvingTime())


def megabytes_left(model: Model) -> float:
    """Under `limits/memory`, beside the main solve."""
    c, scip = functions(), address_of(model)
    return float(model.getParam("limits/memory") - (c.SCIPgetMemUsed(scip) + c.SCIPgetMemExternEstim(scip)) / _MEGABYTE)


def fits_in_memory(model: Model, rows: Rows) -> bool:
    """Whether a search on these rows is likely to stay under `limits/memory`."""
    return bool(_BYTES_PER_NONZERO * (rows.matrix.nnz + sum(rows.matrix.shape)) < _MEGABYTE * megabytes_left(model))


def cost_limit(model: Model) -> float:
    """The most that a solution may cost under the objective limit, in the terms of `Problem.cost`."""
    limit = model.getObjlimit()
    sign = 1 if model.getObjectiveSense() == "minimize" else -1
    if model.isInfinity(sign * limit):
        return math.inf
    return float(sign * (limit - model.getObjoffset()) + _TOLERANCE * max(abs(limit), 1))


class LimitedIncumbents(Incumbents):
    """SCIP stores solutions beyond its objective limit, and looks at its solution limits only once presolve runs.

    The limits are read at each use, as the user may change them before a stopped solve goes on.
    """

    def __init__(self, model: Model, heuristic: str) -> None:
        super().__init__(model, heuristic)
        self._model: Any = weakref.ref(model)

    @property
    def must_stop(self) -> bool:
        return super().must_stop or self._has_enough()

    def offer(self, values: Floats) -> bool:
        values = self.checked(values)
        limit = cost_limit(self._model())
        if self._has_enough() or (math.isfinite(limit) and (self._costs * values).sum() > limit):
            return False
        return super().offer(values)

    @functools.cached_property
    def _costs(self) -> Floats:
        return Problem(self._model()).cost

    def _has_enough(self) -> bool:
        model = self._model()
        solutions = self._c.SCIPgetNLimSolsFound(self._scip)
        most_solutions = model.getParam("limits/solutions")
        most_incumbents = model.getParam("limits/bestsol")
        return bool(0 <= most_solutions <= solutions or 0 <= most_incumbents <= self.count)

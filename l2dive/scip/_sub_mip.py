"""A second SCIP that searches a program with most integer variables fixed, for a given time."""

import math
import time
import weakref
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING, Model

from l2dive.scip._capi import Bool, Pointer, address_of, byref, functions, pointers_at
from l2dive.scip._limits import fits_in_memory, megabytes_left
from l2dive.scip._linear import basis_at, solve_linear
from l2dive.scip._lp import Floats
from l2dive.scip._program import INFINITY, Program, finite
from l2dive.scip._second_scip import QUICK, Listener, avoid_scips_faults, free_second_scip

_ANY = {"limits/solutions": 1, "conflict/enable": True, "nodeselection/restartdfs/stdpriority": 10**6}
_BEST = {"limits/solutions": -1, "conflict/enable": False, "nodeselection/restartdfs/stdpriority": 0}
_PATIENCE_FOR_THE_LP, _TIME_AFTER_THE_LP = 8, 2.5


class SubMipSolver:
    """One SCIP serves all searches of a solve, as setting one up takes longer than a small search."""

    def __init__(self, model: Model) -> None:
        self._c, self._scip, self._model = functions(), address_of(model), weakref.ref(model)
        self._sub = sub = Model()
        sub.hideOutput()
        sub.setPresolve(SCIP_PARAMSETTING.FAST)
        sub.setSeparating(SCIP_PARAMSETTING.OFF)
        sub.setHeuristics(SCIP_PARAMSETTING.FAST)
        self._c.SCIPsetSubscipsOff(address_of(sub), True)
        sub.setParam("numerics/feastol", model.getParam("numerics/feastol"))
        sub.setParams({**QUICK, "misc/usesymmetry": 0, "misc/transsolsorig": False, "limits/maxsol": 3})
        sub.setParams({"misc/usevartable": False, "misc/useconstable": False})
        self._listener = Listener.on(sub, SCIP_EVENTTYPE.BESTSOLFOUND, SCIP_EVENTTYPE.FIRSTLPSOLVED)
        self.is_sound = True
        """False once SCIP has failed, after which it must not be used again."""
        self._seed = model.getParam("randomization/randomseedshift")

    def search(
        self,
        program: Program,
        cutoff: float,
        seconds: float,
        seconds_left: float,
        found: Callable[[Floats], object],
        *,
        with_other_constraints: bool = False,
        any_solution: bool = False,
        hint: Floats | None = None,
    ) -> bool:
        """Calls `found` with each better solution that costs less than `cutoff`. True if the search was exhaustive.

        A search that ends before its first LP is wasted, so a slow LP may stretch `seconds`, but not `seconds_left`.
        `with_other_constraints` is for the user's own variables, and adds the constraints that are not rows.
        With `any_solution`, it goes depth first and ends at the first. `hint` is an optimum of a similar program.
        """
        sub, start = self._sub, time.perf_counter()
        program = program.forced()
        free = program.lower < program.upper
        values, reduced = np.where(free, 0.0, program.lower), program.reduced()
        if reduced is None:
            return True
        if not free.any():
            if program.cost_of(values) < cutoff:
                found(values)
            return True
        if not fits_in_memory(self._model(), (program if with_other_constraints else reduced).rows):
            return False

        if not with_other_constraints and not reduced.is_integer.any():
            basis = None if hint is None else basis_at(reduced, hint[free])
            is_settled, optimum = solve_linear(reduced, min(_PATIENCE_FOR_THE_LP * seconds, seconds_left), basis)
            solution = values.copy()
            solution[free] = 0 if optimum is None else optimum
            # If SCIP's check refuses the solution, its own numerics may do better.
            if is_settled and (optimum is None or program.cost_of(solution) >= cutoff or found(solution)):
                return True

        def on_event(kind: int) -> None:
            if kind == SCIP_EVENTTYPE.BESTSOLFOUND:
                values[free] = self._best(variables)
                if np.abs(values).max() < INFINITY:
                    found(values.copy())
            elif sub.getDepth() == 0:
                limit_to(max(seconds, _TIME_AFTER_THE_LP * (time.perf_counter() - start)))
            if self._c.SCIPisStopped(self._scip):
                sub.interruptSolve()

        def limit_to(total: float) -> None:
            sub.setParam("limits/time", min(max(min(total, seconds_left) - (built - start), 0.0), INFINITY))

        try:
            if with_other_constraints:
                free[:], variables = True, self._copy(program)
                avoid_scips_faults(sub)
            else:
                variables, cutoff = reduced.load_into(sub), cutoff - program.cost_of(values)
            if math.isfinite(cutoff):
                sub.setObjlimit(cutoff)
            self._seed, built = (self._seed + 1) % 2**30, time.perf_counter()
            sub.setParams({"randomization/randomseedshift": self._seed, **(_ANY if any_solution else _BEST)})
            sub.setParam("limits/memory", max(megabytes_left(self._model()), 0))
            limit_to(seconds if any_solution else _PATIENCE_FOR_THE_LP * seconds)
            self.is_sound = self._listener.solve(on_event)
            return self.is_sound and sub.getStatus() in ("optimal", "infeasible")
        finally:
            if self.is_sound:
                sub.freeProb()
            else:
                free_second_scip(sub)

    def close(self) -> None:
        """The garbage collector may have freed it already, so nothing else may be asked of it."""
        if self.is_sound:
            self._sub.free()

    def _best(self, variables: NDArray[np.uintp]) -> Floats:
        c, sub, values = self._c, address_of(self._sub), np.zeros(len(variables))
        c.SCIPgetSolVals(sub, c.SCIPgetBestSol(sub), len(values), variables.ctypes.data, values.ctypes.data)
        return values

    def _copy(self, program: Program) -> NDArray[np.uintp]:
        """SCIP's own copy of the model, with the program's bounds and costs. What it cannot copy, it leaves out."""
        c, scip, sub = self._c, self._scip, address_of(self._sub)
        originals = pointers_at(c.SCIPgetOrigVars(scip), c.SCIPgetNOrigVars(scip)).tolist()
        variables, constraints = Pointer(), Pointer()
        self._sub.freeProb()
        for images in (variables, constraints):
            c.SCIPhashmapCreate(byref(images), c.SCIPblkmem(sub), len(originals))
        try:
            c.SCIPcopyOrigProb(scip, sub, variables, constraints, b"l2dive")
            c.SCIPcopyOrigVars(scip, sub, variables, constraints, None, None, 0)
            c.SCIPcopyOrigConss(scip, sub, variables, constraints, False, byref(Bool()))
            copies = [c.SCIPhashmapGetImage(variables, address) for address in originals]
        finally:
            for images in (variables, constraints):
                c.SCIPhashmapFree(byref(images))
        self._sub.setMinimize()
        self._sub.addObjoffset(-self._sub.getObjoffset())
        numbers = finite(program.lower), finite(program.upper), program.cost.tolist()
        for copy, lower, upper, cost in zip(copies, *numbers, strict=True):
            c.SCIPchgVarObj(sub, copy, cost)
            c.SCIPchgVarLb(sub, copy, lower)
            c.SCIPchgVarUb(sub, copy, upper)
        return np.array(copies, dtype=np.uintp)

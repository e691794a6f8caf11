"""Copies of the problem with most integer variables fixed, which a second SCIP searches under a node limit."""

import numpy as np
from numpy.typing import NDArray
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING, Model

from l2dive.scip._capi import Bool, Pointer, address_of, byref, pointers_at
from l2dive.scip._lp import Floats, Indices, LpHandle
from l2dive.scip._second_scip import QUICK, Listener, avoid_scips_faults, free_second_scip

_NODES_PER_STALL = 5
_LEAST_RELATIVE_GAIN = 1e-6


class Subproblems:
    """Columns count the integer variables only, as in a dive. Use it outside probing mode."""

    def __init__(self, handle: LpHandle, heuristic: str) -> None:
        self._c, self._scip = handle.c, handle.scip
        self._variables = np.array(handle.variables, dtype=np.uintp)
        self._heuristic = self._c.SCIPfindHeur(self._scip, heuristic.encode())
        parameters = pointers_at(self._c.SCIPgetParams(self._scip), self._c.SCIPgetNParams(self._scip)).tolist()
        self._fixed_parameters = [self._c.SCIPparamGetName(p) for p in parameters if self._c.SCIPparamIsFixed(p)]
        self.count = 0
        self.solutions = 0

    @property
    def can_start(self) -> bool:
        """Whether there is an incumbent, and time and memory for a copy."""
        c, fits = self._c, Bool()
        c.SCIPcheckCopyLimits(self._scip, byref(fits))
        return bool(fits.value and c.SCIPgetBestSol(self._scip) and not c.SCIPisStopped(self._scip))

    @property
    def cutoff(self) -> float:
        """A solution counts as better only below this objective."""
        best: float = self._c.SCIPgetUpperbound(self._scip)
        return min(float(self._c.SCIPgetCutoffbound(self._scip)), best - _LEAST_RELATIVE_GAIN * abs(best))

    def incumbent(self) -> Floats:
        c, values = self._c, np.zeros(len(self._variables))
        best = c.SCIPgetBestSol(self._scip)
        c.SCIPgetSolVals(self._scip, best, len(values), self._variables.ctypes.data, values.ctypes.data)
        return np.rint(values)

    def search(self, columns: Indices, values: Floats, stall_nodes: int) -> bool:
        """Hands SCIP each better solution with these values at once. True if the search was exhaustive."""
        self.count += 1
        sub = Model(createscip=True, defaultPlugins=False)
        try:
            copies = self._copy_into(sub, self._variables[columns], np.ascontiguousarray(values))
            self._make_quick(sub, stall_nodes)
            sub.setObjlimit(self.cutoff)
            listener = Listener.on(sub, SCIP_EVENTTYPE.BESTSOLFOUND)
            return listener.solve(lambda _: self._submit(sub, copies)) and sub.getStatus() in ("optimal", "infeasible")
        finally:
            free_second_scip(sub)

    def _copy_into(self, sub: Model, fixed: NDArray[np.uintp], values: Floats) -> NDArray[np.uintp]:
        """Returns the copy of each variable. A constraint that cannot be copied still vetoes in `_submit`."""
        c, scip, images = self._c, self._scip, Pointer()
        variables = pointers_at(c.SCIPgetVars(scip), c.SCIPgetNVars(scip)).tolist()
        sub.freeProb()
        c.SCIPhashmapCreate(byref(images), c.SCIPblkmem(address_of(sub)), len(variables))
        try:
            fixings = fixed.ctypes.data, values.ctypes.data, len(fixed)
            c.SCIPcopyLargeNeighborhoodSearch(
                scip, address_of(sub), images, b"l2dive", *fixings, False, True, byref(Bool()), None
            )
            return np.array([c.SCIPhashmapGetImage(images, variable) or 0 for variable in variables], np.uintp)
        finally:
            c.SCIPhashmapFree(byref(images))

    def _make_quick(self, sub: Model, stall_nodes: int) -> None:
        for name in self._fixed_parameters:  # The copy inherits what a .set file has marked with `fix`.
            if self._c.SCIPgetParam(address_of(sub), name):
                self._c.SCIPunfixParam(address_of(sub), name)
        sub.setPresolve(SCIP_PARAMSETTING.FAST)
        sub.setSeparating(SCIP_PARAMSETTING.OFF)
        sub.setHeuristics(SCIP_PARAMSETTING.FAST)
        self._c.SCIPsetSubscipsOff(address_of(sub), True)
        avoid_scips_faults(sub)
        self._c.SCIPcopyLimits(self._scip, address_of(sub))
        sub.setParams({**QUICK, "limits/stallnodes": stall_nodes, "limits/nodes": _NODES_PER_STALL * stall_nodes})

    def _submit(self, sub: Model, copies: NDArray[np.uintp]) -> None:
        c, scip, solution = self._c, self._scip, Pointer()
        before, found = c.SCIPgetUpperbound(scip), c.SCIPgetBestSol(address_of(sub))
        c.SCIPtranslateSubSol(scip, address_of(sub), found, self._heuristic, copies.ctypes.data, byref(solution))
        c.SCIPtrySolFree(scip, byref(solution), False, False, True, True, True, byref(Bool()))
        self.solutions += c.SCIPgetUpperbound(scip) < before
        if c.SCIPisStopped(scip):
            sub.interruptSolve()

"""Rows and bounds that the user adds while a solve is stopped at a limit, or between those of a reoptimisation."""

import numpy as np
from pyscipopt import SCIP_RESULT, SCIP_STAGE, Model

from l2dive.scip.capi import Int, address_of, byref, for_each, functions, pointers_at
from l2dive.scip.lp import Floats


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


def solve_number(model: Model) -> int:
    """Within a reoptimisation. SCIP counts the first solve only once it is presolved."""
    return max(int(model.getNReoptRuns()), 1)


class AddedRowKeeper:
    """SCIP can lose such a row after a solve that had a good incumbent early, but not if it is marked as modifiable."""

    def __init__(self) -> None:
        self._first_rows: set[tuple[str, int]] = set()
        self._solve_number = 0

    def keep(self, model: Model, solve_number: int) -> None:
        """Acts once in each solve, and must come before the root's propagation."""
        if solve_number == self._solve_number or model.getStage() != SCIP_STAGE.SOLVING:
            return
        self._solve_number = solve_number
        if not model.getParam("reoptimization/enable"):
            return
        # A name alone would not do, as PySCIPOpt may give a new row the name of an old one.
        rows = {(row.name, row.ptr()): row for row in model.getConss() if row.getConshdlrName() == "linear"}
        if solve_number == 1:
            self._first_rows = set(rows)
        for key in rows.keys() - self._first_rows:
            model.setModifiable(rows[key], True)

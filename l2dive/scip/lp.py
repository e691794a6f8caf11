"""The current LP as arrays. Like all of SCIP's insides it is a minimisation, whatever the user's sense."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pyscipopt import SCIP_LPSOLSTAT, Model
from scipy import sparse

from l2dive.kernels.library import at
from l2dive.scip.capi import Int, Pointer, address_of, byref, for_each, functions, pointers_at

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

INTEGRALITY_TOLERANCE = 1e-6
INFINITY = 1e20
_BASIC = 1


@dataclass(frozen=True)
class UnsolvedLp:
    """min cost'x subject to lhs <= matrix x <= rhs and lower <= x <= upper."""

    matrix: sparse.csr_array
    lhs: Floats
    rhs: Floats
    cost: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Lp(UnsolvedLp):
    """min cost'x subject to lhs <= matrix x <= rhs and lower <= x <= upper, with an optimal basic solution."""

    x: Floats
    reduced_costs: Floats
    duals: Floats
    column_is_basic: NDArray[np.bool_]
    row_is_basic: NDArray[np.bool_]
    integers: Indices
    """The columns that must be whole, ascending. Those that become whole by themselves are left out."""


class LpHandle:
    """Addresses of the focus node's LP. They hold until the callback returns."""

    def __init__(self, model: Model) -> None:
        self.c = c = functions()
        self.scip = address_of(model)
        self.lpi = _lp_interface(self.scip)
        self.columns = self.count(c.SCIPlpiGetNCols)
        # SCIP keeps its variables sorted by type, so the continuous ones need no visit.
        variables = pointers_at(c.SCIPgetVars(self.scip), c.SCIPgetNBinVars(self.scip) + c.SCIPgetNIntVars(self.scip))
        # A variable that only a constraint such as a cardinality mentions has no column.
        in_lp = variables[for_each(c.SCIPvarIsInLP, variables) != 0]
        positions = for_each(c.SCIPcolGetLPPos, for_each(c.SCIPvarGetCol, in_lp)).astype(np.intp)
        order = np.argsort(positions)
        self.integers: Indices = positions[order]
        self.variables: list[int] = in_lp[order].tolist()

    def count(self, getter: object) -> int:
        number = Int()
        getter(self.lpi, byref(number))  # type: ignore[operator]
        return number.value

    def read_unsolved(self) -> UnsolvedLp:
        c = self.c
        rows = self.count(c.SCIPlpiGetNRows)
        nonzeros = self.count(c.SCIPlpiGetNNonz)
        cost, lower, upper = np.zeros((3, self.columns))
        lhs, rhs = np.zeros((2, rows))
        starts = np.full(rows + 1, nonzeros, dtype=np.int32)
        indices = np.zeros(nonzeros, dtype=np.int32)
        values = np.zeros(nonzeros)
        if rows:
            c.SCIPlpiGetRows(self.lpi, 0, rows - 1, *at(lhs, rhs), byref(Int()), *at(starts, indices, values))
        c.SCIPlpiGetObj(self.lpi, 0, self.columns - 1, *at(cost))
        c.SCIPlpiGetBounds(self.lpi, 0, self.columns - 1, *at(lower, upper))
        matrix = sparse.csr_array((values, indices, starts), shape=(rows, self.columns))
        lhs, rhs, lower, upper = map(with_infinity, (lhs, rhs, lower, upper))
        return UnsolvedLp(matrix, lhs, rhs, cost, lower, upper)

    def read(self) -> Lp:
        c = self.c
        unsolved = self.read_unsolved()
        rows, columns = unsolved.matrix.shape
        x, reduced_costs = np.zeros((2, columns))
        duals = np.zeros(rows)
        column_status = np.zeros(columns, dtype=np.int32)
        row_status = np.zeros(rows, dtype=np.int32)
        c.SCIPlpiGetSol(self.lpi, None, *at(x, duals), None, *at(reduced_costs))
        c.SCIPlpiGetBase(self.lpi, *at(column_status, row_status))
        return Lp(
            **vars(unsolved),
            x=x,
            reduced_costs=reduced_costs,
            duals=duals,
            column_is_basic=column_status == _BASIC,
            row_is_basic=row_status == _BASIC,
            integers=self.integers,
        )


def lp_is_readable(model: Model) -> bool:
    """Whether the LP solver itself holds the optimum. After another heuristic's dive, only SCIP's copy may."""
    c, scip = functions(), address_of(model)
    if not c.SCIPhasCurrentNodeLP(scip) or c.SCIPgetLPSolstat(scip) != SCIP_LPSOLSTAT.OPTIMAL:
        return False
    lpi = _lp_interface(scip)
    return bool(c.SCIPlpiWasSolved(lpi) and c.SCIPlpiIsOptimal(lpi))


def is_fractional(x: Floats) -> NDArray[np.bool_]:
    fractional: NDArray[np.bool_] = np.abs(x - np.rint(x)) > INTEGRALITY_TOLERANCE
    return fractional


def with_infinity(values: Floats) -> Floats:
    """Puts it in the place of SCIP's number for it."""
    values[np.abs(values) >= INFINITY] *= np.inf
    return values


def _lp_interface(scip: int) -> int | None:
    lpi = Pointer()
    functions().SCIPgetLPI(scip, byref(lpi))
    return lpi.value

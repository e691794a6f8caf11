"""A program without integer variables, straight in SCIP's LP solver. That spares building and presolving a model."""

import numpy as np
from numpy.typing import NDArray

from l2dive.errors import ScipError
from l2dive.scip.capi import Pointer, byref, captured_errors, functions
from l2dive.scip.lp import Floats
from l2dive.scip.program import Program

_MINIMISE = 1
_TIME_LIMIT = 11
_LOWER = 0
_BASIC = 1
_UPPER = 2
_AT_BOUND = 1e-7
_MOST_DEGENERACY = 0.1  # More starts from a guessed basis more often, and a bad guess is slower than none.


def solve_linear(program: Program, seconds: float, basis: NDArray[np.int32] | None) -> tuple[bool, Floats | None]:
    """Whether it was settled, and the optimum if there is one."""
    c = functions()
    lpi = Pointer()
    rows = program.rows
    matrix = rows.matrix.tocsc()
    count = len(program.cost)
    c.SCIPlpiCreate(byref(lpi), None, b"l2dive", _MINIMISE)
    try:
        infinity = c.SCIPlpiInfinity(lpi)
        numbers = program.cost, program.lower, program.upper, rows.lhs, rows.rhs, matrix.data
        arrays = [np.clip(array, -infinity, infinity) for array in numbers]
        arrays += [matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)]
        cost, lower, upper, lhs, rhs, values, starts, indices = (array.ctypes.data for array in arrays)
        of_columns = (count, cost, lower, upper, None)
        of_rows = (len(rows.lhs), lhs, rhs, None)
        c.SCIPlpiLoadColLP(lpi, _MINIMISE, *of_columns, *of_rows, matrix.nnz, starts, indices, values)
        c.SCIPlpiSetRealpar(lpi, _TIME_LIMIT, max(seconds, 1e-3))
        if basis is not None:
            c.SCIPlpiSetBase(lpi, basis.ctypes.data, basis[count:].ctypes.data)
        with captured_errors():
            c.SCIPlpiSolveDual(lpi)
        if not c.SCIPlpiIsOptimal(lpi):
            return bool(c.SCIPlpiIsPrimalInfeasible(lpi)), None
        optimum = np.zeros(count)
        c.SCIPlpiGetSol(lpi, None, optimum.ctypes.data, None, None, None)
        return True, optimum
    except ScipError:  # Numerical trouble, which a whole SCIP has ways around.
        return False, None
    finally:
        c.SCIPlpiFree(byref(lpi))


def basis_at(program: Program, point: Floats) -> NDArray[np.int32] | None:
    """The status of each column and then each row, guessed from an earlier optimum. None if that tells no basis.

    Columns between their bounds are basic. The sides may have moved since, so the loosest rows fill the basis up.
    """
    rows = program.rows
    activity = rows.matrix @ point
    above = np.concatenate([point - program.lower, activity - rows.lhs])
    below = np.concatenate([program.upper - point, rows.rhs - activity])
    room = np.minimum(above, below)
    count = len(point)
    inside = np.flatnonzero(room[:count] > _AT_BOUND)
    missing = len(activity) - len(inside)
    if not 0 <= missing <= np.count_nonzero(room[count:] > _AT_BOUND) + _MOST_DEGENERACY * len(activity):
        return None
    status = np.where(above <= below, _LOWER, _UPPER).astype(np.int32)
    status[inside] = status[count + np.argsort(-room[count:])[:missing]] = _BASIC
    return status if np.isfinite(room[status != _BASIC]).all() else None

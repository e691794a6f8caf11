"""A mixed-integer linear program as plain arrays, and putting one into a SCIP or its LP solver."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from pyscipopt import Model
from scipy import sparse

from l2dive.errors import ScipError
from l2dive.kernels.library import PackedProgram
from l2dive.scip.capi import Int, Pointer, address_of, byref, captured_errors, functions
from l2dive.scip.lp import INFINITY, Floats
from l2dive.scip.original import Rows
from l2dive.scip.work import LP_ITERATION, LP_LOADING, WorkClock, iterations_within, size_of

_BINARY = 0
_INTEGER = 1
_CONTINUOUS = 3
_TOLERANCE = 1e-6
_MINIMISE = 1
_ITERATION_LIMIT = 10
_TIME_LIMIT = 11
_LOWER = 0
_BASIC = 1
_UPPER = 2
_AT_BOUND = 1e-7
_MOST_DEGENERACY = 0.1  # More starts from a guessed basis more often, and a bad guess is slower than none.


@dataclass(frozen=True)
class Program:
    """A minimisation."""

    cost: Floats
    lower: Floats
    upper: Floats
    is_integer: NDArray[np.bool_]
    rows: Rows

    @functools.cached_property
    def packed(self) -> PackedProgram:
        """In the form that the kernels read."""
        rows = self.rows
        return PackedProgram(rows.matrix, [self.cost, self.lower, self.upper], [rows.lhs, rows.rhs], self.is_integer)

    def cost_of(self, values: Floats) -> float:
        return float((self.cost * values).sum())  # A matrix product would wake BLAS's threads.

    def allows(self, values: Floats) -> bool:
        """Within a relative tolerance, as SCIP checks."""
        sums = self.rows.matrix @ values
        whole = values[self.is_integer]
        ranges = (self.lower, values, self.upper), (self.rows.lhs, sums, self.rows.rhs)
        excess = (np.maximum(low - x, x - high) / np.maximum(np.abs(x), 1) for low, x, high in ranges)
        return all((amounts <= _TOLERANCE).all() for amounts in (*excess, np.abs(whole - np.rint(whole))))

    def forced(self) -> "Program":
        """With the variables fixed that a row leaves no room, such as the flow through a closed arc."""
        rows = self.rows
        lower = self.lower.copy()
        upper = self.upper.copy()
        least, most = activity_range(rows.matrix, lower, upper)
        for sign, is_full in ((1, least >= rows.rhs), (-1, most <= rows.lhs)):
            entries = rows.matrix[np.flatnonzero(is_full)]
            down, up = entries.indices[sign * entries.data > 0], entries.indices[sign * entries.data < 0]
            upper[down] = lower[down]
            lower[up] = upper[up]
        return replace(self, lower=lower, upper=upper)

    def reduced(self) -> "Program | None":
        """Without the fixed variables and the rows that cannot bind. None if a row cannot hold.

        A row with one continuous variable left becomes its bounds.
        """
        free = self.lower < self.upper
        lower = self.lower[free]
        upper = self.upper[free]
        matrix = self.rows.matrix[:, np.flatnonzero(free)]
        settled = self.rows.matrix @ np.where(free, 0.0, self.lower)
        lhs, rhs = self.rows.lhs - settled, self.rows.rhs - settled
        least, most = activity_range(matrix, lower, upper)
        slack = _TOLERANCE * np.maximum(np.abs(settled), 1)
        if ((least > rhs + slack) | (most < lhs - slack)).any():
            return None
        sizes = np.diff(matrix.indptr)
        single = np.flatnonzero(sizes == 1)
        single = single[~self.is_integer[free][matrix.indices[matrix.indptr[single]]]]
        columns = matrix.indices[matrix.indptr[single]]
        coefficients = matrix.data[matrix.indptr[single]]
        limits = np.sort([lhs[single] / coefficients, rhs[single] / coefficients], axis=0)
        np.maximum.at(lower, columns, limits[0])
        np.minimum.at(upper, columns, limits[1])
        if (lower > upper + _TOLERANCE * np.maximum(np.abs(upper), 1)).any():
            return None
        lower = np.minimum(lower, upper)
        sizes[single] = 0
        binding = np.flatnonzero(((least < lhs) | (most > rhs)) & (sizes > 0))
        rows = Rows(matrix[binding], lhs[binding], rhs[binding])
        return Program(self.cost[free], lower, upper, self.is_integer[free], rows)

    def load_into(self, model: Model) -> NDArray[np.uintp]:
        """Returns the addresses of the variables. Names repeat, so the model must keep no tables of them."""
        c = functions()
        scip = address_of(model)
        made = Pointer()
        variables = []
        model.createProbBasic("l2dive")
        kinds = np.where(
            self.is_integer, np.where((self.lower >= 0) & (self.upper <= 1), _BINARY, _INTEGER), _CONTINUOUS
        )
        made_at = byref(made)
        for numbers in zip(finite(self.lower), finite(self.upper), self.cost.tolist(), kinds.tolist(), strict=True):
            c.SCIPcreateVarBasic(scip, made_at, b"x", *numbers)
            c.SCIPaddVar(scip, made)
            variables.append(made.value)
            c.SCIPreleaseVar(scip, made_at)
        addresses = np.array(variables, dtype=np.uintp)
        rows = self.rows
        members = addresses[rows.matrix.indices]
        values = np.ascontiguousarray(rows.matrix.data, dtype=np.float64)
        starts = rows.matrix.indptr[:-1].astype(np.uintp)
        places = [(starts * array.itemsize + array.ctypes.data).tolist() for array in (members, values)]
        for row in zip(np.diff(rows.matrix.indptr).tolist(), *places, finite(rows.lhs), finite(rows.rhs), strict=True):
            c.SCIPcreateConsBasicLinear(scip, made_at, b"c", *row)
            c.SCIPaddCons(scip, made)
            c.SCIPreleaseCons(scip, made_at)
        return addresses


def activity_range(matrix: sparse.csr_array, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The least and the most that each row's sum can be."""
    count = matrix.shape[0]
    is_positive = matrix.data > 0
    row_of = np.repeat(np.arange(count), np.diff(matrix.indptr))
    low, high = matrix.data * lower[matrix.indices], matrix.data * upper[matrix.indices]
    least, most = np.where(is_positive, low, high), np.where(is_positive, high, low)
    return np.bincount(row_of, least, count).astype(float), np.bincount(row_of, most, count).astype(float)


def finite(values: Floats) -> list[float]:
    """With SCIP's number for infinity."""
    numbers: list[float] = np.clip(values, -INFINITY, INFINITY).tolist()
    return numbers


def solve_linear(
    program: Program, clock: WorkClock, seconds: float, basis: NDArray[np.int32] | None
) -> tuple[bool, Floats | None]:
    """Whether it was settled, and the optimum if there is one. It spares building and presolving a model."""
    c = functions()
    lpi = Pointer()
    rows = program.rows
    matrix = rows.matrix.tocsc()
    count = len(program.cost)
    size = size_of(rows.matrix)
    iterations = Int()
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
        c.SCIPlpiSetIntpar(lpi, _ITERATION_LIMIT, iterations_within(seconds, size))
        c.SCIPlpiSetRealpar(lpi, _TIME_LIMIT, max(clock.real_seconds_left, 1e-3))
        if basis is not None:
            c.SCIPlpiSetBase(lpi, basis.ctypes.data, basis[count:].ctypes.data)
        with captured_errors():
            c.SCIPlpiSolveDual(lpi)
        c.SCIPlpiGetIterations(lpi, byref(iterations))
        if not c.SCIPlpiIsOptimal(lpi):
            return bool(c.SCIPlpiIsPrimalInfeasible(lpi)), None
        optimum = np.zeros(count)
        c.SCIPlpiGetSol(lpi, None, optimum.ctypes.data, None, None, None)
        return True, optimum
    except ScipError:  # Numerical trouble, which a whole SCIP has ways around.
        return False, None
    finally:
        clock.charge(LP_LOADING.at(size) + iterations.value * LP_ITERATION.at(size))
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

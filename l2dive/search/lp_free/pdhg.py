"""An estimate of a program's LP solution. It costs a few hundred products with the matrix, and no factorisation."""

import copy
from dataclasses import replace
from typing import Self

import numpy as np
from scipy import sparse

from l2dive.kernels.library import bind
from l2dive.scip.lp import Floats, Lp
from l2dive.scip.original import Rows
from l2dive.scip.program import Program

# The arrays of a `Side` and the fields of `Progress` in relaxation.c.
_VALUE, _PRODUCT, _LOW, _HIGH, _COST, _ARRAYS = 0, 1, 6, 7, 8, 9
_WEIGHT, _IS_WEIGHT_FIXED, _SINCE_RESTART, _FIELDS = 0, 1, 4, 6
_LARGEST = 1e12


class PdhgSolver:
    """PDHG (Chambolle and Pock 2011) with Halpern restarts (Lu and Yang 2024). It proves no bound, as rows may fail."""

    def __init__(self, program: Program) -> None:
        self.program = program
        rows = program.rows
        matrix = rows.matrix
        count = len(program.cost)
        # The factors that scale the rows and the columns. The kernel needs twice the room for the latter.
        self._of_rows = np.empty(len(rows.lhs))
        of_columns = np.empty(2 * count)
        bind("relaxation_scale", program.packed, self._of_rows, of_columns)()
        self._of_columns = of_columns[:count]
        entries = matrix.data * self._of_rows.repeat(np.diff(matrix.indptr)) * self._of_columns[matrix.indices]
        scaled = sparse.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape)
        self._packed = replace(program, rows=Rows(scaled, rows.lhs, rows.rhs)).packed

        cost = program.cost * self._of_columns
        sides = np.array([rows.lhs, rows.rhs]) * self._of_rows
        self._cost_unit = _norm(cost)
        self._unit = _norm(sides[np.isfinite(sides)])
        self._primal = np.zeros((_ARRAYS, count), np.float32)
        self._primal[_COST] = cost / self._cost_unit
        self._dual = np.zeros((_ARRAYS, len(rows.lhs)), np.float32)
        self._dual[_LOW : _HIGH + 1] = _bounded(sides / self._unit)
        self._progress = np.zeros(_FIELDS)
        self._progress[_WEIGHT] = 1
        self.residual = _LARGEST / 2
        self._bound(program.lower, program.upper)

    def improve(self, iterations: int, enough: float = 0.0) -> None:
        """`enough` is for `residual`, the length of the last step, where the costs and the sides have length 1."""
        residual, goal = np.array([[self.residual], [enough]])
        bind("relaxation_iterate", self._packed, self._primal, self._dual, self._progress, residual, goal)(iterations)
        self.residual = float(residual[0])

    def fork(self) -> Self:
        """A copy for one descent."""
        twin = copy.copy(self)
        twin._primal, twin._dual, twin._progress = self._primal.copy(), self._dual.copy(), self._progress.copy()
        twin._progress[_IS_WEIGHT_FIXED] = 1
        return twin

    def restrict(self, lower: Floats, upper: Floats) -> None:
        """`improve` then goes on from where it stands, within these bounds."""
        self._bound(lower, upper)
        self._progress[_SINCE_RESTART] = 0

    @property
    def is_sound(self) -> bool:
        """False if the numbers have run away, as they can on an unbounded or infeasible program."""
        return bool(self.residual < _LARGEST and np.isfinite(self._primal[: _PRODUCT + 1]).all())

    @property
    def x(self) -> Floats:
        values: Floats = self._primal[_VALUE] * self._of_columns * self._unit
        at_bounds = [self._primal[_VALUE] == self._primal[side] for side in (_LOW, _HIGH)]
        return np.select(at_bounds, [np.maximum(self._lower, -_LARGEST), np.minimum(self._upper, _LARGEST)], values)

    def as_lp(self) -> Lp:
        """There is no basis, so what lies between its bounds counts as basic."""
        program = self.program
        x = self.x
        is_basic = (x > program.lower) & (x < program.upper)
        duals = self._dual[_VALUE] * self._of_rows * self._cost_unit
        reduced_costs = (self._primal[_COST] - self._primal[_PRODUCT]) / self._of_columns * self._cost_unit * ~is_basic
        return Lp(
            matrix=program.rows.matrix,
            lhs=program.rows.lhs,
            rhs=program.rows.rhs,
            cost=program.cost,
            lower=program.lower,
            upper=program.upper,
            x=x,
            reduced_costs=reduced_costs,
            duals=duals,
            column_is_basic=is_basic,
            row_is_basic=duals == 0,
            integers=np.flatnonzero(program.is_integer),
        )

    def _bound(self, lower: Floats, upper: Floats) -> None:
        self._lower, self._upper = lower, upper
        self._primal[_LOW : _HIGH + 1] = _bounded(np.array([lower, upper]) / (self._of_columns * self._unit))


def _norm(values: Floats) -> float:
    return float(np.sqrt(np.square(values).sum())) or 1.0


def _bounded(values: Floats) -> Floats:
    return np.clip(values, -(_LARGEST**2), _LARGEST**2)

"""The compiled kernels on one program: an estimate of its LP, bound propagation, and a local search."""

import copy
import math
import weakref
from dataclasses import replace
from typing import Self

import numpy as np
from scipy import sparse

from l2dive.kernels.library import bind
from l2dive.scip.lp import Floats, Indices, Lp
from l2dive.scip.original import Rows
from l2dive.scip.program import Program
from l2dive.scip.work import KERNEL_START, PDHG_ITERATION, WALK_VISIT, WorkClock, size_of

# The arrays of a `Side` and the fields of `Progress` in relaxation.c.
_VALUE, _PRODUCT, _LOW, _HIGH, _COST, _ARRAYS = 0, 1, 6, 7, 8, 9
_WEIGHT, _IS_WEIGHT_FIXED, _SINCE_RESTART, _ITERATIONS, _FIELDS = 0, 1, 4, 5, 6
_LARGEST = 1e12


class PdhgSolver:
    """PDHG (Chambolle and Pock 2011) with Halpern restarts (Lu and Yang 2024). It proves no bound, as rows may fail."""

    def __init__(self, program: Program, clock: WorkClock) -> None:
        self.program = program
        self._clock = clock
        clock.charge(KERNEL_START.at(size_of(program.rows.matrix)))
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
        before = self._progress[_ITERATIONS]
        bind("relaxation_iterate", self._packed, self._primal, self._dual, self._progress, residual, goal)(iterations)
        self.residual = float(residual[0])
        done = float(self._progress[_ITERATIONS] - before)
        self._clock.charge(done * PDHG_ITERATION.at(size_of(self.program.rows.matrix)))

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


class Domains:
    """Tightens integer variables in turn, each with the bounds that follow from it."""

    def __init__(self, program: Program) -> None:
        self._packed = program.packed
        self.lower, self.upper = program.lower.astype(float), program.upper.astype(float)

    def fork(self) -> Self:
        twin = copy.copy(self)
        twin.lower, twin.upper = self.lower.copy(), self.upper.copy()
        return twin

    def bound(self, columns: Indices, lower: Floats, upper: Floats) -> bool:
        """False if these bounds cannot all hold. The domains are then of no use."""
        return self._tighten(columns, lower, upper, yields=False)

    def fix(self, columns: Indices, values: Floats) -> bool:
        """Each gets its value, or the nearest that is left to it. False if some row can then no longer hold."""
        return self._tighten(columns, values, values, yields=True)

    def _tighten(self, columns: Indices, lower: Floats, upper: Floats, yields: bool) -> bool:
        columns = np.ascontiguousarray(columns, np.int64)
        wanted = np.array([lower, upper], np.float64)
        conflicts = bind("propagation_tighten", self._packed, self.lower, self.upper, columns, wanted)(yields)
        if conflicts < 0:
            raise MemoryError
        return not conflicts


# More stops creeping by tiny steps, and misses small gains.
_LEAST_GAIN = 1e-6
_LEAST_GAIN_IF_CONTINUOUS = 1e-3


class Walker:
    """A weighted local search, after Feasibility Jump (Luteberget and Sartor 2023), under a falling cutoff."""

    def __init__(
        self, program: Program, clock: WorkClock, start: Floats, seed: int, price: Floats | None = None
    ) -> None:
        """`start` is within the bounds and whole where it must be, but may violate rows. No row may be empty.

        `price` stands for the cost in the choice of moves, and has the same signs.
        """
        self._clock = clock
        clock.charge(KERNEL_START.at(size_of(program.rows.matrix)))
        self.best = np.array(start, np.float64)
        price = np.array(program.cost if price is None else price, np.float64)
        self._costs_are_continuous = bool(program.cost[~program.is_integer].any())
        self._is_whole = not self._costs_are_continuous and bool((program.cost == np.rint(program.cost)).all())
        self._scale = float(np.abs(program.cost).max(initial=0)) or 1.0
        self.is_stuck = False
        """Whether no move is left that lowers the objective."""
        self._create = bind("walk_create", program.packed, self.best, price)  # It keeps these alive.
        if not (handle := self._create(seed)):
            raise MemoryError
        self._run = bind("walk_run", handle)
        weakref.finalize(self, bind("walk_free", handle))

    def run(self, work: int, to_beat: float = math.inf) -> bool:
        """Visits about `work` matrix entries. True if `best` is now a solution that costs less than `to_beat`."""
        least_gain = self._least_gain(to_beat)
        found = self._run(work, least_gain, to_beat - least_gain)
        self._clock.charge(work * WALK_VISIT.at(0))
        self.is_stuck = found < 0
        return bool(found > 0)

    def _least_gain(self, to_beat: float) -> float:
        if self._is_whole:
            return 0.999
        share = _LEAST_GAIN_IF_CONTINUOUS if self._costs_are_continuous else _LEAST_GAIN
        return share * max(abs(to_beat) if math.isfinite(to_beat) else 0, self._scale)

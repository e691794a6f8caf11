"""SCIP's probing mode: tighten, propagate, re-solve, round and go back, on the integer columns."""

import time
from collections.abc import Iterable
from types import TracebackType
from typing import NamedTuple, Self

import numpy as np
from pyscipopt import SCIP_LPSOLSTAT

from l2dive.scip.capi import Bool, Pointer, Real, byref, pointers_at
from l2dive.scip.lp import Floats, Indices, LpHandle, is_fractional

_INTEGRALITY_DIVE = 1
_MAX_INT = 2**31 - 1
_OPTIMAL = SCIP_LPSOLSTAT.OPTIMAL


class Bound(NamedTuple):
    """x[column] >= value if `up`, else x[column] <= value. Columns count the integer variables only."""

    column: int
    up: bool
    value: float

    def opposite(self) -> "Bound":
        return Bound(self.column, not self.up, self.value - 1 if self.up else self.value + 1)


class Node(NamedTuple):
    """The LP at one depth of a dive, as a minimisation. The arrays cover the integer variables."""

    x: Floats
    reduced_costs: Floats
    lower: Floats
    upper: Floats
    fractional: Indices
    objective: float
    solves_left: int


class Probing:
    """Enter it to change bounds. Reading and rounding also work before that, on the node's own LP."""

    def __init__(self, handle: LpHandle, heuristic: str) -> None:
        self._c = handle.c
        self._scip = handle.scip
        self._lpi = handle.lpi
        self._variables = handle.variables
        self._integers = handle.integers
        self._columns = handle.columns
        self._heuristic = self._c.SCIPfindHeur(self._scip, heuristic.encode())
        self._indicators = self._c.SCIPfindConshdlr(self._scip, b"indicator")
        # This is the hot path, so buffers and their addresses are made once.
        self._buffer = np.zeros((4, handle.columns))
        self._addresses = [row.ctypes.data for row in self._buffer]
        self._flag = Bool()
        self._error = Bool()
        self._flag_at = byref(self._flag)
        self._error_at = byref(self._error)
        self._first_iteration = self._c.SCIPgetNLPIterations(self._scip)
        self.seconds_lp = 0.0
        self.lp_solves = 0

    def __enter__(self) -> Self:
        self._c.SCIPstartProbing(self._scip)
        self._c.SCIPenableVarHistory(self._scip)
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        start = time.perf_counter()
        self._c.SCIPendProbing(self._scip)  # Solves the node's LP again.
        self.seconds_lp += time.perf_counter() - start

    @property
    def lp_iterations(self) -> int:
        return int(self._c.SCIPgetNLPIterations(self._scip) - self._first_iteration)

    @property
    def depth(self) -> int:
        return int(self._c.SCIPgetProbingDepth(self._scip))

    @property
    def objective(self) -> float:
        return float(self._c.SCIPgetLPObjval(self._scip))

    @property
    def cutoff(self) -> float:
        """An LP whose objective reaches this leads to no better solution."""
        return float(self._c.SCIPgetCutoffbound(self._scip))

    @property
    def must_stop(self) -> bool:
        """Whether SCIP has reached one of its limits or was interrupted."""
        return bool(self._c.SCIPisStopped(self._scip))

    def read(self, solves_left: int = 0) -> Node:
        x_at, reduced_costs_at, lower_at, upper_at = self._addresses
        self._c.SCIPlpiGetSol(self._lpi, None, x_at, None, None, reduced_costs_at)
        self._c.SCIPlpiGetBounds(self._lpi, 0, self._columns - 1, lower_at, upper_at)
        x, reduced_costs, lower, upper = self._buffer.take(self._integers, axis=1)
        return Node(x, reduced_costs, lower, upper, is_fractional(x).nonzero()[0], self.objective, solves_left)

    def descend(self, bounds: Iterable[Bound]) -> bool:
        """Opens a node with these bounds. False if one of them empties a domain."""
        c, scip = self._c, self._scip
        c.SCIPnewProbingNode(scip)
        for column, up, value in bounds:
            variable = self._variables[column]
            lower, upper = c.SCIPvarGetLbLocal(variable), c.SCIPvarGetUbLocal(variable)
            if value > upper + 0.5 if up else value < lower - 0.5:
                return False
            if up and value > lower + 0.5:
                c.SCIPchgVarLbProbing(scip, variable, value)
            elif not up and value < upper - 0.5:
                c.SCIPchgVarUbProbing(scip, variable, value)
        return True

    def backtrack(self, depth: int) -> None:
        self._c.SCIPbacktrackProbing(self._scip, depth)

    def solve(self, max_iterations: int | None) -> bool:
        """Propagates and re-solves. True if the LP has an optimum below the cutoff, ready to be read."""
        c, scip = self._c, self._scip
        start = time.perf_counter()
        c.SCIPpropagateProbing(scip, 0, self._flag_at, None)
        alive = not self._flag.value
        if alive:
            self.lp_solves += 1
            limit = -1 if max_iterations is None else min(max(max_iterations, 1), _MAX_INT)
            c.SCIPsolveProbingLP(scip, limit, self._error_at, self._flag_at)
            alive = not (self._error.value or self._flag.value)
        self.seconds_lp += time.perf_counter() - start
        return bool(alive and c.SCIPgetLPSolstat(scip) == _OPTIMAL and c.SCIPlpiWasSolved(self._lpi))

    def submit_rounded(self) -> bool:
        """Rounds the LP solution where no lock forbids it. True if SCIP's full check made it the incumbent."""
        c = self._c
        scip = self._scip
        solution = Pointer()
        c.SCIPcreateLPSol(scip, byref(solution), self._heuristic)
        c.SCIProundSol(scip, solution, self._flag_at)
        if self._flag.value and self._indicators:
            c.SCIPmakeIndicatorsFeasible(scip, self._indicators, solution, self._error_at)
        if not self._flag.value or c.SCIPgetSolTransObj(scip, solution) >= c.SCIPgetUpperbound(scip):
            c.SCIPfreeSol(scip, byref(solution))
            return False
        c.SCIPtrySolFree(scip, byref(solution), False, False, True, True, True, self._flag_at)
        return bool(self._flag.value)

    def scip_scores(self, diver: str, columns: Indices, x: Floats) -> tuple[list[float], list[bool]]:
        """The scores and directions that one of SCIP's divers gives to these fractional columns."""
        c = self._c
        diveset = int(pointers_at(c.SCIPheurGetDivesets(c.SCIPfindHeur(self._scip, diver.encode())), 1)[0])
        score = Real()
        scores = []
        ups = []
        score_at = byref(score)
        for column, value in zip(columns.tolist(), x[columns].tolist(), strict=True):
            variable = self._variables[column]
            c.SCIPgetDivesetScore(
                self._scip, diveset, _INTEGRALITY_DIVE, variable, value, value % 1, score_at, self._flag_at
            )
            scores.append(score.value)
            ups.append(bool(self._flag.value))
        return scores, ups

    def update_pseudocost(self, column: int, change: float, gain: float) -> None:
        self._c.SCIPupdateVarPseudocost(self._scip, self._variables[column], change, max(gain, 0.0), 1.0)

"""Repair: from a point that breaks some rows to a first solution, by subproblems that minimise what is broken."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from l2dive.diving.report import Report
from l2dive.scip.lp import Floats
from l2dive.scip.original import Problem, Rows
from l2dive.scip.program import Program
from l2dive.search.lns.neighbourhood_size import AdaptiveNeighbourhoodSize, noisy_log, spread_from
from l2dive.search.scene import Scene
from l2dive.search.search import Search, complete

_TOLERANCE = 1e-6
# Faster growth leaves a local minimum sooner, and breaks other rows.
_WEIGHT_GROWTH = 3.0
_WEIGHT_DECAY = 0.9


class Repair(Search):
    """Elastic programming, with the row weights of the breakout method (Morris 1993) to leave a local minimum."""

    _elastic: "_Elastic | None" = None
    _least_excess = math.inf
    _is_done = False

    def is_ready(self, scene: Scene) -> bool:
        if self._is_done or scene.incumbents.exists or not scene.outlook.is_informed:
            return False
        return len(scene.outlook.integers) > 0 and scene.problem.is_linear

    def run(self, scene: Scene, seconds: float) -> Report:
        elastic = self._elastic = self._elastic or _Elastic(scene.problem, _start(scene))
        broken = elastic.excess() > _TOLERANCE
        if broken.any():
            _mend(scene, elastic, broken, seconds / 2)  # Many small steps do better here than a few large ones.
        if elastic.excess().max(initial=0) <= _TOLERANCE:
            self._is_done = True
            scene.submit(elastic.point)
            complete(scene, elastic.point, seconds)  # The continuous part knew no cost.
        excess = float(elastic.excess().sum())
        is_closer = excess < 0.99 * self._least_excess
        self._least_excess = min(excess, self._least_excess)
        return Report(subproblems=1, progress=int(is_closer))


def _mend(scene: Scene, elastic: "_Elastic", broken: NDArray[np.bool_], seconds: float) -> None:
    """One subproblem, which frees what lies near the broken rows or is in doubt. If it fails, they gain weight."""
    integers = scene.outlook.integers
    pattern = scene.problem.pattern
    before = elastic.point
    centre = np.rint(before[integers])
    heat_of_rows = broken * scene.rng.exponential(size=len(broken)) ** 2
    heat = spread_from(pattern, pattern.T @ heat_of_rows, steps=2)[integers]
    nearness = scene.rng.uniform(0.1, 0.5) * np.log(heat + 1e-9)
    fixed = elastic.size.fixed(nearness + noisy_log(scene.outlook.doubt(centre), 1.0, scene.rng))
    program, cutoff = elastic.program(integers[fixed], centre[fixed])
    exhaustive = scene.sub_mip.search(program, cutoff, seconds, elastic.move_to)
    has_moved = elastic.point is not before
    elastic.size.adapt(exhaustive, gained=has_moved)
    if not has_moved:
        elastic.weights = (elastic.weights * np.where(broken, _WEIGHT_GROWTH, 1)) ** _WEIGHT_DECAY


class _Elastic:
    """The rows with a slack for each side, in units of the row's largest coefficient."""

    def __init__(self, problem: Problem, point: Floats) -> None:
        self._problem = problem
        self.point = point
        rows = problem.rows
        self._units = np.maximum(abs(rows.matrix).max(axis=1).toarray(), _TOLERANCE)
        slacks = sparse.diags_array(self._units)
        self._rows = Rows(sparse.hstack([rows.matrix, slacks, -slacks], format="csr"), rows.lhs, rows.rhs)
        self.weights = np.ones(len(self._units))
        self.size = AdaptiveNeighbourhoodSize()

    def excess(self) -> Floats:
        rows = self._problem.rows
        activity = rows.matrix @ self.point
        excess: Floats = np.maximum(np.maximum(rows.lhs - activity, activity - rows.rhs), 0) / self._units
        return excess

    def program(self, fixed: np.ndarray, values: Floats) -> tuple[Program, float]:
        """Also the cost that a better point must stay below."""
        problem = self._problem
        sides = np.concatenate([self._rows.lhs, self._rows.rhs])
        lower = np.concatenate([problem.lower, np.zeros(len(sides))])
        upper = np.concatenate([problem.upper, np.where(np.isfinite(sides), np.inf, 0)])
        lower[fixed] = upper[fixed] = values
        cost = np.concatenate([np.zeros(len(self.point)), self.weights, self.weights])
        is_integer = np.pad(problem.is_integer, (0, len(sides)))
        cutoff = 0.999 * float((self.weights * self.excess()).sum())
        return Program(cost, lower, upper, is_integer, self._rows), cutoff

    def move_to(self, values: Floats) -> None:
        self.point = values[: len(self.point)]


def _start(scene: Scene) -> Floats:
    """The nearest past solution, whose parts fit each other; else the prediction."""
    problem = scene.problem
    point = np.zeros(len(problem.lower))
    point[scene.outlook.integers] = scene.outlook.likeliest[0]
    if aligned := scene.aligned:
        nearest = aligned.solutions[aligned.nearest[0]]
        point = np.where(np.isnan(nearest), point, nearest)
    return np.clip(point, problem.lower, problem.upper)

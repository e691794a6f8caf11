"""The searches that make a first solution from past solutions or from the prediction."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from l2dive.diving.loop import Report
from l2dive.history.memory.aligned import AlignedMemory
from l2dive.scip.lp import Floats, Indices
from l2dive.scip.original import Rows
from l2dive.scip.program import Program
from l2dive.search.neighbourhoods import AdaptiveNeighbourhoodSize, noisy_log, spread_from
from l2dive.search.scene import Scene
from l2dive.search.search import Search, complete
from l2dive.search.value_estimates import deciding_integers

_CHECKED = 12  # More finds a past solution that still holds more often, and each check takes time.
_REPAIRED = 3  # More single solutions give more starts, and delay the groups, which leave more free.


class Replay(Search):
    """Past solutions as they are, then repaired, then what the nearest agree on (Xavier, Qiu and Ahmed 2021)."""

    _groups: list[Indices] | None = None

    def is_ready(self, scene: Scene) -> bool:
        return scene.aligned is not None and self._groups != []

    def run(self, scene: Scene, seconds: float) -> Report:
        aligned = scene.aligned
        assert aligned is not None
        if self._groups is None:
            for solution in _likely_feasible(aligned):
                if scene.submit(solution) or scene.incumbents.must_stop:
                    break
            self._groups = list(_groups(aligned.nearest))
        integers = deciding_integers(scene.problem)
        end = scene.clock.now + seconds / 2
        count = 0
        # These are mostly over in milliseconds, and no other search is as quick to a first solution.
        while self._groups and (not count or scene.clock.now < end) and not scene.incumbents.must_stop:
            solutions = aligned.solutions[self._groups.pop(0)]
            agreed = integers[(solutions == solutions[0]).all(axis=0)[integers]]
            scene.explore(agreed, solutions[0, agreed], seconds, mend=True, hint=np.nan_to_num(solutions[0]))
            count += 1
        return Report(subproblems=count)


def _likely_feasible(aligned: AlignedMemory) -> Floats:
    """Past solutions within today's bounds, the cheapest at today's costs first."""
    problem = aligned.problem
    solutions = np.clip(np.nan_to_num(aligned.solutions), problem.lower, problem.upper)
    moved = (np.abs(solutions - aligned.solutions) > 1e-6).any(axis=1)
    return solutions[np.lexsort([(solutions * problem.cost).sum(axis=1), moved])[:_CHECKED]]


def _groups(nearest: Indices) -> Iterator[Indices]:
    """The nearest solutions alone, in turns with groups of the 2, 4, 8 and more nearest."""
    for rank in range(max(min(_REPAIRED, len(nearest)), (len(nearest) - 1).bit_length())):
        if rank < _REPAIRED:
            yield nearest[rank : rank + 1]
        if 2**rank < len(nearest):
            yield nearest[: 2 ** (rank + 1)]


_TOLERANCE = 1e-6
# Faster growth leaves a local minimum sooner, and breaks other rows.
_WEIGHT_GROWTH = 3.0
_WEIGHT_DECAY = 0.9


class Repair(Search):
    """From a point that breaks some rows to a first solution, by subproblems that minimise what is broken.

    It is elastic programming, with the row weights of the breakout method (Morris 1993) to leave a local minimum.
    """

    _elastic: "_Elastic | None" = None
    _least_excess = math.inf
    _is_done = False

    def is_ready(self, scene: Scene) -> bool:
        if self._is_done or scene.incumbents.exists or not scene.outlook.is_informed:
            return False
        return len(scene.outlook.integers) > 0 and scene.problem.is_linear

    def run(self, scene: Scene, seconds: float) -> Report:
        elastic = self._elastic = self._elastic or _Elastic(scene)
        if elastic.broken().any():
            elastic.mend(scene, seconds / 2)  # Many small steps do better here than a few large ones.
        if not elastic.broken().any():
            self._is_done = True
            _hand_in(scene, elastic.point, seconds)
        excess = float(elastic.excess().sum())
        is_closer = excess < 0.99 * self._least_excess
        self._least_excess = min(excess, self._least_excess)
        return Report(subproblems=1, progress=int(is_closer))


class _Elastic:
    """The rows with a slack for each side, in units of the row's largest coefficient."""

    def __init__(self, scene: Scene) -> None:
        self.point = _start(scene)
        self._problem = scene.problem
        rows = scene.problem.rows
        self._units = np.maximum(abs(rows.matrix).max(axis=1).toarray(), _TOLERANCE)
        slacks = sparse.diags_array(self._units)
        self._rows = Rows(sparse.hstack([rows.matrix, slacks, -slacks], format="csr"), rows.lhs, rows.rhs)
        self._weights = np.ones(len(self._units))
        self._size = AdaptiveNeighbourhoodSize()

    def excess(self) -> Floats:
        rows = self._problem.rows
        activity = rows.matrix @ self.point
        excess: Floats = np.maximum(np.maximum(rows.lhs - activity, activity - rows.rhs), 0) / self._units
        return excess

    def broken(self) -> NDArray[np.bool_]:
        return self.excess() > _TOLERANCE

    def mend(self, scene: Scene, seconds: float) -> None:
        """One subproblem, which frees what lies near the broken rows or is in doubt. If it fails, they gain weight."""
        integers = scene.outlook.integers
        pattern = scene.problem.pattern
        broken = self.broken()
        centre = np.rint(self.point[integers])
        heat_of_rows = broken * scene.rng.exponential(size=len(broken)) ** 2
        heat = spread_from(pattern, pattern.T @ heat_of_rows, steps=2)[integers]
        nearness = scene.rng.uniform(0.1, 0.5) * np.log(heat + 1e-9)
        fixed = self._size.fixed(nearness + noisy_log(scene.outlook.doubt(centre), 1.0, scene.rng))
        cutoff = 0.999 * float((self._weights * self.excess()).sum())
        found: list[Floats] = []
        exhaustive = scene.sub_mip.search(self._program(integers[fixed], centre[fixed]), cutoff, seconds, found.append)
        self._size.adapt(exhaustive, gained=bool(found))
        if found:
            self.point = found[-1][: len(self.point)]
        else:
            self._weights = (self._weights * np.where(broken, _WEIGHT_GROWTH, 1)) ** _WEIGHT_DECAY

    def _program(self, fixed: Indices, values: Floats) -> Program:
        problem = self._problem
        sides = np.concatenate([self._rows.lhs, self._rows.rhs])
        lower = np.concatenate([problem.lower, np.zeros(len(sides))])
        upper = np.concatenate([problem.upper, np.where(np.isfinite(sides), np.inf, 0)])
        lower[fixed] = upper[fixed] = values
        cost = np.concatenate([np.zeros(len(self.point)), self._weights, self._weights])
        return Program(cost, lower, upper, np.pad(problem.is_integer, (0, len(sides))), self._rows)


def _hand_in(scene: Scene, values: Floats, seconds: float) -> None:
    """It was found without the costs, so its continuous part is then solved for again."""
    scene.submit(values)
    complete(scene, values, seconds)


def _start(scene: Scene) -> Floats:
    """The nearest past solution, whose parts fit each other; else the prediction."""
    problem = scene.problem
    point = np.zeros(len(problem.lower))
    point[scene.outlook.integers] = scene.outlook.likeliest[0]
    if aligned := scene.aligned:
        nearest = aligned.solutions[aligned.nearest[0]]
        point = np.where(np.isnan(nearest), point, nearest)
    return np.clip(point, problem.lower, problem.upper)


# More of either trusts the prediction less, and varies the attempts more.
_LEAST_CHANCE = 0.02
_COST_NOISE = 0.15
# Longer attempts get deeper, and there are fewer of them.
_FIRST_TURNS = 12.0
_GROWTH = 1.3
_AFTER_SUBPROBLEMS = 10  # More spares easy models its long turns, and lets hard ones wait.


class Steer(Search):
    """Where any solution is hard to find, the objective is swapped for the distance to the prediction.

    That is the objective of proximity search (Fischetti and Monaci 2014). Each attempt has other noise and more time.
    """

    claim = 8.0
    _turns = _FIRST_TURNS
    _is_done = False

    def is_ready(self, scene: Scene) -> bool:
        is_needed = scene.sub_mip.count >= _AFTER_SUBPROBLEMS and not scene.incumbents.exists
        return is_needed and not self._is_done and scene.outlook.is_informed

    def run(self, scene: Scene, seconds: float) -> Report:
        problem = scene.problem
        program = Program(
            _distance_to_prediction(scene), problem.lower, problem.upper, problem.is_integer, problem.rows
        )
        attempt = min(self._turns * seconds, scene.clock.left / 4)
        found: list[Floats] = []
        self._is_done = scene.sub_mip.search(
            program, math.inf, attempt, found.append, with_other_constraints=not problem.is_linear, any_solution=True
        )
        self._turns *= _GROWTH
        if found:
            self._is_done = True
            _hand_in(scene, found[0], seconds)
        return Report(subproblems=1)


def _distance_to_prediction(scene: Scene) -> Floats:
    """As costs: raising an integer variable from its lower bound costs the log-odds against that, with noise."""
    problem = scene.problem
    integers = scene.outlook.integers
    bounded = np.isfinite(problem.lower[integers])
    lowest = np.where(bounded, np.ceil(problem.lower[integers]), 0)
    rises = scene.outlook.doubt(lowest)
    price = np.log((1 - rises + _LEAST_CHANCE) / (rises + _LEAST_CHANCE))
    # A general integer that is likely to rise must not be paid for rising as far as it can.
    price = np.where(problem.upper[integers] - lowest < 2, price, np.maximum(price, 0))
    cost = np.zeros(len(problem.cost))
    cost[integers] = bounded * price * scene.rng.lognormal(0, _COST_NOISE, len(integers))
    return cost

"""A first solution where any is hard to find: the objective is swapped for the distance to the prediction."""

import math

import numpy as np

from l2dive.diving.report import Report
from l2dive.scip.lp import Floats
from l2dive.scip.program import Program
from l2dive.search.scene import Scene
from l2dive.search.search import Search, complete

# More of either trusts the prediction less, and varies the attempts more.
_LEAST_CHANCE = 0.02
_NOISE = 0.15
# Longer attempts get deeper, and there are fewer of them.
_FIRST_TURNS = 12.0
_GROWTH = 1.3
_AFTER_SUBPROBLEMS = 10  # More spares easy models its long turns, and lets hard ones wait.


class Steer(Search):
    """The objective of proximity search (Fischetti and Monaci 2014). Each attempt has other noise and more time."""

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
        attempt = min(self._turns * seconds, scene.seconds_left / 4)
        found: list[Floats] = []
        self._is_done = scene.sub_mip.search(
            program, math.inf, attempt, found.append, with_other_constraints=not problem.is_linear, any_solution=True
        )
        self._turns *= _GROWTH
        if found:
            self._is_done = True
            scene.submit(found[0])
            complete(scene, found[0], seconds)  # The continuous part knew no cost.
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
    cost[integers] = bounded * price * scene.rng.lognormal(0, _NOISE, len(integers))
    return cost

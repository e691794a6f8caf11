"""Local search on cores, with moves that lean towards the prediction."""

import itertools
import math
import time

import numpy as np

from l2dive._settings import DiveSettings, Schedule
from l2dive.search._scene import Scene
from l2dive.search._search import Report
from l2dive.search.lp_free._completion import complete, cost_to_beat
from l2dive.search.lp_free._cores import bent_costs, choose_core, log_odds_of_use
from l2dive.search.lp_free._estimated import OnEstimate
from l2dive.search.lp_free._reduced_problem import ReducedProblem
from l2dive.search.lp_free._walker import Walker

# Each attempt's width of the core, and how strongly its moves lean.
_ATTEMPTS = ((1.3, 0.1), (2.0, 0.15), (3.0, 0.1), (1.5, 0.03), (1.0, 0.1), (6.0, 0.0))
_NOISE = 0.3
_WORK_IN_A_STRETCH = 1_500_000
_FIRST_PATIENCE, _GROWTH = 300, 1.15
"""An attempt ends after this many passes over its matrix without a gain."""


class Walk(OnEstimate):
    def __init__(self, settings: DiveSettings, schedule: Schedule) -> None:
        super().__init__(settings, schedule)
        self._attempts = enumerate(itertools.cycle(_ATTEMPTS))
        self._attempt: tuple[ReducedProblem, Walker] | None = None
        self._patience = self._fruitless = 0.0

    def search(self, scene: Scene, seconds: float) -> Report:
        end, completions = time.perf_counter() + seconds, 0
        while time.perf_counter() < end and not scene.incumbents.must_stop:
            self._attempt = self._attempt or self._next_attempt(scene)
            if self._attempt is None:
                continue
            part, walker = self._attempt
            self._fruitless += _WORK_IN_A_STRETCH
            if walker.run(_WORK_IN_A_STRETCH, cost_to_beat(scene, part)) and scene.submit(part.whole(walker.best)):
                self._fruitless = 0
                if not scene.problem.is_integer.all():
                    complete(scene, part, walker.best, seconds)
                    completions += 1
            if walker.is_stuck or self._fruitless > self._patience:
                self._attempt = None
                if self._patience < _WORK_IN_A_STRETCH:
                    break  # A tiny model, which SCIP settles sooner.
        return Report(subproblems=completions)

    def _next_attempt(self, scene: Scene) -> tuple[ReducedProblem, Walker] | None:
        """Every other one starts from the incumbent, and the others from the LP's estimate."""
        number, (width, strength) = next(self._attempts)
        approximate_root, log_odds = scene.approximate_root, log_odds_of_use(scene)
        assert approximate_root.part is not None and approximate_root.lp is not None
        start = scene.incumbent() if number % 2 else None
        part = choose_core(scene, log_odds, width, _NOISE * min(number, 1), start)
        if part is None:
            part = approximate_root.part if width == _ATTEMPTS[-1][0] else None
        if part is None:
            return None
        values = part.nearest_to(approximate_root.part.whole(approximate_root.lp.x) if start is None else start)
        patience = _FIRST_PATIENCE * _GROWTH ** min(number, 30) * part.program.rows.matrix.nnz
        self._patience, self._fruitless = patience * math.log(len(values) + 1), 0
        seed = int(scene.rng.integers(2**62))
        return part, Walker(part.program, np.asarray(values), seed, bent_costs(part, log_odds, strength))

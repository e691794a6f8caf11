"""The local searches: a short one for a first solution, and a guided one on cores."""

import math

import numpy as np

from l2dive.diving.loop import Report
from l2dive.search.lp_free.cores import bent_costs, choose_core, log_odds_of_use
from l2dive.search.lp_free.estimated import ApproximateRoot, OnEstimate, ReducedProblem
from l2dive.search.lp_free.solvers import Walker
from l2dive.search.scene import Scene
from l2dive.search.search import Search, complete

# More work gives a better first solution, and gives it later.
_PASSES = 6
_LEAST_WORK = 200_000
_STRETCHES = 8


class Greedy(Search):
    """A first solution within milliseconds, from the smallest values and before anything is predicted."""

    _is_done = False

    def is_ready(self, scene: Scene) -> bool:
        is_needed = scene.aligned is None or not scene.incumbents.exists
        return not self._is_done and is_needed and scene.shared(ApproximateRoot).is_usable

    def run(self, scene: Scene, seconds: float) -> Report:
        self._is_done = True
        reduced = scene.shared(ApproximateRoot).reduced
        end = scene.clock.now + seconds
        start = reduced.nearest_to(np.zeros(len(scene.problem.lower)))
        walker = Walker(reduced.program, scene.clock, start, int(scene.rng.integers(2**62)))
        to_beat = math.inf
        for _ in range(_STRETCHES):
            if walker.run(max(_PASSES * reduced.program.rows.matrix.nnz, _LEAST_WORK), to_beat):
                scene.submit(reduced.whole(walker.best))
                to_beat = reduced.program.cost_of(walker.best)
            elif math.isfinite(to_beat) or scene.clock.now > end or scene.incumbents.must_stop:
                break
        return Report()


# Each attempt's width of the core, and how strongly its moves lean: narrow and guided is quick, wide is thorough.
_ATTEMPTS = ((1.3, 0.1), (2.0, 0.15), (3.0, 0.1), (1.5, 0.03), (1.0, 0.1), (6.0, 0.0))
_NOISE = 0.3  # More varies the cores, and leaves likely variables out.
_WORK_IN_A_STRETCH = 1_500_000  # More costs fewer calls, and hands solutions in later.
# Passes over the matrix without a gain. More walks further, in fewer attempts.
_FIRST_PATIENCE = 300
_GROWTH = 1.15


class Walk(OnEstimate):
    """Local search on cores, with moves that lean towards the prediction."""

    _attempt: tuple[ReducedProblem, Walker] | None = None
    _number = -1
    _patience = 0.0
    _fruitless = 0.0

    def search(self, scene: Scene, seconds: float) -> Report:
        end = scene.clock.now + seconds
        completions = 0
        while scene.clock.now < end and not scene.incumbents.must_stop:
            self._attempt = self._attempt or self._next_attempt(scene)
            if self._attempt is None:
                continue
            core, walker = self._attempt
            self._fruitless += _WORK_IN_A_STRETCH
            if walker.run(_WORK_IN_A_STRETCH, core.cost_to_beat(scene)) and scene.submit(core.whole(walker.best)):
                self._fruitless = 0
                if not scene.problem.is_integer.all():
                    complete(scene, core.whole(walker.best), seconds)
                    completions += 1
            if walker.is_stuck or self._fruitless > self._patience:
                self._attempt = None
                if self._patience < _WORK_IN_A_STRETCH:
                    break  # A tiny model, which SCIP settles sooner.
        return Report(subproblems=completions)

    def _next_attempt(self, scene: Scene) -> tuple[ReducedProblem, Walker] | None:
        """Every other one starts from the incumbent, and the others from the LP's estimate."""
        number = self._number = self._number + 1
        width, strength = _ATTEMPTS[number % len(_ATTEMPTS)]
        root = scene.shared(ApproximateRoot)
        log_odds = log_odds_of_use(scene)
        start = scene.incumbent() if number % 2 else None
        core = choose_core(scene, log_odds, width, _NOISE * min(number, 1), start)
        if core is None and width < _ATTEMPTS[-1][0]:
            return None
        core = core or root.reduced
        values = core.nearest_to(root.reduced.whole(root.lp.x) if start is None else start)
        patience = _FIRST_PATIENCE * _GROWTH ** min(number, 30) * core.program.rows.matrix.nnz
        self._patience = patience * math.log(len(values) + 1)
        self._fruitless = 0
        seed = int(scene.rng.integers(2**62))
        return core, Walker(core.program, scene.clock, values, seed, bent_costs(core, log_odds, strength))

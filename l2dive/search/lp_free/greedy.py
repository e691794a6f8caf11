"""A first solution within milliseconds: a short local search from the smallest values, before anything is predicted."""

import math
import time

import numpy as np

from l2dive.diving.report import Report
from l2dive.search.lp_free.approximate_root import ApproximateRoot
from l2dive.search.lp_free.walker import Walker
from l2dive.search.scene import Scene
from l2dive.search.search import Search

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
        end = time.perf_counter() + seconds
        start = reduced.nearest_to(np.zeros(len(scene.problem.lower)))
        walker = Walker(reduced.program, start, int(scene.rng.integers(2**62)))
        to_beat = math.inf
        for _ in range(_STRETCHES):
            if walker.run(max(_PASSES * reduced.program.rows.matrix.nnz, _LEAST_WORK), to_beat):
                scene.submit(reduced.whole(walker.best))
                to_beat = reduced.program.cost_of(walker.best)
            elif math.isfinite(to_beat) or time.perf_counter() > end or scene.incumbents.must_stop:
                break
        return Report()

"""A first solution within milliseconds: a short local search from the smallest values, before anything is predicted."""

import math
import time

import numpy as np

from l2dive._settings import DiveSettings, Schedule
from l2dive.search._scene import Scene
from l2dive.search._search import Report, Search
from l2dive.search.lp_free._walker import Walker

_PASSES, _LEAST_WORK, _ATTEMPTS = 6, 200_000, 8


class Greedy(Search):
    def __init__(self, settings: DiveSettings, schedule: Schedule) -> None:
        super().__init__(settings, schedule)
        self._is_done = False

    def is_ready(self, scene: Scene) -> bool:
        is_needed = scene.aligned is None or not scene.incumbents.exists
        return not self._is_done and is_needed and scene.approximate_root.is_usable

    def run(self, scene: Scene, seconds: float) -> Report:
        self._is_done, part, end = True, scene.approximate_root.part, time.perf_counter() + seconds
        assert part is not None
        start = part.nearest_to(np.zeros(len(scene.problem.lower)))
        walker, to_beat = Walker(part.program, start, int(scene.rng.integers(2**62))), math.inf
        for _ in range(_ATTEMPTS):
            if walker.run(max(_PASSES * part.program.rows.matrix.nnz, _LEAST_WORK), to_beat):
                scene.submit(part.whole(walker.best))
                to_beat = part.program.cost_of(walker.best)
            elif math.isfinite(to_beat) or time.perf_counter() > end or scene.incumbents.must_stop:
                break
        return Report()

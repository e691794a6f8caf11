"""The base of the searches that start from the estimate of the LP."""

import time

from l2dive.search._scene import Scene
from l2dive.search._search import Report, Search

_PATIENCE, _AFTER_SUBPROBLEMS = 2.0, 30


class OnEstimate(Search):
    """Their first turns go into that estimate."""

    def is_ready(self, scene: Scene) -> bool:
        """A memory says more than the estimate and says it sooner, so its searches go first."""
        is_due = scene.aligned is None or scene.subproblems >= _AFTER_SUBPROBLEMS
        return is_due and scene.approximate_root.is_usable

    def run(self, scene: Scene, seconds: float) -> Report:
        start = time.perf_counter()
        if not scene.estimate_lp(min(_PATIENCE * seconds, scene.seconds_left)):
            return Report()
        return self.search(scene, min(max(seconds - (time.perf_counter() - start), seconds / 2), scene.seconds_left))

    def search(self, scene: Scene, seconds: float) -> Report:
        raise NotImplementedError

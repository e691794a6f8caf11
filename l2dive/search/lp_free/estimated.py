"""The base of the searches that start from the estimate of the LP."""

import time

from l2dive.diving.report import Report
from l2dive.scip.limits import stretched
from l2dive.search.lp_free.approximate_root import ApproximateRoot
from l2dive.search.scene import Scene
from l2dive.search.search import Search

_PATIENCE = 2.0  # In turns. More finishes the estimate sooner, and keeps the others waiting.
_AFTER_SUBPROBLEMS = 30  # More gives a memory's searches a longer lead, also where it misleads.


class OnEstimate(Search):
    """A search that starts from the estimate of the LP. Its first turns go into that estimate."""

    def is_ready(self, scene: Scene) -> bool:
        """A memory says more than the estimate and says it sooner, so its searches go first."""
        is_due = scene.aligned is None or scene.sub_mip.count >= _AFTER_SUBPROBLEMS
        return is_due and scene.shared(ApproximateRoot).is_usable

    def run(self, scene: Scene, seconds: float) -> Report:
        start = time.perf_counter()
        if not scene.shared(ApproximateRoot).prepare(stretched(scene.model, seconds, _PATIENCE)):
            return Report()
        rest = seconds - (time.perf_counter() - start)
        return self.search(scene, min(max(rest, seconds / 2), scene.seconds_left))

    def search(self, scene: Scene, seconds: float) -> Report:
        raise NotImplementedError

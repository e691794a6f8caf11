"""What the searches without an LP solver share: the model without its fixed variables, and the estimate of its LP."""

import functools
import time

import numpy as np

from l2dive.diving.guidance import Guidance
from l2dive.scip.limits import fits_in_memory
from l2dive.scip.lp import Floats, Lp
from l2dive.scip.origins import Images
from l2dive.search.lp_free.pdhg import PdhgSolver
from l2dive.search.lp_free.reduced_problem import ReducedProblem
from l2dive.search.scene import Scene

# A closer estimate makes better cores, and makes them later.
_GOOD_RESIDUAL = 1.5e-3
_MOST_ITERATIONS = 3000
# Looks at the clock cost calls, and keep a turn short.
_WORK_BETWEEN_LOOKS = 5_000_000
_MOST_BETWEEN_LOOKS = 64


class ApproximateRoot:
    """There is one for each solve, `scene.shared(ApproximateRoot)`. Once finished, it stands in for the root LP."""

    lp: Lp
    """The finished estimate, over the variables of `reduced`."""
    guidance: Guidance

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._iterations = 0
        problem = scene.problem
        fits = problem.is_linear and problem.is_integer.any() and fits_in_memory(scene.model, problem.rows)
        reduced = ReducedProblem.of(problem) if fits else None
        self.is_finished = False
        self.is_usable = bool(reduced and reduced.program.is_integer.any())
        if reduced:
            self.reduced = reduced

    def prepare(self, seconds: float) -> bool:
        """Works on the estimate for about this long. True once it is finished."""
        end = time.perf_counter() + seconds
        while self.is_usable and not self.is_finished and time.perf_counter() < end:
            pdhg = self._pdhg
            matrix = self.reduced.program.rows.matrix
            count = min(_WORK_BETWEEN_LOOKS // (matrix.nnz + sum(matrix.shape)) + 1, _MOST_BETWEEN_LOOKS)
            pdhg.improve(count, _GOOD_RESIDUAL)
            self._iterations += count
            self.is_usable = pdhg.is_sound
            if self.is_usable and (pdhg.residual <= _GOOD_RESIDUAL or self._iterations >= _MOST_ITERATIONS):
                self._finish(pdhg.as_lp())
        return self.is_finished

    @functools.cached_property
    def _pdhg(self) -> PdhgSolver:
        return PdhgSolver(self.reduced.program)

    def _finish(self, lp: Lp) -> None:
        scene = self._scene
        reduced = self.reduced
        images = Images.of_own(scene.problem, reduced.variables[reduced.program.is_integer])
        self.lp = lp
        self.is_finished = True
        self.guidance = Guidance(lp, scene.predictor, scene.stopwatch)
        self.guidance.recall(scene.aligned, images.origins)
        if not scene.has_seen_an_lp and scene.aligned is None:
            scene.set_root(self.guidance, reduced.whole(lp.x), lambda: images)

    @functools.cached_property
    def cheapness(self) -> Floats:
        """From 1 to -1 and below: how much of its cost the LP would gain by raising each variable of `reduced`."""
        sizes = np.abs(self.lp.cost)
        typical = np.median(sizes[sizes > 0]) if sizes.any() else 1.0
        cheapness: Floats = np.minimum(-self.lp.reduced_costs / np.where(sizes > 0, sizes, typical), 1)
        return cheapness

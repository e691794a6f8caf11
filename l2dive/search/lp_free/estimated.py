"""What the searches without an LP solver share: the model without its fixed variables, and the estimate of its LP."""

import functools
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from l2dive.diving.guidance import Guidance
from l2dive.diving.loop import Report
from l2dive.scip.incumbents import fits_in_memory
from l2dive.scip.lp import Floats, Indices, Lp
from l2dive.scip.original import Images, Problem
from l2dive.scip.program import Program
from l2dive.scip.work import REDUCTION, size_of
from l2dive.search.lp_free.solvers import PdhgSolver
from l2dive.search.scene import Scene
from l2dive.search.search import Search

_TOLERANCE = 1e-6


@dataclass(frozen=True)
class ReducedProblem:
    """The model with some variables fixed: a `program` over the free `variables`, and the way back."""

    program: Program
    variables: Indices
    fixed_values: Floats
    offset: float
    """What the fixed values cost."""

    @classmethod
    def of(cls, problem: Problem) -> "ReducedProblem | None":
        """All that is not fixed already."""
        lower = np.where(problem.is_integer, np.ceil(problem.lower - _TOLERANCE), problem.lower)
        upper = np.where(problem.is_integer, np.floor(problem.upper + _TOLERANCE), problem.upper)
        program = Program(problem.cost, lower, upper, problem.is_integer, problem.rows)
        whole = cls(program, np.arange(len(lower)), np.zeros(len(lower)), 0.0)
        return whole.within(lower, upper) if (lower <= upper).all() else None

    def within(self, lower: Floats, upper: Floats) -> Self | None:
        """None if these bounds leave no choice, or plainly no solution."""
        bounded = replace(self.program, lower=lower, upper=upper).forced()
        free = bounded.lower < bounded.upper
        program = bounded.reduced()
        if program is None or not free.any():
            return None
        fixed = np.where(free, 0.0, bounded.lower)
        return type(self)(program, self.variables[free], self.whole(fixed), self.offset + bounded.cost_of(fixed))

    def cost_to_beat(self, scene: Scene) -> float:
        """The incumbent's, in the terms of `program`."""
        incumbent = scene.incumbent()
        return np.inf if incumbent is None else float((scene.problem.cost * incumbent).sum()) - self.offset

    def whole(self, values: Floats) -> Floats:
        """Values for all variables of the model."""
        whole = self.fixed_values.copy()
        whole[self.variables] = values
        return whole

    def nearest_to(self, whole: Floats) -> Floats:
        """Its own variables' values, within their bounds and whole where they must be."""
        program = self.program
        values = whole[self.variables]
        return np.clip(np.where(program.is_integer, np.rint(values), values), program.lower, program.upper)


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
        scene.clock.charge(REDUCTION.at(size_of(problem.rows.matrix)))
        self.is_finished = False
        self.is_usable = bool(reduced and reduced.program.is_integer.any())
        if reduced:
            self.reduced = reduced

    def prepare(self, seconds: float) -> bool:
        """Works on the estimate for about this long. True once it is finished."""
        clock = self._scene.clock
        end = clock.now + seconds
        while self.is_usable and not self.is_finished and clock.now < end and not self._scene.incumbents.must_stop:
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
        return PdhgSolver(self.reduced.program, self._scene.clock)

    def _finish(self, lp: Lp) -> None:
        scene = self._scene
        reduced = self.reduced
        images = Images.of_own(scene.problem, reduced.variables[reduced.program.is_integer])
        self.lp = lp
        self.is_finished = True
        self.guidance = Guidance(lp, lambda: images, scene.predictor, scene.aligned, scene.stopwatch, scene.clock)
        if not scene.has_seen_an_lp and scene.aligned is None:
            scene.set_root(self.guidance, reduced.whole(lp.x), lambda: images)

    @functools.cached_property
    def cheapness(self) -> Floats:
        """From 1 to -1 and below: how much of its cost the LP would gain by raising each variable of `reduced`."""
        sizes = np.abs(self.lp.cost)
        typical = np.median(sizes[sizes > 0]) if sizes.any() else 1.0
        cheapness: Floats = np.minimum(-self.lp.reduced_costs / np.where(sizes > 0, sizes, typical), 1)
        return cheapness


_PATIENCE = 2.0  # In turns. More finishes the estimate sooner, and keeps the others waiting.
_AFTER_SUBPROBLEMS = 30  # More gives a memory's searches a longer lead, also where it misleads.


class OnEstimate(Search):
    """A search that starts from the estimate of the LP. Its first turns go into that estimate."""

    def is_ready(self, scene: Scene) -> bool:
        """A memory says more than the estimate and says it sooner, so its searches go first."""
        is_due = scene.aligned is None or scene.sub_mip.count >= _AFTER_SUBPROBLEMS
        return is_due and scene.shared(ApproximateRoot).is_usable

    def run(self, scene: Scene, seconds: float) -> Report:
        start = scene.clock.now
        if not scene.shared(ApproximateRoot).prepare(scene.clock.stretched(seconds, _PATIENCE)):
            return Report()
        rest = seconds - (scene.clock.now - start)
        return self.search(scene, max(rest, seconds / 2))

    def search(self, scene: Scene, seconds: float) -> Report:
        raise NotImplementedError

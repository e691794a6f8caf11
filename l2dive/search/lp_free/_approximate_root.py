"""What the searches without an LP solver share: the model as a program, and the estimate of its LP."""

import functools
import time

import numpy as np

from l2dive.scip._lp import Floats, Lp
from l2dive.scip._original import Problem
from l2dive.scip._origins import Images
from l2dive.search.lp_free._pdhg import PdhgSolver
from l2dive.search.lp_free._reduced_problem import ReducedProblem

_GOOD_RESIDUAL, _MOST_ITERATIONS = 1.5e-3, 3000
_WORK_BETWEEN_LOOKS, _MOST_BETWEEN_LOOKS = 5_000_000, 64


class ApproximateRoot:
    def __init__(self, problem: Problem, fits: bool) -> None:
        self._problem = problem
        self.part = ReducedProblem.of(problem) if fits and problem.is_linear and problem.is_integer.any() else None
        """None if these searches cannot work on the model."""
        self._iterations = 0
        self.lp: Lp | None = None
        """The finished estimate, over the variables of `part`."""

    @property
    def is_usable(self) -> bool:
        return self.part is not None and bool(self.part.program.is_integer.any())

    def prepare(self, seconds: float) -> bool:
        """Works on the estimate for about this long. True once it is finished."""
        end = time.perf_counter() + seconds
        while self.part and self.lp is None and time.perf_counter() < end:
            estimate, matrix = self._estimate, self.part.program.rows.matrix
            count = min(_WORK_BETWEEN_LOOKS // (matrix.nnz + sum(matrix.shape)) + 1, _MOST_BETWEEN_LOOKS)
            estimate.improve(count, _GOOD_RESIDUAL)
            self._iterations += count
            if not estimate.is_sound:
                self.part = None
            elif estimate.residual <= _GOOD_RESIDUAL or self._iterations >= _MOST_ITERATIONS:
                self.lp = estimate.as_lp()
        return self.lp is not None

    @functools.cached_property
    def _estimate(self) -> PdhgSolver:
        assert self.part is not None
        return PdhgSolver(self.part.program)

    @functools.cached_property
    def images(self) -> Images:
        assert self.part is not None
        return Images.of_own(self._problem, self.part.variables[self.part.program.is_integer])

    @functools.cached_property
    def cheapness(self) -> Floats:
        """From 1 to -1 and below: how much of its cost the LP would gain by raising each variable of `part`."""
        assert self.lp is not None
        sizes = np.abs(self.lp.cost)
        typical = np.median(sizes[sizes > 0]) if sizes.any() else 1.0
        cheapness: Floats = np.minimum(-self.lp.reduced_costs / np.where(sizes > 0, sizes, typical), 1)
        return cheapness

"""The model with some variables fixed, as a smaller program, and the way back to whole solutions."""

from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from l2dive.scip.lp import Floats, Indices
from l2dive.scip.original import Problem
from l2dive.scip.program import Program

_TOLERANCE = 1e-6


class ReducedProblem:
    def __init__(self, program: Program, variables: Indices, others: Floats, offset: float) -> None:
        """`program` is over these `variables`. `others` has the fixed values, and `offset` their cost."""
        self.program = program
        self.variables = variables
        self._others = others
        self.offset = offset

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

    def keeping(self, kept: NDArray[np.bool_]) -> Self | None:
        """With the others at their lower bounds."""
        return self.within(self.program.lower, np.where(kept, self.program.upper, self.program.lower))

    def cost_to_beat(self, incumbent: Floats | None, cost: Floats) -> float:
        """That of a whole solution under the model's costs, in the terms of `program`."""
        return np.inf if incumbent is None else float((cost * incumbent).sum()) - self.offset

    def whole(self, values: Floats) -> Floats:
        """Values for all variables of the model."""
        whole = self._others.copy()
        whole[self.variables] = values
        return whole

    def nearest_to(self, whole: Floats) -> Floats:
        """Its own variables' values, within their bounds and whole where they must be."""
        program = self.program
        values = whole[self.variables]
        return np.clip(np.where(program.is_integer, np.rint(values), values), program.lower, program.upper)

"""Tightening integer variables in turn, each with the bounds that follow from it."""

import copy
from typing import Self

import numpy as np

from l2dive.kernels.library import bind
from l2dive.scip.lp import Floats, Indices
from l2dive.scip.program import Program


class Domains:
    """Tightens integer variables in turn, each with the bounds that follow from it."""

    def __init__(self, program: Program) -> None:
        self._packed = program.packed
        self.lower, self.upper = program.lower.astype(float), program.upper.astype(float)

    def fork(self) -> Self:
        twin = copy.copy(self)
        twin.lower, twin.upper = self.lower.copy(), self.upper.copy()
        return twin

    def bound(self, columns: Indices, lower: Floats, upper: Floats) -> bool:
        """False if these bounds cannot all hold. The domains are then of no use."""
        return self._tighten(columns, lower, upper, yields=False)

    def fix(self, columns: Indices, values: Floats) -> bool:
        """Each gets its value, or the nearest that is left to it. False if some row can then no longer hold."""
        return self._tighten(columns, values, values, yields=True)

    def _tighten(self, columns: Indices, lower: Floats, upper: Floats, yields: bool) -> bool:
        columns = np.ascontiguousarray(columns, np.int64)
        wanted = np.array([lower, upper], np.float64)
        conflicts = bind("propagation_tighten", self._packed, self.lower, self.upper, columns, wanted)(yields)
        if conflicts < 0:
            raise MemoryError
        return not conflicts

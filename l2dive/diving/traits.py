"""What the guided rule's score knows of each integer variable from the root LP."""

from typing import NamedTuple

import numpy as np

from l2dive.scip.lp import Floats, Lp

_SIZE_WITHOUT_COST = 0.01  # Above 0, so that the chances still order the variables that cost nothing.


class Traits(NamedTuple):
    """None changes when a row or the objective is scaled. The first three lie from -1 to 1."""

    cost: Floats
    reduced_cost: Floats
    locks: Floats
    log_cost_size: Floats
    log_degree: Floats

    @classmethod
    def of(cls, lp: Lp) -> "Traits":
        cost = lp.cost[lp.integers]
        size = np.abs(cost)
        typical = np.average(size, weights=np.minimum(np.abs(lp.x[lp.integers]), 1) + 1e-9) or 1.0
        columns = lp.matrix[:, lp.integers]
        degree = np.maximum(np.bincount(columns.indices, minlength=len(cost)), 1)
        lets_rise = np.isinf(lp.rhs).astype(float) - np.isinf(lp.lhs)
        return cls(
            cost=np.tanh(cost / typical / 2),
            reduced_cost=np.tanh(5 * lp.reduced_costs[lp.integers] / typical),
            locks=lets_rise @ columns.sign() / degree,
            log_cost_size=np.log(size / (size.max() or 1.0) + _SIZE_WITHOUT_COST),
            log_degree=np.log(degree),
        )

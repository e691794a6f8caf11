"""What is left of an LP within a dive. To the network it is one more instance of the family, and a smaller one."""

import numpy as np
from scipy import sparse

from l2dive.scip.lp import INTEGRALITY_TOLERANCE as TOLERANCE
from l2dive.scip.lp import Floats, Indices, Lp


def remainder_of(lp: Lp) -> tuple[Lp, Indices]:
    """Without its fixed columns and the rows that can no longer be violated, and which of `lp.integers` it keeps."""
    free = lp.upper - lp.lower > TOLERANCE
    settled = lp.matrix @ np.where(free, 0, lp.x)
    matrix = lp.matrix[:, free]
    lower = lp.lower[free]
    upper = lp.upper[free]
    lhs = lp.lhs - settled
    rhs = lp.rhs - settled
    binds = (_activity(matrix, lower, upper) < lhs - TOLERANCE) | (_activity(matrix, upper, lower) > rhs + TOLERANCE)
    kept = np.flatnonzero(free[lp.integers])
    remainder = Lp(
        matrix[binds],
        lhs[binds],
        rhs[binds],
        lp.cost[free],
        lower,
        upper,
        lp.x[free],
        lp.reduced_costs[free],
        lp.duals[binds],
        lp.column_is_basic[free],
        lp.row_is_basic[binds],
        (np.cumsum(free) - 1)[lp.integers[kept]],
    )
    return remainder, kept


def _activity(matrix: sparse.csr_array, of_positive: Floats, of_negative: Floats) -> Floats:
    """Of each row, when a column's value depends on the sign of its coefficient there."""
    values = np.where(matrix.data > 0, of_positive[matrix.indices], of_negative[matrix.indices])
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return np.bincount(rows, matrix.data * values, matrix.shape[0]).astype(np.float64)

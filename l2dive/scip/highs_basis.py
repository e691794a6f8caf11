"""A program that finds an optimal basis with SciPy's HiGHS: a pickled LP comes in, and the statuses go out.

`linprog` tells no basis. But once the costs are perturbed, the basic columns and rows are those with a dual value of 0.
"""

import pickle
import sys

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog

Floats = NDArray[np.float64]

_LOWER, _BASIC, _UPPER = 0, 1, 2  # As SCIP numbers them.
_PERTURBATION = 1e-7  # Relative. More leaves SCIP pivots to make, and less drowns in HiGHS's tolerances.
_AT_BOUND = 1e-7


def optimal_basis(
    matrix: sparse.csr_array, lhs: Floats, rhs: Floats, cost: Floats, lower: Floats, upper: Floats, iterations: int
) -> NDArray[np.int32]:
    """HiGHS's iterations, then the status of each column and each row if it has found the optimum within so many."""
    equal = np.flatnonzero(lhs == rhs)
    at_most = np.flatnonzero(np.isfinite(rhs) & (lhs != rhs))
    at_least = np.flatnonzero(np.isfinite(lhs) & (lhs != rhs))
    result = linprog(
        _perturbed(cost, lower, upper),
        A_ub=sparse.vstack([matrix[at_most], -matrix[at_least]]),
        b_ub=np.concatenate([rhs[at_most], -lhs[at_least]]),
        A_eq=matrix[equal],
        b_eq=rhs[equal],
        bounds=np.column_stack([lower, upper]),
        method="highs-ds",
        options={"maxiter": iterations},
    )
    if not result.success:
        return np.array([result.nit], dtype=np.int32)

    row_duals = np.zeros(len(lhs))
    np.add.at(row_duals, np.concatenate([at_most, at_least]), result.ineqlin.marginals)
    row_duals[equal] = result.eqlin.marginals
    duals = np.abs(np.concatenate([result.lower.marginals + result.upper.marginals, row_duals]))
    values = np.concatenate([result.x, matrix @ result.x])
    room_below = values - np.concatenate([lower, lhs])
    room_above = np.concatenate([upper, rhs]) - values
    is_at_bound = np.minimum(room_below, room_above) <= _AT_BOUND
    is_column = np.arange(len(values)) < len(cost)

    statuses = np.where(room_below <= room_above, _LOWER, _UPPER).astype(np.int32)
    surest_first = np.lexsort((is_column, duals, is_at_bound))
    statuses[surest_first[: len(lhs)]] = _BASIC
    return np.insert(statuses, 0, result.nit)


def _perturbed(cost: Floats, lower: Floats, upper: Floats) -> Floats:
    """Each column is pushed towards a bound that it has, so that the LP stays bounded."""
    direction = np.where(np.isfinite(lower), 1, np.where(np.isfinite(upper), -1, 0))
    size = _PERTURBATION * np.maximum(np.abs(cost), 1) * np.random.default_rng(0).uniform(1, 2, len(cost))
    perturbed: Floats = cost + direction * size
    return perturbed


if __name__ == "__main__":
    sys.stdout.buffer.write(optimal_basis(**pickle.load(sys.stdin.buffer)).tobytes())

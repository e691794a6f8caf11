"""A unit for the continuous variables, which the modeller is free to give in grams or in tonnes."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from l2dive.scip.lp import Floats, Lp


def in_unit_of_integers(lp: Lp) -> Lp:
    """The same LP, with its continuous variables in a unit that makes their coefficients like those of the integers.

    In `flow <= M * open` that unit is M. Without it, the flow's coefficient and cost are lost beside the binary's. All
    share one unit, as a unit for each would hide which of two flows is the larger.
    """
    is_continuous = np.ones(len(lp.x), dtype=bool)
    matrix = lp.matrix
    is_continuous[lp.integers] = False
    if not is_continuous.any():
        return lp
    unit = np.where(is_continuous, _unit_of(matrix, is_continuous), 1.0)
    return replace(
        lp,
        matrix=sparse.csr_array((matrix.data * unit[matrix.indices], matrix.indices, matrix.indptr), matrix.shape),
        cost=lp.cost * unit,
        lower=lp.lower / unit,
        upper=lp.upper / unit,
        x=lp.x / unit,
        reduced_costs=lp.reduced_costs * unit,
    )


def _unit_of(matrix: sparse.csr_array, is_continuous: np.ndarray) -> float:
    """The geometric mean, over the rows that hold both kinds, of an integer's coefficient over a continuous one's."""
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    present = matrix.data != 0
    groups = (2 * rows + is_continuous[matrix.indices])[present]

    def by_row(values: Floats | None) -> Floats:
        return np.bincount(groups, values, 2 * matrix.shape[0]).reshape(-1, 2).astype(np.float64)

    counts = by_row(None)
    logs = by_row(np.log(np.abs(matrix.data[present])))
    if not (mixed := counts.all(axis=1)).any():
        return 1.0
    of_integers, of_continuous = (logs[mixed] / counts[mixed]).mean(axis=0)
    return float(np.exp(of_integers - of_continuous))

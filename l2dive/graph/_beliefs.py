"""Belief propagation over the packing, partitioning and covering rows of an LP.

It estimates the marginals of p(x) ~ exp(-beta c'x) on the binary variables. The LP cannot tell a half that is
contested from a half that is spare; these estimates can, and a network that is given them predicts far better.
Rows of other kinds are left out, which only makes the estimates vaguer.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from l2dive.scip._lp import Floats

# Each stage starts from the one before. Costs are in units of the typical cost.
STAGES = ((3.0, 10), (5.5, 12), (9.0, 14))
DAMPING = 0.6
MAX_LOG_ODDS = 12.0
_TOLERANCE = 1e-6

Singles = NDArray[np.float32]


@dataclass
class _Rows:
    """Rows of one kind over literals: x for a coefficient of 1, and 1 - x for -1."""

    matrix: sparse.csr_array
    kind: str
    duals: Floats

    def __post_init__(self) -> None:
        self._sizes, self._starts = np.diff(self.matrix.indptr), self.matrix.indptr[:-1].astype(np.intp)
        self._columns, self._signs = self.matrix.indices.astype(np.intp), self.matrix.data.astype(np.float32)
        edges = np.arange(self.matrix.nnz + 1)
        self._to_columns = sparse.csc_array((self._signs, self._columns, edges), (self.matrix.shape[1], len(edges) - 1))
        # At low temperature the messages resemble the LP's duals, which makes those a good start.
        self.messages: Singles = np.repeat(self.duals.astype(np.float32), self._sizes)

    def field(self) -> Singles:
        total: Singles = self._to_columns @ self.messages
        return total

    def update(self, log_odds: Singles) -> None:
        cavity = log_odds.take(self._columns)
        cavity *= self._signs
        cavity -= self.messages
        np.maximum(np.minimum(cavity, MAX_LOG_ODDS, out=cavity), -MAX_LOG_ODDS, out=cavity)
        if self.kind == "not all":
            new = np.log(-np.expm1(-self._others(np.log1p(np.exp(-cavity)))))
        elif self.kind == "at most one":
            new = -np.log1p(self._others(np.exp(cavity)))
        else:
            new = -np.log(self._others(np.exp(cavity)))
        self.messages *= DAMPING
        self.messages += (1 - DAMPING) * new

    def _others(self, terms: Singles) -> Singles:
        others: Singles = np.add.reduceat(terms, self._starts).repeat(self._sizes) - terms
        return np.maximum(others, _TOLERANCE, out=others)


def propagate_beliefs(
    matrix: sparse.csr_array, lhs: Floats, rhs: Floats, cost: Floats, duals: Floats, free: NDArray[np.bool_], x: Floats
) -> Singles:
    """Log-odds of the `free` binary variables after each stage. Rows must have a largest coefficient of 1.

    `x` holds the values of the other variables, or NaN where a variable is neither free nor settled.
    """
    settled = matrix @ np.where(free, 0, x)
    usable = np.flatnonzero(np.isfinite(settled))
    part = (matrix if len(usable) == len(settled) else matrix[usable])[:, free]
    sizes = np.diff(part.indptr)
    row_of = np.repeat(np.arange(len(usable)), sizes)
    negatives = np.bincount(row_of, part.data < 0, len(usable))
    is_unit = (sizes > 0) & (np.bincount(row_of, np.abs(part.data) < 1 - _TOLERANCE, len(usable)) == 0)
    fewest, most = (side[usable] - settled[usable] + negatives for side in (lhs, rhs))
    most = np.floor(most + _TOLERANCE)
    at_most_one = is_unit & (most == 1)
    kinds = {
        "exactly one": at_most_one & (fewest > _TOLERANCE),
        "at most one": at_most_one & (fewest <= _TOLERANCE),
        "not all": is_unit & (most == sizes - 1) & ~at_most_one,
    }
    first_beta = STAGES[0][0]
    groups = [_Rows(part[rows], kind, first_beta * duals[usable][rows]) for kind, rows in kinds.items() if rows.any()]

    stages = []
    for beta, iterations in STAGES:
        prior = (-beta * np.clip(cost[free], -1e6, 1e6)).astype(np.float32)
        for group in groups:
            group.messages *= beta / first_beta
        first_beta = beta
        for _ in range(iterations if groups else 0):
            log_odds = sum((group.field() for group in groups), prior)
            for group in groups:
                group.update(log_odds)
        stages.append(sum((group.field() for group in groups), prior))
    return np.clip(np.array(stages), -MAX_LOG_ODDS, MAX_LOG_ODDS)

"""Belief propagation over the packing, partitioning and covering rows of an LP.

It estimates the marginals of p(x) ~ exp(-beta c'x) on the binary variables. The LP cannot tell a half that is
contested from a half that is spare; these estimates can. They are features of the graph, and during a dive they
follow the fixings. Rows of other kinds are left out, which only makes the estimates vaguer.
"""

import copy
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from l2dive.scip._lp import Floats

# Inverse temperature and sweeps. Each stage starts from the one before. Costs are in units of the typical cost.
STAGES = ((3.0, 10), (5.5, 12), (9.0, 14))
MAX_LOG_ODDS = 12.0
_KEPT, _RENEWED = np.float32(0.6), 1 - np.float32(0.6)
_FIXED = np.float32(1000)
_TOLERANCE = 1e-6
_HIGH, _LOW, _TINY = np.float32(MAX_LOG_ODDS), np.float32(-MAX_LOG_ODDS), np.float32(_TOLERANCE)
_ONE = np.float32(1)

Singles = NDArray[np.float32]


class _Rows:
    """Rows of one kind over literals: x for a coefficient of 1, and 1 - x for -1. Messages run to the literals."""

    def __init__(self, matrix: sparse.csr_array, kind: str, duals: Floats) -> None:
        self._kind = kind
        self._sizes, self._starts = np.diff(matrix.indptr).astype(np.intp), matrix.indptr[:-1].astype(np.intp)
        # A sweep takes microseconds, and NumPy's minimum and maximum are three times as fast without a scalar.
        self._high, self._low, self._tiny = np.outer([_HIGH, _LOW, _TINY], np.ones(matrix.nnz, dtype=np.float32))
        self.columns, signs = matrix.indices.astype(np.intp), matrix.data.astype(np.float32)
        self._signs = None if (signs > 0).all() else signs
        edges = np.arange(matrix.nnz + 1)
        self._to_columns = sparse.csc_array((signs, self.columns, edges), (matrix.shape[1], matrix.nnz)).tocsr()
        # At low temperature the messages resemble the LP's duals, which makes those a good start.
        self._hold(duals.astype(np.float32).repeat(self._sizes))

    def scale(self, factor: float) -> None:
        self._hold(self._messages * factor)

    def update(self, log_odds: Singles) -> None:
        cavity = log_odds.take(self.columns, mode="wrap")
        if self._signs is not None:
            cavity *= self._signs
        cavity -= self._messages
        np.maximum(np.minimum(cavity, self._high, out=cavity), self._low, out=cavity)
        odds = np.exp(cavity, out=cavity)
        if self._kind == "not all":
            others = self._others(np.log1p(np.reciprocal(odds, out=odds), out=odds))
            np.negative(np.expm1(np.negative(others, out=others), out=others), out=others)
        else:
            others = self._others(odds)
            if self._kind == "at most one":
                others += _ONE
        change = np.log(others, out=others)
        change *= _RENEWED
        kept = self._messages * _KEPT  # A new array, since forks share the old one.
        self._hold((np.add if self._kind == "not all" else np.subtract)(kept, change, out=kept))

    def _hold(self, messages: Singles) -> None:
        self._messages = messages
        self.field: Singles = self._to_columns @ messages

    def _others(self, terms: Singles) -> Singles:
        others: Singles = np.add.reduceat(terms, self._starts).repeat(self._sizes)
        others -= terms
        return np.maximum(others, self._tiny, out=others)


class Beliefs:
    """Log-odds of the `free` binary variables. Rows must have a largest coefficient of 1.

    `x` holds the values of the other variables, or NaN where a variable is neither free nor settled.
    """

    def __init__(
        self,
        matrix: sparse.csr_array,
        lhs: Floats,
        rhs: Floats,
        cost: Floats,
        duals: Floats,
        free: NDArray[np.bool_],
        x: Floats,
    ) -> None:
        self.columns = np.flatnonzero(free)
        self._groups = _group_rows(matrix, lhs, rhs, duals, free, x)
        self.in_some_row = np.zeros(len(self.columns), dtype=bool)
        for group in self._groups:
            self.in_some_row[group.columns] = True
        self.by_stage: list[Singles] = []
        earlier_beta = 1.0
        for beta, sweeps in STAGES:
            self._prior = (-beta * np.clip(cost[free], -1e6, 1e6)).astype(np.float32)
            for group in self._groups:
                group.scale(beta / earlier_beta)
            self.by_stage.append(self._sweep(self._prior, sweeps))
            earlier_beta = beta

    def fork(self) -> Self:
        """A copy for one dive."""
        twin = copy.copy(self)
        twin._groups = [copy.copy(group) for group in self._groups]
        return twin

    def given(self, lower: Floats, upper: Floats, sweeps: int) -> Singles:
        """The log-odds at the last temperature, a few sweeps after the free variables got these bounds."""
        return self._sweep(self._prior + _FIXED * (lower + upper - 1).astype(np.float32), sweeps)

    def _sweep(self, prior: Singles, sweeps: int) -> Singles:
        for _ in range(sweeps if self._groups else 0):
            log_odds = self._log_odds(prior)
            for group in self._groups:
                group.update(log_odds)
        return np.maximum(np.minimum(self._log_odds(prior), _HIGH), _LOW)

    def _log_odds(self, prior: Singles) -> Singles:
        for group in self._groups:
            prior = prior + group.field
        return prior


def _group_rows(
    matrix: sparse.csr_array, lhs: Floats, rhs: Floats, duals: Floats, free: NDArray[np.bool_], x: Floats
) -> list[_Rows]:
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
    return [_Rows(part[rows], kind, duals[usable][rows]) for kind, rows in kinds.items() if rows.any()]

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

from l2dive.kernels.library import PackedMatrix, bind
from l2dive.scip.lp import Floats

# Inverse temperature and sweeps. Each stage starts from the one before. Costs are in units of the typical cost.
STAGES = ((3.0, 10), (5.5, 12), (9.0, 14))
MAX_LOG_ODDS = 12.0
_FIXED = np.float32(1000)
_TOLERANCE = 1e-6

Singles = NDArray[np.float32]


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
        rows, kinds, row_duals = _unit_rows(matrix, lhs, rhs, duals, free, x)
        # Rows are over literals: x for a coefficient of 1, and 1 - x for -1. Messages run to the literals.
        self._rows = PackedMatrix(rows, np.float32), kinds
        self.in_some_row = np.bincount(rows.indices, minlength=len(self.columns)) > 0
        # At low temperature the messages resemble the LP's duals, which makes those a good start.
        self._hold(row_duals.astype(np.float32).repeat(np.diff(rows.indptr)))
        self.by_stage: list[Singles] = []
        earlier_beta = 1.0
        for beta, sweeps in STAGES:
            self._prior = (-beta * np.clip(cost[free], -1e6, 1e6)).astype(np.float32)
            self._messages *= beta / earlier_beta
            self.by_stage.append(self._sweep(self._prior, sweeps))
            earlier_beta = beta

    def fork(self) -> Self:
        """A copy for one dive."""
        twin = copy.copy(self)
        twin._hold(self._messages.copy())
        return twin

    def given(self, lower: Floats, upper: Floats, sweeps: int) -> Singles:
        """The log-odds at the last temperature, a few sweeps after the free variables got these bounds."""
        return self._sweep(self._prior + _FIXED * (lower + upper - 1).astype(np.float32), sweeps)

    def _hold(self, messages: Singles) -> None:
        """A sweep takes microseconds, so its buffers are made and checked once."""
        self._messages = messages
        scratch = np.empty_like(messages)
        self._field, self._log_odds = np.empty((2, len(self.columns)), dtype=np.float32)
        self._kernel = bind("beliefs_sweep", *self._rows, self._field, messages, scratch, self._log_odds)

    def _sweep(self, prior: Singles, sweeps: int) -> Singles:
        self._field[:] = prior
        self._kernel(sweeps)
        return self._log_odds.copy()


def _unit_rows(
    matrix: sparse.csr_array, lhs: Floats, rhs: Floats, duals: Floats, free: NDArray[np.bool_], x: Floats
) -> tuple[sparse.csr_array, NDArray[np.int32], Floats]:
    """The rows that beliefs can use, with their kinds as beliefs.c numbers them, and their duals."""
    settled = matrix @ np.where(free, 0, x)
    usable = np.flatnonzero(np.isfinite(settled))
    candidates = (matrix if len(usable) == len(settled) else matrix[usable])[:, free]
    sizes = np.diff(candidates.indptr)
    row_of = np.repeat(np.arange(len(usable)), sizes)
    negatives = np.bincount(row_of, candidates.data < 0, len(usable))
    is_unit = (sizes > 0) & (np.bincount(row_of, np.abs(candidates.data) < 1 - _TOLERANCE, len(usable)) == 0)
    fewest, most = (side[usable] - settled[usable] + negatives for side in (lhs, rhs))
    most = np.floor(most + _TOLERANCE)
    at_most_one = is_unit & (most == 1)
    exactly_one = at_most_one & (fewest > _TOLERANCE)
    not_all = is_unit & (most == sizes - 1) & ~at_most_one
    kinds, rows = np.nonzero([exactly_one, at_most_one & ~exactly_one, not_all])
    return candidates[rows], kinds.astype(np.int32), duals[usable][rows]

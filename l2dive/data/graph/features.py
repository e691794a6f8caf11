"""Named features of the root LP.

All are finite, and unchanged when a row or the objective is multiplied by a positive number. Diver files refer to
features by name, so a name keeps its meaning for ever: add a new name rather than change a formula.
"""

import functools
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from l2dive.data.graph.beliefs import MAX_LOG_ODDS, STAGES, Beliefs
from l2dive.scip.lp import INTEGRALITY_TOLERANCE as TOLERANCE
from l2dive.scip.lp import Floats, Lp

FEATURE_VERSION = 1
# In typical costs. Lower leaves more columns out of belief propagation, which is quicker but blind to them.
_SETTLED_REDUCED_COST = 0.6

Named = dict[str, NDArray[np.generic]]


class Features:
    """Rows are scaled to a largest coefficient of 1, and turned so that they have a right-hand side."""

    def __init__(self, lp: Lp, *, with_beliefs: bool = True, scaled: bool = False) -> None:
        """Without beliefs, which need the LP's duals, their features repeat the LP values.

        If `scaled`, they are also unchanged when all continuous variables are given in another unit.
        """
        self.given = lp
        self._with_beliefs = with_beliefs
        self.lp = lp = in_unit_of_integers(lp) if scaled else lp
        matrix = lp.matrix
        self._row_size = np.diff(matrix.indptr)
        largest = np.ones(len(lp.lhs))
        filled = self._row_size > 0
        largest[filled] = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1][filled])
        self._two_sided = np.isfinite(lp.lhs) & np.isfinite(lp.rhs)
        turned = np.where(self._two_sided, matrix @ np.ones(len(lp.x)) < -TOLERANCE * largest, np.isinf(lp.rhs))
        factor = np.where(turned, -1.0, 1.0) / largest
        self.matrix = self._with_data(matrix.data * np.repeat(factor, self._row_size))
        self._pattern = self._with_data(np.ones(matrix.nnz))
        self._positive = self._with_data((self.matrix.data > 0).astype(np.float64))
        self._magnitude = self._with_data(np.abs(self.matrix.data))
        self.lhs = np.where(turned, lp.rhs, lp.lhs) * factor
        self.rhs = np.where(turned, lp.lhs, lp.rhs) * factor
        activity = self.matrix @ lp.x
        self._slack = np.maximum(np.minimum(self.rhs - activity, activity - self.lhs), 0)

        self._is_integer = np.zeros(len(lp.x), dtype=bool)
        self._is_integer[lp.integers] = True
        self._zero_one = self._is_integer & (lp.lower == 0) & (lp.upper == 1)
        self._fraction = np.where(self._is_integer, np.maximum(lp.x - np.floor(lp.x + TOLERANCE), 0), 0)
        unit = self._typical_cost()
        self._cost = lp.cost / unit
        self._reduced_cost = lp.reduced_costs / unit
        self._dual = lp.duals / factor / unit

    def of_variables(self) -> Named:
        lp = self.lp
        cost = self._cost
        reduced_cost = self._reduced_cost
        width = lp.upper - lp.lower
        bounded = np.isfinite(width) & (width > 0)
        is_binary = self._is_integer & (width == 1)
        of_rows = np.column_stack([np.ones(len(self.rhs)), self._two_sided, self._slack <= TOLERANCE])
        degree, two_sided, tight = (self._pattern.T @ of_rows).T
        positive = self._positive.T @ (1.0 - self._two_sided)
        some_rows = np.maximum(degree, 1)
        return {
            "is_binary": is_binary,
            "is_general_integer": self._is_integer & ~is_binary,
            "has_lower_bound": np.isfinite(lp.lower),
            "has_upper_bound": np.isfinite(lp.upper),
            "domain_width": _squash(width) / 2,
            "cost": _squash(cost),
            "cost_per_row": _squash(cost / some_rows * some_rows[lp.integers].mean()),
            "reduced_cost": _squash(reduced_cost),
            "reduced_cost_fine": np.tanh(10 * reduced_cost),
            "reduced_cost_share": reduced_cost / (np.abs(cost) + np.abs(reduced_cost) + 1e-3),
            "value": _squash(lp.x),
            "value_in_domain": np.divide(lp.x - lp.lower, width, out=np.zeros(len(width)), where=bounded),
            "fraction": self._fraction,
            "fractionality": 2 * np.minimum(self._fraction, 1 - self._fraction),
            "is_fractional": self._fraction > TOLERANCE,
            "at_lower_bound": lp.x <= lp.lower + TOLERANCE,
            "at_upper_bound": lp.x >= lp.upper - TOLERANCE,
            "is_basic": lp.column_is_basic,
            "degree": np.log1p(degree) / 2,
            "relative_degree": np.log(some_rows / some_rows[lp.integers].mean()),
            "up_lock_share": (positive + two_sided) / some_rows,
            "down_lock_share": (degree - positive) / some_rows,
            "tight_row_share": tight / some_rows,
            "mean_coefficient": self._magnitude.T @ np.ones(len(self.rhs)) / some_rows,
            "dual_weight": _squash(self._magnitude.T @ np.abs(self._dual)),
            **self._named_beliefs(),
        }

    def of_rows(self) -> Named:
        lp = self.lp
        some_columns = np.maximum(self._row_size, 1)
        of_columns = np.column_stack([self._is_integer, self._fraction > TOLERANCE, self._fraction**2])
        integers, fractionals, concentration = (self._pattern @ of_columns).T
        norms = np.sqrt(self._with_data(self.matrix.data**2) @ np.ones(len(lp.x))) * np.linalg.norm(self._cost)
        return {
            "is_two_sided": self._two_sided,
            "range": _squash(np.subtract(self.rhs, self.lhs, out=np.zeros(len(self.rhs)), where=self._two_sided)),
            "side": _squash(self.rhs),
            "slack": _squash(self._slack),
            "is_tight": self._slack <= TOLERANCE,
            "dual": _squash(self._dual),
            "dual_fine": np.tanh(5 * self._dual),
            "is_basic": lp.row_is_basic,
            "size": np.log1p(self._row_size) / 2,
            "integer_share": integers / some_columns,
            "positive_share": self._positive @ np.ones(len(lp.x)) / some_columns,
            "fractional_count": np.log1p(fractionals),
            "fraction_concentration": _squash(concentration),
            "objective_parallelism": self.matrix @ self._cost / np.maximum(norms, 1e-12),
        }

    @functools.cached_property
    def beliefs(self) -> Beliefs:
        lp = self.lp
        # Columns that the LP prices far out hardly change the estimates, and on wide problems they are most.
        free = self._zero_one & (np.abs(self._reduced_cost) < _SETTLED_REDUCED_COST)
        x = np.where(self._zero_one | (lp.lower == lp.upper), lp.x, np.nan)
        return Beliefs(self.matrix, self.lhs, self.rhs, self._cost, self._dual, free, x)

    def _named_beliefs(self) -> Named:
        log_odds = np.tile(np.where(self._zero_one, MAX_LOG_ODDS * (2 * self.lp.x - 1), 0), (len(STAGES), 1))
        if self._with_beliefs:
            log_odds[:, self.beliefs.columns] = self.beliefs.by_stage
        named: Named = {}
        for stage, values in zip(("warm", "cool", "cold"), log_odds, strict=True):
            named |= {f"belief_{stage}": 1 / (1 + np.exp(-values)), f"belief_log_odds_{stage}": values / 4}
        return named

    def _typical_cost(self) -> float:
        """The mean cost of what the LP uses. Unlike the norm of c, it ignores columns that nobody would pick."""
        magnitude = np.abs(self.lp.cost)
        used = np.minimum(np.abs(self.lp.x), 1)
        for weights in (used * self._is_integer, used, np.ones(len(used))):
            total = weights[magnitude > 0].sum()
            if total > TOLERANCE:
                return float(weights @ magnitude / total)
        return 1.0

    def _with_data(self, data: Floats) -> sparse.csr_array:
        matrix = self.lp.matrix
        return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def _squash(values: Floats) -> Floats:
    """A signed logarithm. Infinity becomes 0; a flag beside it tells the two apart."""
    return np.where(np.isfinite(values), np.copysign(np.log1p(np.abs(values)), values), 0.0)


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

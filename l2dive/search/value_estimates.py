"""What is expected of the user's own integer variables, from whatever is known so far."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from l2dive.diving.guidance import Guidance
from l2dive.diving.prediction import Prediction
from l2dive.history.memory.aligned import AlignedMemory
from l2dive.scip.lp import Floats, Indices
from l2dive.scip.original import Images, Problem

# The LP's say in a doubt, against the memory's. More follows today's changes, but also a weak relaxation's errors.
_LP_SHARE = 0.3
# The network's say against both. The rest guards against a network that is sure and wrong.
_NETWORK_SHARE = 0.85
# More of the nearest solutions offer more values for a general integer, and each costs a pass over all variables.
_CANDIDATES_FROM_MEMORY = 3
# From this share of binaries on, general integers stay free: subproblems are larger, but less often infeasible.
_MOSTLY_BINARY = 0.85


class Root(NamedTuple):
    """The root LP or its estimate."""

    guidance: Guidance
    x: Floats
    """In the user's variables."""
    images: Callable[[], Images]


class ValueEstimates:
    """Arrays cover `integers`, the variables that a subproblem may fix."""

    def __init__(
        self, problem: Problem, aligned: AlignedMemory | None, root: Root | None, has_network: bool = False
    ) -> None:
        self.integers = deciding_integers(problem)
        self.is_informed = bool(aligned or root)
        self.root_solution = root.x if root else None
        self._lower = np.ceil(problem.lower[self.integers])
        self._upper = np.floor(problem.upper[self.integers])
        self._aligned = aligned
        self._least_doubt = _least_doubt(root)[self.integers] if root else 0.0
        self._forecast: _Forecast | None = None
        if has_network and root and (prediction := root.guidance.prediction):
            self._forecast = _Forecast(prediction, root.images(), self.integers)

    def doubt(self, values: Floats) -> Floats:
        """The chance that each variable has another value in a good solution."""
        remembered = self._remembered_doubt(values)
        doubt = np.full(len(values), 0.5) if remembered is None else remembered
        if self.root_solution is not None:
            by_lp = np.clip(np.abs(self.root_solution[self.integers] - values), self._least_doubt, 1)
            doubt += (1 if remembered is None else _LP_SHARE) * (by_lp - doubt)
        if self._forecast:
            at = self._forecast.covered
            predicted = 1 - self._forecast.chance_of(values[at])
            doubt[at] += _NETWORK_SHARE * (predicted - doubt[at])
        return doubt

    def learned_chance_of_use(self) -> Floats | None:
        """That each variable is above its lower bound, by the network or else the memory. NaN where they are silent."""
        if self._forecast is None:
            return self._remembered_doubt(self._lower)
        lowest = self._lower[self._forecast.covered]
        is_bounded = np.isfinite(lowest)
        stays_lowest = self._forecast.chance_of(np.where(is_bounded, lowest, 0))
        chance = np.full(len(self.integers), np.nan)
        chance[self._forecast.covered] = np.where(is_bounded, 1 - stays_lowest, np.nan)
        return chance

    @functools.cached_property
    def likeliest(self) -> tuple[Floats, Floats]:
        """The likeliest value of each variable, and the doubt about it."""
        candidates = [np.zeros(len(self.integers))]
        if self._aligned:
            candidates += list(self._past[self._aligned.nearest[:_CANDIDATES_FROM_MEMORY]])
        if self.root_solution is not None:
            candidates += [np.rint(self.root_solution[self.integers])]
        if self._forecast:
            predicted = candidates[-1].copy()
            predicted[self._forecast.covered] = self._forecast.mode()
            candidates += [predicted]
        candidates += [np.ones(len(self.integers))]
        values = np.clip(np.nan_to_num(candidates), self._lower, self._upper)
        doubts = np.array([self.doubt(row) for row in values])
        return values[doubts.argmin(axis=0), np.arange(values.shape[1])], doubts.min(axis=0)

    def _remembered_doubt(self, values: Floats) -> Floats | None:
        """A past value that is missing, or outside today's bounds, counts as half against."""
        if self._aligned is None:
            return None
        doubt: Floats = 1 - _weighted(self._aligned.weights, self._past == values) - self._unusable / 2
        return np.maximum(doubt, 0)

    @functools.cached_property
    def _past(self) -> Floats:
        assert self._aligned is not None
        past = self._aligned.solutions.take(self.integers, axis=1)
        past[(past < self._lower) | (past > self._upper)] = np.nan
        return past

    @functools.cached_property
    def _unusable(self) -> Floats:
        assert self._aligned is not None
        return _weighted(self._aligned.weights, np.isnan(self._past))


class _Forecast:
    """The network's prediction in the user's variables, each of which is `scale * column + shift`."""

    def __init__(self, prediction: Prediction, images: Images, integers: Indices) -> None:
        self.covered = np.flatnonzero(images.column[integers] >= 0)
        """The positions in `integers` of those that a column stands for. The other arrays cover these."""
        variables = integers[self.covered]
        self._prediction = prediction
        self._columns = images.column[variables]
        self._scale = images.scale[variables]
        self._shift = images.shift[variables]

    def chance_of(self, values: Floats) -> Floats:
        return self._prediction.chance_of(self._columns, (values - self._shift) / self._scale)

    def mode(self) -> Floats:
        of_columns, _ = self._prediction.assignment()
        values: Floats = np.rint(self._scale * of_columns[self._columns] + self._shift)
        return values


def deciding_integers(problem: Problem) -> Indices:
    """A few general integers among many binaries are mostly totals. Fixing one would forbid any change to its parts."""
    unfixed = problem.is_integer & (problem.lower < problem.upper)
    binary = unfixed & (problem.upper - problem.lower < 2)
    return np.flatnonzero(binary if binary.sum() >= _MOSTLY_BINARY * unfixed.sum() else unfixed)


def _least_doubt(root: Root) -> Floats:
    """A little where a change costs the LP little. A variable that presolve removed counts as costly to change."""
    sizes = np.abs(root.guidance.reduced_costs)
    typical = np.median(sizes[sizes > 1e-9]) if (sizes > 1e-9).any() else 1.0
    columns = root.images().column
    doubt: Floats = 0.1 * np.exp(-3 * np.where(columns >= 0, sizes[columns] / typical, 2.0))
    return doubt


def _weighted(weights: Floats, table: np.ndarray) -> Floats:
    sums: Floats = np.einsum("k,kj->j", weights, table)  # A matrix product would wake BLAS's threads.
    return sums

"""The user's limits on time, memory, the objective and solutions, where SCIP does not hold a heuristic to them."""

import functools
import math
import weakref
from typing import Any

from pyscipopt import Model

from l2dive.scip.capi import address_of, functions
from l2dive.scip.incumbents import Incumbents
from l2dive.scip.lp import Floats
from l2dive.scip.original import Problem, Rows

_MEGABYTE = 2**20
_BYTES_PER_NONZERO = 200  # About the peak of the searches without an LP solver. Less risks the limit.
_TOLERANCE = 1e-9
# A turn may overrun by these seconds and this share of the time so far, within this share of the time left.
# More finishes more slow steps, which are wasted if cut short, and keeps SCIP waiting.
_OVERRUN = 0.4
_OVERRUN_PER_SECOND = 0.05
_OVERRUN_OF_THE_REST = 0.2


def seconds_left(model: Model) -> float:
    limit = model.getParam("limits/time")
    return math.inf if model.isInfinity(limit) else float(limit - model.getSolvingTime())


def stretched(model: Model, seconds: float, factor: float) -> float:
    """Up to `factor` times the seconds of a turn, as far as the solve can afford that."""
    left = max(seconds_left(model), 0.0)
    overrun = min(_OVERRUN + _OVERRUN_PER_SECOND * model.getSolvingTime(), _OVERRUN_OF_THE_REST * left)
    return min(factor * seconds, seconds + float(overrun), left)


def megabytes_left(model: Model) -> float:
    """Under `limits/memory`, beside the main solve."""
    c, scip = functions(), address_of(model)
    return float(model.getParam("limits/memory") - (c.SCIPgetMemUsed(scip) + c.SCIPgetMemExternEstim(scip)) / _MEGABYTE)


def fits_in_memory(model: Model, rows: Rows) -> bool:
    """Whether a search on these rows is likely to stay under `limits/memory`."""
    return bool(_BYTES_PER_NONZERO * (rows.matrix.nnz + sum(rows.matrix.shape)) < _MEGABYTE * megabytes_left(model))


def cost_limit(model: Model) -> float:
    """The most that a solution may cost under the objective limit, in the terms of `Problem.cost`."""
    limit = model.getObjlimit()
    sign = 1 if model.getObjectiveSense() == "minimize" else -1
    if model.isInfinity(sign * limit):
        return math.inf
    return float(sign * (limit - model.getObjoffset()) + _TOLERANCE * max(abs(limit), 1))


class LimitedIncumbents(Incumbents):
    """SCIP stores solutions beyond its objective limit, and looks at its solution limits only once presolve runs.

    The limits are read at each use, as the user may change them before a stopped solve goes on.
    """

    def __init__(self, model: Model, heuristic: str) -> None:
        super().__init__(model, heuristic)
        self._model: Any = weakref.ref(model)

    @property
    def must_stop(self) -> bool:
        return super().must_stop or self._has_enough()

    def offer(self, values: Floats) -> bool:
        values = self.checked(values)
        limit = cost_limit(self._model())
        if self._has_enough() or (math.isfinite(limit) and (self._costs * values).sum() > limit):
            return False
        return super().offer(values)

    @functools.cached_property
    def _costs(self) -> Floats:
        return Problem(self._model()).cost

    def _has_enough(self) -> bool:
        model = self._model()
        solutions = self._c.SCIPgetNLimSolsFound(self._scip)
        most_solutions = model.getParam("limits/solutions")
        most_incumbents = model.getParam("limits/bestsol")
        return bool(0 <= most_solutions <= solutions or 0 <= most_incumbents <= self.count)

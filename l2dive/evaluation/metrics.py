"""The paper's measures (section 2.2). Objectives are in the user's own sense and scale."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Row = dict[str, Any]
"""One run of one method on one instance."""
Point = tuple[float, float | None, float | None]
"""Seconds, primal bound and dual bound. None stands for a bound that does not exist yet."""

_ZERO = 1e-9


def relative_primal_gap(objective: float, reference: float, sense: str) -> float:
    """Equation 5 over |z*|. Where z* is 0 that is undefined, and any worse value counts as 1."""
    gap = objective - reference if sense == "minimize" else reference - objective
    if abs(gap) <= _ZERO * max(abs(reference), 1):
        return 0.0
    return gap / abs(reference) if abs(reference) > _ZERO else math.copysign(1, gap)


def primal_dual_gap(primal: float | None, dual: float | None) -> float:
    """Equation 3: a share, not per cent."""
    if primal is None or dual is None:
        return 1.0
    if abs(primal - dual) <= _ZERO:
        return 0.0
    return abs(primal - dual) / max(abs(primal), abs(dual)) if primal * dual > 0 else 1.0


def primal_dual_integral(trace: Sequence[Point], end: float) -> float:
    """Equation 4."""
    return _integral(trace, end, lambda point: primal_dual_gap(point[1], point[2]))


def primal_integral(trace: Sequence[Point], end: float, reference: float | None) -> float:
    """Berthold 2013: the same, with the reference in place of the dual bound."""
    return _integral(trace, end, lambda point: primal_dual_gap(point[1], reference))


def seconds_to_within(trace: Sequence[Point], reference: float | None, gap: float) -> float:
    """NaN if no solution came that close."""
    return next((seconds for seconds, primal, _ in trace if primal_dual_gap(primal, reference) <= gap), math.nan)


def shifted_geometric_mean(values: ArrayLike, shift: float = 1.0) -> float:
    return float(np.exp(np.log(np.asarray(values) + shift).mean()) - shift)


def _integral(trace: Sequence[Point], end: float, gap_at: Callable[[Point], float]) -> float:
    times = np.minimum([0.0, *(point[0] for point in trace), end], end)
    return float(np.diff(times) @ np.array([1.0, *map(gap_at, trace)]))

"""The paper's measures (section 2.2). Objectives are in the user's own sense and scale."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Row = dict[str, Any]
"""One run of one method on one instance."""
Point = tuple[float, float | None, float | None]
"""Seconds, primal bound and dual bound. None stands for a bound that does not exist yet."""

_ZERO = 1e-9


def error_row(error: BaseException) -> Row:
    return {"status": "error", "error": f"{type(error).__name__}: {error}"}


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
    times = np.minimum([0.0, *(seconds for seconds, _, _ in trace), end], end)
    return float(np.diff(times) @ gaps_of(trace))


def seconds_to_within(trace: Sequence[Point], reference: float | None, gap: float) -> float:
    """NaN if no solution came that close."""
    return next((seconds for seconds, primal, _ in trace if primal_dual_gap(primal, reference) <= gap), math.nan)


def shifted_geometric_mean(values: ArrayLike, shift: float = 1.0) -> float:
    return float(np.exp(np.log(np.asarray(values) + shift).mean()) - shift)


def gaps_of(trace: Sequence[Point]) -> list[float]:
    """Before the first point, and from each point on."""
    return [1.0, *(primal_dual_gap(primal, dual) for _, primal, dual in trace)]


def to_reference(trace: Sequence[Point], reference: float | None) -> list[Point]:
    """With the reference in place of the dual bound. Its integral is the primal integral of Berthold 2013."""
    return [(seconds, primal, reference) for seconds, primal, _ in trace]

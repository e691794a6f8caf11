"""Telling whether a variable's value in one instance says anything about its namesake in the next."""

from collections.abc import Sequence

import numpy as np

from l2dive.memory._aligned import AlignedMemory
from l2dive.memory._memory import Memory
from l2dive.scip._lp import Floats
from l2dive.scip._original import Problem

PROBES = 12
"""This many of the latest instances decide."""
_CLEAR_AGREEMENT, _SOME_AGREEMENT, _STABLE_STRUCTURE = 0.3, 0.05, 0.6


def names_matter(agreements: Sequence[Sequence[float]], stability: float) -> bool:
    """Namesakes must agree well above chance; or a little, where they are also in as many rows as each other.

    In a random graph the first nodes have the most edges, so there a name says a little and means nothing.
    """
    least = _SOME_AGREEMENT if stability >= _STABLE_STRUCTURE else _CLEAR_AGREEMENT
    return bool(np.mean(agreements, axis=0).max() >= least)


def agreement_with(aligned: AlignedMemory, solution: Floats) -> list[float]:
    """With the nearest past solution, and with all of them."""
    integers = aligned.problem.is_integer
    values = np.rint(solution[integers])
    kappas = np.array([_agreement_above_chance(values, row) for row in aligned.solutions[:, integers]])
    return [float(kappas[aligned.nearest[0]]), float(aligned.weights @ kappas)]


def degrees_of(problem: Problem, memory: Memory) -> Floats:
    """The number of rows of each integer variable, in the memory's order; NaN for the others."""
    places, degrees = memory.find(problem.names), np.full(len(memory.names), np.nan)
    own = np.flatnonzero(problem.is_integer & (places >= 0))
    degrees[places[own]] = problem.pattern.sum(axis=0)[own]
    return degrees


def stability_of(earlier: Floats, later: Floats) -> float:
    """The share of the variables that kept their degree."""
    comparable = ~np.isnan(later - earlier)
    return float(np.count_nonzero(earlier == later) / max(int(comparable.sum()), 1))


def _agreement_above_chance(ours: Floats, theirs: Floats) -> float:
    """Cohen's kappa: 1 for equal vectors, and about 0 if one of them is shuffled."""
    ours, theirs = ours[~np.isnan(theirs)], theirs[~np.isnan(theirs)]
    if not len(ours):
        return 0.0
    distinct, codes = np.unique([ours, theirs], return_inverse=True)
    shares = [np.bincount(row, minlength=len(distinct)) / len(ours) for row in codes.reshape(2, -1)]
    by_chance = 1 - shares[0] @ shares[1]
    return float(1 - np.mean(ours != theirs) / by_chance) if by_chance > 0 else 1.0

"""Telling whether a variable's value in one instance says anything about its namesake in the next."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from l2dive.history.memory.aligned import AlignedMemory
from l2dive.history.memory.memory import Memory
from l2dive.scip.lp import Floats
from l2dive.scip.names import portable
from l2dive.scip.original import Problem

PROBES = 12
"""This many of the latest instances decide. More give a steadier verdict, which follows a change later."""
LEAST_PROBES = 2
"""Fewer give no verdict. More would keep one odd day from deciding, and delay the verdict."""
# Lower thresholds keep the memory for more families, and let more of them spend time on solutions that say nothing.
_CLEAR_AGREEMENT = 0.3
_SOME_AGREEMENT = 0.05
_STABLE_STRUCTURE = 0.6


class Observation(NamedTuple):
    """What one solved instance shows."""

    agreement: list[float] | None
    """With the nearest of the other solutions, and with all of them. None if it is a stranger to them."""
    degrees: dict[str, float]
    """The number of rows of each integer variable."""


class Probe(NamedTuple):
    """How one instance compares with the others."""

    agreement: list[float]
    stability: float
    """The share of its variables that kept their degree. NaN if none was seen before."""


def observe(others: Memory | None, problem: Problem, solution: Floats) -> Observation:
    """`others` must not hold the instance itself."""
    integers = problem.is_integer
    names = itertools.compress(portable(problem.names), integers.tolist())
    degrees = dict(zip(names, problem.pattern.sum(axis=0)[integers].tolist(), strict=True))
    aligned = AlignedMemory.of(others, problem) if others else None
    if aligned is None:
        return Observation(None, degrees)
    values = np.rint(solution[integers])
    kappas = np.array([_agreement_above_chance(values, row) for row in aligned.solutions[:, integers]])
    return Observation([float(kappas[aligned.nearest[0]]), float(aligned.weights @ kappas)], degrees)


def probes_of(oldest_first: Iterable[Observation], last_degrees: dict[str, float]) -> Iterator[Probe | None]:
    """None for a stranger. `last_degrees` has each variable's degree when it was last seen, and is kept up to date."""
    for agreement, degrees in oldest_first:
        kept = [degree == last_degrees[name] for name, degree in degrees.items() if name in last_degrees]
        if 2 * len(kept) >= max(len(degrees), 1):
            stability = sum(kept) / len(kept)
        else:  # Counterparts under other names are a guess, which only a clear agreement of the solutions confirms.
            stability = 0.0 if last_degrees else math.nan
        last_degrees.update(degrees)
        yield Probe(agreement, stability) if agreement else None


def names_matter(probes: Sequence[Probe | None]) -> bool:
    """Namesakes must agree well above chance; or a little, where they are also in as many rows as each other.

    In a random graph the first nodes have the most edges, so there a name says a little and means nothing.
    """
    agreements = [probe.agreement if probe else [0.0, 0.0] for probe in probes]
    stabilities = [probe.stability for probe in probes if probe and not math.isnan(probe.stability)]
    least = _SOME_AGREEMENT if stabilities and np.mean(stabilities) >= _STABLE_STRUCTURE else _CLEAR_AGREEMENT
    return len(probes) >= LEAST_PROBES and bool(np.mean(agreements, axis=0).max() >= least)


def _agreement_above_chance(ours: Floats, theirs: Floats) -> float:
    """Cohen's kappa: 1 for equal vectors, and about 0 if one of them is shuffled."""
    ours, theirs = ours[~np.isnan(theirs)], theirs[~np.isnan(theirs)]
    if not len(ours):
        return 0.0
    distinct, codes = np.unique([ours, theirs], return_inverse=True)
    shares = [np.bincount(row, minlength=len(distinct)) / len(ours) for row in codes.reshape(2, -1)]
    by_chance = 1 - shares[0] @ shares[1]
    return float(1 - np.mean(ours != theirs) / by_chance) if by_chance > 0 else 1.0

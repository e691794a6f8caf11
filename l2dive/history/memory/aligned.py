"""The memory, laid over today's model. Counterparts are found by their names, their patterns or their places."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from l2dive.history.memory.memory import PARTS_OF_VARIABLES, Case, Memory, Singles, profile_of
from l2dive.history.memory.name_patterns import or_by_place, pair
from l2dive.scip.files import portable
from l2dive.scip.lp import Floats, Indices
from l2dive.scip.original import Problem

# In spreads. A higher cap tells large changes apart, and lets a few of them decide which instance is nearest.
_LARGEST_DEPARTURE = 4.0
# A lower share lets a model that has changed more use its past, and takes more strangers for kin.
LEAST_OVERLAP = 0.5
MOST_TRIED = 4
"""The past instances with which new names are compared. More serve more dated families, and delay a stranger."""


@dataclass(frozen=True, eq=False)
class Counterparts:
    memory: Memory
    problem: Problem | Case
    variables: Indices
    """For each of the model's variables, its column in the memory, or -1."""
    instance: int
    """The past instance with whose names the model's were paired."""
    follows_place: bool

    @classmethod
    def of(cls, memory: Memory, problem: Problem | Case, follows_place: bool | None = None) -> Self | None:
        """None for a stranger: under half of its integer variables have a counterpart in any one past instance.

        `follows_place` says how to pair a rolling window. By default, it is as the memory has learned.
        """
        follows_place = memory.place_lead > 0 if follows_place is None else follows_place
        if len(memory.names) < LEAST_OVERLAP * np.count_nonzero(problem.is_integer):
            return None
        exact = memory.find(problem.names)
        overlaps = _overlaps(memory, problem, exact)
        order = np.argsort(overlaps, kind="stable")[::-1].tolist()
        if (exact < 0).any():
            names = portable(problem.names)
            for instance, columns in itertools.islice(_layouts(memory, problem, order), MOST_TRIED):
                past = [memory.names[column] for column in columns.tolist()]
                found = pair(names, past, follows_place)
                if (found < 0).any() and _has_same_shape(memory, problem, instance, columns):
                    found = or_by_place(found, names, past)
                counterparts = cls(memory, problem, _completed(found, columns, exact), instance, follows_place)
                if len(counterparts.kin):
                    return counterparts
        return cls(memory, problem, exact, order[0], False) if order and overlaps.max() >= LEAST_OVERLAP else None

    @functools.cached_property
    def kin(self) -> Indices:
        """The past instances to which the model is no stranger."""
        return np.flatnonzero(_overlaps(self.memory, self.problem, self.variables) >= LEAST_OVERLAP)

    @functools.cached_property
    def rows(self) -> Indices:
        """Like `variables`."""
        exact = self.memory.find_rows(self.problem.row_names)
        if (exact >= 0).all():
            return exact
        rows = self.memory.rows_of(self.instance)
        names = portable(self.problem.row_names)
        past = [self.memory.row_names[row] for row in rows.tolist()]
        return _completed(or_by_place(pair(names, past, self.follows_place), names, past), rows, exact)


class AlignedMemory(Counterparts):
    """Tables have one row for each past instance, in the memory's order, and today's variables as columns."""

    problem: Problem

    @functools.cached_property
    def solutions(self) -> Floats:
        """NaN where that instance lacked the variable."""
        solutions = self.memory.solutions.take(self.variables, axis=1)
        solutions[:, self.variables < 0] = np.nan
        return solutions

    @functools.cached_property
    def nearest(self) -> Indices:
        """The past instances, nearest first."""
        return np.argsort(self.distances, kind="stable")

    @functools.cached_property
    def distances(self) -> Floats:
        """Each part of the profile that varies counts alike, however many numbers it has."""
        total = np.zeros(len(self.memory))
        for part, today in profile_of(self.problem).items():
            distance = self._departures(part, today).sum(axis=1)
            total += distance / max(distance.mean(), 1e-9)
        return total

    @functools.cached_property
    def weights(self) -> Floats:
        """They add up to 1, and fall with the rank in distance."""
        weights = np.zeros(len(self.memory))
        weights[self.nearest] = 1 / np.arange(2, len(weights) + 2)
        weights /= weights.sum()
        return weights

    def _departures(self, part: str, today: Singles) -> Singles:
        """How far each of today's numbers that vary is from each past one, in spreads. A missing one is 1 away."""
        places = self.variables if part in PARTS_OF_VARIABLES else self.rows
        varying = self.memory.varying[part]
        own = np.flatnonzero(np.isin(places, varying))
        change = np.abs(today[own] - self.memory.profiles[part].take(np.searchsorted(varying, places[own]), axis=1))
        present = ~np.isnan(change)
        spread = np.nansum(change, axis=0) / np.maximum(present.sum(axis=0), 1)
        scaled = np.minimum(change / np.maximum(spread, 1e-9), _LARGEST_DEPARTURE)
        return np.where(present, scaled, 1).astype(np.float32)


def kin_of(memory: Memory, problem: Problem) -> Memory | None:
    """Only the past instances to which the model is no stranger."""
    counterparts = Counterparts.of(memory, problem)
    if counterparts is None:
        return None
    return memory if len(counterparts.kin) == len(memory) else memory.only(counterparts.kin)


def _overlaps(memory: Memory, problem: Problem | Case, places: Indices) -> NDArray[np.float64]:
    """For each past instance, the integer variables that it shares, as a share of the larger number of them."""
    shared = np.zeros(len(memory.names), dtype=bool)
    shared[places[(places >= 0) & problem.is_integer]] = True
    present = ~np.isnan(memory.solutions) & memory.is_integer
    larger = np.maximum(present.sum(axis=1), max(int(np.count_nonzero(problem.is_integer)), 1))
    overlaps: NDArray[np.float64] = (present & shared).sum(axis=1) / larger
    return overlaps


def _layouts(memory: Memory, problem: Problem | Case, instances: Sequence[int]) -> Iterator[tuple[int, Indices]]:
    """Instances of about the model's size, each with other columns than those before it, and these columns."""
    seen = set()
    own = int(np.count_nonzero(problem.is_integer))
    for instance in instances:
        is_present = ~np.isnan(memory.solutions[instance])
        past = int(np.count_nonzero(is_present & memory.is_integer))
        if min(own, past) >= LEAST_OVERLAP * max(own, past) and (key := is_present.tobytes()) not in seen:
            seen.add(key)
            yield instance, np.flatnonzero(is_present)


def _has_same_shape(memory: Memory, problem: Problem | Case, instance: int, columns: Indices) -> bool:
    has_same_types = np.array_equal(problem.is_integer, memory.is_integer[columns])
    return has_same_types and len(problem.row_names) == len(memory.rows_of(instance))


def _completed(found: Indices, chosen: Indices, exact: Indices) -> Indices:
    """As places in the memory. A name that this instance lacks keeps its namesake in the others."""
    return np.where(found >= 0, np.append(chosen, -1)[found], np.where(np.isin(exact, chosen), -1, exact))

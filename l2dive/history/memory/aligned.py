"""The memory, laid over today's model."""

import functools

import numpy as np

from l2dive.history.memory.counterparts import Counterparts
from l2dive.history.memory.memory import PARTS_OF_VARIABLES, Memory, Singles, profile_of
from l2dive.scip.lp import Floats, Indices
from l2dive.scip.original import Problem

# In spreads. A higher cap tells large changes apart, and lets a few of them decide which instance is nearest.
_LARGEST_DEPARTURE = 4.0


def kin_of(memory: Memory, problem: Problem) -> Memory | None:
    """Only the past instances to which the model is no stranger."""
    counterparts = Counterparts.of(memory, problem)
    if counterparts is None:
        return None
    return memory if len(counterparts.kin) == len(memory) else memory.only(counterparts.kin)


class AlignedMemory:
    """Tables have one row for each past instance, in the memory's order, and today's variables as columns."""

    def __init__(self, problem: Problem, counterparts: Counterparts) -> None:
        self.problem = problem
        self._counterparts = counterparts
        self._memory = counterparts.memory
        self._places = counterparts.variables

    @classmethod
    def of(cls, memory: Memory, problem: Problem) -> "AlignedMemory | None":
        """None for a stranger: a model that shares under half of its integer variables with every past instance."""
        counterparts = Counterparts.of(memory, problem)
        return cls(problem, counterparts) if counterparts else None

    @functools.cached_property
    def solutions(self) -> Floats:
        """NaN where that instance lacked the variable."""
        solutions = self._memory.solutions.take(self._places, axis=1)
        solutions[:, self._places < 0] = np.nan
        return solutions

    @functools.cached_property
    def nearest(self) -> Indices:
        """The past instances, nearest first."""
        return np.argsort(self.distances, kind="stable")

    @functools.cached_property
    def distances(self) -> Floats:
        """Each part of the profile that varies counts alike, however many numbers it has."""
        total = np.zeros(len(self._memory))
        for _, departures in self.departures.values():
            distance = np.abs(departures).sum(axis=1)
            total += distance / max(distance.mean(), 1e-9)
        return total

    @functools.cached_property
    def weights(self) -> Floats:
        """They add up to 1, and fall with the rank in distance."""
        weights = np.zeros(len(self._memory))
        weights[self.nearest] = 1 / np.arange(2, len(weights) + 2)
        weights /= weights.sum()
        return weights

    @functools.cached_property
    def departures(self) -> dict[str, tuple[Indices, Singles]]:
        """For each part: today's variables or rows that vary, and today's number less each past one, in spreads."""
        memory = self._memory
        departures = {}
        for part, today in profile_of(self.problem).items():
            places = self._places if part in PARTS_OF_VARIABLES else self._counterparts.rows
            own = np.flatnonzero(np.isin(places, memory.varying[part]))
            past = memory.profiles[part].take(np.searchsorted(memory.varying[part], places[own]), axis=1)
            change = today[own] - past
            present = ~np.isnan(change)
            change[~present] = 0
            spread = np.abs(change).sum(axis=0) / np.maximum(present.sum(axis=0), 1)
            scaled = np.clip(change / np.maximum(spread, 1e-9), -_LARGEST_DEPARTURE, _LARGEST_DEPARTURE)
            departures[part] = own, np.where(present, scaled, 1).astype(np.float32)
        return departures

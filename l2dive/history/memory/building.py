"""Making a memory of the newest solved instances, and telling whether its names mean anything."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from l2dive.history.memory.aligned import MOST_TRIED, AlignedMemory, Counterparts
from l2dive.history.memory.memory import Case, Memory
from l2dive.scip.files import portable
from l2dive.scip.lp import Floats, Indices
from l2dive.scip.original import Problem

# Each pair of windows moves the lead by the difference in the share of equal values. A higher cap lets odd days count
# for less, and follows a change later.
_LARGEST_LEAD = 0.5


class MemoryBuilder:
    """Takes cases from the newest to the oldest, as many as fit into `room` bytes, but no fewer than `least`.

    Past variables and rows get the names of their newest counterparts, so that each has one column in the memory.
    """

    def __init__(self, room: float, least: int, place_lead: float = 0.0) -> None:
        self.is_full = False
        self._room = room
        self._least = least
        self._place_lead = place_lead
        self._cases: list[Case] = []
        self._columns = set[str]()
        self._later: list[tuple[Case, Case]] = []
        """The cases that were added last, under their own names and under the common ones."""

    def add(self, case: Case) -> None:
        named: Case | Memory = case
        if self._later and (self._later[0][0].names, self._later[0][0].row_names) == (case.names, case.row_names):
            named = self._later.pop(0)[1]
        else:
            for own, common in self._later:
                if counterparts := Counterparts.of(Memory.of([case]), own):
                    named = self._renamed(counterparts, own, common)
                    break
        common = replace(case, names=named.names, row_names=named.row_names)
        self._later = [(case, common), *self._later[: MOST_TRIED - 1]]
        self._keep(common)

    def add_past(self, counterparts: Counterparts, sources: Sequence[str]) -> None:
        """These instances of an older memory. `counterparts` pairs it with the case that was added last."""
        for case in reversed(self._renamed(counterparts, *self._later[0]).cases()):
            if case.source in sources:
                self._keep(case)

    def memory(self) -> Memory:
        cases = self._cases[::-1]
        while (memory := Memory.of(cases, self._place_lead)).size > self._room and len(cases) > self._least:
            cases = cases[-max(int(len(cases) * self._room / memory.size), self._least) :]
        return memory

    def _keep(self, case: Case) -> None:
        """The solutions alone bound the number of cases, before any table is built."""
        if not (self.is_full or (self._cases and case.names is self._cases[-1].names)):
            self._columns.update(case.names)
        count = len(self._cases) + 1
        self.is_full = count > self._least and 8 * count * len(self._columns) > self._room
        if not self.is_full:
            self._cases.append(case)

    def _renamed(self, found: Counterparts, own: Case, common: Case) -> Memory:
        way = self._better_way(found, own)
        names = _with_names(way.memory.names, way.variables, common.names)
        row_names = _with_names(way.memory.row_names, way.rows, common.row_names)
        return replace(way.memory, names=names, row_names=row_names)

    def _better_way(self, found: Counterparts, case: Case) -> Counterparts:
        """A rolling window can be paired by name or by place. The solutions tell which is right for this family."""
        if not found.follows_place and (found.variables >= 0).all():
            return found
        other = Counterparts.of(found.memory, case, not found.follows_place) or found
        by_name, by_place = (other, found) if found.follows_place else (found, other)
        is_judged = case.is_integer & (by_name.variables >= 0) & (by_place.variables >= 0)
        if is_judged.any():
            name_share, place_share = (
                np.mean((found.memory.solutions[way.instance, way.variables] == case.solution)[is_judged])
                for way in (by_name, by_place)
            )
            lead = self._place_lead + place_share - name_share
            self._place_lead = float(np.clip(lead, -_LARGEST_LEAD, _LARGEST_LEAD))
        return by_place if self._place_lead > 0 else by_name


def memory_of_newest(newest_first: Iterable[Case], room: float) -> Memory | None:
    """Of as many cases as fit into this many bytes. None if there are none."""
    builder = MemoryBuilder(room, least=1)
    case = None
    for case in newest_first:
        builder.add(case)
        if builder.is_full:
            break
    return builder.memory() if case else None


def _with_names(past: Sequence[str], places: Indices, names: Sequence[str]) -> Sequence[str]:
    """Each of `names` goes to its place. A past name that is left over makes way if it is among them."""
    is_paired = places >= 0
    given = list(itertools.compress(names, is_paired.tolist()))
    renamed = np.array(past, dtype=object)
    renamed[places[is_paired]] = given
    if renamed.tolist() == past:
        return past
    wanted = set(given)
    taken = {*given, *past}
    for place in np.delete(np.arange(len(past)), places[is_paired]).tolist():
        if renamed[place] in wanted:
            while renamed[place] in taken:
                renamed[place] += "'"
            taken.add(renamed[place])
    return list(renamed)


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

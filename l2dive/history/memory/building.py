"""Making a memory of the newest solved instances, within a limit on its size."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from l2dive.history.memory.counterparts import MOST_TRIED, Counterparts
from l2dive.history.memory.memory import Case, Memory
from l2dive.history.memory.name_patterns import patterns_of
from l2dive.scip.lp import Indices

# Each pair of windows moves the lead by the difference in the share of equal values. A higher cap lets odd days count
# for less, and follows a change later.
_LARGEST_LEAD = 0.5


class NewestCases:
    """Takes cases from the newest on, until it has `least` and their solutions alone take `room` bytes."""

    def __init__(self, room: float, least: int) -> None:
        self.oldest_first: list[Case] = []
        self._room = room
        self._least = least
        self._widths = Counter[str]()

    @property
    def is_full(self) -> bool:
        count = len(self.oldest_first)
        return count >= self._least and 8 * count * self._widths.total() > self._room

    def add(self, case: Case) -> None:
        later = self.oldest_first[0] if self.oldest_first else None
        if later and _has_same_names(case, later):
            case = replace(case, names=later.names, row_names=later.row_names)  # One copy serves all.
        else:
            self._widths |= Counter(patterns_of(case.names))
        self.oldest_first.insert(0, case)


class CommonNames:
    """Gives past variables and rows the names of their newest counterparts, so that each has one column in a memory.

    It is shown the instances from the newest to the oldest.
    """

    def __init__(self, place_lead: float = 0.0) -> None:
        self.place_lead = place_lead
        self._later: list[tuple[Case, Case]] = []
        """The instances that it was shown last, under their own names and under the common ones."""

    def of_cases(self, oldest_first: Sequence[Case]) -> list[Case]:
        return [self._of_case(case) for case in reversed(oldest_first)][::-1]

    def of_memory(self, memory: Memory) -> Memory:
        for own, common in self._later:
            if counterparts := self._counterparts(memory, own):
                names = _renamed(memory.names, counterparts.variables, common.names)
                row_names = _renamed(memory.row_names, counterparts.rows, common.row_names)
                return replace(memory, names=names, row_names=row_names)
        return memory

    def _of_case(self, case: Case) -> Case:
        named: Case | Memory = case
        if self._later and _has_same_names(self._later[0][0], case):
            named = self._later.pop(0)[1]
        elif self._later:
            named = self.of_memory(Memory.of([case]))
        common = replace(case, names=named.names, row_names=named.row_names)
        self._later = [(case, common), *self._later[: MOST_TRIED - 1]]
        return common

    def _counterparts(self, memory: Memory, case: Case) -> Counterparts | None:
        """A rolling window can be paired in two ways. The solutions tell which is right for this family."""
        by_name = Counterparts.of(memory, case, follows_place=False)
        if by_name is None or (by_name.variables >= 0).all():
            return by_name
        by_place = Counterparts.of(memory, case, follows_place=True) or by_name
        is_judged = case.is_integer & (by_name.variables >= 0) & (by_place.variables >= 0)
        if is_judged.any():
            name_share, place_share = (
                np.mean((memory.solutions[way.instance, way.variables] == case.solution)[is_judged])
                for way in (by_name, by_place)
            )
            self.place_lead = float(np.clip(self.place_lead + place_share - name_share, -_LARGEST_LEAD, _LARGEST_LEAD))
        return by_place if self.place_lead > 0 else by_name


def memory_of_newest(newest_first: Iterable[Case], room: float) -> Memory | None:
    """Of as many cases as fit into this many bytes."""
    newest = NewestCases(room, least=1)
    for case in newest_first:
        newest.add(case)
        if newest.is_full:
            break
    names = CommonNames()
    cases = names.of_cases(newest.oldest_first)
    return replace(newest_that_fit(cases, room, least=1), place_lead=names.place_lead) if cases else None


def newest_that_fit(cases: Sequence[Case], room: float, least: int) -> Memory:
    """The memory of as many of the last cases as fit into this many bytes, but of no fewer than `least`."""
    names = set[str]()
    count = 0
    for case in reversed(cases):  # The solutions alone bound the count, before any table is built.
        names.update(case.names)
        if count >= least and 8 * (count + 1) * len(names) > room:
            break
        count += 1
    del names
    cases = cases[-count:]
    while (memory := Memory.of(cases)).size > room and len(cases) > least:
        cases = cases[-max(int(len(cases) * room / memory.size), least) :]
    return memory


def _has_same_names(one: Case, other: Case) -> bool:
    return one.names == other.names and one.row_names == other.row_names


def _renamed(past: Sequence[str], places: Indices, names: Sequence[str]) -> Sequence[str]:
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

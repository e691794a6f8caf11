"""What a history remembers of one family: its newest solutions, and whether its names mean anything."""

import json
import math
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from l2dive.history.memory.aligned import kin_of
from l2dive.history.memory.building import CommonNames, NewestCases, newest_that_fit
from l2dive.history.memory.counterparts import families_in
from l2dive.history.memory.memory import PARTS, PARTS_OF_VARIABLES, Case, Memory, Singles
from l2dive.history.memory.name_stability import LEAST_PROBES, PROBES, Probe, names_matter, observe, probes_of
from l2dive.scip.original import Problem

# More solutions bring a nearer one for each solve, and make `attach` and `record` slower.
MAX_REMEMBERED = 100
LEAST_REMEMBERED = 5
MAX_BYTES = 25e6


class Lesson(NamedTuple):
    """One solved instance. Making the case has read all of the problem, so it outlives its model."""

    case: Case
    problem: Problem


@dataclass(frozen=True)
class FamilyMemory:
    memory: Memory
    members: Sequence[str]
    """All records of the family, also those for which the memory has no room."""
    constants: Mapping[str, Singles]
    degrees: Mapping[str, float]
    """Of each integer variable when it was last seen."""
    probes: Mapping[str, Probe]

    def names_matter_in(self, kin: Memory) -> bool:
        probes = [self.probes[source] for source in kin.sources if source in self.probes]
        return len(probes) < LEAST_PROBES or names_matter(probes[-PROBES:])

    def only(self, kept: Container[str]) -> "FamilyMemory | None":
        """With these records alone. None if it remembers none of them."""
        members = [source for source in self.members if source in kept]
        if all(source in kept for source in self.memory.sources):
            return replace(self, members=members)
        cases = [case for case in self.memory.cases(self.constants) if case.source in kept]
        if not cases:
            return None
        memory = replace(Memory.of(cases), place_lead=self.memory.place_lead)
        return replace(self, memory=memory, members=members, constants=memory.constants_of(cases[-1]))

    def parted(self) -> list["FamilyMemory"]:
        """One for each family, if it holds several."""
        return [part for sources in families_in(self.memory) if (part := self.only(sources))]

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        probes = {source: self.probes[source] for source in self.memory.sources if source in self.probes}
        return {
            **self.memory.to_arrays(),
            **{f"constant.{part}": numbers for part, numbers in self.constants.items()},
            "members": np.array(self.members),
            "degrees": np.array([self.degrees.get(name, math.nan) for name in self.memory.names]),
            "probes": np.frombuffer(json.dumps(probes).encode(), dtype=np.uint8),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> "FamilyMemory":
        memory = Memory.from_arrays(arrays)
        constants = {part: arrays[f"constant.{part}"] for part in PARTS}
        for part, numbers in constants.items():
            names = memory.names if part in PARTS_OF_VARIABLES else memory.row_names
            if numbers.shape != (len(names),) or numbers.dtype.kind != "f":
                raise ValueError("its tables do not fit each other")
        members = list(map(str, arrays.get("members", memory.sources)))
        seen = zip(memory.names, arrays["degrees"].tolist(), strict=True)
        degrees = {name: degree for name, degree in seen if not math.isnan(degree)}
        probes = {
            source: Probe([float(nearest), float(overall)], float(stability))
            for source, ((nearest, overall), stability) in json.loads(arrays["probes"].tobytes()).items()
        }
        return cls(memory, members, constants, degrees, probes)


@dataclass
class Arrivals:
    """The new lessons of one family, the newest first."""

    sample: Memory
    """What tells whether a lesson belongs here."""
    known: FamilyMemory | None = None
    sources: list[str] = field(default_factory=list)
    newest: NewestCases = field(default_factory=lambda: NewestCases(MAX_BYTES, LEAST_REMEMBERED))
    probed: list[Lesson] = field(default_factory=list)

    def add(self, lesson: Lesson) -> None:
        self.sources.append(lesson.case.source)
        if len(self.sources) <= MAX_REMEMBERED:
            self.newest.add(lesson.case)
        if len(self.sources) <= PROBES:  # The other problems are let go, as each holds its matrix.
            self.probed.append(lesson)

    def learned(self, kept: Container[str]) -> FamilyMemory:
        """The lessons, after those of the known records that are `kept`."""
        known = self.known
        names = CommonNames(known.memory.place_lead if known else 0.0)
        cases = names.of_cases(self.newest.oldest_first)
        members = self.sources[::-1]
        if known:
            past = names.of_memory(known.memory).cases(known.constants)
            cases = [case for case in past if case.source in kept] + cases
            members = [source for source in known.members if source in kept] + members
        memory = newest_that_fit(cases[-MAX_REMEMBERED:], MAX_BYTES, LEAST_REMEMBERED)
        memory = replace(memory, place_lead=names.place_lead)
        return FamilyMemory(memory, members, memory.constants_of(cases[-1]), *self._probed(memory))

    def _probed(self, memory: Memory) -> tuple[dict[str, float], dict[str, Probe]]:
        degrees = dict(self.known.degrees if self.known else {})
        probes = dict(self.known.probes if self.known else {})
        lessons = self.probed[::-1]
        observations = (
            observe(kin_of(memory.without(case.source), problem), problem, case.solution) for case, problem in lessons
        )
        for lesson, probe in zip(lessons, probes_of(observations, degrees), strict=True):
            if probe and not math.isnan(probe.stability):
                probes[lesson.case.source] = probe
        return degrees, probes

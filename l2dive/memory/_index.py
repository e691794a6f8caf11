"""What a history has learned: a memory that grows by one solve at a time, and whether its names mean anything."""

import io
import itertools
import json
import zipfile
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from l2dive.memory._aligned import AlignedMemory, kin_of
from l2dive.memory._memory import Case, Memory, Singles, newest_that_fit
from l2dive.memory._name_stability import PROBES, agreement_with, degrees_of, names_matter, stability_of
from l2dive.scip._lp import Floats
from l2dive.scip._original import Problem

# These bound the time that `attach` takes, however many records there are.
MAX_REMEMBERED, _LEAST_REMEMBERED, _MAX_BYTES = 100, 5, 25e6
_PROBES_TO_DISTRUST = 2


class Lesson(NamedTuple):
    """One solved instance. Making the case has read all of the problem, so it outlives its model."""

    case: Case
    problem: Problem


class Probe(NamedTuple):
    """How one instance compared with the others when it was added."""

    agreement: list[float]
    stability: float


@dataclass(frozen=True)
class MemoryIndex:
    memory: Memory | None = None
    constants: Mapping[str, Singles] = field(default_factory=dict)
    degrees: Floats = field(default_factory=lambda: np.zeros(0))
    """Of each variable when it was last seen."""
    probes: Mapping[str, Probe] = field(default_factory=dict)

    def memory_for(self, problem: Problem) -> Memory | None:
        """The past instances that share the model's names, unless those have turned out to mean nothing."""
        is_built = len(problem.addresses) > 0
        memory = self.memory and (kin_of(self.memory, problem) if is_built else self.memory)
        probes = [self.probes[source] for source in memory.sources if source in self.probes] if memory else []
        if len(probes) < _PROBES_TO_DISTRUST:
            return memory
        agreements, stabilities = zip(*probes[-PROBES:], strict=True)
        return memory if names_matter(agreements, float(np.mean(stabilities))) else None

    def revised(self, kept: Container[str], newest_first: Iterable[Lesson]) -> "MemoryIndex":
        """With only the `kept` sources, and these lessons. It takes no more of them than it has room for."""
        lessons = _as_many_as_may_fit(newest_first)
        known = self.memory.cases(self.constants) if self.memory else []
        replaced = {lesson.case.source for lesson in lessons}
        cases = [case for case in known if case.source in kept and case.source not in replaced]
        cases = [*cases, *(lesson.case for lesson in lessons)][-MAX_REMEMBERED:]
        if not cases:
            return MemoryIndex()
        memory = newest_that_fit(cases, _MAX_BYTES, _LEAST_REMEMBERED)
        degrees, probes = self._degrees_in(memory), dict(self.probes)
        for case, problem in lessons[-PROBES:]:
            today, others = degrees_of(problem, memory), memory.without(case.source)
            kin = kin_of(others, problem)
            if kin and (aligned := AlignedMemory.of(kin, problem)) and not np.isnan(today - degrees).all():
                probes[case.source] = Probe(agreement_with(aligned, case.solution), stability_of(degrees, today))
            degrees = np.where(np.isnan(today), degrees, today)
        probes = {source: probes[source] for source in memory.sources if source in probes}
        return MemoryIndex(memory, memory.constants_of(cases[-1]), degrees, probes)

    def _degrees_in(self, memory: Memory) -> Floats:
        places = self.memory.find(memory.names) if self.memory else np.full(len(memory.names), -1)
        degrees: Floats = np.append(self.degrees, np.nan)[places]
        return degrees

    def to_bytes(self) -> bytes:
        arrays: dict[str, Any] = {
            **(self.memory.to_arrays() if self.memory else {}),
            **{f"constant.{part}": numbers for part, numbers in self.constants.items()},
            "degrees": self.degrees,
            "probes": np.frombuffer(json.dumps(self.probes).encode(), dtype=np.uint8),
        }
        content = io.BytesIO()
        np.savez(content, **arrays)
        return content.getvalue()

    @classmethod
    def read(cls, path: Path) -> "MemoryIndex | None":
        """None if it is missing or damaged."""
        try:
            with path.open("rb") as file:
                arrays = dict(np.load(file, allow_pickle=False))
            memory = Memory.from_arrays(arrays) if "names" in arrays else None
            constants = {part: arrays[f"constant.{part}"] for part in memory.varying} if memory else {}
            probes = {source: Probe(*probe) for source, probe in json.loads(arrays["probes"].tobytes()).items()}
            return cls(memory, constants, arrays["degrees"], probes)
        except (OSError, EOFError, LookupError, RuntimeError, TypeError, ValueError, zipfile.BadZipFile):
            return None


def _as_many_as_may_fit(newest_first: Iterable[Lesson]) -> Sequence[Lesson]:
    """The oldest first."""
    lessons, names = [], set[str]()
    for lesson in itertools.islice(newest_first, MAX_REMEMBERED):
        lessons.append(lesson)
        names.update(lesson.case.names)
        if len(lessons) >= _LEAST_REMEMBERED and 8 * len(lessons) * len(names) > _MAX_BYTES:
            break
    return lessons[::-1]

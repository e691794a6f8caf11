"""A history's memories, one for each family, so that a busy family takes no room from another."""

import functools
import io
import itertools
import json
import logging
import math
import zipfile
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from l2dive.history.memory.aligned import LEAST_OVERLAP, Counterparts, kin_of
from l2dive.history.memory.building import LEAST_PROBES, PROBES, MemoryBuilder, Probe, names_matter, observe, probes_of
from l2dive.history.memory.memory import MAX_LOADED_BYTES, PARTS, PARTS_OF_VARIABLES, Case, Memory
from l2dive.history.store import HistoryError, as_history_error
from l2dive.scip.original import Problem

log = logging.getLogger("l2dive")

# More solutions bring a nearer one for each solve, and make `attach` and `record` slower.
MAX_REMEMBERED = 100
LEAST_REMEMBERED = 5
MAX_BYTES = 25e6
# More keep rarer models' solutions, and delay each `record` and the solve of a stranger.
_MOST_FAMILIES = 32
_BYTES_OF_ALL = 10 * MAX_BYTES


class Lesson(NamedTuple):
    """One solved instance. Making the case has read all of the problem, so it outlives its model."""

    case: Case
    problem: Problem


@dataclass(frozen=True)
class FamilyMemory:
    memory: Memory
    members: Sequence[str]
    """All records of the family, also those for which the memory has no room."""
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
        cases = [case for case in self.memory.cases() if case.source in kept]
        return replace(self, memory=Memory.of(cases, self.memory.place_lead), members=members) if cases else None

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        probes = {source: self.probes[source] for source in self.memory.sources if source in self.probes}
        return {
            **self.memory.to_arrays(),
            **{f"constant.{part}": numbers for part, numbers in self.memory.constants.items()},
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
        return cls(replace(memory, constants=constants), members, degrees, probes)


class _Arrivals:
    """The new lessons of one family, the newest first."""

    def __init__(self, sample: Memory, known: FamilyMemory | None = None) -> None:
        self.known = known
        self.sources: list[str] = []
        self.builder = MemoryBuilder(MAX_BYTES, LEAST_REMEMBERED, sample.place_lead)
        self._sample = sample
        self._oldest: Counterparts | None = None
        self._probed: list[Lesson] = []

    def takes(self, lesson: Lesson) -> bool:
        """Adds it, unless it is a stranger to the sample."""
        if counterparts := Counterparts.of(self._sample, lesson.case):
            self.add(lesson)
            self._oldest = counterparts
        return counterparts is not None

    def add(self, lesson: Lesson) -> None:
        self.sources.append(lesson.case.source)
        if len(self.sources) <= MAX_REMEMBERED:
            self.builder.add(lesson.case)
        if len(self.sources) <= PROBES:  # The other problems are let go, as each holds its matrix.
            self._probed.insert(0, lesson)

    def learned(self, kept: Container[str]) -> FamilyMemory:
        """The lessons, after those of the known records that are `kept`."""
        known = self.known or FamilyMemory(self._sample, [], {}, {})
        past = [source for source in known.memory.sources if source in kept]
        if self._oldest and past and (room := MAX_REMEMBERED - len(self.sources)) > 0:
            self.builder.add_past(self._oldest, past[-room:])
        memory = self.builder.memory()
        observations = (
            observe(kin_of(memory.without(case.source), problem), problem, case.solution)
            for case, problem in self._probed
        )
        degrees = dict(known.degrees)
        probes = dict(known.probes)
        for lesson, probe in zip(self._probed, probes_of(observations, degrees), strict=True):
            if probe and not math.isnan(probe.stability):
                probes[lesson.case.source] = probe
        members = [source for source in known.members if source in kept] + self.sources[::-1]
        return FamilyMemory(memory, members, degrees, probes)


@dataclass(frozen=True)
class MemoryIndex:
    families: Sequence[FamilyMemory] = ()
    """The one that was last added to comes first."""

    @property
    def family_of(self) -> dict[str, int]:
        """By source. A record without kin has no family."""
        lists = [family.members for family in self.families if len(family.members) > 1]
        return {source: number for number, members in enumerate(lists) for source in members}

    def memory_for(self, problem: Problem) -> Memory | None:
        """The past instances that are kin to the model, unless their names have turned out to mean nothing."""
        for family in self.families:
            if kin := kin_of(family.memory, problem):
                return kin if family.names_matter_in(kin) else None
        return None

    def only(self, kept: Set[str]) -> "MemoryIndex":
        return MemoryIndex([rest for family in self.families if (rest := family.only(kept))])

    def revised(self, kept: Set[str], newest_first: Iterable[Lesson]) -> "MemoryIndex":
        """With only the `kept` sources, and with these lessons."""
        groups = self._sorted_into_families(newest_first)
        kept = kept - {source for group in groups for source in group.sources}
        families = [group.learned(kept) for group in groups if group.sources]
        others = [group.known for group in groups if group.known and not group.sources]
        families += MemoryIndex(others).only(kept).families
        # Models without kin have a room of their own, so that a stream of them pushes out no family.
        single = _first_that_fit([family for family in families if len(family.members) == 1], MAX_BYTES)
        established = _first_that_fit([family for family in families if len(family.members) > 1], _BYTES_OF_ALL)
        fitting = {family.memory for family in (*single, *established)}
        return MemoryIndex([family for family in families if family.memory in fitting])

    def _sorted_into_families(self, newest_first: Iterable[Lesson]) -> list[_Arrivals]:
        """Large instances are slow to read, so it asks for no more once they fill a family's memory."""
        groups = [_Arrivals(family.memory, family) for family in self.families]
        for lesson in newest_first:
            if not any(group.takes(lesson) for group in groups):
                groups.append(_Arrivals(Memory.of([lesson.case])))
                groups[-1].add(lesson)
            if any(group.builder.is_full for group in groups) or len(groups) >= len(self.families) + _MOST_FAMILIES:
                break
        return groups

    def to_bytes(self) -> bytes:
        arrays: dict[str, Any] = {}
        for number, family in enumerate(self.families):
            prefix = f"{number}:" if number else ""
            arrays |= {prefix + name: array for name, array in family.to_arrays().items()}
        content = io.BytesIO()
        np.savez(content, families=np.array(len(self.families)), **arrays)
        return content.getvalue()

    @classmethod
    def read(cls, path: Path) -> "MemoryIndex | None":
        """None if it is missing or damaged. A file that has not changed is not read again."""
        if path.is_symlink() or not path.is_file():
            return None
        status = path.stat()
        return _read(path, (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))


def _first_that_fit(families: Sequence[FamilyMemory], room: float) -> Iterator[FamilyMemory]:
    for number, family in enumerate(families[:_MOST_FAMILIES]):
        room -= family.memory.size
        if room >= 0 or number < LEAST_REMEMBERED:
            yield family


# A larger cache would serve a program that takes turns among more histories, and hold on to more RAM.
@functools.lru_cache(maxsize=2)
def _read(path: Path, _stamp: object) -> MemoryIndex | None:
    try:
        with as_history_error(f"{path}: cannot be used"):  # Damage raises errors of a dozen kinds.
            return _parse(path)
    except HistoryError as error:
        log.warning("%s. It is rebuilt from the records.", error)
        return None


def _parse(path: Path) -> MemoryIndex:
    by_prefix = defaultdict[str, dict[str, Any]](dict)
    for key, array in _arrays_in(path).items():
        prefix, _, name = key.rpartition(":")
        by_prefix[prefix][name] = array
    first = by_prefix[""]
    if "families" not in first:  # An earlier release kept one memory, or none, for all families.
        return MemoryIndex([] if first.keys() == {"degrees", "probes"} else _parted(FamilyMemory.from_arrays(first)))
    families = []
    for number in range(int(first["families"])):
        families.append(FamilyMemory.from_arrays(by_prefix[str(number or "")]))
        _check_size(sum(family.memory.solutions.nbytes for family in families))
    return MemoryIndex(families)


def _parted(whole: FamilyMemory) -> list[FamilyMemory]:
    """Into groups of instances that are strangers to each other. The latest group comes first."""
    memory = whole.memory
    present = (~np.isnan(memory.solutions) & memory.is_integer).astype(np.float32)
    sizes = present.sum(axis=1)
    is_kin = present @ present.T >= LEAST_OVERLAP * np.maximum.outer(sizes, sizes)
    labels = np.arange(len(memory))
    for kin in is_kin:  # Each group ends up with the number of its latest instance.
        is_joined = np.isin(labels, labels[kin])
        labels[is_joined] = labels[is_joined].max()
    groups = (set(itertools.compress(memory.sources, labels == label)) for label in np.unique(labels)[::-1])
    return [part for sources in groups if (part := whole.only(sources))]


def _arrays_in(path: Path) -> dict[str, Any]:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        _check_size(sum(member.file_size for member in members))
        if any(member.compress_type != zipfile.ZIP_STORED for member in members):
            raise ValueError("it is compressed, which L2Dive never does")
        # Each member is read to its end, as only then is its checksum tested.
        return {Path(m.filename).stem: np.load(io.BytesIO(archive.read(m)), allow_pickle=False) for m in members}


def _check_size(size: int) -> None:
    if size > MAX_LOADED_BYTES:
        raise ValueError(f"it unpacks to {size / 1e6:,.0f} MB; the limit is {MAX_LOADED_BYTES / 1e6:,.0f} MB")

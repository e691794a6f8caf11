"""A history's memories, one for each family, so that a busy family takes no room from another."""

import functools
import io
import logging
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from l2dive.history.errors import HistoryError, as_history_error
from l2dive.history.memory.aligned import kin_of
from l2dive.history.memory.counterparts import Counterparts
from l2dive.history.memory.family_memory import LEAST_REMEMBERED, MAX_BYTES, Arrivals, FamilyMemory, Lesson
from l2dive.history.memory.memory import MAX_LOADED_BYTES, Memory
from l2dive.scip.original import Problem

log = logging.getLogger("l2dive")

# More keep rarer models' solutions, and delay each `record` and the solve of a stranger.
_MOST_FAMILIES = 32
_BYTES_OF_ALL = 10 * MAX_BYTES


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

    def _sorted_into_families(self, newest_first: Iterable[Lesson]) -> list[Arrivals]:
        """Large instances are slow to read, so it asks for no more once they fill a family's memory."""
        groups = [Arrivals(family.memory, family) for family in self.families]
        for lesson in newest_first:
            group = next((group for group in groups if Counterparts.of(group.sample, lesson.case)), None)
            if group is None:
                group = Arrivals(Memory.of([lesson.case]))
                groups.append(group)
            group.add(lesson)
            if group.newest.is_full or len(groups) >= len(self.families) + _MOST_FAMILIES:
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
    if "families" not in first:  # Then one memory, or none, stands for all families.
        return MemoryIndex([] if first.keys() == {"degrees", "probes"} else FamilyMemory.from_arrays(first).parted())
    families = []
    for number in range(int(first["families"])):
        families.append(FamilyMemory.from_arrays(by_prefix[str(number or "")]))
        _check_size(sum(family.memory.solutions.nbytes for family in families))
    return MemoryIndex(families)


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

"""The list of a history's records, and reading its folder, in which the user may delete records and add solves.

The list alone says which files may ever be deleted. docs/formats.md has its format.
"""

import json
import logging
import math
import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from l2dive.errors import InstanceError
from l2dive.history.memory.index import MAX_REMEMBERED, Lesson
from l2dive.history.memory.memory import HASH_PREFIX, Case
from l2dive.history.store import digest, is_record_file, read_state, state_to_json
from l2dive.io.reader import Limits, read_model
from l2dive.io.solution_files import is_solver_output, read_solution
from l2dive.problems.folder import instance_files
from l2dive.problems.solution_lookup import solution_file_by
from l2dive.progress import logged_progress
from l2dive.scip.original import Problem

log = logging.getLogger("l2dive")

# Reading takes several times a file's size, inside the user's own process. More would admit larger instances.
LIMITS = Limits(max_bytes=250_000_000)
# More would reach past a longer run of instances without solution files, at a hundred system calls for each.
_MAX_LOOKED_AT = 3 * MAX_REMEMBERED


@dataclass(frozen=True)
class Entry:
    files: dict[str, str]
    """By path inside the folder, the instance first: the SHA-256 of what we wrote, or the size and time of others."""
    source: str
    """Its name in the memory."""
    is_own: bool = False
    size: int = 0
    cost: float | None = None
    """The objective of our own solution, as a minimisation."""

    def __post_init__(self) -> None:
        kinds = isinstance(self.files, dict), isinstance(self.size, int), isinstance(self.cost, int | float | None)
        if not (self.files and all(kinds) and isinstance(self.is_own, bool) and isinstance(self.source, str)):
            raise ValueError("a record is malformed")
        if self.is_own and not all(map(is_record_file, self.files)):
            raise ValueError("a record names a file that no history writes")

    @property
    def name(self) -> str:
        return next(iter(self.files))


@dataclass(frozen=True)
class Manifest:
    entries: tuple[Entry, ...] = ()
    """The oldest first."""
    max_records: int = 1000
    max_mb: float = 1000.0
    is_solution: Mapping[str, bool] = field(default_factory=dict)
    """For the JSON and XML files beside the user's instances, by path, size and time. It spares reading them again."""

    def __post_init__(self) -> None:
        if not (self.max_records > 0 and 0 < self.max_mb < math.inf):
            raise ValueError("the limits are malformed")

    @property
    def sources(self) -> set[str]:
        return {entry.source for entry in self.entries}

    def within_caps(self, family_of: Mapping[str, int]) -> "Manifest":
        """While a cap is exceeded, the family that takes the most of it loses its oldest record. The newest stays.

        The records that have no family count as one.
        """
        fewer = self._within(self.max_records, lambda entry: 1, family_of)
        return fewer._within(self.max_mb * 1e6, lambda entry: entry.size, family_of)

    def _within(self, cap: float, size_of: Callable[[Entry], int], family_of: Mapping[str, int]) -> "Manifest":
        *older, newest = (entry for entry in self.entries if entry.is_own)
        queues = defaultdict[int | None, list[Entry]](list)
        taken = {family_of.get(newest.source): size_of(newest)}  # It comes first, and so pays in a tie.
        for entry in older:
            family = family_of.get(entry.source)
            queues[family].append(entry)
            taken[family] = taken.get(family, 0) + size_of(entry)
        dropped = set()
        while sum(taken.values()) > cap and any(queues.values()):
            largest = max((family for family in taken if queues[family]), key=taken.__getitem__)
            oldest = queues[largest].pop(0)
            taken[largest] -= size_of(oldest)
            dropped.add(oldest.name)
        return replace(self, entries=tuple(entry for entry in self.entries if entry.name not in dropped))

    def to_json(self) -> bytes:
        records = list(map(vars, self.entries))
        return state_to_json(
            max_records=self.max_records, max_mb=self.max_mb, records=records, is_solution=self.is_solution
        )

    @classmethod
    def read(cls, path: Path) -> "Manifest | None":
        """None if it is damaged."""
        return read_state(path, cls._from_json) if os.path.lexists(path) else cls()

    @classmethod
    def _from_json(cls, content: dict[str, Any]) -> "Manifest":
        entries = tuple(Entry(**entry) for entry in content["records"])
        return cls(entries, int(content["max_records"]), float(content["max_mb"]), dict(content.get("is_solution", {})))


def scan(folder: Path, manifest: Manifest) -> Manifest:
    """With the entries that are still there, and then the user's new ones."""
    verdicts: dict[str, bool] = {}

    def is_solution(path: Path) -> bool:
        key = f"{os.path.relpath(path, folder)} {_stamp(path)}"
        verdict = verdicts.get(key, manifest.is_solution.get(key))
        verdicts[key] = is_solver_output(path, LIMITS.max_bytes) if verdict is None else verdict
        return verdicts[key]

    own = {name for entry in manifest.entries if entry.is_own for name in entry.files}
    present = set(os.listdir(folder))
    found = {}
    for instance in list(instance_files(folder, own).values())[-_MAX_LOOKED_AT:]:
        try:
            solution = solution_file_by(instance, is_solution)
            if solution and instance.is_file():  # Reading a pipe would never end.
                files = {os.path.relpath(path, folder): _stamp(path) for path in (instance, solution)}
                source = digest(json.dumps(files).encode())[:HASH_PREFIX]
                found[source] = Entry(files, source)
        except FileNotFoundError:  # A record that another process is just deleting.
            continue
    kept = []
    for entry in manifest.entries:
        if entry.is_own and entry.name in present:
            kept.append(entry)
        elif not entry.is_own and entry.source in found:
            kept.append(found.pop(entry.source))
    return replace(manifest, entries=(*kept, *found.values()), is_solution=verdicts)


def _stamp(path: Path) -> str:
    status = path.stat()
    return f"{status.st_size} {status.st_mtime_ns}"


def read_lessons(folder: Path, entries: Sequence[Entry]) -> Iterator[Lesson]:
    """The solutions are not checked: a search takes them as hints, and SCIP checks what comes of them."""
    solved = [entry for entry in entries if len(entry.files) == 2]
    for entry in logged_progress(f"{folder}: reading past solves, once", solved):
        instance, solution = (folder / name for name in entry.files)
        try:
            yield _lesson(instance, solution, entry.source)
        except InstanceError as error:  # A history has no config in which to raise a limit.
            log.warning("The history passes over %s", str(error).removesuffix("; raise limits.max_bytes"))
        except MemoryError:
            log.warning("The history passes over %s: there is too little memory to read it", instance)


def _lesson(instance: Path, solution: Path, source: str) -> Lesson:
    if not (instance.is_file() and solution.is_file()):
        raise InstanceError(f"{instance}: it or its solution is missing, or is not a plain file")
    model = read_model(instance, LIMITS)
    problem = Problem(model)
    stated = read_solution(solution, set(problem.names), LIMITS.max_bytes)
    values = np.array([stated.get(name, math.nan) for name in problem.names])
    left_out = np.where(problem.lower == problem.upper, problem.lower, 0.0)
    return Lesson(Case.of(problem, np.where(np.isnan(values), left_out, values), source), problem)

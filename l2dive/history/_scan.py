"""What a history's folder holds now: the user may delete records, and add instances with solution files."""

import json
import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from l2dive._errors import InstanceError
from l2dive.history._manifest import Entry
from l2dive.history._store import digest
from l2dive.io._reader import DEFAULT_LIMITS, read_model
from l2dive.io._solution_files import read_solution
from l2dive.memory._index import MAX_REMEMBERED, Lesson
from l2dive.memory._memory import HASH_PREFIX, Case
from l2dive.problems._folder import instance_files
from l2dive.problems._solution_lookup import find_solution_file
from l2dive.scip._original import Problem

log = logging.getLogger("l2dive")

# Finding that an instance has no solution file takes a hundred calls to the system.
_MAX_LOOKED_AT = 3 * MAX_REMEMBERED


def scan(folder: Path, entries: Sequence[Entry]) -> tuple[Entry, ...]:
    """Those that are still there, and then the user's new ones."""
    present = set(os.listdir(folder))
    found = {entry.source: entry for entry in _of_user(folder, {n for e in entries if e.is_own for n in e.files})}
    kept = [entry for entry in entries if (entry.name in present if entry.is_own else found.pop(entry.source, None))]
    return (*kept, *found.values())


def read_lessons(folder: Path, entries: Iterable[Entry]) -> Iterator[Lesson]:
    """The solutions are not checked: a search takes them as hints, and SCIP checks what comes of them."""
    for entry in (entry for entry in entries if len(entry.files) == 2):
        instance, solution = (folder / name for name in entry.files)
        try:
            model = read_model(instance)
            problem = Problem(model)
            stated = read_solution(solution, set(problem.names), DEFAULT_LIMITS.max_bytes)
        except InstanceError as error:
            log.warning("The history passes over %s", error)
            continue
        left_out = np.where(problem.lower == problem.upper, problem.lower, 0.0)
        values = np.array([stated.get(name, value) for name, value in zip(problem.names, left_out, strict=True)])
        yield Lesson(Case.of(problem, values, entry.source), problem)


def _of_user(folder: Path, own: set[str]) -> Iterator[Entry]:
    for instance in list(instance_files(folder, own).values())[-_MAX_LOOKED_AT:]:
        if solution := find_solution_file(instance, DEFAULT_LIMITS.max_bytes):
            try:
                files = {os.path.relpath(path, folder): _stamp(path) for path in (instance, solution)}
            except FileNotFoundError:  # A broken link, or a record that another process is just deleting.
                continue
            yield Entry(files, digest(json.dumps(files).encode())[:HASH_PREFIX])


def _stamp(path: Path) -> str:
    status = path.stat()
    return f"{status.st_size} {status.st_mtime_ns}"

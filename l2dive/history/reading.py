"""Reading a history's folder, in which the user may delete records, and add instances with solution files."""

import json
import logging
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from l2dive.errors import InstanceError
from l2dive.history.manifest import Entry, Manifest
from l2dive.history.memory.family_memory import MAX_REMEMBERED, Lesson
from l2dive.history.memory.memory import HASH_PREFIX, Case
from l2dive.history.store import digest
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

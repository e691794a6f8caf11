"""Reading the instances and solution files of a history's folder, for its memory."""

import logging
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from l2dive.errors import InstanceError
from l2dive.history.manifest import Entry
from l2dive.history.memory.index import Lesson
from l2dive.history.memory.memory import Case
from l2dive.io.reader import Limits, read_model
from l2dive.io.solution_files import read_solution
from l2dive.progress import logged_progress
from l2dive.scip.original import Problem

log = logging.getLogger("l2dive")

# Reading takes several times a file's size, inside the user's own process. More would admit larger instances.
LIMITS = Limits(max_bytes=250_000_000)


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

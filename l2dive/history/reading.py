"""Reading the instances and solution files of a history's folder, for its memory."""

import logging
import math
from collections.abc import Iterator, Sequence, Set
from pathlib import Path

import numpy as np

from l2dive.errors import InstanceError
from l2dive.history.manifest import Entry
from l2dive.history.memory.index import Lesson
from l2dive.history.memory.memory import Case
from l2dive.io.mps_arrays import plain_problem
from l2dive.io.numbers import INFINITY
from l2dive.io.reader import Limits, read_model
from l2dive.io.solution_files import read_solution
from l2dive.io.text import read_decompressed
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
    if (problem := plain_problem(read_decompressed(instance, LIMITS.max_bytes))) is None:
        model = read_model(instance, LIMITS)
        problem = Problem(model)
    names = set(problem.names)
    stated = _plain_values(solution, names) or read_solution(solution, names, LIMITS.max_bytes)
    values = np.array([stated.get(name, math.nan) for name in problem.names])
    left_out = np.where(problem.lower == problem.upper, problem.lower, 0.0)
    return Lesson(Case.of(problem, np.where(np.isnan(values), left_out, values), source), problem)


def _plain_values(path: Path, names: Set[str]) -> dict[str, float] | None:
    """The values of a `.sol` file in the style of SCIP or Gurobi, or None for any other.

    `read_solution` gives the same, but tries every style of table on each line, and takes longer than the instance.
    """
    if ".sol" not in path.suffixes:
        return None
    values = {}
    try:
        for line in read_decompressed(path, LIMITS.max_bytes).decode().splitlines():
            words = line.split()
            if len(words) == 2 or (len(words) == 3 and words[2].startswith("(obj:")):
                name, number = words[:2]
                if name in names and name not in values and "_" not in number and abs(x := float(number)) < INFINITY:
                    values[name] = x
                    continue
            if words and (values or not line.startswith(("# ", "solution status:", "objective value:"))):
                return None
    except ValueError:
        return None
    return values

"""A history's records: their list, a solved model as a new one, and those that the user has put into the folder.

The list alone says which files may ever be deleted. docs/formats.md has its format.
"""

import gzip
import json
import logging
import math
import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from pyscipopt import SCIP_STAGE, Model

from l2dive.errors import InstanceError
from l2dive.history.memory.families import MAX_REMEMBERED, Lesson
from l2dive.history.memory.memory import HASH_PREFIX, Case
from l2dive.history.store import HistoryError, digest, is_record_file, read_state, state_to_json
from l2dive.io.reader import Limits, read_model
from l2dive.io.solution_files import is_solver_output, read_solution
from l2dive.io.writer import kinds_beyond_mps, plugins_beyond_mps, write_mps
from l2dive.problems.folder import instance_files, solution_file_by
from l2dive.progress import logged_progress
from l2dive.scip.capi import address_of, functions
from l2dive.scip.files import portable, text_of
from l2dive.scip.incumbents import Incumbents
from l2dive.scip.lp import Floats
from l2dive.scip.original import Problem
from l2dive.scip.solutions import first_feasible, values_of

log = logging.getLogger("l2dive")

# Reading takes several times a file's size, inside the user's own process. More would admit larger instances.
LIMITS = Limits(max_bytes=250_000_000)
# More would reach past a longer run of instances without solution files, at a hundred system calls for each.
_MAX_LOOKED_AT = 3 * MAX_REMEMBERED
_STAGES_WITH_BOUND = (SCIP_STAGE.SOLVING, SCIP_STAGE.SOLVED)
_WITHOUT_OPTIMUM = ("infeasible", "unbounded", "inforunbd")
# Higher levels of gzip make a record a little smaller and `record` much slower.
_QUICK_COMPRESSION = 3
_RELATIVE_TOLERANCE = 1e-6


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


@dataclass(frozen=True)
class Snapshot:
    contents: dict[str, bytes]
    """By the ending of the file's name, the instance first."""
    source: str
    cost: float | None
    lesson: Lesson | None
    bound: float = -math.inf
    """No solution of this model costs less."""

    @classmethod
    def of(cls, model: Model) -> "Snapshot | None":
        """None if there is nothing to learn from it."""
        if model.getStage() <= SCIP_STAGE.PROBLEM and not (model.getStage() == SCIP_STAGE.PROBLEM and model.getNSols()):
            raise HistoryError("model: it has not been solved; call record() after optimize()")
        problem = Problem(model)
        if model.getStatus() in _WITHOUT_OPTIMUM or not problem.names:
            return None
        best, objective = _best_solution(model, problem)
        if best is None and model.getNSols():
            log.warning("Nothing is recorded: no solution of the last solve is known to fit the model as it now is.")
            return None
        names = portable(problem.names)
        contents = {}
        bound = -math.inf
        if cause := _why_no_instance(model, problem):
            log.warning("%s, so the history keeps no instance to train on.", cause)
            listed = frozenset(names)
            identity = "\n".join(names).encode() + _as_cip(model)
            if model.getStage() in _STAGES_WITH_BOUND:
                bound = Incumbents(model, "").bound
        else:
            written = write_mps(model, problem)
            listed = written.variables
            identity = written.text.encode()
            contents[".mps.gz"] = gzip.compress(identity, _QUICK_COMPRESSION, mtime=0)
        source = digest(identity)[:HASH_PREFIX]
        if best is None:
            return cls(contents, source, None, None) if contents else None
        lines = [f"solution status: {model.getStatus()}", f"objective value: {objective!r}"]
        lines += [f"{name} {x!r}" for name, x in zip(names, best.tolist(), strict=True) if x and name in listed]
        contents[".sol"] = "\n".join([*lines, ""]).encode()
        return cls(contents, source, _sign(model) * objective, Lesson(Case.of(problem, best, source), problem), bound)

    def adds_nothing_to(self, entry: Entry) -> bool:
        """Whether that is the same instance, with a solution that is as good.

        No text shows what a user's own constraint handler demands. A cost below the bound gives a change in it away.
        """
        if entry.source != self.source:
            return False
        least = self.bound - _RELATIVE_TOLERANCE * max(abs(self.bound), 1)
        return self.cost is None or (entry.cost is not None and least <= entry.cost <= self.cost)

    def named_now(self) -> tuple[Entry, dict[str, bytes]]:
        """Names start with the time, as training remembers the last instances by name."""
        stem = f"{datetime.now(UTC):%Y-%m-%d_%H-%M-%S_%f}_{self.source}"
        files = {stem + ending: content for ending, content in self.contents.items()}
        digests = {name: digest(content) for name, content in files.items()}
        return Entry(digests, self.source, True, sum(map(len, files.values())), self.cost), files


def _why_no_instance(model: Model, problem: Problem) -> str | None:
    """A row that is added after `freeReoptSolve` reaches only the presolved model, and may vanish from that too."""
    runs = functions().SCIPgetNReoptRuns(address_of(model))
    if runs > 1 or (runs == 1 and model.getStage() == SCIP_STAGE.PRESOLVED):
        return "SCIP cannot write what was added between the solves of a reoptimisation"
    if plugins := plugins_beyond_mps(model):
        return f"MPS cannot hold what is added by {' and '.join(plugins)}"
    kinds = kinds_beyond_mps(model, problem)
    return f"MPS holds no {', '.join(kinds)} constraints" if kinds else None


def _best_solution(model: Model, problem: Problem) -> tuple[Floats | None, float]:
    """The best solution that fits the model as it stands, and its objective.

    SCIP keeps its solutions when the user frees the solve and changes the model, and checks them only at the next one.
    """
    if not model.getNSols():
        return None, math.nan
    if model.getStage() in _STAGES_WITH_BOUND:
        return Incumbents(model, "").best(), model.getSolObjVal(model.getBestSol())
    variables = model.getVars(transformed=False)
    stored = sorted((values_of(s, variables) for s in model.getSols()), key=lambda x: (problem.cost * x).sum())
    if (best := first_feasible(model, stored)) is None:
        return None, math.nan
    return best, _sign(model) * float((problem.cost * best).sum()) + model.getObjoffset(original=True)


def _sign(model: Model) -> int:
    return 1 if model.getObjectiveSense() == "minimize" else -1


def _as_cip(model: Model) -> bytes:
    """The model without its title in SCIP's own format, which shows every kind of constraint that SCIP has."""
    return text_of(model, "cip", numbered_names=True).partition("\nOBJECTIVE\n")[2].encode()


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

"""Running the harnesses over the workers. A failed run becomes a row, so that it is counted."""

import functools
import logging
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from l2dive.data.cache import Cache
from l2dive.data.instances import failed
from l2dive.data.parallel.map import Failure, Pool, map_with_progress
from l2dive.data.solution_store import SolutionStore
from l2dive.evaluation.best_solutions import BestSolutions
from l2dive.evaluation.dive_harness import DiveHarness
from l2dive.evaluation.methods import Method
from l2dive.evaluation.metrics import Row
from l2dive.evaluation.resume_cache import ResumeCache
from l2dive.evaluation.solve_harness import Arm, SolveHarness
from l2dive.problems.instance import Instance, Skipped

log = logging.getLogger("l2dive")

Entrant = Method | Arm
Harness = Callable[[Instance, Sequence[Any], int], list[Row]]


@dataclass(frozen=True)
class _Task:
    """What a worker does in one go."""

    instance: Instance
    entrants: Sequence[Entrant]
    seed: int

    @property
    def is_of_oracles(self) -> bool:
        return self.entrants[0].is_oracle


@dataclass(frozen=True)
class BenchmarkRunner:
    """The conditions that all entrants of a comparison share."""

    cache: Cache
    pool: Pool
    time_limit: float
    seeds: Sequence[int]
    resume_cache: ResumeCache = field(default_factory=ResumeCache)
    dive_limit: float | None = None
    keeps_solutions: bool = False
    """Whether a whole solve's solution goes into the cache if it beats the one there, for later references."""
    gap_limit: float | None = None

    def part(self, name: str) -> "BenchmarkRunner":
        """For comparisons in one job whose entrants differ, but have the same names."""
        return replace(self, resume_cache=self.resume_cache.part(name))

    def dive(self, methods: Sequence[Method], instances: Sequence[Instance], description: str = "Diving") -> list[Row]:
        best = BestSolutions(self.cache.solutions, self._store_for_oracles(methods))
        harness = DiveHarness(best, self.time_limit, self.cache.limits, self.dive_limit)
        oracles = [method for method in methods if method.is_oracle]
        others = [method for method in methods if not method.is_oracle]
        return self._run(harness.run, [group for group in (others, oracles) if group], instances, description)

    def solve(self, arms: Sequence[Arm], instances: Sequence[Instance], description: str = "Solving") -> list[Row]:
        finds = self.cache.solutions if self.keeps_solutions else self._store_for_oracles(arms)
        best = BestSolutions(self.cache.solutions, finds)
        harness = SolveHarness(best, self.time_limit, self.cache.limits, self.gap_limit or 0.0)
        return self._run(harness.run, [[arm] for arm in arms], instances, description)

    def skip(self, entrants: Sequence[Entrant], skipped: Sequence[Skipped]) -> list[Row]:
        return [
            {"instance": entry.name, "seed": seed, "status": "skipped", "error": entry.reason, **entrant.columns}
            for entry in skipped
            for seed in self.seeds
            for entrant in entrants
        ]

    def _store_for_oracles(self, entrants: Sequence[Entrant]) -> SolutionStore | None:
        folder = self.resume_cache.folder
        return SolutionStore(folder) if folder and any(entrant.is_oracle for entrant in entrants) else None

    def _run(
        self, harness: Harness, groups: Sequence[Sequence[Entrant]], instances: Sequence[Instance], description: str
    ) -> list[Row]:
        tasks = [_Task(instance, group, seed) for instance in instances for seed in self.seeds for group in groups]
        # Shuffled, so that a slow spell of the machine falls on no entrant in particular.
        order = random.Random(self.seeds[0]).sample(range(len(tasks)), len(tasks))
        # The oracles wait for all others, so that they are told the best solution that any has found.
        first = [number for number in order if not tasks[number].is_of_oracles]
        last = [number for number in order if tasks[number].is_of_oracles]
        work = functools.partial(_run_once, harness, self.resume_cache)
        results: dict[int, list[Row] | Failure] = {}
        for numbers in filter(None, (first, last)):
            done = map_with_progress(self.pool, work, [tasks[number] for number in numbers], description)
            results |= zip(numbers, done, strict=True)
        rows = [row for number, task in enumerate(tasks) for row in _rows_of(task, results[number])]
        _log_each_error_once(rows)
        return rows


def _run_once(harness: Harness, resume_cache: ResumeCache, task: _Task) -> list[Row]:
    names = [entrant.name for entrant in task.entrants]
    key = f"{task.instance.name} {task.instance.content_hash} {task.seed} {names}"
    rows: list[Row] = resume_cache.once(key, lambda: harness(task.instance, task.entrants, task.seed))
    return rows


def _rows_of(task: _Task, result: list[Row] | Failure) -> list[Row]:
    if not isinstance(result, Failure):
        return result
    error = failed(task.instance.name, task.instance.path, result).reason
    common = {"instance": task.instance.name, "seed": task.seed, "status": "error", "error": error}
    return [common | entrant.columns for entrant in task.entrants]


def _log_each_error_once(rows: Sequence[Row]) -> None:
    first_seen: dict[str, Row] = {}
    for row in rows:
        if row["status"] == "error":
            first_seen.setdefault(row["error"], row)
    for error, row in first_seen.items():
        log.warning("%s failed on %s: %s", row["method"], row["instance"], error)

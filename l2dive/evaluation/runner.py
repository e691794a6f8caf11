"""Running the harnesses over the workers. A failed run becomes a row, and an interrupted job goes on."""

import contextlib
import functools
import hashlib
import json
import logging
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from l2dive.data.cache import Cache
from l2dive.data.instances import failed
from l2dive.data.pools import Failure, Pool, map_with_progress
from l2dive.data.solution_store import SolutionStore
from l2dive.evaluation.best_solutions import BestSolutions
from l2dive.evaluation.dive_harness import DiveHarness, Method
from l2dive.evaluation.metrics import Row
from l2dive.evaluation.solve_harness import Arm, SolveHarness
from l2dive.io.storage import write_atomically
from l2dive.problems.instance import Instance, Skipped


@dataclass(frozen=True)
class ResumeCache:
    folder: Path | None = None

    def once(self, key: str, work: Callable[[], Any]) -> Any:
        """The result of `work`, which must fit JSON. It runs only if no result is on record under this key."""
        if self.folder is None:
            return work()
        path = self.folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"
        with contextlib.suppress(FileNotFoundError, ValueError):
            return json.loads(path.read_bytes())
        result = work()
        write_atomically(path, json.dumps(result))
        return result


log = logging.getLogger("l2dive")

Entrant = Method | Arm


@dataclass(frozen=True, eq=False)
class _Task:
    """What a worker does in one go: one solve, or many dives from one root."""

    instance: Instance
    entrants: Any
    seed: int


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
    """Whether a solution goes into the cache if it beats the one there, for later references."""
    gap_limit: float | None = None

    def run(self, entrants: Sequence[Entrant], instances: Sequence[Instance], description: str = "") -> list[Row]:
        """A row for each instance, seed and entrant. The entrants are all methods, or all arms."""
        best = self._best_solutions(entrants)
        harness: Callable[..., list[Row]]
        if isinstance(entrants[0], Method):
            harness = DiveHarness(best, self.time_limit, self.cache.limits, self.dive_limit).run
            groups = [[method for method in entrants if method.is_oracle == oracles] for oracles in (False, True)]
            description = description or "Diving"
        else:
            harness = SolveHarness(best, self.time_limit, self.cache.limits, self.gap_limit or 0.0).run
            groups = [[arm] for arm in entrants]
            description = description or "Solving"

        tasks = [_Task(one, group, seed) for one in instances for seed in self.seeds for group in groups if group]
        # Shuffled, so that a slow spell of the machine falls on no entrant in particular.
        shuffled = random.Random(self.seeds[0]).sample(tasks, len(tasks))
        work = functools.partial(_run_once, harness, self.resume_cache, _identities_of(entrants))
        results: dict[_Task, list[Row] | Failure] = {}
        for oracles in (False, True):  # They wait for all others, and are told the best solution that any has found.
            if due := [task for task in shuffled if task.entrants[0].is_oracle == oracles]:
                results |= zip(due, map_with_progress(self.pool, work, due, description), strict=True)

        rows = [row for task in tasks for row in _rows_of(task, results[task])]
        for row in {row["error"]: row for row in rows if row["status"] == "error"}.values():
            log.warning("%s failed on %s: %s", row["method"], row["instance"], row["error"])
        return rows

    def skip(self, entrants: Sequence[Entrant], skipped: Sequence[Skipped]) -> list[Row]:
        return [row for entry in skipped for seed in self.seeds for row in _not_run(entrants, entry, seed, "skipped")]

    def _best_solutions(self, entrants: Sequence[Entrant]) -> BestSolutions:
        if self.keeps_solutions:
            return BestSolutions(self.cache.solutions, self.cache.solutions)
        folder = self.resume_cache.folder
        has_oracle = any(entrant.is_oracle for entrant in entrants)
        return BestSolutions(self.cache.solutions, SolutionStore(folder) if folder and has_oracle else None)


def _identities_of(entrants: Sequence[Entrant]) -> dict[str, str]:
    """By name. An interrupted run's results are taken up only for an entrant whose files and settings are the same."""
    identities = {}
    for entrant in entrants:
        diver = getattr(entrant, "diver", None)
        of_diver = (diver.identity, diver.settings, diver.schedule, diver.learned) if diver else None
        identities[entrant.name] = repr((entrant.name, entrant.settings, of_diver))
    return identities


def _run_once(harness: Callable[..., list[Row]], cache: ResumeCache, identities: dict[str, str], task: _Task) -> Any:
    entrants = [identities[entrant.name] for entrant in task.entrants]
    key = f"{task.instance.name} {task.instance.content_hash} {task.seed} {entrants}"
    return cache.once(key, lambda: harness(task.instance, task.entrants, task.seed))


def _rows_of(task: _Task, result: list[Row] | Failure) -> list[Row]:
    if isinstance(result, Failure):
        return _not_run(task.entrants, failed(task.instance.name, task.instance.path, result), task.seed, "error")
    return result


def _not_run(entrants: Sequence[Entrant], instance: Skipped, seed: int, status: str) -> list[Row]:
    common = {"instance": instance.name, "seed": seed, "status": status, "error": instance.reason}
    return [common | entrant.columns for entrant in entrants]

"""Running the harnesses over the workers. A failed run becomes a row, so that it is counted."""

import logging
import random
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from l2dive.data.cache import Cache
from l2dive.data.instances import failed
from l2dive.data.parallel.map import Failure, Pool, map_with_progress
from l2dive.evaluation.dive_harness import DiveHarness, Row
from l2dive.evaluation.methods import Method
from l2dive.evaluation.resume_cache import ResumeCache
from l2dive.evaluation.solve_harness import Arm, Run, SolveHarness
from l2dive.problems.instance import Instance, Skipped

log = logging.getLogger("l2dive")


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
    gap_limit: float | None = None

    def part(self, name: str) -> "BenchmarkRunner":
        """For one of several comparisons in a job, as each needs its own place in the journal."""
        return replace(self, resume_cache=self.resume_cache.part(name))

    def dive(self, methods: Sequence[Method], instances: Sequence[Instance], description: str = "Diving") -> list[Row]:
        rows = []
        for seed in self.seeds:
            resume_cache = self.resume_cache.part(str(seed))
            harness = DiveHarness(
                methods, self.cache.solutions, self.time_limit, seed, self.cache.limits, resume_cache, self.dive_limit
            )
            results = map_with_progress(self.pool, harness.run, instances, description)
            for instance, result in zip(instances, results, strict=True):
                if isinstance(result, Failure):
                    error = failed(instance.name, instance.path, result).reason
                    common = {"instance": instance.name, "seed": seed, "status": "error", "error": error}
                    rows += [{**common, **_columns_of(method)} for method in methods]
                else:
                    rows += result
        return _with_errors_logged(rows)

    def solve(self, arms: Sequence[Arm], instances: Sequence[Instance], description: str = "Solving") -> list[Row]:
        cache = self.cache
        harness = SolveHarness(
            cache.solutions,
            self.time_limit,
            cache.limits,
            self.resume_cache,
            self.keeps_solutions,
            self.gap_limit or 0.0,
        )
        runs = [Run(instance, arm, seed) for instance in instances for seed in self.seeds for arm in arms]
        # Shuffled, so that a slow spell of the machine falls on no arm in particular.
        order = random.Random(self.seeds[0]).sample(range(len(runs)), len(runs))
        shuffled = map_with_progress(self.pool, harness.run, [runs[k] for k in order], description)
        results = dict(zip(order, shuffled, strict=True))
        rows = []
        for position, run in enumerate(runs):
            result = results[position]
            if isinstance(result, Failure):
                common = {"instance": run.instance.name, "method": run.arm.name, "seed": run.seed}
                result = {**common, "status": "error", "error": result.reason}
            rows.append(result)
        return _with_errors_logged(rows)

    def skip(self, entrants: Sequence[Method | Arm], skipped: Sequence[Skipped]) -> list[Row]:
        return [
            {"instance": entry.name, "seed": seed, "status": "skipped", "error": entry.reason, **_columns_of(entrant)}
            for entry in skipped
            for seed in self.seeds
            for entrant in entrants
        ]


def _columns_of(entrant: Method | Arm) -> Row:
    if isinstance(entrant, Arm):
        return {"method": entrant.name}
    return {"method": entrant.name, "dives": entrant.settings.dives}


def _with_errors_logged(rows: list[Row]) -> list[Row]:
    first_seen: dict[str, Row] = {}
    for row in rows:
        if row["status"] == "error":
            first_seen.setdefault(row["error"], row)
    for error, row in first_seen.items():
        log.warning("%s failed on %s: %s", row["method"], row["instance"], error)
    return rows

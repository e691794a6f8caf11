"""Running the harnesses over the workers. A failed run becomes a row, so that it is counted."""

import logging
import random
from collections.abc import Sequence
from typing import Any

from l2dive.evaluation._dive_harness import DiveHarness
from l2dive.evaluation._solve_harness import Arm, Run, SolveHarness
from l2dive.jobs._instances import failed
from l2dive.parallel._map import Failure, Pool, map_with_progress
from l2dive.problems._instance import Instance

log = logging.getLogger("l2dive")


def run_dives(
    pool: Pool, harness: DiveHarness, instances: Sequence[Instance], description: str
) -> list[dict[str, Any]]:
    rows = []
    for instance, result in zip(instances, map_with_progress(pool, harness.run, instances, description), strict=True):
        if isinstance(result, Failure):
            error = failed(instance.name, instance.path, result).reason
            common = {"instance": instance.name, "seed": harness.seed, "status": "error", "error": error}
            rows += [{**common, "method": method.name, "dives": method.settings.dives} for method in harness.methods]
        else:
            rows += result
    return _with_errors_logged(rows)


def run_solves(
    pool: Pool, harness: SolveHarness, instances: Sequence[Instance], arms: Sequence[Arm], seeds: Sequence[int]
) -> list[dict[str, Any]]:
    runs = [Run(instance, arm, seed) for instance in instances for seed in seeds for arm in arms]
    # Shuffled, so that a slow spell of the machine falls on no arm in particular.
    order = random.Random(seeds[0]).sample(range(len(runs)), len(runs))
    results = dict(zip(order, map_with_progress(pool, harness.run, [runs[k] for k in order], "Solving"), strict=True))
    rows = []
    for position, run in enumerate(runs):
        result = results[position]
        if isinstance(result, Failure):
            common = {"instance": run.instance.name, "method": run.arm.name, "seed": run.seed}
            result = {**common, "status": "error", "error": result.reason}
        rows.append(result)
    return _with_errors_logged(rows)


def _with_errors_logged(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    first_seen: dict[str, dict[str, Any]] = {}
    for row in rows:
        if row["status"] == "error":
            first_seen.setdefault(row["error"], row)
    for error, row in first_seen.items():
        log.warning("%s failed on %s: %s", row["method"], row["instance"], error)
    return rows

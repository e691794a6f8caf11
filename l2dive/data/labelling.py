"""Solving a split's instances over the workers, for labels and references."""

import functools
import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import get_args

from pyscipopt import Model

from l2dive.data.cache import Cache
from l2dive.data.collector import Collected, Collector, SolFileOutcome
from l2dive.data.emphasis import EMPHASES, MANY_NODES
from l2dive.data.instances import Split, failed, report_skipped
from l2dive.data.options import Collect, Labels, Memory
from l2dive.data.parallel.map import Failure, Pool, map_with_progress
from l2dive.data.remembering import Remembering
from l2dive.data.waves import AddSearches, Results, has_solution, solve_in_waves
from l2dive.errors import ConfigError, L2DiveError
from l2dive.problems.instance import Instance, Skipped
from l2dive.scip.settings import apply_settings

log = logging.getLogger("l2dive")

# The further attempts at an instance without a solution, as multiples of collect.time_limit. Longer ones would label a
# few more, but an infeasible instance may use them all up. The cache knows each by its limit, so they must rise from 1.
_TIME_FACTORS = (2, 4)


@dataclass(frozen=True)
class Collection:
    split: Split
    instances: list[Instance]
    """Those of the split that SCIP could work on."""
    known: dict[str, Collected]
    """By instance name."""
    skipped: list[Skipped]

    @property
    def solved(self) -> list[Instance]:
        return [instance for instance in self.instances if self.known[instance.name].best is not None]


@dataclass(frozen=True)
class Labelling:
    """Making one checks SCIP's settings, so that bad ones fail before any work."""

    options: Collect
    labels: Labels
    cache: Cache
    memory: Memory
    """The limits of the memory that the searches get."""
    add_searches: AddSearches | None = None
    """Where SCIP alone is slow to find good solutions, L2Dive's searches give better labels in the same time."""

    def __post_init__(self) -> None:
        try:
            apply_settings(Model(), self.options.settings)
        except L2DiveError as error:
            raise ConfigError(f"collect.settings.{error}") from None

    def collect(self, split: Split, pool: Pool, earlier: Sequence[Instance] = ()) -> Collection:
        """The searches may draw on the solutions of the `earlier` instances."""
        collector = self.collector(split.name)
        results = self._solve(collector, split, pool, earlier)
        if split.name != "test":
            results = self._attempt_again(collector, split, pool, earlier, results)

        collection = Collection(split, [], {}, [])
        for instance in split.instances:
            result = results[instance]
            if isinstance(result, Failure):
                collection.skipped.append(failed(instance.name, instance.path, result))
                report_skipped(collection.skipped[-1])
            else:
                collection.instances.append(instance)
                collection.known[instance.name] = result
                if result.warning:
                    log.warning("%s", result.warning)
        log.info("%s", _account_of(collection))
        _log_solution_files(collection)
        return collection

    def _solve(self, collector: Collector, split: Split, pool: Pool, earlier: Sequence[Instance]) -> Results:
        run = functools.partial(collect_all, pool, f"Solving {split.name}")
        if self.add_searches and split.name != "test":
            remembering = Remembering(self.memory, self.cache, pool)
            return solve_in_waves(collector, split.instances, earlier, remembering, self.add_searches, run)
        if self.add_searches and self.options.searches:  # Only on request, as they can put off a reference's proof.
            collector = replace(collector, add_heuristic=functools.partial(self.add_searches, None))
        return run(collector, split.instances)

    def _attempt_again(
        self, first: Collector, split: Split, pool: Pool, earlier: Sequence[Instance], results: Results
    ) -> Results:
        """Seeks any solution where time ran out without one, and then solves once more from what it found."""
        collector = replace(first, settings={**MANY_NODES, **self.options.settings})
        known = [*earlier, *(instance for instance, result in results.items() if has_solution(result))]
        found: list[Instance] = []
        for seed, factor in enumerate(_TIME_FACTORS):
            settings = {"randomization/randomseedshift": seed, **collector.settings}
            seeker = replace(first, time_limit=factor * first.time_limit, settings=settings, drops_objective=True)
            if due := [i for i, result in results.items() if _ran_out_of_time(result) and seeker.falls_short(i)]:
                log.info("%s: %d without a solution get %g s more.", split.name, len(due), seeker.time_limit)
                results = results | collect_all(pool, "Seeking any solution", seeker, due)
                found += [instance for instance in due if has_solution(results[instance])]
        return results | self._solve(collector, replace(split, instances=found), pool, known) if found else results

    def collector(self, split: str) -> Collector:
        options = self.options
        enumerates = split != "test" and self.labels.solutions == "optima"
        return Collector(
            self.cache_for(split).solutions,
            options.test_time_limit if split == "test" else options.time_limit,
            {**EMPHASES[options.emphasis], **options.settings},
            options.pool_size,
            {"max_count": options.max_optima, "time_limit": options.optima_time_limit} if enumerates else None,
            options.use_sol_files,
            self.cache.limits,
        )

    def cache_for(self, split: str) -> Cache:
        """A reference is the best solution known, by whatever recipe."""
        return replace(self.cache, recipe="") if split == "test" else self.cache


def collect_all(pool: Pool, description: str, collector: Collector, instances: Sequence[Instance]) -> Results:
    # First what no other job is at, then the rest, which those jobs will mostly have finished by then.
    if_free = functools.partial(collector.collect, wait=False)
    results = dict(zip(instances, map_with_progress(pool, if_free, instances, description), strict=True))
    busy = [instance for instance, result in results.items() if result is None]
    results |= zip(busy, map_with_progress(pool, collector.collect, busy, "Waiting for another job"), strict=True)
    return {instance: result for instance, result in results.items() if result is not None}


def _ran_out_of_time(result: Collected | Failure) -> bool:
    """Without a solution. Any other limit is the user's own, and more time would not lift it."""
    return isinstance(result, Collected) and result.best is None and result.status == "timelimit"


def _account_of(collection: Collection) -> str:
    statuses = Counter(entry.status.replace("unsolved", "from .sol files") for entry in collection.known.values())
    solved = sum(entry.solved_now for entry in collection.known.values())
    counts = ", ".join(f"{count} {status}" for status, count in statuses.most_common()) or "none usable"
    return (
        f"{collection.split.name}: {len(collection.split.instances)} instances ({counts}); "
        f"{solved} solved now, {len(collection.skipped)} skipped."
    )


def _log_solution_files(collection: Collection) -> None:
    outcomes = Counter(entry.sol_file for entry in collection.known.values() if entry.sol_file)
    if outcomes:
        counts = ", ".join(f"{outcomes[outcome]} {outcome}" for outcome in get_args(SolFileOutcome))
        log.info("%s: solution files: %s.", collection.split.name, counts)

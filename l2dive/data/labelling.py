"""Solving a split's instances over the workers, for labels and references."""

import functools
import logging
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import get_args

from pyscipopt import Model

from l2dive.data.cache import Cache
from l2dive.data.collector import Collected, Collector, SolFileOutcome
from l2dive.data.instances import Split, failed, report_skipped
from l2dive.data.options import Collect, Labels
from l2dive.data.options import Memory as MemoryOptions
from l2dive.data.pools import Failure, Pool, map_with_progress
from l2dive.data.remembering import Remembering
from l2dive.errors import ConfigError, L2DiveError
from l2dive.history.memory.memory import Memory
from l2dive.problems.instance import Instance, Skipped
from l2dive.scip.settings import Settings, apply_settings

_COSTLY_HEURISTICS = (
    "adaptivediving alns clique coefdiving conflictdiving crossover distributiondiving feaspump fracdiving gins "
    "intshifting linesearchdiving locks objpscostdiving rens rins rootsoldiving vbounds"
)
_NO_CUTS_OR_RESTARTS: Settings = {"presolving/maxrestarts": 0, "separating/maxroundsroot": 0, "separating/maxrounds": 0}
_LEAN: Settings = {
    **_NO_CUTS_OR_RESTARTS,
    "conflict/enable": False,
    **{f"heuristics/{name}/freq": -1 for name in _COSTLY_HEURISTICS.split()},
}
_SOME_STRONG_BRANCHING: Settings = {
    "branching/relpscost/maxreliable": 1.0,
    "branching/relpscost/initcand": 10,
    "branching/relpscost/maxlookahead": 4,
}
_CHEAP_ROOT_CUTS: Settings = {
    "separating/maxroundsroot": 15,
    "separating/aggregation/freq": -1,
    "separating/gomory/freq": -1,
}

MANY_NODES: Settings = {**_NO_CUTS_OR_RESTARTS, **_SOME_STRONG_BRANCHING, "branching/relpscost/inititer": 10}
"""For a hard first solution. Unlike the lean emphases, it keeps SCIP's heuristics and conflict analysis."""

EMPHASES: dict[str, Settings] = {
    "default": {},
    "lean": {**_LEAN, "branching/pscost/priority": 100_000},
    "lean_reliable": {**_LEAN, **_SOME_STRONG_BRANCHING},
    "lean_cuts": {**_LEAN, **_SOME_STRONG_BRANCHING, **_CHEAP_ROOT_CUTS},
}


AddSearches = Callable[[Memory | None, Model], object]
Results = dict[Instance, Collected | Failure]

# Solved with no memory. More would give the second wave a better memory, and leave more labels unaided.
_FIRST_WAVE = 4


def has_solution(result: Collected | Failure) -> bool:
    return isinstance(result, Collected) and result.best is not None


def solve_in_waves(
    collector: Collector,
    instances: Sequence[Instance],
    earlier: Sequence[Instance],
    remembering: Remembering,
    add_searches: AddSearches,
    run: Callable[[Collector, Sequence[Instance]], Results],
) -> Results:
    """`earlier` are solved instances of another split. `run` collects some instances over the workers."""

    def solved() -> list[Instance]:
        return [*earlier, *(i for i, got in results.items() if has_solution(got))]

    def memory_of(past: Sequence[Instance]) -> Memory | None:
        memory = remembering.of(past) if len(past) > 1 else None
        return memory if memory and remembering.names_matter(memory, past) else None

    def helped_by(memory: Memory | None) -> Collector:
        return replace(collector, add_heuristic=functools.partial(add_searches, memory))

    waiting = [instance for instance in instances if collector.will_solve(instance)]
    results = run(helped_by(None), [instance for instance in instances if instance not in waiting])
    unaided = waiting[:_FIRST_WAVE] if len(solved()) < _FIRST_WAVE < len(waiting) else []
    while waiting:
        size = max(len(earlier) + len(results), _FIRST_WAVE)  # Unsolved ones count, so that the waves stay few.
        results |= run(helped_by(memory_of(solved())), waiting[:size])
        waiting = waiting[size:]
    again = [i for i in unaided if isinstance(got := results[i], Collected) and got.status == "timelimit"]
    if again and (memory := memory_of(solved())):
        # The cache answers a request with the same limit, but not one with a longer.
        results |= run(replace(helped_by(memory), time_limit=math.nextafter(collector.time_limit, math.inf)), again)
    return results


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
    memory: MemoryOptions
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
        return replace(self.cache, recipe=None) if split == "test" else self.cache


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

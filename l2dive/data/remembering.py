"""Reading solved instances from the cache, over the workers, for a memory and for the test of its names."""

import functools
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from l2dive.data.cache import Cache
from l2dive.data.options import Memory as MemoryOptions
from l2dive.data.pools import Failure, Pool, map_with_progress
from l2dive.errors import CacheError
from l2dive.history.memory.building import PROBES, Observation, memory_of_newest, names_matter, observe, probes_of
from l2dive.history.memory.memory import MAX_LOADED_BYTES, Case, Memory
from l2dive.io.reader import read_model
from l2dive.problems.instance import Instance
from l2dive.scip.lp import Floats
from l2dive.scip.original import Problem

log = logging.getLogger("l2dive")

# Larger chunks keep more workers busy, and read more instances for which the memory has no room.
_CHUNK = 16


@dataclass(frozen=True)
class Remembering:
    options: MemoryOptions
    cache: Cache
    pool: Pool

    def memory_for_diver(self, solved: Sequence[Instance]) -> Memory | None:
        """Says what it decided."""
        if self.options.keep is False:
            return None
        memory = self.of(solved)
        if memory is None:
            log.info("No memory: memory.max_mb has room for fewer than two of these instances, or only one is solved.")
        elif self.options.keep == "auto" and not self.names_matter(memory, solved):
            log.info("No memory: a variable's value in one instance says little about its namesake in the next.")
            return None
        else:
            log.info("Memory: the solutions of %d instances, %.1f MB.", len(memory), memory.size / 1e6)
        return memory

    def of(self, solved: Sequence[Instance]) -> Memory | None:
        """Of the last instances by name, as many as the limits allow. None if that is fewer than two."""
        memory = memory_of_newest(self._newest_first(solved), min(self.options.max_mb * 1e6, MAX_LOADED_BYTES))
        return memory if memory and len(memory) > 1 else None

    def names_matter(self, memory: Memory, solved: Sequence[Instance]) -> bool:
        last = sorted(solved, key=lambda instance: instance.name)[-PROBES:]
        results = map_with_progress(self.pool, functools.partial(_observe, self.cache, memory), last, "Comparing")
        probes = list(probes_of((result for result in results if not isinstance(result, Failure)), {}))
        log.debug("Agreement above chance, and share of the variables in as many rows as before: %s", probes)
        return names_matter(probes)

    def _newest_first(self, solved: Sequence[Instance]) -> Iterator[Case]:
        waiting = sorted(solved, key=lambda instance: instance.name)[-self.options.max_instances :]
        while waiting:
            waiting, chunk = waiting[:-_CHUNK], waiting[-_CHUNK:]
            read = map_with_progress(self.pool, functools.partial(_read_case, self.cache), chunk, "Remembering")
            yield from (case for case in reversed(read) if not isinstance(case, Failure))


def _best_solution(cache: Cache, instance: Instance, problem: Problem) -> Floats:
    solutions = cache.solutions.load(instance.content_hash)
    if solutions is None or solutions.best is None:
        raise CacheError(f"{cache.solutions.path(instance.content_hash)}: lost; run the command again to rebuild it")
    best: Floats = solutions.values[0][np.argsort(problem.by_name)]
    return best


def _read_case(cache: Cache, instance: Instance) -> Case:
    model = read_model(instance.path, cache.limits, instance.content_hash)
    problem = Problem(model)
    return Case.of(problem, _best_solution(cache, instance, problem), instance.content_hash)


def _observe(cache: Cache, memory: Memory, instance: Instance) -> Observation:
    model = read_model(instance.path, cache.limits, instance.content_hash)
    problem = Problem(model)
    return observe(memory.without(instance.content_hash), problem, _best_solution(cache, instance, problem))

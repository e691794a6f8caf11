"""Building a memory from solved instances, and telling whether their names mean anything."""

import functools
import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from l2dive._errors import CacheError
from l2dive.config import _schema
from l2dive.data._cache import Cache
from l2dive.io._reader import read_model
from l2dive.memory._aligned import AlignedMemory
from l2dive.memory._memory import Case, Memory, newest_that_fit
from l2dive.memory._name_stability import PROBES, agreement_with, degrees_of, names_matter, stability_of
from l2dive.parallel._map import Failure, Pool, map_with_progress
from l2dive.problems._instance import Instance
from l2dive.scip._lp import Floats
from l2dive.scip._original import Problem

log = logging.getLogger("l2dive")

_CHUNK = 16


@dataclass(frozen=True)
class Remembering:
    options: _schema.Memory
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
        waiting = sorted(solved, key=lambda instance: instance.name)[-self.options.max_instances :]
        cases: list[Case] = []
        names: set[str] = set()
        room = self.options.max_mb * 1e6
        # In chunks, so that large instances are not all read only to be dropped.
        while waiting and 8 * len(cases) * len(names) < room:
            waiting, chunk = waiting[:-_CHUNK], waiting[-_CHUNK:]
            read = map_with_progress(self.pool, functools.partial(_read_case, self.cache), chunk, "Remembering")
            cases = [case for case in read if not isinstance(case, Failure)] + cases
            names.update(*(case.names for case in cases[:_CHUNK]))
        memory = newest_that_fit(cases, room, least=1) if cases else None
        return memory if memory and len(memory) > 1 else None

    def names_matter(self, memory: Memory, solved: Sequence[Instance]) -> bool:
        probes = sorted(solved, key=lambda instance: instance.name)[-PROBES:]
        results = map_with_progress(self.pool, functools.partial(_probe, self.cache, memory), probes, "Comparing")
        probed = [result for result in results if not isinstance(result, Failure)]
        if len(probed) < 2:
            return False
        agreements, degrees = [agreement for agreement, _ in probed], np.array([degrees for _, degrees in probed])
        stability = stability_of(degrees[:-1], degrees[1:])
        log.debug("Agreement above chance %s, variables in as many rows %.2f.", np.mean(agreements, axis=0), stability)
        return names_matter(agreements, stability)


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


def _probe(cache: Cache, memory: Memory, instance: Instance) -> tuple[list[float], Floats]:
    """The agreement with the nearest past solution and with all, and the number of rows of each integer variable."""
    model = read_model(instance.path, cache.limits, instance.content_hash)
    problem = Problem(model)
    aligned = AlignedMemory.of(memory.without(instance.content_hash), problem)
    if aligned is None:
        return [0.0, 0.0], np.full(len(memory.names), np.nan)
    return agreement_with(aligned, _best_solution(cache, instance, problem)), degrees_of(problem, memory)

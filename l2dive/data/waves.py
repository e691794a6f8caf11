"""Labelling a folder in waves, each with the solutions of the earlier ones as its memory."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from pyscipopt import Model

from l2dive.data.collector import Collected, Collector
from l2dive.data.parallel.map import Failure
from l2dive.data.remembering import Remembering
from l2dive.history.memory.memory import Memory
from l2dive.problems.instance import Instance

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

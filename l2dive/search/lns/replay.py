"""Replaying past solutions: as they are, then repaired, then what the nearest of them agree on."""

import time
from collections.abc import Iterator

import numpy as np

from l2dive.diving.report import Report
from l2dive.history.memory.aligned import AlignedMemory
from l2dive.scip.lp import Floats, Indices
from l2dive.search.scene import Scene
from l2dive.search.search import Search
from l2dive.search.value_estimates import deciding_integers

_CHECKED = 12  # More finds a past solution that still holds more often, and each check takes time.
_REPAIRED = 3  # More single solutions give more starts, and delay the groups, which leave more free.


class Replay(Search):
    """A warm start from the nearest neighbours, and fixing by their consensus (Xavier, Qiu and Ahmed 2021)."""

    _groups: list[Indices] | None = None

    def is_ready(self, scene: Scene) -> bool:
        return scene.aligned is not None and self._groups != []

    def run(self, scene: Scene, seconds: float) -> Report:
        aligned = scene.aligned
        assert aligned is not None
        if self._groups is None:
            for solution in _likely_feasible(aligned):
                if scene.submit(solution) or scene.incumbents.must_stop:
                    break
            self._groups = list(_groups(aligned.nearest))
        integers = deciding_integers(scene.problem)
        end = time.perf_counter() + seconds / 2
        count = 0
        # These are mostly over in milliseconds, and no other search is as quick to a first solution.
        while self._groups and (not count or time.perf_counter() < end) and not scene.incumbents.must_stop:
            solutions = aligned.solutions[self._groups.pop(0)]
            agreed = integers[(solutions == solutions[0]).all(axis=0)[integers]]
            scene.explore(agreed, solutions[0, agreed], seconds, mend=True, hint=np.nan_to_num(solutions[0]))
            count += 1
        return Report(subproblems=count)


def _likely_feasible(aligned: AlignedMemory) -> Iterator[Floats]:
    """Past solutions within today's bounds, the cheapest at today's costs first."""
    problem = aligned.problem
    solutions = np.clip(np.nan_to_num(aligned.solutions), problem.lower, problem.upper)
    moved = (np.abs(solutions - aligned.solutions) > 1e-6).any(axis=1)
    for row in np.lexsort([(solutions * problem.cost).sum(axis=1), moved])[:_CHECKED]:
        yield solutions[row]


def _groups(nearest: Indices) -> Iterator[Indices]:
    """The nearest solutions alone, in turns with groups of the 2, 4, 8 and more nearest."""
    for rank in range(max(min(_REPAIRED, len(nearest)), (len(nearest) - 1).bit_length())):
        if rank < _REPAIRED:
            yield nearest[rank : rank + 1]
        if 2**rank < len(nearest):
            yield nearest[: 2 ** (rank + 1)]

"""The one dive loop (the paper's algorithm 1), which every rule and every baseline runs in."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from l2dive._settings import DiveSettings
from l2dive.scip._probing import Bound, Node, Probing
from l2dive.search._search import Report
from l2dive.search.dive._rule import Rule, Step

if TYPE_CHECKING:
    from l2dive.search.lp_free._estimated_probing import EstimatedProbing

_LAST_START = 0.25  # The share of a turn in which dives start. More gives more dives, and cuts more of them short.


class Dives:
    """Dives from the current node. They share one prediction, and each one's incumbent cuts the next ones short."""

    def __init__(
        self, probing: "Probing | EstimatedProbing", settings: DiveSettings, seconds: float = math.inf
    ) -> None:
        self._probing, self._settings = probing, settings
        self._last_solve, self._last_iteration = settings.max_depth, 0
        self._last_start, self._end = (time.perf_counter() + share * seconds for share in (_LAST_START, 1))

    def run(self, root: Node, rule_for: Callable[[int], Rule]) -> Report:
        """`rule_for` is given the number of each dive."""
        probing, settings, count = self._probing, self._settings, 0
        if not probing.must_stop:
            probing.submit_rounded()  # Once probing has started, there is no LP solution to round.
        with probing:
            while count < settings.dives and not probing.must_stop and root.objective < probing.cutoff:
                self._last_solve = probing.lp_solves + settings.max_depth
                self._last_iteration = probing.lp_iterations + settings.max_lp_iterations
                self._dive(root, rule_for(count))
                probing.backtrack(0)
                count += 1
                if time.perf_counter() > self._last_start:
                    break
        return Report(count, 0, probing.lp_solves, probing.lp_iterations, probing.seconds_lp)

    def _dive(self, node: Node, rule: Rule) -> None:
        probing = self._probing
        while len(node.fractional) and node.objective < probing.cutoff:
            step = rule.step(node)
            bound = self._take(step) if step else None
            if bound is None:
                return
            before, node = node, probing.read(self._last_solve - probing.lp_solves)
            rule.observe(before, bound, node)
            probing.submit_rounded()

    def _take(self, step: Step) -> Bound | None:
        """Applies the first alternative that leaves the LP alive, and returns its leading bound."""
        probing = self._probing
        depth = probing.depth
        for bounds in _alternatives(step.bounds):
            iterations = self._last_iteration - probing.lp_iterations if self._settings.max_lp_iterations else None
            if probing.lp_solves >= self._last_solve or (iterations is not None and iterations <= 0):
                break
            if probing.must_stop or time.perf_counter() > self._end:
                break
            if probing.descend([*step.free, *bounds]) and probing.solve(iterations):
                return bounds[0]
            probing.backtrack(depth)
        return None


def _alternatives(bounds: Sequence[Bound]) -> Iterator[Sequence[Bound]]:
    if len(bounds) > 1:
        yield bounds
    if bounds:
        yield [bounds[0]]
        yield [bounds[0].opposite()]

"""The one dive loop (the paper's algorithm 1), which every rule and every baseline runs in."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from l2dive.diving.report import Report
from l2dive.diving.rule import Rule, Step, rounding
from l2dive.diving.settings import DiveSettings
from l2dive.scip.probing import Bound, Node, Probing

if TYPE_CHECKING:
    from l2dive.search.lp_free.estimated_probing import EstimatedProbing

_LAST_START = 0.25  # The share of a turn in which dives start. More gives more dives, and cuts more of them short.
_SURE = 0.95  # A rule that is surer is not checked by looking ahead. More catches more errors, at twice the LP solves.
_TIE = 1e-9
_FINISHING_STEPS = 6  # More finishes more dives, and goes further beyond their limits.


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
            if not (step := rule.step(node)):
                return
            looks_ahead = self._settings.lookahead and len(step.bounds) == 1 and rule._trust < _SURE
            bound = self._take_cheaper(node, step, rule._trust) if looks_ahead else self._take(step, rule)
            if bound is None:
                if self._settings.finish and self._is_spent:
                    self._finish(node)
                return
            before, node = node, probing.read(self._last_solve - probing.lp_solves)
            rule.observe(before, bound, node)
            probing.submit_rounded()

    @property
    def _iterations_left(self) -> int | None:
        return self._last_iteration - self._probing.lp_iterations if self._settings.max_lp_iterations else None

    @property
    def _is_spent(self) -> bool:
        lacks_iterations = (iterations := self._iterations_left) is not None and iterations <= 0
        return self._probing.lp_solves >= self._last_solve or lacks_iterations or time.perf_counter() > self._end

    def _try(self, bounds: Sequence[Bound], *, beyond_limits: bool = False) -> bool:
        """Goes one step down if that leaves the LP alive."""
        probing, depth = self._probing, self._probing.depth
        if (self._is_spent and not beyond_limits) or probing.must_stop:
            return False
        if probing.descend(bounds) and probing.solve(None if beyond_limits else self._iterations_left):
            return True
        probing.backtrack(depth)
        return False

    def _take(self, step: Step, rule: Rule) -> Bound | None:
        """Applies the first alternative that leaves the LP alive, and returns its leading bound."""
        alternatives = _alternatives(step.bounds, rule._halves_failed_steps)
        return next((bounds[0] for bounds in alternatives if self._try([*step.free, *bounds])), None)

    def _take_cheaper(self, node: Node, step: Step, trust: float) -> Bound | None:
        """Strong branching on one variable: each side's rise of the LP counts times the chance that it is wrong.

        Under a big M, a binary's LP value is a flow over M and says little, but the rise shows what a side costs.
        """
        probing, depth, own = self._probing, self._probing.depth, step.bounds[0]
        if not self._try([*step.free, own.opposite()]):
            return own if self._try([*step.free, own]) else None
        other_rise = probing.objective - node.objective
        probing.backtrack(depth)
        if self._try([*step.free, own]):
            if (1 - trust) * (probing.objective - node.objective) <= trust * other_rise + _TIE:
                return own
            probing.backtrack(depth)
        return own.opposite() if self._try([*step.free, own.opposite()]) else None

    def _finish(self, node: Node) -> None:
        """Rounds all at once: up, which opens whatever a big M guards, or else down."""
        for _ in range(_FINISHING_STEPS):
            sides = ([rounding(node, column, up) for column in node.fractional] for up in (True, False))
            if not len(node.fractional) or not any(self._try(bounds, beyond_limits=True) for bounds in sides):
                return
            node = self._probing.read()
            self._probing.submit_rounded()


def _alternatives(bounds: Sequence[Bound], halves: bool) -> Iterator[Sequence[Bound]]:
    while len(bounds) > 1:
        yield bounds
        bounds = bounds[: len(bounds) // 2 if halves else 1]
    if bounds:
        yield [bounds[0]]
        yield [bounds[0].opposite()]

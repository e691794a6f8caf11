"""The one dive loop (the paper's algorithm 1), which every rule and every baseline runs in."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from l2dive.diving._guidance import Guidance
from l2dive.diving._rule import DiveContext, Node, Rule, Step
from l2dive.diving._settings import DiveSettings
from l2dive.scip._lp import is_fractional
from l2dive.scip._probing import Bound, Probing


class Dives:
    """Dives from the current node. They share one prediction, and each one's incumbent cuts the next ones short."""

    def __init__(self, probing: Probing, settings: DiveSettings) -> None:
        self._probing, self._settings = probing, settings
        self._last_solve, self._last_iteration = settings.max_depth, 0
        self.count = 0

    def run(self, make_rule: Callable[[DiveContext], Rule], guidance: Guidance, rng: np.random.Generator) -> Node:
        """Returns the node that the dives started from."""
        probing, settings = self._probing, self._settings
        root = self._node()
        probing.submit_rounded()  # Once probing has started, there is no LP solution to round.
        with probing:
            for number in range(settings.dives):
                if probing.must_stop or root.objective >= probing.cutoff:
                    break
                self.count += 1
                self._last_solve = probing.lp_solves + settings.max_depth
                self._last_iteration = probing.lp_iterations + settings.max_lp_iterations
                context = DiveContext(guidance.prediction, settings, rng, number, root, guidance.beliefs, guidance.hubs)
                self._dive(root, make_rule(context))
                probing.backtrack(0)
        return root

    def _dive(self, node: Node, rule: Rule) -> None:
        probing = self._probing
        while len(node.fractional) and node.objective < probing.cutoff:
            step = rule.step(node)
            bound = self._take(step) if step else None
            if bound is None:
                return
            before, node = node, self._node()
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
            if probing.must_stop:
                break
            if probing.descend([*step.free, *bounds]) and probing.solve(iterations):
                return bounds[0]
            probing.backtrack(depth)
        return None

    def _node(self) -> Node:
        probing = self._probing
        x, reduced_costs, lower, upper = probing.read()
        fractional = is_fractional(x).nonzero()[0]
        return Node(x, reduced_costs, lower, upper, fractional, probing.objective, self._last_solve - probing.lp_solves)


def _alternatives(bounds: Sequence[Bound]) -> Iterator[Sequence[Bound]]:
    if len(bounds) > 1:
        yield bounds
    if bounds:
        yield [bounds[0]]
        yield [bounds[0].opposite()]

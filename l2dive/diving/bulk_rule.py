"""A rule for LPs that say little: it follows the prediction alone, and fixes many variables in each step."""

import math

import numpy as np

from l2dive.diving.rule import DiveContext, Rule, Step, rounding
from l2dive.scip.probing import Bound, Node

_SHARE = 0.4  # Of the unfixed variables, in each step. Less gives better solutions, and needs more questions.
_FEW = 8  # So many go in one step. Fewer spend a question on each of the last variables.


class Bulk(Rule):
    """Fixes the surest variables to their likeliest values, as in neural diving (Nair et al. 2020).

    It takes integral variables too, which a weak LP would otherwise move again and again. While the network can be
    asked about what is left, it fixes a share at a time. Otherwise it fixes all. So does the first of several dives,
    which gives a solution after one LP.
    """

    _halves_failed_steps = True

    def __init__(self, context: DiveContext) -> None:
        super().__init__(context)
        assert context.prediction is not None
        count, is_hasty = len(context.root.x), context.settings.dives > 1 and not context.number
        self._values, self._confidence = context.prediction.assignment()
        self._noise = context.rng.lognormal(0, context.settings.noise, count) if context.number > 1 else np.ones(count)
        self._ask, self._doubt = None if is_hasty else context._ask, 0.0

    def step(self, node: Node) -> Step:
        if self._ask and self._doubt >= self.context.settings.ask_again:
            if answer := self._ask():
                self._values[answer[1]], self._confidence[answer[1]] = answer[0].assignment()
            self._ask, self._doubt = self._ask if answer else None, 0.0
        values = np.clip(self._values, node.lower, node.upper)
        columns = np.flatnonzero((node.upper - node.lower > 0.5) & ~np.isnan(values))
        if not len(columns):  # Only variables that were predicted to overflow are left.
            return Step([rounding(node, node.fractional[0], node.x[node.fractional[0]] % 1 >= 0.5)])
        columns = columns[np.argsort(((1 - self._confidence) * self._noise)[columns], kind="stable")]
        if self._ask:
            columns = columns[: max(math.ceil(_SHARE * len(columns)), _FEW)]
        self._doubt += float((1 - self._confidence[columns]).sum())
        sides = zip(*(array[columns].tolist() for array in (values, node.lower, node.upper)), strict=True)
        return Step(
            [
                Bound(column, up, value)
                for column, (value, lower, upper) in zip(columns.tolist(), sides, strict=True)
                for up in (True, False)
                if (value > lower if up else value < upper)
            ]
        )

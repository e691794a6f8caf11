"""A rule for LPs that say little: it follows the prediction alone, and fixes many variables in each step."""

import math

import numpy as np

from l2dive.diving.rule import DiveContext, Rule, Step, fixings, nearest_rounding, noise_for
from l2dive.scip.probing import Node

_SHARE = 0.4  # Of the unfixed variables, in each step. Less gives better solutions, and needs more questions.
_FEW = 8  # So many go in one step. Fewer spend a question on each of the last variables.


class Bulk(Rule):
    """Neural diving (Nair et al. 2020): fixes variables to their likeliest values, those first with the lowest

        (1 - q(likeliest value)) * noise

    It takes integral variables too, which a weak LP would otherwise move again and again. While the network can be
    asked about what is left, it fixes a share at a time. Otherwise it fixes all. So does the first of several dives,
    which gives a solution after one LP.
    """

    halves_failed_steps = True

    def __init__(self, context: DiveContext) -> None:
        super().__init__(context)
        assert context.prediction is not None
        self._values, self._confidence = context.prediction.assignment()
        self._noise = noise_for(context) if context.number > 1 else np.ones(len(context.root.x))
        is_first_of_several = context.number == 0 and context.settings.dives > 1
        self._ask = None if is_first_of_several else context.ask
        self._doubt = 0.0
        """The expected number of wrong fixings since the network was asked."""

    def step(self, node: Node) -> Step:
        self._ask_if_due()
        values = np.clip(self._values, node.lower, node.upper)
        columns = np.flatnonzero((node.upper - node.lower > 0.5) & ~np.isnan(values))
        if not len(columns):  # Only variables that were predicted to overflow are left.
            return Step([nearest_rounding(node, node.fractional[0])])
        doubts = 1 - self._confidence
        columns = columns[np.argsort((doubts * self._noise)[columns], kind="stable")]
        if self._ask:
            columns = columns[: max(math.ceil(_SHARE * len(columns)), _FEW)]
        self._doubt += float(doubts[columns].sum())
        return Step(fixings(node, columns, values[columns]))

    def _ask_if_due(self) -> None:
        if self._ask is None or self._doubt < self.context.settings.ask_again:
            return
        self._doubt = 0.0
        if answer := self._ask():
            prediction, columns = answer
            self._values[columns], self._confidence[columns] = prediction.assignment()
        else:
            self._ask = None

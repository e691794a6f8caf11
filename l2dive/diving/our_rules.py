"""Our own rules: `guided` rounds what the prediction and the LP are surest of, and `bulk` is for weak LPs."""

import math

import numpy as np
from scipy.special import expit, logit

from l2dive.diving.rule import DiveContext, Rule, Step, fixings, nearest_rounding, noise_for, rounding
from l2dive.scip.lp import Floats
from l2dive.scip.probing import Bound, Node

_LEAST_CHANCE = 1e-6


class Guided(Rule):
    """Rounds the fractional variable with the highest score. With the weights w of `Score`, and the LP value x:

        lean   = w.network * (network - 1/2) + w.beliefs * (beliefs - 1/2) + w.fraction * (fraction of x - 1/2)
               + w.drift * (x - x at the root) + w.reduced_cost * reduced cost + w.cost * cost + w.locks * locks
        chance = 1/2 + side * lean,     on the side (1 is up, -1 down) with the higher log(chance) + w.up * side
        score  = w.sureness * log(chance) + w.up * side + w.cost_size * log(|cost|) + w.degree * log(degree)

    `network` and `beliefs` are chances of ending above x. Belief propagation follows the bounds so far, so the shift
    of its log-odds since the network was asked keeps the network's chance current too.
    """

    def __init__(self, context: DiveContext) -> None:
        super().__init__(context)
        count = len(context.root.x)
        self._weights = weights = context.settings.score
        self._noise = noise_for(context) if context.number else np.ones(count)
        self._lean = np.zeros(count)
        self._priority = np.log(self._noise)
        if traits := context.traits:
            self._lean = (
                weights.reduced_cost * traits.reduced_cost + weights.cost * traits.cost + weights.locks * traits.locks
            )
            self._priority += weights.cost_size * traits.log_cost_size + weights.degree * traits.log_degree
        self._beliefs = context.beliefs.fork() if context.beliefs else None
        self._prediction = context.prediction if self.needs_prediction and weights.network else None
        self._predicted_columns = np.arange(count)
        self._log_odds_when_asked = context.beliefs.at_root if context.beliefs else np.zeros(count)
        self._doubt = 0.0
        """The expected number of wrong steps since the network was asked."""
        self._went_up = True

    def step(self, node: Node) -> Step:
        weights = self._weights
        columns = node.fractional
        x = node.x[columns]
        predicted = self._predicted_chance_of_up(node)
        lean = (weights.network + weights.beliefs) * (predicted - 0.5) + weights.fraction * (x % 1 - 0.5)
        lean += weights.drift * (x - self.context.root.x[columns]) + self._lean[columns]

        of_up, of_down = np.maximum([0.5 + lean, 0.5 - lean], _LEAST_CHANCE)
        up = np.log(of_up) + weights.up >= np.log(of_down) - weights.up
        chance = np.where(up, of_up, of_down)
        scores = weights.sureness * np.log(chance) + np.where(up, weights.up, -weights.up) + self._priority[columns]

        chosen = np.argsort(-scores, kind="stable")[: self._batch_size(node, chance)]
        first = chosen[0]
        self._doubt += float(np.abs(up[chosen] - predicted[chosen]).sum())
        self._went_up = bool(up[first])
        bounds = [rounding(node, columns[k], up[k]) for k in chosen]
        if not self.needs_prediction:
            return Step(bounds)
        return Step(bounds, trust=predicted[first] if up[first] else 1 - predicted[first])

    def observe(self, before: Node, bound: Bound, after: Node) -> None:
        """The loop may have taken the opposite of the step, which is news however sure that was."""
        if bound.up != self._went_up:
            self._doubt += 1

    def _batch_size(self, node: Node, chance: Floats) -> int:
        """More than one where they are sure, or too many for the depth to settle one by one."""
        batch_above = self.context.settings.batch_above
        needed = math.ceil(len(chance) / max(node.solves_left, 1) / 2)
        if batch_above == 1 or self._weights.sureness < 0:
            return needed
        is_sure = np.minimum(chance, chance * self._noise[node.fractional]) > batch_above
        return max(needed, int(np.count_nonzero(is_sure)))

    def _predicted_chance_of_up(self, node: Node) -> Floats:
        """The weighted mean of the network's and the beliefs'. Without a network, the beliefs have its weight too."""
        weights = self._weights
        log_odds = self._log_odds(node)
        believed = self._by_beliefs(node, log_odds)
        if self._prediction is None:
            return believed
        share = weights.network / (weights.network + weights.beliefs)
        return believed + share * (self._by_network(node, log_odds) - believed)

    def _log_odds(self, node: Node) -> Floats | None:
        if self._beliefs is None:
            return None
        if node is self.context.root:
            return self._beliefs.at_root
        return self._beliefs.now(node.lower, node.upper, self.context.settings.belief_sweeps)

    def _by_beliefs(self, node: Node, log_odds: Floats | None) -> Floats:
        """Where belief propagation has nothing to say, the LP's fraction stands in."""
        columns = node.fractional
        fraction = node.x[columns] % 1
        if self._beliefs is None or log_odds is None:
            return fraction
        believed = expit(self._weights.belief_scale * log_odds[columns])
        return np.where(self._beliefs.covers[columns], believed, fraction)

    def _by_network(self, node: Node, log_odds: Floats | None) -> Floats:
        self._ask_if_due(log_odds)
        assert self._prediction is not None
        columns = node.fractional
        predicted = self._prediction.above(np.searchsorted(self._predicted_columns, columns), node.x[columns])
        if log_odds is None or node is self.context.root:
            return predicted
        shift = log_odds[columns] - self._log_odds_when_asked[columns]
        moved: Floats = expit(logit(predicted) + self._weights.belief_scale * shift)
        return moved

    def _ask_if_due(self, log_odds: Floats | None) -> None:
        """A step that the network was sure of tells it nothing new, so it is asked only after enough doubtful ones."""
        if self.context.ask is None or self._doubt < self.context.settings.ask_again:
            return
        if answer := self.context.ask():
            self._prediction, self._predicted_columns = answer
            self._doubt = 0.0
            if log_odds is not None:
                self._log_odds_when_asked = log_odds


class Unguided(Guided):
    """The no-model control: the same search, with the beliefs alone in the network's place."""

    needs_prediction = False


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

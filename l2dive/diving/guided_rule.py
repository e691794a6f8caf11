"""Our rule: round the fractional variable that the model and the current LP together are surest of."""

import math

import numpy as np
from scipy.special import expit, logit

from l2dive.diving.rule import DiveContext, Rule, Step, rounding
from l2dive.scip.lp import Floats, Indices
from l2dive.scip.probing import Bound, Node

_WEIGHT_WITHOUT_COST = 0.01  # Above 0, so that the chances still order the variables that cost nothing.


class Guided(Rule):
    """A prediction is for the LP that it was made at. Belief propagation says how later fixings have moved the odds.

    A step that the network was sure of tells it nothing new, so it is asked again only after enough doubtful ones.
    """

    _uses_beliefs = True
    _went_up = True

    def __init__(self, context: DiveContext) -> None:
        super().__init__(context)
        count = len(context.root.x)
        self._noise = context.rng.lognormal(0, context.settings.noise, count) if context.number else np.ones(count)
        self._beliefs = context._beliefs.fork() if context._beliefs else None
        self._prediction, self._columns, self._doubt = context.prediction, np.arange(count), 0.0
        self._odds_when_asked = context._beliefs.at_root if context._beliefs else np.zeros(count)

    def step(self, node: Node) -> Step:
        settings, columns = self.context.settings, node.fractional
        x = node.x[columns]
        chance, predicted = x % 1, self._chance_of_up(node, x)
        chance += settings.model_weight * (predicted - chance)
        self._trust = 0.5
        if self.context._hubs is not None and (hubs := self.context._hubs[columns]).any():
            return self._settle_hub(node, columns[hubs], chance[hubs])
        up = chance >= 0.5 if settings.direction == "both" else np.full(len(x), settings.direction == "up")
        chance = np.where(up, chance, 1 - chance)
        scores = (np.minimum(chance, 1 - chance) if settings.doubtful_first else chance) * self._noise[columns]
        # With more fractional variables than the depth can settle one by one, round several at a time.
        count = math.ceil(len(columns) / max(node.solves_left, 1) / 2)
        if settings.batch_above < 1 and not settings.doubtful_first:
            count = max(count, int(np.count_nonzero(np.minimum(chance, scores) > settings.batch_above)))
        if self.context._costs is not None and (sizes := np.abs(self.context._costs[columns])).any():
            scores *= sizes / sizes.max() + _WEIGHT_WITHOUT_COST
        best = [scores.argmax()] if count == 1 else np.argsort(-scores)[:count]
        if self.needs_prediction:
            self._trust = predicted[best[0]] if up[best[0]] else 1 - predicted[best[0]]
        self._doubt += float(np.abs(up[best] - predicted[best]).sum())
        self._went_up = bool(up[best[0]])
        return Step([rounding(node, columns[k], up[k]) for k in best])

    def observe(self, before: Node, bound: Bound, after: Node) -> None:
        """The loop may have taken the opposite of the step, which is news however sure that was."""
        self._doubt += float(bound.up != self._went_up)

    def _settle_hub(self, node: Node, hubs: Indices, chance: Floats) -> Step:
        """The likeliest goes the way of its odds. Noise moves the odds, so that later dives try other hubs."""
        chance = chance * self._noise[hubs]
        best = chance.argmax()
        return Step([rounding(node, hubs[best], chance[best] >= 0.5)])

    def _chance_of_up(self, node: Node, x: Floats) -> Floats:
        is_root = node is self.context.root
        weight, log_odds = self.context.settings.network_weight if self.needs_prediction else 0, None
        if self._beliefs:
            sweeps = self.context.settings.belief_sweeps
            log_odds = self._beliefs.at_root if is_root else self._beliefs.now(node.lower, node.upper, sweeps)
        if weight == 1:
            return self._by_network(node, x, log_odds)
        believed = self._by_beliefs(node, x, log_odds)
        return believed + weight * (self._by_network(node, x, log_odds) - believed) if weight else believed

    def _by_network(self, node: Node, x: Floats, log_odds: Floats | None) -> Floats:
        ask = self.context._ask if self._doubt >= self.context.settings.ask_again else None
        if answer := ask and ask():
            (self._prediction, self._columns), self._doubt = answer, 0.0
        assert self._prediction is not None
        predicted = self._prediction.above(np.searchsorted(self._columns, node.fractional), x)
        if log_odds is None or node is self.context.root:
            return predicted
        if answer:
            self._odds_when_asked = log_odds
        shift = log_odds - self._odds_when_asked
        moved: Floats = expit(logit(predicted) + self.context.settings.belief_weight * shift[node.fractional])
        return moved

    def _by_beliefs(self, node: Node, x: Floats, log_odds: Floats | None) -> Floats:
        if self._beliefs is None or log_odds is None:
            return x % 1
        believed = expit(self.context.settings.belief_weight * log_odds[node.fractional])
        return np.where(self._beliefs.covers[node.fractional], believed, x % 1)


class Unguided(Guided):
    """The no-model control: the same search, with the beliefs alone in the network's place."""

    needs_prediction = False

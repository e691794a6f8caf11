"""Our own rules: `guided` rounds what the prediction and the LP are surest of, and `bulk` is for weak LPs."""

import math

import numpy as np
from scipy.special import expit, logit

from l2dive.diving.rule import DiveContext, Rule, Step, fixings, nearest_rounding, noise_for, rounding
from l2dive.scip.lp import Floats, Indices
from l2dive.scip.probing import Bound, Node

_WEIGHT_WITHOUT_COST = 0.01  # Above 0, so that the chances still order the variables that cost nothing.


class Guided(Rule):
    """Fractional diving, with a predicted chance mixed into each fraction. For a variable with the LP value x:

        network   = expit(logit(q(above x)) + belief_weight * (log-odds now - log-odds when q was predicted))
        beliefs   = expit(belief_weight * log-odds now)
        predicted = mix(beliefs, network, network_weight)
        chance    = mix(fraction of x, predicted, model_weight)     of ending above x; 1 - that if it is to go down
        score     = chance * noise

    Here mix(a, b, w) = a + w * (b - a). The log-odds are those of belief propagation under the bounds so far, which
    keeps a prediction current. The variable with the highest score is rounded.
    """

    def __init__(self, context: DiveContext) -> None:
        super().__init__(context)
        count = len(context.root.x)
        self._noise = noise_for(context) if context.number else np.ones(count)
        self._beliefs = context.beliefs.fork() if context.beliefs else None
        self._prediction = context.prediction
        self._predicted_columns = np.arange(count)
        self._log_odds_when_asked = context.beliefs.at_root if context.beliefs else np.zeros(count)
        self._doubt = 0.0
        """The expected number of wrong steps since the network was asked."""
        self._went_up = True

    def step(self, node: Node) -> Step:
        settings = self.context.settings
        columns = node.fractional
        predicted = self._predicted_chance_of_up(node)
        chance_of_up = _mix(node.x[columns] % 1, predicted, settings.model_weight)
        if self.context.hubs is not None and (is_hub := self.context.hubs[columns]).any():
            return self._settle_hub(node, columns[is_hub], chance_of_up[is_hub])

        up = chance_of_up >= 0.5 if settings.direction == "both" else np.full(len(columns), settings.direction == "up")
        chosen = self._choose(node, np.where(up, chance_of_up, 1 - chance_of_up))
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

    def _choose(self, node: Node, chance: Floats) -> Indices:
        """The positions in `node.fractional` of those to round, the best first."""
        settings = self.context.settings
        priority = np.minimum(chance, 1 - chance) if settings.doubtful_first else chance
        scores = priority * self._noise[node.fractional]
        # With more fractional variables than the depth can settle one by one, round several at a time.
        count = math.ceil(len(chance) / max(node.solves_left, 1) / 2)
        if settings.batch_above < 1 and not settings.doubtful_first:
            is_sure = np.minimum(chance, scores) > settings.batch_above
            count = max(count, int(np.count_nonzero(is_sure)))
        if self.context.costs is not None and (sizes := np.abs(self.context.costs[node.fractional])).any():
            scores *= sizes / sizes.max() + _WEIGHT_WITHOUT_COST
        return np.array([scores.argmax()]) if count == 1 else np.argsort(-scores)[:count]

    def _settle_hub(self, node: Node, hubs: Indices, chance_of_up: Floats) -> Step:
        """The likeliest goes the way of its odds. Noise moves the odds, so that later dives try other hubs."""
        noisy = chance_of_up * self._noise[hubs]
        best = noisy.argmax()
        return Step([rounding(node, hubs[best], noisy[best] >= 0.5)])

    def _predicted_chance_of_up(self, node: Node) -> Floats:
        weight = self.context.settings.network_weight if self.needs_prediction else 0
        log_odds = self._log_odds(node)
        if weight == 0:
            return self._by_beliefs(node, log_odds)
        if weight == 1:
            return self._by_network(node, log_odds)
        return _mix(self._by_beliefs(node, log_odds), self._by_network(node, log_odds), weight)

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
        believed = expit(self.context.settings.belief_weight * log_odds[columns])
        return np.where(self._beliefs.covers[columns], believed, fraction)

    def _by_network(self, node: Node, log_odds: Floats | None) -> Floats:
        self._ask_if_due(log_odds)
        assert self._prediction is not None
        columns = node.fractional
        predicted = self._prediction.above(np.searchsorted(self._predicted_columns, columns), node.x[columns])
        if log_odds is None or node is self.context.root:
            return predicted
        shift = log_odds[columns] - self._log_odds_when_asked[columns]
        moved: Floats = expit(logit(predicted) + self.context.settings.belief_weight * shift)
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


def _mix(first: Floats, second: Floats, weight_of_second: float) -> Floats:
    return first + weight_of_second * (second - first)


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

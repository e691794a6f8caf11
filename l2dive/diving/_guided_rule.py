"""Our rule: round the fractional variable that the model and the current LP together are surest of."""

import math

import numpy as np

from l2dive.diving._rule import DiveContext, Node, Rule, Step, rounding


class Guided(Rule):
    def __init__(self, context: DiveContext) -> None:
        super().__init__(context)
        count = len(context.root.x)
        self._noise = context.rng.lognormal(0, context.settings.noise, count) if context.number else np.ones(count)

    def step(self, node: Node) -> Step:
        settings, prediction, columns = self.context.settings, self.context.prediction, node.fractional
        x = node.x[columns]
        belief = x % 1
        if prediction is not None:
            belief += settings.model_weight * (prediction.above(columns, x) - belief)
        up = belief >= 0.5 if settings.direction == "both" else np.full(len(x), settings.direction == "up")
        scores = np.where(up, belief, 1 - belief) * self._noise[columns]
        count = math.ceil(len(columns) / max(node.solves_left, 1) / 2)
        best = [scores.argmax()] if count == 1 else np.argsort(-scores)[:count]
        return Step([rounding(node, columns[k], up[k]) for k in best])


class Unguided(Guided):
    """The no-model control: the same search, from the LP values alone."""

    needs_prediction = False

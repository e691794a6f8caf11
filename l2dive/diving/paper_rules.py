"""The paper's rules (section 3.2): fix variables to a predicted assignment, in the order of a score."""

import numpy as np
from numpy.typing import NDArray

from l2dive.diving.rule import DiveContext, Rule, Step, fixings, nearest_rounding
from l2dive.scip.lp import INTEGRALITY_TOLERANCE, Floats
from l2dive.scip.probing import Bound, Node

_DUAL_TOLERANCE = 1e-7


def violates_complementary_slackness(target: Floats, node: Node) -> NDArray[np.bool_]:
    """The set J of Proposition 1: the variables that their reduced cost holds at a bound other than their target."""
    held_down = (target > node.lower + INTEGRALITY_TOLERANCE) & (node.reduced_costs > _DUAL_TOLERANCE)
    held_up = (target < node.upper - INTEGRALITY_TOLERANCE) & (node.reduced_costs < -_DUAL_TOLERANCE)
    return held_down | held_up


class TowardsAssignment(Rule):
    """Moves the variable with the highest score to its target, its value in an assignment that q predicts.

    The first dive follows the mode of q, and later ones follow samples.
    """

    def __init__(self, context: DiveContext) -> None:
        super().__init__(context)
        assert context.prediction is not None
        self.assignment, self.confidence = context.prediction.assignment(context.rng if context.number else None)

    def scores(self, target: Floats, node: Node) -> Floats:
        raise NotImplementedError

    def candidates(self, node: Node) -> NDArray[np.bool_]:
        return node.upper - node.lower > 0.5

    def step(self, node: Node) -> Step:
        target = np.clip(self.assignment, node.lower, node.upper)
        candidate = self.candidates(node) & ~np.isnan(target)
        moves_lp = candidate & (np.abs(target - node.x) > INTEGRALITY_TOLERANCE)
        if not moves_lp.any():  # Only variables that were predicted to overflow are still fractional.
            return Step([nearest_rounding(node, node.fractional[0])])
        scores = self.scores(target, node)
        column = np.where(moves_lp, scores, -np.inf).argmax()
        bound = Bound(int(column), up=bool(target[column] > node.x[column]), value=float(target[column]))
        # Depth counts LP re-solves. The most confident predictions agree with the LP, and they need none.
        agreed = np.flatnonzero(candidate & ~moves_lp & (scores >= scores[column]))
        return Step([bound], free=fixings(node, agreed, target[agreed]))


class Confidence(TowardsAssignment):
    """score_j = q(target_j)"""

    def scores(self, target: Floats, node: Node) -> Floats:
        return self.confidence


class Dual(TowardsAssignment):
    """score_j = q(target_j) + [j in J]    (equation 8)

    By Proposition 1, tightening the bounds of J makes a feasible target optimal for the LP, so these go first.
    """

    def scores(self, target: Floats, node: Node) -> Floats:
        return self.confidence + violates_complementary_slackness(target, node)


class DualAmongFractional(Dual):
    """The paper's candidates, read as those of SCIP's own divers."""

    def candidates(self, node: Node) -> NDArray[np.bool_]:
        return np.isin(np.arange(len(node.x)), node.fractional)


class Random(TowardsAssignment):
    """score_j ~ uniform(0, 1)"""

    def scores(self, target: Floats, node: Node) -> Floats:
        return self.context.rng.random(len(target))

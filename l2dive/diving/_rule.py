"""What a rule sees and what it answers. A rule is a class with one method, `step`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from l2dive.diving._guidance import DiveBeliefs, Guidance, Predictor
from l2dive.diving._prediction import Prediction
from l2dive.diving._settings import DiveSettings
from l2dive.scip._lp import Floats, Indices, LpHandle
from l2dive.scip._probing import Bound


class Node(NamedTuple):
    """The LP at one depth of a dive, as a minimisation. The arrays cover the integer variables."""

    x: Floats
    reduced_costs: Floats
    lower: Floats
    upper: Floats
    fractional: Indices
    objective: float
    solves_left: int


class Step(NamedTuple):
    bounds: Sequence[Bound]
    """Each cuts off the LP solution. If they lead nowhere, the dive tries the first alone, then its opposite."""
    free: Sequence[Bound] = ()
    """Bounds that the LP solution satisfies already. They cost no depth."""


@dataclass(frozen=True)
class DiveContext:
    prediction: Prediction | None
    settings: DiveSettings
    rng: np.random.Generator
    number: int
    """Counts the dives that share this prediction, from 0."""
    root: Node
    _beliefs: DiveBeliefs | None = None
    _hubs: NDArray[np.bool_] | None = None


class Rule:
    """One object steers one dive."""

    needs_prediction: ClassVar[bool] = True
    _uses_beliefs: ClassVar[bool] = False

    def __init__(self, context: DiveContext) -> None:
        self.context = context

    def step(self, node: Node) -> Step | None:
        """The next tightening, or None to end the dive."""
        raise NotImplementedError

    def observe(self, before: Node, bound: Bound, after: Node) -> None:
        """Called after each step that led to a new LP solution."""


def guidance_for(rule: type[Rule], settings: DiveSettings, handle: LpHandle, predict: Predictor | None) -> Guidance:
    """Computes only what this rule will read."""
    with_beliefs = rule._uses_beliefs and settings.belief_weight > 0
    return Guidance.at(handle, predict if rule.needs_prediction else None, with_beliefs, settings.hubs_first)


def rounding(node: Node, column: int, up: bool) -> Bound:
    """The bound that moves a fractional variable to the next integer."""
    below = float(node.x[column] // 1)
    return Bound(int(column), bool(up), below + 1 if up else below)

"""What a rule sees and what it answers. A rule is a class with one method, `step`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from l2dive.diving.guidance import Asker, DiveBeliefs
from l2dive.diving.prediction import Prediction
from l2dive.diving.settings import DiveSettings
from l2dive.scip.lp import Floats
from l2dive.scip.probing import Bound, Node


class Step(NamedTuple):
    bounds: Sequence[Bound]
    """Each cuts off the LP solution. If they lead nowhere, the dive tries the first alone, then its opposite."""
    free: Sequence[Bound] = ()
    """Bounds that the LP solution satisfies already. They cost no depth."""


@dataclass(frozen=True)
class DiveContext:
    """What a rule is given at the start of its dive."""

    prediction: Prediction | None
    settings: DiveSettings
    rng: np.random.Generator
    number: int
    """Counts the dives that share this prediction, from 0."""
    root: Node
    _beliefs: DiveBeliefs | None = None
    _hubs: NDArray[np.bool_] | None = None
    _ask: Asker | None = None
    _costs: Floats | None = None


class Rule:
    """One object steers one dive."""

    needs_prediction: ClassVar[bool] = True
    _uses_beliefs: ClassVar[bool] = False
    _halves_failed_steps: ClassVar[bool] = False
    _trust = 0.5
    """The chance that its last step's first bound is right."""

    def __init__(self, context: DiveContext) -> None:
        self.context = context

    def step(self, node: Node) -> Step | None:
        """The next tightening, or None to end the dive."""
        raise NotImplementedError

    def observe(self, before: Node, bound: Bound, after: Node) -> None:
        """Called after each step that led to a new LP solution."""


def rounding(node: Node, column: int, up: bool) -> Bound:
    """The bound that moves a fractional variable to the next integer."""
    below = float(node.x[column] // 1)
    return Bound(int(column), bool(up), below + 1 if up else below)

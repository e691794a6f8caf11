"""What a rule sees and what it answers. A rule is a class with one method, `step`."""

import pkgutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from l2dive.diving.guidance import Asker, DiveBeliefs
from l2dive.diving.prediction import Prediction
from l2dive.diving.settings import RULES, DiveSettings
from l2dive.errors import ConfigError
from l2dive.own_code import resolve
from l2dive.scip.lp import Floats, Indices
from l2dive.scip.probing import Bound, Node

Base = TypeVar("Base")


class Step(NamedTuple):
    bounds: Sequence[Bound]
    """Each cuts off the LP solution. If they lead nowhere, the dive tries the first alone, then its opposite."""
    free: Sequence[Bound] = ()
    """Bounds that the LP solution satisfies already. They cost no depth."""
    trust: float = 0.5
    """The chance that the first of `bounds` is right, for a dive that looks ahead."""


@dataclass(frozen=True)
class DiveContext:
    """What a rule is given at the start of its dive."""

    prediction: Prediction | None
    settings: DiveSettings
    rng: np.random.Generator
    number: int
    """Counts the dives that share this prediction, from 0."""
    root: Node
    # For the built-in rules, each where its setting is on.
    beliefs: DiveBeliefs | None = None
    hubs: NDArray[np.bool_] | None = None
    ask: Asker | None = None
    costs: Floats | None = None


class Rule:
    """One object steers one dive."""

    needs_prediction: ClassVar[bool] = True
    halves_failed_steps: ClassVar[bool] = False
    """Whether the dive tries the first half of a failed step's bounds, and half of that, before the first alone."""

    def __init__(self, context: DiveContext) -> None:
        self.context = context

    def step(self, node: Node) -> Step | None:
        """The next tightening, or None to end the dive."""
        raise NotImplementedError

    def observe(self, before: Node, bound: Bound, after: Node) -> None:
        """Called after each step that led to a new LP solution."""


def find_rule(name: str) -> type[Rule]:
    return find_subclass(Rule, name, RULES, key="rule")


def find_subclass(base: type[Base], name: str, built_in: Mapping[str, str], key: str) -> type[Base]:
    """By its built-in name, or by the dotted name of a user's class. `key` is the setting that holds the name."""
    if name not in built_in and "." not in name:
        raise ConfigError(f"{key}: '{name}' is not one of {', '.join(built_in)}, or the dotted name of a class")
    found = pkgutil.resolve_name(built_in[name]) if name in built_in else resolve(name, key)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise ConfigError(f"{key}: '{name}' is not a subclass of l2dive.{base.__name__}")
    return found


def rounding(node: Node, column: int, up: bool) -> Bound:
    """The bound that moves a fractional variable to the next integer."""
    below = float(node.x[column] // 1)
    return Bound(int(column), bool(up), below + 1 if up else below)


def nearest_rounding(node: Node, column: int) -> Bound:
    return rounding(node, column, up=node.x[column] % 1 >= 0.5)


def fixings(node: Node, columns: Indices, values: Floats) -> list[Bound]:
    """The bounds that fix these variables to these values, less those that the node has already."""
    bounds = []
    domains = node.lower[columns].tolist(), node.upper[columns].tolist()
    for column, value, lower, upper in zip(columns.tolist(), values.tolist(), *domains, strict=True):
        if value > lower:
            bounds.append(Bound(column, True, value))
        if value < upper:
            bounds.append(Bound(column, False, value))
    return bounds


def noise_for(context: DiveContext) -> Floats:
    """A log-normal factor on each variable's score, so that the dives that share a prediction differ."""
    return context.rng.lognormal(0, context.settings.noise, len(context.root.x))

"""What the configurator hands to a solve, and what a diver file keeps of it."""

import functools
import math
import weakref
from dataclasses import asdict, dataclass, field
from typing import Any

from pyscipopt import Model

from l2dive.history.racing.changes import Changes
from l2dive.history.racing.family import FamilyShape
from l2dive.scip.capi import address_of, functions


@dataclass(frozen=True)
class Plan:
    changes: Changes = ()
    usual_seconds: float = 0.0
    """Of a whole solve; 0 if unknown."""
    root_seconds: float = 0.0
    """Until the root LP is solved; 0 if unknown."""
    deadline: float = math.inf
    """A trial that lasts longer goes on with `fallback`."""
    fallback: Changes = ()


@dataclass(frozen=True)
class LearnedSettings:
    """A plan for the models of one family, or for any model if there is none."""

    family: FamilyShape | None
    plan: Plan = field(default_factory=Plan)

    def plan_for(self, model: Model) -> Plan:
        return self.plan if self.family is None or self.family.covers(FamilyShape.of(model)) else Plan()

    def to_json(self) -> dict[str, Any]:
        times = {"usual_seconds": self.plan.usual_seconds, "root_seconds": self.plan.root_seconds}
        return {"family": self.family and asdict(self.family), "changes": self.plan.changes, **times}

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "LearnedSettings":
        times = [float(content[key]) for key in ("usual_seconds", "root_seconds")]
        if not all(0 <= seconds < math.inf for seconds in times):
            raise ValueError("the times of its SCIP settings are malformed")
        return cls(FamilyShape(**content["family"]), Plan(tuple(map(str, content["changes"])), times[0], times[1]))


@dataclass
class Attempt:
    """Which changes a model's latest solve had, for whoever records it. The heuristic keeps it alive."""

    changes: Changes | None = None
    """None if a history should learn no settings from it."""
    root_seconds: float = 0.0
    """SCIP's own time until its first bound; 0 if it did not get there."""

    def register(self, model: Model) -> None:
        address = address_of(model)
        # The callback is no Python code, which would drop an exception from a signal handler.
        _attempts[address] = weakref.ref(self, functools.partial(_attempts.pop, address))

    @staticmethod
    def of(model: Model) -> "Attempt | None":
        """None if L2Dive is not attached."""
        is_attached = functions().SCIPfindHeur(address_of(model), b"l2dive")
        reference = _attempts.get(address_of(model)) if is_attached else None
        return (reference and reference()) or (Attempt() if is_attached else None)


_attempts: "dict[int, weakref.ref[Attempt]]" = {}

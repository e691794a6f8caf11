"""What a race hands to a solve, and the shape of the models for which that holds."""

import functools
import math
import weakref
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from pyscipopt import Model

from l2dive.history.racing.changes import Changes
from l2dive.scip.capi import address_of, functions
from l2dive.scip.original import Problem
from l2dive.scip.work import WorkClock

# Wider bounds use the learned settings on more models, and on some that they slow down.
_SIZE_FACTOR = 2.5
_SHARE_DISTANCE = 0.15
_GAP_FACTOR = 2.0
_NO_GAP = 2e-4


@dataclass(frozen=True)
class FamilyShape:
    """The shape of a model, which needs no names, and the gap at which its solve stops."""

    sizes: Sequence[float]
    """Variables, rows and nonzeros."""
    shares: Sequence[float]
    """Of integer and of binary variables, of equations and of >= rows, and of coefficients that are 1 or -1."""
    gap_limit: float

    @classmethod
    def of(cls, model: Model) -> "FamilyShape":
        problem = Problem(model)
        rows = problem.rows
        is_binary = problem.is_integer & (problem.upper - problem.lower < 2)
        masks = problem.is_integer, is_binary, rows.lhs == rows.rhs, np.isinf(rows.rhs), np.abs(rows.matrix.data) == 1
        shares = [round(np.count_nonzero(mask) / max(len(mask), 1), 3) for mask in masks]
        return cls([len(problem.lower), len(rows.lhs), rows.matrix.nnz], shares, model.getParam("limits/gap"))

    @classmethod
    def typical_of(cls, families: Sequence["FamilyShape"]) -> "FamilyShape":
        sizes = np.median([family.sizes for family in families], axis=0).tolist()
        shares = np.median([family.shares for family in families], axis=0).tolist()
        return cls(sizes, shares, families[0].gap_limit)

    def __post_init__(self) -> None:
        numbers = np.array([*self.sizes, *self.shares, self.gap_limit])
        if (len(self.sizes), len(self.shares)) != (3, 5) or numbers.dtype.kind not in "if" or not (numbers >= 0).all():
            raise ValueError("the description of a family is malformed")

    def covers(self, other: "FamilyShape") -> bool:
        """Settings that reach a small gap sooner also serve a larger one, but not the other way round."""
        ratios = (np.array(self.sizes) + 1) / (np.array(other.sizes) + 1)
        return bool(
            np.maximum(ratios, 1 / ratios).max() <= _SIZE_FACTOR
            and np.abs(np.subtract(self.shares, other.shares)).max() <= _SHARE_DISTANCE
            and self.gap_limit <= max(_GAP_FACTOR * other.gap_limit, _NO_GAP)
        )


@dataclass(frozen=True)
class Plan:
    """Its seconds are those of work."""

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
    clock: WorkClock | None = None
    root_work: float = 0.0
    """SCIP's own until its first bound; 0 if it did not get there."""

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

"""Telling whether two solves are of one kind, so that what was learned on one may be used on the other."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pyscipopt import Model

from l2dive.scip.original import Problem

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

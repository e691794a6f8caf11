"""How the user's variables and the integer columns of the presolved LP stand for each other."""

from dataclasses import dataclass

import numpy as np
from pyscipopt import Model

from l2dive.scip.capi import Pointer, Real, byref
from l2dive.scip.lp import Floats, Indices, LpHandle
from l2dive.scip.original import Problem


@dataclass(frozen=True)
class Origins:
    """original[index] = scale * column + shift. The index is -1 where presolve made a column from nothing.

    It counts the original variables in the order of their names.
    """

    index: Indices
    scale: Floats
    shift: Floats

    def column_values(self, original_values: Floats) -> Floats:
        """Rows of original values as rows of column values; NaN where a column has no origin."""
        return np.where(self.index >= 0, (original_values[..., self.index] - self.shift) / self.scale, np.nan)


@dataclass(frozen=True)
class Images:
    """For each variable of a `Problem`: variable = scale * column + shift. The column is -1 where there is none."""

    column: Indices
    scale: Floats
    shift: Floats
    origins: Origins

    @classmethod
    def of_own(cls, problem: Problem, variables: Indices) -> "Images":
        """For a program whose integer columns are just these variables."""
        count = len(problem.lower)
        column = np.full(count, -1, dtype=np.intp)
        column[variables] = np.arange(len(variables))
        origins = Origins(np.argsort(problem.by_name)[variables], np.ones(len(variables)), np.zeros(len(variables)))
        return cls(column, np.ones(count), np.zeros(count), origins)


def find_images(problem: Problem, handle: LpHandle) -> Images:
    position_of = {address: position for position, address in enumerate(handle.variables)}
    transformed = list(map(handle.c.SCIPvarGetTransVar, problem.addresses.tolist()))
    column = np.array([position_of.get(address, -1) for address in transformed], dtype=np.intp)
    is_own = column >= 0
    scale = np.ones(len(column))
    shift = np.zeros(len(column))
    active, factor, constant = Pointer(), Real(), Real()
    outputs = byref(active), byref(factor), byref(constant)
    for index in np.flatnonzero(~is_own).tolist():
        if transformed[index]:
            active.value = transformed[index]
            factor.value = 1.0
            constant.value = 0.0
            handle.c.SCIPgetProbvarSum(handle.scip, *outputs)
            if factor.value and active.value in position_of:
                column[index] = position_of[active.value]
                scale[index] = factor.value
                shift[index] = constant.value

    # An aggregation may hold in some optima only, so a column's own variable goes first.
    ranks = np.argsort(~is_own[problem.by_name], kind="stable")
    ranks = ranks[column[problem.by_name[ranks]] >= 0]
    columns, first = np.unique(column[problem.by_name[ranks]], return_index=True)
    chosen = problem.by_name[ranks[first]]
    count = len(position_of)
    origins = Origins(np.full(count, -1, dtype=np.intp), np.ones(count), np.zeros(count))
    origins.index[columns] = ranks[first]
    origins.scale[columns] = scale[chosen]
    origins.shift[columns] = shift[chosen]
    return Images(column, scale, shift, origins)


def find_origins(model: Model, handle: LpHandle) -> Origins:
    return find_images(Problem(model), handle).origins

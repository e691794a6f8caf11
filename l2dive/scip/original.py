"""The user's model as arrays, before presolve, and how its variables and the LP's columns stand for each other."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pyscipopt import Model
from scipy import sparse

from l2dive.kernels.library import repeats_an_entry
from l2dive.scip.capi import Pointer, Real, address_of, byref, for_each, functions, joined_arrays, pointers_at
from l2dive.scip.lp import Floats, Indices, LpHandle, with_infinity

_EPSILON = 1e-9  # SCIP takes a smaller coefficient for zero.
_LAST_INTEGER_TYPE = 1
_READ_FROM_SCIP = ("addresses", "names", "cost", "lower", "upper", "is_integer", "sides", "row_names", "_read_rows")


@dataclass(frozen=True)
class Rows:
    """The linear constraints: lhs <= matrix x <= rhs. A row holds each variable once at most, and no zeros."""

    matrix: sparse.csr_array
    lhs: Floats
    rhs: Floats


class Problem:
    """A minimisation of `cost`, whatever the user's sense. It holds until the model is changed or freed."""

    def __init__(self, model: Model) -> None:
        self._c = c = functions()
        self._scip = scip = address_of(model)
        self.addresses = pointers_at(c.SCIPgetOrigVars(scip), c.SCIPgetNOrigVars(scip))
        self._sign = 1.0 if model.getObjectiveSense() == "minimize" else -1.0

    def __getstate__(self) -> dict[str, object]:
        """A pickled one has all its parts, and so needs no model."""
        return {name: getattr(self, name) for name in _READ_FROM_SCIP}

    @functools.cached_property
    def names(self) -> list[str]:
        return _texts(self._c.SCIPvarGetName, self.addresses)

    @functools.cached_property
    def by_name(self) -> Indices:
        """The variables in the order of their names, which is that of stored solutions."""
        return np.array(sorted(range(len(self.names)), key=self.names.__getitem__), dtype=np.intp)

    @functools.cached_property
    def cost(self) -> Floats:
        return self._sign * self._of_variables(self._c.SCIPvarGetObj)

    @functools.cached_property
    def lower(self) -> Floats:
        return self._of_variables(self._c.SCIPvarGetLbOriginal)

    @functools.cached_property
    def upper(self) -> Floats:
        return self._of_variables(self._c.SCIPvarGetUbOriginal)

    @functools.cached_property
    def is_integer(self) -> NDArray[np.bool_]:
        return for_each(self._c.SCIPvarGetType, self.addresses) <= _LAST_INTEGER_TYPE

    @functools.cached_property
    def row_names(self) -> list[str]:
        return _texts(self._c.SCIPconsGetName, self._linear)

    @functools.cached_property
    def sides(self) -> tuple[Floats, Floats]:
        return self._of_rows(self._c.SCIPgetLhsLinear), self._of_rows(self._c.SCIPgetRhsLinear)

    @property
    def rows(self) -> Rows:
        return self._read_rows[0]

    @functools.cached_property
    def pattern(self) -> sparse.csr_array:
        """1 for each nonzero of the rows."""
        return self.rows.matrix.astype(bool).astype(np.float64)

    @property
    def is_linear(self) -> bool:
        """Whether `rows` holds all constraints."""
        return self._read_rows[1]

    @functools.cached_property
    def _linear(self) -> NDArray[np.uintp]:
        return constraints_of(self._scip, b"linear")

    @functools.cached_property
    def _read_rows(self) -> tuple[Rows, bool]:
        """Also whether they are all constraints. A row with a negated variable is left free."""
        c = self._c
        scip = self._scip
        rows = self._linear
        sizes = for_each(c.SCIPgetNVarsLinear, rows, scip)
        members = joined_arrays(for_each(c.SCIPgetVarsLinear, rows, scip), sizes, np.uintp)
        values = joined_arrays(for_each(c.SCIPgetValsLinear, rows, scip), sizes, np.float64)
        columns = for_each(c.SCIPvarGetProbindex, members).clip(0, max(len(self.addresses) - 1, 0))
        starts = np.concatenate([[0], sizes.cumsum()]).astype(np.int32)
        matrix = sparse.csr_array((values, columns, starts), shape=(len(rows), len(self.addresses)))
        unread = np.searchsorted(starts, np.flatnonzero(self.addresses[columns] != members), side="right") - 1
        lhs, rhs = (side.copy() for side in self.sides)
        lhs[unread] = -np.inf
        rhs[unread] = np.inf
        if repeats_an_entry(matrix):  # SCIP adds such terms up only in presolve.
            matrix.sum_duplicates()
            matrix.data[np.abs(matrix.data) < _EPSILON] = 0
        matrix.eliminate_zeros()
        return Rows(matrix, lhs, rhs), not len(unread) and len(rows) == c.SCIPgetNOrigConss(scip)

    def _of_variables(self, getter: object) -> Floats:
        return with_infinity(for_each(getter, self.addresses))

    def _of_rows(self, getter: object) -> Floats:
        return with_infinity(for_each(getter, self._linear, self._scip))


def constraints_of(scip: int, handler: bytes) -> NDArray[np.uintp]:
    """The original constraints of one kind."""
    c = functions()
    constraints = pointers_at(c.SCIPgetOrigConss(scip), c.SCIPgetNOrigConss(scip))
    is_its: NDArray[np.bool_] = for_each(c.SCIPconsGetHdlr, constraints) == (c.SCIPfindConshdlr(scip, handler) or 0)
    return constraints[is_its]


def _texts(getter: Callable[[int], bytes], objects: NDArray[np.uintp]) -> list[str]:
    addresses = objects.tolist()
    return b"\0".join(map(getter, addresses)).decode(errors="replace").split("\0") if addresses else []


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

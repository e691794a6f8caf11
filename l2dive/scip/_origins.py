"""Which original variable each integer column of the presolved LP stands for."""

from dataclasses import dataclass

import numpy as np
from pyscipopt import Model

from l2dive.scip._capi import Pointer, Real, byref
from l2dive.scip._lp import Floats, Indices, LpHandle
from l2dive.scip._solutions import original_variables


@dataclass(frozen=True)
class Origins:
    """original[index] = scale * column + shift. The index is -1 where presolve made a column from nothing."""

    index: Indices
    scale: Floats
    shift: Floats

    def column_values(self, original_values: Floats) -> Floats:
        """Rows of original values as rows of column values; NaN where a column has no origin."""
        return np.where(self.index >= 0, (original_values[..., self.index] - self.shift) / self.scale, np.nan)


def find_origins(model: Model, handle: LpHandle) -> Origins:
    position_of = {address: position for position, address in enumerate(handle.variables)}
    count = len(position_of)
    origins = Origins(np.full(count, -1, dtype=np.intp), np.ones(count), np.zeros(count))
    for index, variable in enumerate(original_variables(model)):
        transformed = handle.c.SCIPvarGetTransVar(variable.ptr())
        if not transformed:
            continue
        active, scale, shift = Pointer(transformed), Real(1.0), Real(0.0)
        handle.c.SCIPgetProbvarSum(handle.scip, byref(active), byref(scale), byref(shift))
        position = position_of.get(active.value or 0)
        if position is None or scale.value == 0:
            continue
        # An aggregation may hold in some optima only, so a column's own variable goes first.
        if active.value == transformed or origins.index[position] < 0:
            origins.index[position], origins.scale[position], origins.shift[position] = index, scale.value, shift.value
    return origins

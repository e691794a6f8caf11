"""A program in the form that the kernels read."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from l2dive.kernels._library import at
from l2dive.scip._program import Program


class Packed:
    """A program as the struct of program.h, with its matrix both by rows and by columns."""

    def __init__(self, program: Program, *, with_columns: bool = True) -> None:
        self.program, rows = program, program.rows
        self._arrays: list[NDArray[Any]] = []
        for matrix in (rows.matrix, rows.matrix.tocsc() if with_columns else rows.matrix):
            self._arrays += [np.ascontiguousarray(part, np.int32) for part in (matrix.indptr, matrix.indices)]
            self._arrays += [np.ascontiguousarray(matrix.data, np.float64)]
        numbers = program.cost, program.lower, program.upper, rows.lhs, rows.rhs
        self._arrays += [np.ascontiguousarray(array, np.float64) for array in numbers]
        self._arrays += [np.ascontiguousarray(program.is_integer, np.uint8)]
        self._struct = np.array([len(program.cost), len(rows.lhs), *at(*self._arrays)], dtype=np.uintp)
        self.address: int = self._struct.ctypes.data

"""The checks that every array passes on its way into a kernel. The C code trusts what it gets."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy import sparse


def checked(array: NDArray[Any], dtype: DTypeLike, size: int, below: int | None = None) -> int:
    """The array's address. With `below`, it holds indices from 0 to just under that."""
    if not (
        isinstance(array, np.ndarray) and array.dtype == dtype and array.flags.c_contiguous and array.flags.aligned
    ):
        raise ValueError(f"a kernel needs a contiguous array of {np.dtype(dtype)}")
    if array.size != size:
        raise ValueError(f"a kernel needs {size} values, not {array.size}")
    if below is not None and size and not 0 <= array.min() <= array.max() < below:
        raise ValueError(f"a kernel needs indices from 0 to {below - 1}")
    return array.ctypes.data


def repeats_an_entry(matrix: sparse.csr_array) -> bool:
    """Whether a row holds a column twice. Transposing sorts the entries, and leaves the matrix as it is."""
    return not (matrix.has_canonical_format or matrix.tocsc().has_canonical_format)


class PackedMatrix:
    """A checked copy of a matrix by rows. SciPy sorts and merges in place, so its own arrays cannot be lent out."""

    def __init__(self, matrix: sparse.csr_array, dtype: DTypeLike = np.float64) -> None:
        (rows, columns), entries = matrix.shape, len(matrix.indices)
        if max(rows, columns, entries) >= 2**31:
            raise ValueError("a kernel needs a matrix with fewer than 2**31 rows, columns and entries")
        starts, indices = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
        values = matrix.data.astype(dtype)
        self.sizes, self._kept = {"columns": columns, "rows": rows, "entries": entries}, (starts, indices, values)
        self.fields = [columns, rows, checked(starts, np.int32, rows + 1), checked(indices, np.int32, entries, columns)]
        self.fields.append(checked(values, dtype, entries))
        if starts[0] != 0 or starts[-1] != entries or (starts[1:] < starts[:-1]).any():
            raise ValueError("a kernel needs rows that follow each other")
        self.matrix = sparse.csr_array((values, indices, starts), matrix.shape)
        if repeats_an_entry(self.matrix) or not (values.all() and np.isfinite(values).all()):
            raise ValueError("a kernel needs a matrix with each entry once, finite and not zero")


class PackedProgram:
    """A checked copy of a program, as the struct of program.h."""

    def __init__(
        self, matrix: sparse.csr_array, of_columns: list[NDArray[Any]], sides: list[NDArray[Any]], is_integer: Any
    ) -> None:
        """`of_columns` has the costs, the lower and the upper bounds."""
        by_rows = PackedMatrix(matrix)
        by_columns, (rows, columns) = by_rows.matrix.tocsc(), matrix.shape
        numbers = [np.array(array, np.float64) for array in (*of_columns, *sides)]
        if any(np.isnan(array).any() for array in numbers):
            raise ValueError("a kernel needs costs, bounds and sides that are numbers")
        transposed = [
            np.asarray(by_columns.indptr, np.int32),
            np.asarray(by_columns.indices, np.int32),
            by_columns.data,
        ]
        arrays = [*transposed, *numbers, np.array(is_integer, np.uint8)]
        sizes = [columns + 1, *[by_columns.nnz] * 2, *[columns] * 3, rows, rows, columns]
        addresses = [checked(array, array.dtype, size) for array, size in zip(arrays, sizes, strict=True)]
        struct = np.array([*by_rows.fields, *addresses], np.uintp)
        self.sizes, self.fields, self._kept = by_rows.sizes, [struct.ctypes.data], (by_rows, arrays, struct)

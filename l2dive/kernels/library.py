"""Loading the compiled kernels, and the one way to call them. It checks each array, as the C code does not."""

import contextlib
import ctypes
import functools
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy import sparse

from l2dive.kernels.build import FOLDER, build, library_name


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


# The result, and then the arguments. `float64[2*rows]` is an array of that size, which the kernel writes if a `!`
# follows. `<columns` marks indices, and `+` lengths that add up to `sum`. The program or the matrix gives the sizes,
# and each name in `_SIZES` is that of the first array with it.
_EDGES = "int64[count] int64[count] float32[count] count float32[width] width float32[sources] sources "
_EDGES += "float32[targets] targets"
_SIGNATURES = {
    "beliefs_sweep": "void matrix int32[rows] float32[columns] float32[entries]! float32[entries]! "
    "float32[columns]! int",
    "call_each": "void uintp[count] uintp[count] count int32[count]!",
    "call_for_ints": "void pointer pointer uintp[count] count int32[count]!",
    "call_for_pointers": "void pointer pointer uintp[count] count uintp[count]!",
    "call_for_reals": "void pointer pointer uintp[count] count float64[count]!",
    "edges_gradient": f"int {_EDGES} float32[targets] float32[sources]! float32[targets]! float32[width]!",
    "edges_sum": f"int {_EDGES} float32[targets]!",
    "join_arrays": "void uintp[count] int64[count]+ count uint8[sum]!",
    "propagation_tighten": "int program float64[columns]! float64[columns]! int64[count]<columns float64[2*count] "
    "count int",
    "relaxation_scale": "void program float64[rows]! float64[2*columns]!",
    "relaxation_iterate": "void program float32[9*columns]! float32[9*rows]! float64[6]! float64[1]! float64[1] int",
    "walk_create": "pointer program float64[columns]! float64[columns] int",
    "walk_free": "void pointer",
    "walk_run": "int pointer int real real",
}
_ARRAY = re.compile(r"(\w+)\[(\d*)\*?([a-z]*)\](?:<(\w+))?([!+]?)")
_SIZES = ("count", "width", "sources", "targets")
_TYPES: dict[str, Any] = {"void": None, "real": ctypes.c_double, **dict.fromkeys(("int", *_SIZES), ctypes.c_int64)}


def bind(name: str, *arguments: Any) -> Callable[..., Any]:
    """The kernel with these first arguments, which it checks and keeps alive. Only numbers may be left for the call."""
    sizes: dict[str, int] = {}
    passed: list[Any] = []
    given = list(arguments)
    for kind in _SIGNATURES[name].split()[1:]:
        if kind in _SIZES:
            passed.append(sizes[kind])
        elif kind in ("int", "real", "pointer"):
            passed += [given.pop(0)] if given else []
        elif array := _ARRAY.fullmatch(kind):
            passed.append(_address(given.pop(0), sizes, *array.groups()))
        else:
            packed = given.pop(0)
            is_matrix = isinstance(packed, PackedMatrix) and packed.matrix.dtype == "float32"
            if not (is_matrix if kind == "matrix" else isinstance(packed, PackedProgram)):
                raise ValueError(f"{name} needs a packed {kind}")
            sizes |= packed.sizes
            passed += packed.fields
    call = functools.partial(getattr(kernels(), name), *passed, *given)
    vars(call)["kept"] = arguments
    return call


def _address(array: Any, sizes: dict[str, int], dtype: str, times: str, unit: str, below: str | None, use: str) -> int:
    size = int(times or 1) * (sizes.setdefault(unit, len(array)) if unit else 1)
    address = checked(array, dtype, size, sizes[below] if below else 2**62 if use == "+" else None)
    if use == "!" and not array.flags.writeable:
        raise ValueError("a kernel needs an array that it may write")
    if use == "+":
        sizes["sum"] = int(array.sum())
    return address


@functools.cache
def kernels() -> ctypes.PyDLL:
    """A wheel holds the library; an edited checkout compiles it here, once."""
    path = FOLDER / library_name()
    can_stay = path.exists() or os.access(FOLDER, os.W_OK)
    with contextlib.nullcontext(str(FOLDER)) if can_stay else tempfile.TemporaryDirectory() as folder:
        path = Path(folder, path.name)
        try:
            if not path.exists():
                build(path)
            library = ctypes.PyDLL(str(path))  # Calls are short, and giving the GIL up would cost more.
        except OSError as error:
            raise ImportError(f"{path}: cannot be built or loaded, so install L2Dive again: {error}") from None
    for name, signature in _SIGNATURES.items():
        function = getattr(library, name)
        kinds = signature.replace("matrix", "int int pointer pointer pointer").split()
        function.restype, *function.argtypes = (_TYPES.get(kind, ctypes.c_void_p) for kind in kinds)
    return library


def at(*arrays: NDArray[Any]) -> list[int]:
    return [array.ctypes.data for array in arrays]

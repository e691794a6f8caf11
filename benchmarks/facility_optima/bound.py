"""The problem's numbers, and the Lagrangian bound of bound.c on them."""

import ctypes
import functools
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from l2dive.kernels.build import build
from l2dive.kernels.library import at
from l2dive.scip.lp import Floats

UNDECIDED = -1
States = NDArray[np.int8]
"""For each site: 0 for closed, 1 for open, or `UNDECIDED`."""


@dataclass(frozen=True)
class Facilities:
    transport: Floats
    """Sites by customers: the cost of serving the whole demand."""
    opening: Floats
    demand: NDArray[np.int64]
    capacity: NDArray[np.int64]


class Relaxed(NamedTuple):
    bound: float
    """If it reaches the cutoff, the other fields mean nothing."""
    prices: Floats
    open: States
    branch: Floats
    """For each undecided site, the bounds with it closed and with it open."""
    frequency: Floats
    """How often each site was open in the last steps."""


class Relaxation:
    def __init__(self, problem: Facilities) -> None:
        self._arrays = [np.ascontiguousarray(array) for array in vars(problem).values()]
        self._problem = np.array([len(problem.demand), len(problem.opening), *at(*self._arrays)])
        self._table = np.empty((2, len(problem.opening) + 1, problem.demand.sum() + 1))

    def ascend(self, states: States, prices: Floats, cutoff: float, steps: int) -> Relaxed:
        prices = prices.copy()
        outputs = (states.copy(), np.zeros((len(states), 2)), np.zeros(len(states)))
        bound = _ascend()(*at(self._problem, states, prices), cutoff, steps, *at(self._table, *outputs))
        return Relaxed(bound, prices, *outputs)


@functools.cache
def _ascend() -> Any:
    with tempfile.TemporaryDirectory() as folder:
        build(library := Path(folder, "bound.so"), Path(__file__).parent, "-march=native")
        function = ctypes.CDLL(str(library)).ascend
    function.restype = ctypes.c_double
    function.argtypes = [*[ctypes.c_void_p] * 3, ctypes.c_double, ctypes.c_int64, *[ctypes.c_void_p] * 4]
    return function

"""The sum over edges in the paper's convolution, as edges.c computes it for training and for solving."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from l2dive.kernels.library import bind

Singles = NDArray[np.float32]


class EdgeSums:
    """For each target i, the sum of relu(sources[j] + targets[i] + coefficient * slope) over its edges (j, i)."""

    def __init__(self, sources: Singles, targets: Singles, slope: Singles, ends: Any, coefficient: Singles) -> None:
        """`ends` holds the edges' sources, and then their targets."""
        self._terms = sources, targets, slope
        flat = [np.ascontiguousarray(array, np.float32).ravel() for array in (coefficient, slope, sources, targets)]
        self._arguments = *(np.ascontiguousarray(nodes, np.int64) for nodes in ends), *flat

    def sums(self) -> Singles:
        sums = np.zeros(self._terms[1].shape, np.float32)
        self._call("edges_sum", sums)
        return sums

    def gradients(self, of_sums: Singles) -> list[Singles]:
        """Those of the sources, the targets and the slope."""
        gradients = [np.zeros(term.shape, np.float32) for term in self._terms]
        self._call("edges_gradient", np.ascontiguousarray(of_sums, np.float32), *gradients)
        return gradients

    def _call(self, kernel: str, *arrays: Singles) -> None:
        if not bind(kernel, *self._arguments, *(array.ravel() for array in arrays))():
            raise ValueError("a kernel needs edges between nodes that exist")

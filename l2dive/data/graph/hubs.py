"""Integer variables that are in far more rows than most, such as the first stage of a stochastic program."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from l2dive.scip.lp import Indices

# Lower finds weaker hubs, but also takes ordinary variables of uneven graphs for hubs.
_TIMES_THE_MEDIAN = 5


def hubs_of(matrix: sparse.csr_array, integers: Indices) -> NDArray[np.bool_]:
    degrees = np.bincount(matrix.indices, minlength=matrix.shape[1])[integers]
    hubs: NDArray[np.bool_] = degrees > _TIMES_THE_MEDIAN * np.median(degrees)
    return hubs

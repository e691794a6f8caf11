"""Choosing how many variables a subproblem leaves free, and which."""

import math

import numpy as np
from scipy import sparse

from l2dive.scip.lp import Floats, Indices

# More free variables hold larger gains, and take longer to search.
_FIRST_SHARE = 0.1
_FEWEST = 10
# Factors on the share. Larger ones find its level sooner, and stay near it less well.
_BOLDEST = 2.0
_MILDEST = 1.15
_LEAST_DOUBT = 1e-3  # More frees sure variables more often, which is mostly in vain.


class AdaptiveNeighbourhoodSize:
    """As in SCIP's ALNS (Hendel 2022), it grows after an exhaustive search without a gain, and shrinks at a limit."""

    def __init__(self, share: float = _FIRST_SHARE, largest: float = 1.0) -> None:
        self.share = share
        self._largest = largest
        self._step = _BOLDEST
        self._grew = True

    def fixed(self, urgency: Floats) -> Indices:
        """All but the most urgent."""
        self.share = min(max(self.share, _FEWEST / len(urgency)), 1.0)
        return np.argsort(-urgency)[math.ceil(self.share * len(urgency)) :]

    def adapt(self, exhaustive: bool, gained: bool) -> None:
        if exhaustive and gained:
            return
        if exhaustive != self._grew:  # Each change of direction makes the steps finer.
            self._step = max(math.sqrt(self._step), _MILDEST)
            self._grew = exhaustive
        self.share = min(self.share * self._step ** (1 if exhaustive else -1), self._largest)


def noisy_log(doubt: Floats, noise: float, rng: np.random.Generator) -> Floats:
    """With a noise of 1, its largest entries are a sample drawn in proportion to the doubt."""
    noisy: Floats = np.log(doubt + _LEAST_DOUBT) + noise * rng.gumbel(size=len(doubt))
    return noisy


def spread_from(pattern: sparse.csr_array, heat: Floats, steps: int) -> Floats:
    """Lets a quantity on the variables flow through the rows to their neighbours."""
    sizes = np.maximum(pattern.sum(axis=1), 1)
    degrees = np.maximum(pattern.sum(axis=0), 1)
    for _ in range(steps):
        heat = heat + pattern.T @ (pattern @ (heat / degrees) / sizes)
    density: Floats = heat / degrees
    return density

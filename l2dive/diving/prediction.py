"""The model's distribution q over the integer variables, and what a solve can draw on for it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from l2dive.data.graph.bipartite import Graph
from l2dive.data.graph.bits import decode, encode, used_bits
from l2dive.history.memory.memory import Memory
from l2dive.scip.lp import Floats, Indices

_BITS = 6  # Of a prediction that comes from no network.


class Prediction:
    """Each variable is written in bits, and q is a product of one Bernoulli distribution for each bit:

        q(x) = prod_j prod_b  p_jb ** x_jb * (1 - p_jb) ** (1 - x_jb),    p = expit(logits)

    A binary has one bit. A general integer has the bits of its offset from an anchor, and a last one for an overflow,
    a value too far away to be written so. Columns count the integer variables of the LP.
    """

    def __init__(self, graph: Graph, logits: NDArray[np.floating]) -> None:
        self._anchor = graph.anchor
        self._lower, self._upper = graph.lower, graph.upper
        self._bits = logits.shape[1] - 1
        used = used_bits(graph.anchor, graph.lower, graph.upper, self._bits)
        self._p: Floats = np.where(used, expit(np.nan_to_num(logits.astype(np.float64))), 0.0)
        self._general = np.flatnonzero(used[:, 1:].any(axis=1))
        self._tails = self._tail_table() if len(self._general) else None

    @classmethod
    def certain_of(cls, graph: Graph, values: Floats) -> "Prediction":
        """The oracle's prediction. Where a value is NaN, it has no opinion."""
        return cls(graph, np.where(np.isnan(values)[:, None], 0.0, np.where(_bits_of(graph, values), 20.0, -20.0)))

    @classmethod
    def of_samples(cls, graph: Graph, values: Floats, weights: Floats) -> "Prediction":
        """How often each bit is set in these rows of values. NaN has no vote."""
        votes = weights[:, None] * ~np.isnan(values)
        ones = np.einsum("kj,kjb->jb", votes, _bits_of(graph, values))
        zeros = votes.sum(axis=0)[:, None] - ones
        return cls(graph, np.log(ones + 0.01) - np.log(zeros + 0.01))

    def assignment(self, rng: np.random.Generator | None = None) -> tuple[Floats, Floats]:
        """The mode, or with `rng` a sample, and the probability q of each value. NaN marks an overflow."""
        pattern = self._p > (0.5 if rng is None else rng.random(self._p.shape))
        confidence = np.where(pattern, self._p, 1 - self._p).prod(axis=1)
        return np.clip(decode(pattern, self._anchor), self._lower, self._upper), confidence

    def above(self, columns: Indices, x: Floats) -> Floats:
        """The probability that each of these variables ends up above its fractional value `x`."""
        if_binary: Floats = self._p[columns, 0]
        if self._tails is None:
            return if_binary
        row = np.minimum(np.searchsorted(self._general, columns), len(self._general) - 1)
        is_general = self._general[row] == columns
        place = np.ceil(x) - self._anchor[columns] + 2 ** (self._bits - 1) - 1
        tail = self._tails[row, np.clip(place, 0, 2**self._bits).astype(int)]
        overflow = self._p[columns, -1]
        # An overflow has no sign, so that share of the belief follows the LP.
        if_general = (1 - overflow) * tail + overflow * (x % 1)
        return np.where(is_general, if_general, if_binary)

    def chance_of(self, columns: Indices, values: Floats) -> Floats:
        """The probability that each of these variables has this value."""
        lower, upper = self._lower[columns], self._upper[columns]
        higher = np.where(values < upper, self.above(columns, values + 0.5), 0)
        below = np.where(values > lower, 1 - self.above(columns, values - 0.5), 0)
        return np.where((values < lower) | (values > upper), 0, np.clip(1 - higher - below, 0, 1))

    def _tail_table(self) -> Floats:
        """For each general integer, P(offset >= t) for t from the smallest offset to one past the largest."""
        offsets = np.arange(1 - 2 ** (self._bits - 1), 2 ** (self._bits - 1) + 1, dtype=np.float64)
        patterns = encode(offsets, np.zeros(1), self._bits)[:, :-1]
        one = np.clip(self._p[self._general, :-1], 1e-12, 1 - 1e-12)
        mass = np.exp(np.log(one) @ patterns.T + np.log1p(-one) @ ~patterns.T)
        values = self._anchor[self._general, None] + offsets
        mass *= (values >= self._lower[self._general, None]) & (values <= self._upper[self._general, None])
        mass /= mass.sum(axis=1, keepdims=True)
        tails = mass[:, ::-1].cumsum(axis=1)[:, ::-1]
        return np.pad(tails, ((0, 0), (0, 1)))


def _bits_of(graph: Graph, values: Floats) -> NDArray[np.bool_]:
    """Of the nearest whole values within the bounds."""
    return encode(np.clip(np.nan_to_num(np.rint(values)), graph.lower, graph.upper), graph.anchor, _BITS)


@dataclass(frozen=True)
class Predictor:
    network: Callable[[Graph], Prediction] | None = None
    memory: Memory | None = None
    scales_inputs: bool = False
    network_reads_incumbent: bool = False

    def restricted(self, *, network: bool, memory: bool) -> "Predictor":
        return replace(self, network=self.network if network else None, memory=self.memory if memory else None)

"""The bipartite graph of an LP: variables, rows, and an edge for each nonzero."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from l2dive.data.graph.bits import anchors
from l2dive.data.graph.features import Features, Named
from l2dive.migrations import RETIRED_FEATURES
from l2dive.scip.lp import Floats, Indices, Lp

EDGE_FEATURES = ("coefficient",)
INCUMBENT_FEATURES = ("is_at_incumbent", "root_over_incumbent")
"""Only the graph of an incumbent holds them. In all others they are 0."""
OPTIONAL_FEATURES = (*INCUMBENT_FEATURES, *RETIRED_FEATURES)


@dataclass(frozen=True)
class FeatureTable:
    names: tuple[str, ...]
    values: NDArray[np.float32]
    """One row for each name, one column for each node."""

    @classmethod
    def of(cls, named: Named) -> "FeatureTable":
        return cls(tuple(named), np.array(list(named.values()), dtype=np.float32))

    def __getitem__(self, name: str) -> NDArray[np.float32]:
        feature: NDArray[np.float32] = self.values[self.names.index(name)]
        return feature

    def select(self, names: Sequence[str]) -> NDArray[np.float32]:
        """One row for each node, with these features in this order."""
        held = [k for k, name in enumerate(names) if name in self.names or name not in OPTIONAL_FEATURES]
        selected = np.zeros((len(names), self.values.shape[1]), dtype=np.float32)
        selected[held] = self.values[[self.names.index(names[k]) for k in held]]
        return np.ascontiguousarray(selected.T)


@dataclass(frozen=True)
class Graph:
    variables: FeatureTable
    rows: FeatureTable
    edges: sparse.csr_array
    """Rows by variables; the entries are the edge feature `coefficient`."""
    integers: Indices
    anchor: Floats
    lower: Floats
    upper: Floats
    """The anchor of the bit encoding and the domain, for each of the integer variables."""
    lp: Lp | None = None
    """What it was built from, for a user's own features. A stored graph has none."""


def build_graph(features: Features) -> Graph:
    lp = features.given
    lower = np.rint(lp.lower[lp.integers])
    upper = np.rint(lp.upper[lp.integers])
    with np.errstate(invalid="ignore"):  # Infinite bounds meet in branches that np.where discards.
        variables = FeatureTable.of(features.of_variables())
        rows = FeatureTable.of(features.of_rows())
    anchor = anchors(lp.x[lp.integers], lower, upper)
    return Graph(variables, rows, features.matrix.astype(np.float32), lp.integers, anchor, lower, upper, lp)


@functools.cache
def smallest_graph() -> Graph:
    """One variable in one row: enough to learn the feature names and to try a network's weights."""
    one = np.ones(1)
    yes = np.ones(1, dtype=bool)
    matrix = sparse.csr_array([[1.0]])
    first = np.zeros(1, dtype=np.intp)
    return build_graph(Features(Lp(matrix, one, one, one, one, one, one, one, one, yes, yes, first)))


def feature_names() -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names of this release's variable and row features."""
    return smallest_graph().variables.names, smallest_graph().rows.names


# Lower finds weaker hubs, but also takes ordinary variables of uneven graphs for hubs.
_TIMES_THE_MEDIAN = 5


def hubs_of(matrix: sparse.csr_array, integers: Indices) -> NDArray[np.bool_]:
    degrees = np.bincount(matrix.indices, minlength=matrix.shape[1])[integers]
    hubs: NDArray[np.bool_] = degrees > _TIMES_THE_MEDIAN * np.median(degrees)
    return hubs

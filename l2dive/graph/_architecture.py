"""What a network reads from the graph and how it is built: shared by training and by the solver."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from l2dive.graph._bipartite import EDGE_FEATURES, feature_names

NORM_EPSILON = 1e-5


@dataclass(frozen=True)
class Architecture:
    kind: Literal["paper", "residual"]
    width: int
    rounds: int
    bits: int
    variable_features: Sequence[str] = field(default_factory=lambda: feature_names()[0])
    row_features: Sequence[str] = field(default_factory=lambda: feature_names()[1])
    edge_features: Sequence[str] = EDGE_FEATURES

"""What a network reads from the graph and how it is built: shared by training and by the solver."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from l2dive.data.graph.bipartite import EDGE_FEATURES, INCUMBENT_FEATURES, feature_names
from l2dive.data.graph.own_features import OwnFeatures, is_own

NORM_EPSILON = 1e-5
LARGEST_SCORE = 6.0  # In standard deviations. Trained networks depend on it.
NETWORK_KEY = "model.network"


@dataclass(frozen=True)
class Architecture:
    kind: Literal["paper", "residual", "own"]
    width: int
    rounds: int
    bits: int
    variable_features: Sequence[str] = field(default_factory=lambda: feature_names()[0])
    row_features: Sequence[str] = field(default_factory=lambda: feature_names()[1])
    edge_features: Sequence[str] = EDGE_FEATURES
    network: dict[str, Any] | None = None
    """Of the kind `own`: the dotted name of its class under `_target_`, and its further arguments."""
    scales_inputs: bool = False
    """Whether continuous variables get the unit of the integers. The kind `residual` then also standardises."""
    max_idle: int | None = None
    """The idle continuous variables that its graph keeps for each integer variable; None keeps all."""

    @property
    def network_name(self) -> str:
        return str(self.network["_target_"]) if self.network else ""

    @property
    def own_features(self) -> OwnFeatures:
        return OwnFeatures(tuple(filter(is_own, self.variable_features)), tuple(filter(is_own, self.row_features)))

    @property
    def own_classes(self) -> list[str]:
        """The dotted names of all that must come from the user's code."""
        features = self.own_features
        return [*([self.network_name] if self.network else []), *features.of_variables, *features.of_rows]

    def as_dict(self) -> dict[str, Any]:
        """As files hold it."""
        return {key: value for key, value in asdict(self).items() if value is not None}


DEFAULT_ARCHITECTURE = Architecture(
    "residual", 32, 3, 6, (*feature_names()[0], *INCUMBENT_FEATURES), scales_inputs=True, max_idle=4
)

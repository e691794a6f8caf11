"""One example as PyG holds it: the bipartite graph of an LP, with the solution set of its instance."""

import copy
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import HeteroData

from l2dive.data.graph.architecture import Architecture
from l2dive.data.graph.bipartite import OPTIONAL_FEATURES, Graph
from l2dive.data.labels import Labels
from l2dive.diving.own_network import Batch, inputs_of
from l2dive.errors import ConfigError

NONZEROS = ("row", "holds", "variable")
_ADVICE = "give the data module architecture=module.architecture, or pass both to a Trainer"
_SHORT_NAMES = {
    "variable_features": ("variable", "x"),
    "is_integer": ("variable", "is_integer"),
    "row_features": ("row", "x"),
    "edge_index": (NONZEROS, "edge_index"),
    "edge_attr": (NONZEROS, "edge_attr"),
}


class BipartiteSample(HeteroData):  # type: ignore[misc]
    """A graph with the node types `variable` and `row`, and an edge for each nonzero.

    It also has the members of `l2dive.Batch`, such as `variable_features` for `sample["variable"].x`, and these:

    bit_index                   (variable, bit) of each labelled bit
    one_index                   (assignment, labelled bit) for each bit that an assignment sets
    assignment_index, excess    for each solution, its assignment and its relative excess cost
    bit_count, assignment_count, solution_count    one entry for each graph of a batch
    built_for                   the `Architecture` whose features it holds
    """

    def __getattr__(self, key: str) -> Any:
        if key in _SHORT_NAMES:
            store, name = _SHORT_NAMES[key]
            return self[store][name]
        return super().__getattr__(key)

    def __setattr__(self, key: str, value: Any) -> None:
        if key in _SHORT_NAMES:
            store, name = _SHORT_NAMES[key]
            self[store][name] = value
        else:
            super().__setattr__(key, value)

    def __cat_dim__(self, key: str, value: Any, *args: Any, **kwargs: Any) -> Any:
        return -1 if key.endswith("_index") else super().__cat_dim__(key, value, *args, **kwargs)

    def __inc__(self, key: str, value: Any, *args: Any, **kwargs: Any) -> Any:
        if key == "bit_index":
            return torch.tensor([[len(self.variable_features)], [0]])
        if key == "one_index":
            return torch.stack([self.assignment_count, self.bit_count])
        if key == "assignment_index":
            return self.assignment_count
        return super().__inc__(key, value, *args, **kwargs)

    @property
    def variable_graph(self) -> Tensor:
        return self._graph_of("variable")

    @property
    def row_graph(self) -> Tensor:
        return self._graph_of("row")

    def to_heterogeneous(self) -> Self:
        return self

    def read_by(self, architecture: Architecture, dtype: Any) -> Self:
        """With the features that such a network reads, in its order and precision."""
        held = self.built_for[0] if isinstance(self.built_for, list) else self.built_for
        if held.scales_inputs != architecture.scales_inputs and not self.is_integer.all():
            raise ConfigError(f"model.scale_inputs: differs between the batch and the network; {_ADVICE}")
        view = copy.copy(self)
        view.variable_features = _columns(
            self.variable_features, held.variable_features, architecture.variable_features
        )
        view.row_features = _columns(self.row_features, held.row_features, architecture.row_features)
        for key in ("variable_features", "row_features", "edge_attr"):
            setattr(view, key, getattr(view, key).to(dtype))
        return view

    def without_labels(self) -> Batch:
        members = {key: getattr(self, key) for key in (*_SHORT_NAMES, "variable_graph", "row_graph")}
        return Batch(**members, num_graphs=getattr(self, "num_graphs", 1))

    def _graph_of(self, node_type: str) -> Tensor:
        nodes = self[node_type]
        graph: Tensor = nodes.batch if "batch" in nodes else nodes.x.new_zeros(len(nodes.x), dtype=torch.long)
        return graph


def to_sample(graph: Graph, architecture: Architecture, labels: Labels | None = None) -> BipartiteSample:
    arrays = inputs_of(graph, architecture)
    if labels is not None:
        variable, bit = np.nonzero(labels.mask)
        arrays |= {
            "bit_index": np.array([graph.integers[variable], bit]),
            "one_index": np.array(np.nonzero(labels.assignments)),
            "assignment_index": labels.assignment_of,
            "excess": labels.excess.astype(np.float32),
            "bit_count": np.array([len(bit)]),
            "assignment_count": np.array([len(labels.assignments)]),
            "solution_count": np.array([len(labels.excess)]),
        }
    sample = BipartiteSample(built_for=architecture)
    for name, array in arrays.items():
        setattr(sample, name, torch.tensor(array))
    return sample


def _columns(features: Tensor, held: Any, wanted: Any) -> Tensor:
    if tuple(held) == tuple(wanted):
        return features
    if lacking := set(wanted) - set(held) - set(OPTIONAL_FEATURES):
        raise ConfigError(f"model: the batch lacks the feature '{min(lacking)}'; {_ADVICE}")
    with_zeros = torch.nn.functional.pad(features, (0, 1))
    return with_zeros[:, [held.index(name) if name in held else -1 for name in wanted]]

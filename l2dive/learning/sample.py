"""One training example as a PyG graph with its solution set."""

from typing import Any

import numpy as np
import torch
from torch_geometric.data import Data

from l2dive.data.graph.architecture import Architecture
from l2dive.data.graph.bipartite import Graph
from l2dive.data.labels import Labels
from l2dive.diving.own_network import Batch, inputs_of


class BipartiteSample(Data):  # type: ignore[misc]
    """
    variable_features, row_features   nodes by features
    is_integer                        for each variable; only these need a prediction
    edge_index, edge_attr             (row, variable) and the coefficient of each nonzero, sorted by row
    bit_index                         (variable, bit) of each labelled bit
    one_index                         (assignment, labelled bit) for each bit that an assignment sets
    assignment_index, excess          for each solution, its assignment and its relative excess cost
    variable_count, row_count, bit_count, assignment_count, solution_count    one entry for each graph of a batch
    """

    def __inc__(self, key: str, value: Any, *args: Any, **kwargs: Any) -> Any:
        if key == "edge_index":
            return torch.tensor([[len(self.row_features)], [len(self.variable_features)]])
        if key == "bit_index":
            return torch.tensor([[len(self.variable_features)], [0]])
        if key == "one_index":
            return torch.stack([self.assignment_count, self.bit_count])
        if key == "assignment_index":
            return self.assignment_count
        return 0


def without_labels(sample: BipartiteSample) -> Batch:
    return Batch(
        sample.variable_features,
        sample.row_features,
        sample.edge_index,
        sample.edge_attr,
        sample.is_integer,
        variable_graph=torch.repeat_interleave(sample.variable_count),
        row_graph=torch.repeat_interleave(sample.row_count),
        num_graphs=len(sample.variable_count),
    )


def to_sample(graph: Graph, architecture: Architecture, labels: Labels | None = None) -> BipartiteSample:
    rows, variables = graph.edges.shape
    arrays = inputs_of(graph, architecture) | {"variable_count": np.array([variables]), "row_count": np.array([rows])}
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
    tensors = {name: torch.tensor(array) for name, array in arrays.items()}
    return BipartiteSample(**tensors, num_nodes=sum(graph.edges.shape))

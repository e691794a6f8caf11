"""A diver builds the network again from its architecture. It must come out as the one that was trained."""

import copy
from collections.abc import Sequence

import numpy as np
import torch
from scipy import sparse
from torch import nn
from torch_geometric.data import Batch

from l2dive.data.graph.architecture import Architecture
from l2dive.data.graph.bipartite import FeatureTable, Graph
from l2dive.diving.diver import Diver
from l2dive.diving.own_network import own_class
from l2dive.errors import L2DiveError
from l2dive.learning.architectures import BUILT_IN
from l2dive.learning.sample import to_sample


def check_export(network: nn.Module, parts: Diver) -> None:
    architecture = parts.architecture
    named = own_class(architecture) if architecture.network else BUILT_IN[architecture.kind]
    if type(network) is not named:
        other = type(network).__name__
        raise L2DiveError(f"network: a diver runs the class that `model` names, not {other}; give it as model.network")
    if not architecture.network:
        return
    graph = made_up_graph(architecture)
    weight = next(network.parameters())
    batch = Batch.from_data_list([to_sample(graph, architecture)]).read_by(architecture, weight.dtype)
    trained = copy.deepcopy(network).cpu().eval()
    with torch.no_grad(), torch.random.fork_rng(devices=[]):
        expected = trained(batch.without_labels()).float().numpy()
    tolerance = 100 * max(torch.finfo(weight.dtype).eps, 1e-5)
    if not np.allclose(parts.network.logits(graph), expected, tolerance, tolerance, equal_nan=True):
        raise L2DiveError(
            f"network: {named.__name__} predicts otherwise when a diver builds it again; "
            f"give DiverModule partial({named.__name__}, ...) with its arguments"
        )


def made_up_graph(architecture: Architecture, variables: int = 12, rows: int = 8) -> Graph:
    """Of binary variables, with random features."""
    rng = np.random.default_rng(0)

    def table(names: Sequence[str], nodes: int) -> FeatureTable:
        return FeatureTable(tuple(names), rng.random((len(names), nodes), np.float32))

    edges = sparse.csr_array((rng.random((rows, variables)) < 0.4).astype(np.float32))
    domains = np.zeros(variables), np.zeros(variables), np.ones(variables)
    tables = table(architecture.variable_features, variables), table(architecture.row_features, rows)
    return Graph(*tables, edges, np.arange(variables), *domains)

"""Between a network and its `Architecture`, which is all that a diver file or a checkpoint needs to build it again."""

import copy
import inspect
import json
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from scipy import sparse
from torch import nn
from torch_geometric.data import Batch

from l2dive.data.graph.architecture import DEFAULT_ARCHITECTURE, Architecture
from l2dive.data.graph.bipartite import FeatureTable, Graph
from l2dive.diving.diver import Diver
from l2dive.diving.own_network import build_own_network, own_class, own_weights, try_out
from l2dive.errors import L2DiveError
from l2dive.learning.paper_gnn import PaperGNN
from l2dive.learning.residual_gnn import ResidualGNN, Standardiser
from l2dive.learning.sample import to_sample

BUILT_IN: dict[str, type[nn.Module]] = {"paper": PaperGNN, "residual": ResidualGNN}
_GIVEN_TO_EVERY_NETWORK = ("variable_features", "row_features", "outputs")


def network_of(architecture: Architecture) -> nn.Module:
    """With new weights."""
    if architecture.network:
        network = build_own_network(architecture)
        try_out(network, architecture)
        return network
    sizes = len(architecture.variable_features), len(architecture.row_features), architecture.bits + 1
    if architecture.kind == "paper":
        return PaperGNN(*sizes, architecture.width, architecture.rounds)
    return ResidualGNN(*sizes, architecture.width, architecture.rounds, architecture.scales_inputs)


def architecture_of(network: Any) -> Architecture:
    """Of a network that was built by hand, or of a `partial` of its class. It reads the default features."""
    if type(network) not in BUILT_IN.values():
        named = {key: value for key, value in describe(network).items() if key not in _GIVEN_TO_EVERY_NETWORK}
        return replace(DEFAULT_ARCHITECTURE, kind="own", width=0, rounds=0, network=named)
    last_layer = network.head[-1]
    return replace(
        DEFAULT_ARCHITECTURE,
        kind="paper" if isinstance(network, PaperGNN) else "residual",
        width=last_layer.in_features,
        rounds=len(network.to_rows),
        bits=last_layer.out_features - 1,
        scales_inputs=isinstance(getattr(network, "row_scores", None), Standardiser),
    )


def weights_of(network: nn.Module, architecture: Architecture) -> dict[str, Any]:
    """As a diver holds them."""
    if architecture.network:
        return own_weights(network)
    tensors = network.state_dict().items()
    return {name: tensor.cpu().float().numpy().copy() for name, tensor in tensors if tensor.is_floating_point()}


def load_weights(network: nn.Module, architecture: Architecture, weights: Any) -> None:
    """From a diver, which leaves out the counters of a built-in network."""
    prefix = "network." if architecture.network else ""
    tensors = {name.removeprefix(prefix): torch.tensor(array) for name, array in weights.items()}
    network.load_state_dict(tensors if architecture.network else network.state_dict() | tensors)
    for layer in network.modules():
        if isinstance(layer, Standardiser):
            layer.freeze()


def describe(part: Any) -> dict[str, Any]:
    """As Hydra would name a class, a `partial` of one, or an object, in plain types for a checkpoint.

    An object's arguments are those that it keeps as attributes. Any other argument stands as its text.
    """
    if isinstance(part, partial):
        target = part.func
        arguments = part.keywords
    elif inspect.isclass(part) or inspect.isfunction(part):
        target = part
        arguments = {}
    else:
        target = type(part)
        arguments = {name: vars(part)[name] for name in inspect.signature(target).parameters if name in vars(part)}
    plain: dict[str, Any] = json.loads(json.dumps(arguments, default=repr))
    return {"_target_": f"{target.__module__}.{target.__qualname__}", **plain}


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

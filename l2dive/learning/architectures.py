"""Between a network and its `Architecture`, which is all that a diver file or a checkpoint needs to build it again."""

import inspect
import json
from dataclasses import replace
from functools import partial
from typing import Any

import torch
from torch import nn

from l2dive.data.graph.architecture import DEFAULT_ARCHITECTURE, Architecture
from l2dive.diving.own_network import build_own_network, own_weights, try_out
from l2dive.learning.paper_gnn import PaperGNN
from l2dive.learning.residual_gnn import ResidualGNN
from l2dive.learning.standardiser import Standardiser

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

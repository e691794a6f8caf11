"""A network from a user's own folder, which runs in torch. The user's module has imported torch; a solve never does."""

import contextlib
import sys
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from l2dive.data.graph.architecture import NETWORK_KEY, Architecture
from l2dive.data.graph.bipartite import Graph
from l2dive.errors import ConfigError, DiverFileError
from l2dive.own_code import blamed_on, imported_class

if TYPE_CHECKING:
    from torch import Tensor, nn

# Keeps a layer that is called `memory` apart from the diver's memory.
_WEIGHT_PREFIX = "network."
# A constructor may make this many times the stored weights, and this many more. Tighter would refuse networks that
# discard layers, and looser would let a file's arguments fill the memory.
_TIMES_THE_STORED = 4
_SPARE_WEIGHTS = 10**6
_LIKE_A_TENSOR = 100  # Even an empty tensor takes the room of so many weights.


@dataclass(frozen=True)
class Batch:
    """What a network of your own gets: the bipartite graphs of some LPs as one graph. It holds no labels."""

    variable_features: "Tensor"
    row_features: "Tensor"
    """Nodes by features."""
    edge_index: "Tensor"
    """The row of each nonzero, and below that its variable."""
    edge_attr: "Tensor"
    """The scaled coefficient of each nonzero."""
    is_integer: "Tensor"
    variable_graph: "Tensor"
    row_graph: "Tensor"
    """The number of the graph that each node belongs to."""
    num_graphs: int


def inputs_of(graph: Graph, architecture: Architecture) -> dict[str, NDArray[Any]]:
    """The arrays that all networks in torch read."""
    edges = graph.edges.tocoo()
    return {
        "variable_features": graph.variables.select(architecture.variable_features),
        "row_features": graph.rows.select(architecture.row_features),
        "is_integer": np.isin(np.arange(edges.shape[1]), graph.integers),
        "edge_index": np.array([edges.row, edges.col], dtype=np.int64),
        "edge_attr": edges.data,
    }


def own_class(architecture: Architecture) -> "type[nn.Module]":
    name = architecture.network_name
    torch = sys.modules.get("torch")
    found = imported_class(name)
    if found is None:  # A checkpoint, like a diver file, imports nothing.
        raise ConfigError(f"{NETWORK_KEY}._target_: '{name}' must be a class, whose module is imported first")
    if torch is None or not issubclass(found, torch.nn.Module):
        raise ConfigError(f"{NETWORK_KEY}._target_: '{name}' is not a subclass of torch.nn.Module")
    return found


def build_own_network(architecture: Architecture) -> "nn.Module":
    found = own_class(architecture)
    arguments = {key: value for key, value in (architecture.network or {}).items() if key != "_target_"}
    with blamed_on(architecture.network_name, NETWORK_KEY):
        return found(
            variable_features=len(architecture.variable_features),
            row_features=len(architecture.row_features),
            outputs=architecture.bits + 1,
            **arguments,
        )


def checked_logits(network: "nn.Module", batch: Batch, architecture: Architecture) -> "Tensor":
    logits: Tensor = network(batch)
    expected = len(batch.variable_features), architecture.bits + 1
    given = tuple(logits.shape) if sys.modules["torch"].is_tensor(logits) else type(logits).__name__
    if given != expected:
        raise ConfigError(
            f"{NETWORK_KEY}: '{architecture.network_name}' must return a tensor with a row for each variable "
            f"and `outputs` columns, {expected} here, not {given}"
        )
    return logits


def try_out(network: "nn.Module", architecture: Architecture) -> None:
    """One pass over a made-up graph. It shows faults at once, and gives lazy layers their sizes."""
    variables, rows = 48, 32
    rng = np.random.default_rng(0)
    edge_index = np.array(np.nonzero(rng.random((rows, variables)) < 0.3), dtype=np.int64)
    inputs = {
        "variable_features": rng.random((variables, len(architecture.variable_features)), np.float32),
        "row_features": rng.random((rows, len(architecture.row_features)), np.float32),
        "is_integer": np.ones(variables, dtype=bool),
        "edge_index": edge_index,
        "edge_attr": np.ones(edge_index.shape[1], np.float32),
    }
    modes = {layer: layer.training for layer in network.modules()}
    with _predicting(), blamed_on(architecture.network_name, NETWORK_KEY):
        checked_logits(network.eval(), _batch_of_one(inputs), architecture)
    for layer, is_training in modes.items():
        layer.training = is_training


def own_weights(network: "nn.Module") -> dict[str, NDArray[Any]]:
    """All its state, with buffers of whole numbers. NumPy has no bfloat16."""
    torch = sys.modules["torch"]
    weights = {}
    for name, tensor in network.state_dict().items():
        if not torch.is_tensor(tensor) or tensor.layout != torch.strided:
            raise ConfigError(f"{NETWORK_KEY}: its state '{name}' is not a dense tensor, so no diver file can hold it")
        stored = tensor.float() if tensor.dtype == torch.bfloat16 else tensor
        weights[_WEIGHT_PREFIX + name] = stored.cpu().numpy().copy()
    return weights


class OwnNetwork:
    def __init__(self, architecture: Architecture, weights: Mapping[str, NDArray[Any]]) -> None:
        own_class(architecture)  # From here on, torch is known to be there.
        self._architecture = architecture
        stored = sum(array.size + _LIKE_A_TENSOR for array in weights.values())
        with _predicting(), _at_most(_TIMES_THE_STORED * stored + _SPARE_WEIGHTS):
            self._network = build_own_network(architecture).eval()
        with _predicting():
            tensor = sys.modules["torch"].tensor
            try:
                self._network.load_state_dict(
                    {name.removeprefix(_WEIGHT_PREFIX): tensor(array) for name, array in weights.items()}
                )
            except RuntimeError as error:
                raise DiverFileError(
                    f"diver: its weights do not fit '{architecture.network_name}', which may have changed since "
                    f"the training ({' '.join(str(error).split())[:300]})"
                ) from None
        try_out(self._network, architecture)  # Torch's first pass is slow, and this one is on no solve's clock.

    def logits(self, graph: Graph) -> NDArray[np.float32]:
        """One row for each integer variable, one column for each bit."""
        with _predicting():
            batch = _batch_of_one(inputs_of(graph, self._architecture))
            logits = checked_logits(self._network, batch, self._architecture)
            return logits.detach().float().cpu().numpy()[graph.integers]


def _batch_of_one(inputs: Mapping[str, NDArray[Any]]) -> Batch:
    graphs = {f"{node}_graph": np.zeros(len(inputs[f"{node}_features"]), np.int64) for node in ("variable", "row")}
    tensor = sys.modules["torch"].tensor
    return Batch(**{name: tensor(array) for name, array in {**inputs, **graphs}.items()}, num_graphs=1)


@contextlib.contextmanager
def _predicting() -> Iterator[None]:
    """Leaves the host's threads and random numbers as they were. In a fork, a second thread would wait for ever."""
    torch = sys.modules["torch"]
    threads = torch.get_num_threads()
    try:
        if threads > 1:
            torch.set_num_threads(1)
        with torch.no_grad(), torch.random.fork_rng(devices=[]):
            yield
    finally:
        if threads > 1:
            torch.set_num_threads(threads)


@contextlib.contextmanager
def _at_most(limit: int) -> Iterator[None]:
    """Stops a constructor in this thread at so many weights. A layer registers each before it fills it."""
    torch = sys.modules["torch"]
    thread = threading.get_ident()
    made = 0

    def count(_layer: Any, _name: str, tensor: Any) -> None:
        nonlocal made
        if tensor is not None and threading.get_ident() == thread:
            made += _LIKE_A_TENSOR + (0 if torch.nn.parameter.is_lazy(tensor) else tensor.numel())
            if made > limit:
                raise DiverFileError(
                    f"diver: its network asks for more than the limit of {limit} weights for this file"
                )

    layers = torch.nn.modules.module
    with (
        layers.register_module_parameter_registration_hook(count),
        layers.register_module_buffer_registration_hook(count),
    ):
        yield

"""The message passing of the paper's convolution in one pass over the edges, for the CPU. A test holds it to PyG's."""

from typing import Any

import torch
from torch import Tensor
from torch_geometric.nn import MessagePassing
from torch_geometric.utils import degree

from l2dive.data.graph.edge_sums import EdgeSums


def fused_propagate(
    conv: MessagePassing, sources: Tensor, targets: Tensor, edge_index: Tensor, coefficient: Tensor
) -> Tensor:
    """Both layers of a message are linear. So the first can precede the edges, and the last can follow the sum."""
    terms = conv.source(sources).float(), conv.target(targets).float(), conv.edge.weight[:, 0]
    hidden = _Kernel.apply(*terms, edge_index, coefficient)  # type: ignore[no-untyped-call]
    return torch.addr(hidden @ conv.output.weight.T, degree(edge_index[1], len(targets)), conv.output.bias)


class _Kernel(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, *inputs: Tensor) -> Tensor:
        ctx.edges = EdgeSums(*(tensor.detach().numpy() for tensor in inputs))
        return torch.from_numpy(ctx.edges.sums())

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        return *map(torch.from_numpy, ctx.edges.gradients(gradients[0].numpy())), None, None

"""The sum over edges in the paper's convolution, with its gradient."""

from typing import Any

import torch
from torch import Tensor

from l2dive.data.graph.edge_sums import EdgeSums


def sum_over_edges(sources: Tensor, targets: Tensor, slope: Tensor, edge_index: Tensor, coefficient: Tensor) -> Tensor:
    """For each target i, the sum of relu(sources[j] + targets[i] + coefficient * slope) over its edges (j, i)."""
    sources, targets, slope = (terms.to(coefficient.dtype) for terms in (sources, targets, slope))
    if coefficient.is_cpu and coefficient.dtype == torch.float32:
        sums: Tensor = _Kernel.apply(sources, targets, slope, edge_index, coefficient)  # type: ignore[no-untyped-call]
        return sums
    source, target = edge_index
    messages = torch.relu(sources[source] + targets[target] + coefficient[:, None] * slope)
    return torch.zeros_like(targets).index_add(0, target, messages)


class _Kernel(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, *inputs: Tensor) -> Tensor:
        ctx.edges = EdgeSums(*(tensor.detach().numpy() for tensor in inputs))
        return torch.from_numpy(ctx.edges.sums())

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        return *map(torch.from_numpy, ctx.edges.gradients(gradients[0].numpy())), None, None

"""The paper's sum of a ReLU over edges, without a tensor that has a row for every edge.

Such tensors are far larger than the processor's cache, and making them would take most of a training step. Here the
edges go through in blocks, and the backward pass computes each block again.
"""

from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

# Larger blocks need fewer calls into torch; smaller ones stay in the processor's cache.
_EDGES_IN_A_BLOCK = 8192


def sum_over_edges(sources: Tensor, targets: Tensor, slope: Tensor, edge_index: Tensor, coefficient: Tensor) -> Tensor:
    """For each target i, the sum of relu(sources[j] + targets[i] + coefficient * slope) over its edges (j, i)."""
    terms = torch.cat([targets, sources, slope[None]]).to(coefficient.dtype)
    source, target = edge_index
    one = torch.ones_like(coefficient)
    rows = torch.stack([target, source + len(targets), torch.full_like(source, len(terms) - 1)], dim=1)
    factors = torch.stack([one, one, coefficient], dim=1)
    sums: Tensor = _EdgeSums.apply(terms, rows, factors, len(targets))  # type: ignore[no-untyped-call]
    return sums


class _EdgeSums(torch.autograd.Function):
    """An edge adds up three `rows` of `terms`, times its `factors`: its target's, its source's and the slope."""

    @staticmethod
    def forward(ctx: Any, terms: Tensor, rows: Tensor, factors: Tensor, targets: int) -> Tensor:
        ctx.save_for_backward(terms, rows, factors)
        sums = terms.new_zeros(targets, terms.shape[1])
        for target, _, _, hidden in _blocks(terms, rows, factors):
            sums.index_add_(0, target, hidden.relu_())
        return sums

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, None, None, None]:
        of_sums, of_terms = gradients[0].contiguous(), torch.zeros_like(ctx.saved_tensors[0])
        for target, source, coefficient, hidden in _blocks(*ctx.saved_tensors):
            # On the CPU this gathers several times as fast as indexing does.
            of_edges = embedding_bag(target[:, None], of_sums, mode="sum").mul_(hidden.gt_(0))
            of_terms.index_add_(0, target, of_edges).index_add_(0, source, of_edges)
            of_terms[-1] += coefficient @ of_edges
        return of_terms, None, None, None


def _blocks(terms: Tensor, rows: Tensor, factors: Tensor) -> Iterator[tuple[Tensor, Tensor, Tensor, Tensor]]:
    """The targets, sources, coefficients and inputs of the ReLU, for one block of edges after the other."""
    size = _EDGES_IN_A_BLOCK if terms.is_cpu else max(len(rows), 1)
    for start in range(0, len(rows), size):
        block, weights = rows[start : start + size], factors[start : start + size]
        hidden = embedding_bag(block, terms.detach(), mode="sum", per_sample_weights=weights)
        yield block[:, 0].contiguous(), block[:, 1].contiguous(), weights[:, 2].contiguous(), hidden

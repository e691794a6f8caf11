"""The paper's network (appendix B.2), with the convolution of Gasse et al. 2019."""

import torch
from torch import Tensor, nn

from l2dive.data.graph.architecture import NORM_EPSILON, Architecture
from l2dive.learning.edge_sums import sum_over_edges
from l2dive.learning.sample import BipartiteSample


def mlp(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(inplace=True), nn.Linear(hidden, outputs))


class EdgeConvolution(nn.Module):
    """An MLP of both ends and the coefficient on each edge, summed, then an MLP update."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.source = nn.Linear(width, width, bias=False)
        self.target = nn.Linear(width, width)
        self.edge = nn.Linear(1, width, bias=False)
        self.output = nn.Linear(width, width)
        self.norm = nn.LayerNorm(width, eps=NORM_EPSILON)
        self.combine = mlp(2 * width, width, width)

    def forward(self, sources: Tensor, targets: Tensor, edge_index: Tensor, coefficient: Tensor) -> Tensor:
        slope = self.edge.weight[:, 0]
        hidden = sum_over_edges(self.source(sources), self.target(targets), slope, edge_index, coefficient)
        degree = coefficient.new_zeros(len(targets)).index_add_(0, edge_index[1], torch.ones_like(coefficient))
        # The last layer of the message is linear, so it can follow the sum.
        summed = torch.addr(hidden @ self.output.weight.T, degree, self.output.bias)
        updated: Tensor = self.combine(torch.cat([targets, self.norm(summed)], dim=1))
        return updated


class PaperNetwork(nn.Module):
    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        width = architecture.width
        variable_inputs, row_inputs = len(architecture.variable_features), len(architecture.row_features)
        self.variable_norm = nn.BatchNorm1d(variable_inputs, eps=NORM_EPSILON)
        self.row_norm = nn.BatchNorm1d(row_inputs, eps=NORM_EPSILON)
        self.variable_embedding = mlp(variable_inputs, width, width)
        self.row_embedding = mlp(row_inputs, width, width)
        self.to_rows = nn.ModuleList(EdgeConvolution(width) for _ in range(architecture.rounds))
        self.to_variables = nn.ModuleList(EdgeConvolution(width) for _ in range(architecture.rounds))
        self.head = mlp(width, width, architecture.bits + 1)

    def forward(self, graph: BipartiteSample) -> Tensor:
        variables = self.variable_embedding(_batch_norm(self.variable_norm, graph.variable_features))
        rows = self.row_embedding(_batch_norm(self.row_norm, graph.row_features))
        edges, coefficient, is_integer = graph.edge_index, graph.edge_attr, graph.is_integer
        leaves_some_out = is_integer.is_cpu and not is_integer.all()  # A GPU would have to wait for the answer.
        for to_rows, to_variables in zip(self.to_rows, self.to_variables, strict=True):
            rows = to_rows(variables, rows, edges.flip(0), coefficient)
            if leaves_some_out and to_variables is self.to_variables[-1]:
                variables, edges, coefficient = _only(is_integer, variables, edges, coefficient)
            variables = to_variables(rows, variables, edges, coefficient)
        logits: Tensor = self.head(variables)
        if leaves_some_out:
            return logits.new_zeros(len(is_integer), logits.shape[1]).index_put_((is_integer,), logits)
        return logits


def _only(kept: Tensor, variables: Tensor, edges: Tensor, coefficient: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """These variables and their edges. Nothing reads the last state of a continuous variable, and they can be most."""
    stays = kept[edges[1]]
    row, variable = edges[:, stays]
    return variables[kept], torch.stack([row, kept.cumsum(0)[variable] - 1]), coefficient[stays]


def _batch_norm(norm: nn.BatchNorm1d, features: Tensor) -> Tensor:
    """A lone node has no batch statistics, so it gets the running ones."""
    training = norm.training and len(features) > 1
    return nn.functional.batch_norm(
        features, norm.running_mean, norm.running_var, norm.weight, norm.bias, training, eps=norm.eps
    )

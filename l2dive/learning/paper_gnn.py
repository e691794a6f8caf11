"""The paper's network (appendix B.2), with the convolution of Gasse et al. 2019."""

import torch
from torch import Tensor, nn
from torch_geometric.nn import MessagePassing

from l2dive.data.graph.architecture import DEFAULT_ARCHITECTURE, NORM_EPSILON
from l2dive.learning.edge_sums import fused_propagate
from l2dive.learning.sample import BipartiteSample


def mlp(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(inplace=True), nn.Linear(hidden, outputs))


class BipartiteConv(MessagePassing):  # type: ignore[misc]
    """x_i' = MLP(x_i, norm(sum over the edges (j, i) of MLP(x_j, x_i, a_ji)))"""

    def __init__(self, width: int) -> None:
        super().__init__(aggr="sum")
        self.source = nn.Linear(width, width, bias=False)
        self.target = nn.Linear(width, width)
        self.edge = nn.Linear(1, width, bias=False)
        self.output = nn.Linear(width, width)
        self.norm = nn.LayerNorm(width, eps=NORM_EPSILON)
        self.combine = mlp(2 * width, width, width)

    def forward(self, sources: Tensor, targets: Tensor, edge_index: Tensor, coefficient: Tensor) -> Tensor:
        if coefficient.is_cpu and coefficient.dtype == torch.float32:  # The same sums, without a tensor for the edges.
            summed = fused_propagate(self, sources, targets, edge_index, coefficient)
        else:
            summed = self.propagate(edge_index, x=(sources, targets), coefficient=coefficient)
        updated: Tensor = self.combine(torch.cat([targets, self.norm(summed)], dim=1))
        return updated

    def message(self, x_j: Tensor, x_i: Tensor, coefficient: Tensor) -> Tensor:
        hidden = self.source(x_j) + self.target(x_i) + self.edge(coefficient[:, None])
        message: Tensor = self.output(hidden.relu())
        return message


class PaperGNN(nn.Module):
    """Batch norm and an embedding, then rounds of convolutions to the rows and back, then one logit for each bit."""

    def __init__(
        self,
        variable_features: int = len(DEFAULT_ARCHITECTURE.variable_features),
        row_features: int = len(DEFAULT_ARCHITECTURE.row_features),
        outputs: int = DEFAULT_ARCHITECTURE.bits + 1,
        width: int = 64,
        rounds: int = 1,
    ) -> None:
        super().__init__()
        self.variable_norm = nn.BatchNorm1d(variable_features, eps=NORM_EPSILON)
        self.row_norm = nn.BatchNorm1d(row_features, eps=NORM_EPSILON)
        self.variable_embedding = mlp(variable_features, width, width)
        self.row_embedding = mlp(row_features, width, width)
        self.to_rows = nn.ModuleList(BipartiteConv(width) for _ in range(rounds))
        self.to_variables = nn.ModuleList(BipartiteConv(width) for _ in range(rounds))
        self.head = mlp(width, width, outputs)

    def forward(self, graph: BipartiteSample) -> Tensor:
        variables = self.variable_embedding(_batch_norm(self.variable_norm, graph.variable_features))
        rows = self.row_embedding(_batch_norm(self.row_norm, graph.row_features))
        edges = graph.edge_index
        coefficient = graph.edge_attr
        for to_rows, to_variables in zip(self.to_rows, self.to_variables, strict=True):
            rows = to_rows(variables, rows, edges.flip(0), coefficient)
            if to_variables is self.to_variables[-1]:
                variables, edges, coefficient = _integers_only(graph, variables)
            variables = to_variables(rows, variables, edges, coefficient)
        return _for_all_variables(graph, self.head(variables))


def _batch_norm(norm: nn.BatchNorm1d, features: Tensor) -> Tensor:
    """A lone node has no batch statistics, so it gets the running ones."""
    training = norm.training and len(features) > 1
    return nn.functional.batch_norm(
        features, norm.running_mean, norm.running_var, norm.weight, norm.bias, training, eps=norm.eps
    )


def _integers_only(graph: BipartiteSample, variables: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """With their edges. Nothing reads the last state of a continuous variable, and they can be most."""
    kept = graph.is_integer
    if not kept.is_cpu or kept.all():  # A GPU would have to wait for the answer.
        return variables, graph.edge_index, graph.edge_attr
    stays = kept[graph.edge_index[1]]
    row, variable = graph.edge_index[:, stays]
    return variables[kept], torch.stack([row, kept.cumsum(0)[variable] - 1]), graph.edge_attr[stays]


def _for_all_variables(graph: BipartiteSample, logits: Tensor) -> Tensor:
    if len(logits) == len(graph.is_integer):
        return logits
    return logits.new_zeros(len(graph.is_integer), logits.shape[1]).index_put_((graph.is_integer,), logits)

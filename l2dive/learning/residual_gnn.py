"""The default network. Messages are computed for each node, not each edge, so depth is cheap."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import embedding_bag, layer_norm

from l2dive.data.graph.architecture import DEFAULT_ARCHITECTURE, LARGEST_SCORE, NORM_EPSILON
from l2dive.learning.paper_gnn import mlp
from l2dive.learning.sample import BipartiteSample

_BATCHES = 50  # More measure the family better, and keep the inputs moving for longer.
_LEAST_DEVIATION = 0.01  # Less tells finer differences apart, and blows up a feature that was constant in training.


class Standardiser(nn.Module):
    """It measures the first batches of training, and then stays as it is.

    Batch norm would instead use each batch's own figures, which differ widely between roots and late states.
    """

    batches: Tensor
    moments: Tensor
    mean: Tensor
    deviation: Tensor

    def __init__(self, features: int) -> None:
        super().__init__()
        self.register_buffer("batches", torch.tensor(0))
        self.register_buffer("moments", torch.zeros(2, features))
        self.register_buffer("mean", torch.zeros(features))
        self.register_buffer("deviation", torch.ones(features))

    def freeze(self) -> None:
        """For weights that were trained on these scores."""
        self.batches.fill_(_BATCHES)

    def forward(self, nodes: Tensor) -> Tensor:
        if self.training and len(nodes) and self.batches < _BATCHES:
            self.batches += 1
            self.moments += (torch.stack([nodes.mean(0), nodes.square().mean(0)]) - self.moments) / self.batches
            self.mean.copy_(self.moments[0])
            self.deviation.copy_((self.moments[1] - self.mean.square()).clamp(min=_LEAST_DEVIATION**2).sqrt())
        return ((nodes - self.mean) / self.deviation).clamp(-LARGEST_SCORE, LARGEST_SCORE)


class SparseMatrix:
    """Compressed rows, multiplied through `embedding_bag`, which is quick on every device."""

    def __init__(self, row: Tensor, column: Tensor, value: Tensor, rows: int) -> None:
        order = torch.argsort(row.int(), stable=True)
        sizes = torch.bincount(row, minlength=rows)
        self._column = column[order]
        self._value = value[order]
        self._starts = sizes.cumsum(0) - sizes

    def __matmul__(self, dense: Tensor) -> Tensor:
        if not len(self._column):
            return dense.new_zeros(len(self._starts), dense.shape[1])
        weights = self._value.to(dense.dtype)
        return embedding_bag(self._column, dense.detach(), self._starts, mode="sum", per_sample_weights=weights)


class _Product(torch.autograd.Function):
    """Its backward pass uses a transpose that all rounds share."""

    @staticmethod
    def forward(ctx: Any, dense: Tensor, matrix: SparseMatrix, transpose: SparseMatrix) -> Tensor:
        ctx.transpose = transpose
        return matrix @ dense

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, None, None]:
        return ctx.transpose @ gradients[0].contiguous(), None, None


class Neighbourhood:
    """Sums messages along edges. Each source offers two: one for positive coefficients and one for negative."""

    def __init__(self, target: Tensor, source: Tensor, coefficient: Tensor, targets: int, sources: int) -> None:
        weight = (coefficient.abs() / torch.bincount(target, minlength=targets)[target]).sqrt()
        message = 2 * source + (coefficient < 0)
        self._matrix = SparseMatrix(target, message, weight, targets)
        self._transpose = SparseMatrix(message, target, weight, 2 * sources)

    def gather(self, messages: Tensor) -> Tensor:
        halves = messages.view(2 * len(messages), messages.shape[1] // 2)
        summed: Tensor = _Product.apply(halves, self._matrix, self._transpose)  # type: ignore[no-untyped-call]
        return summed


class NodeConvolution(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.message = nn.Linear(width, 2 * width)
        self.own = nn.Linear(width, width)
        self.gathered = nn.Linear(width, width, bias=False)
        self.output = nn.Linear(width, width)

    def forward(self, sources: Tensor, targets: Tensor, neighbourhood: Neighbourhood) -> Tensor:
        gathered = neighbourhood.gather(self.message(sources).relu_())
        return _normalised(targets + self.output((self.own(targets) + self.gathered(gathered)).relu_()))


class ResidualGNN(nn.Module):
    """Standard scores and an embedding, then residual rounds to the rows and back, then one logit for each bit."""

    def __init__(
        self,
        variable_features: int = len(DEFAULT_ARCHITECTURE.variable_features),
        row_features: int = len(DEFAULT_ARCHITECTURE.row_features),
        outputs: int = DEFAULT_ARCHITECTURE.bits + 1,
        width: int = 32,
        rounds: int = 3,
        standardise: bool = True,
    ) -> None:
        super().__init__()
        scores = Standardiser if standardise else nn.Identity
        self.variable_scores = scores(variable_features)
        self.row_scores = scores(row_features)
        self.variable_embedding = mlp(variable_features, width, width)
        self.row_embedding = mlp(row_features, width, width)
        self.to_rows = nn.ModuleList(NodeConvolution(width) for _ in range(rounds))
        self.to_variables = nn.ModuleList(NodeConvolution(width) for _ in range(rounds))
        self.head = mlp(width, width, outputs)

    def forward(self, graph: BipartiteSample) -> Tensor:
        variables = _normalised(self.variable_embedding(self.variable_scores(graph.variable_features)))
        rows = _normalised(self.row_embedding(self.row_scores(graph.row_features)))
        row, variable = graph.edge_index
        of_rows = Neighbourhood(row, variable, graph.edge_attr, len(rows), len(variables))
        of_variables = Neighbourhood(variable, row, graph.edge_attr, len(variables), len(rows))
        for to_rows, to_variables in zip(self.to_rows, self.to_variables, strict=True):
            rows = to_rows(variables, rows, of_rows)
            variables = to_variables(rows, variables, of_variables)
        logits: Tensor = self.head(variables)
        return logits


def _normalised(nodes: Tensor) -> Tensor:
    return layer_norm(nodes, nodes.shape[1:], eps=NORM_EPSILON)

"""Standard scores of the features, so that one that varies little within a family still reaches the network."""

import torch
from torch import Tensor, nn

from l2dive.data.graph.architecture import LARGEST_SCORE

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

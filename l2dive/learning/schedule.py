"""The default schedule of the learning rate."""

import math

from torch.optim import Optimizer
from torch.optim.lr_scheduler import LambdaLR

# The share of training in which the rate rises. Longer steadies the first steps, and leaves fewer at a high rate.
_WARM_UP = 0.05


class LinearSchedule(LambdaLR):
    """A short rise, and then a fall to 0. In a training without an end, the rate stays as it is."""

    def __init__(self, optimizer: Optimizer, total_steps: float) -> None:
        def factor(step: int) -> float:
            if not 0 < total_steps < math.inf:
                return 1.0
            progress = min((step + 0.5) / total_steps, 1.0)
            return min(progress / _WARM_UP, (1 - progress) / (1 - _WARM_UP))

        super().__init__(optimizer, factor)

"""Trains the network that `problem=mnist_verification` verifies, and writes it into the package.

It is the small model of Gowal et al. 2018, trained by their interval bound propagation. Their schedule for 60,000
digits has a rate of 1e-5 from step 25,000 on; ours, for 4000 digits, is the part before that, shrunk to 3000 steps.
"""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from l2dive.problems.mnist import CLASSIFIER_FILE, WEIGHT_UNIT, digits

STEPS = 3000
WARM_UP = 240
RAMP = 1200
SLOWER_FROM = 1800
BATCH = 100
TRAINING_RADIUS = 0.2


class SmallModel(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Conv2d(1, 16, 4, stride=2)
        self.second = nn.Conv2d(16, 32, 4)
        self.dense = nn.Linear(32 * 10 * 10, 100)
        self.last = nn.Linear(100, 10)

    def forward(self, images: Tensor) -> Tensor:
        logits: Tensor = self.last(self.dense(self.second(self.first(images).relu()).relu().flatten(1)).relu())
        return logits

    def worst_margins(self, images: Tensor, labels: Tensor, radius: float) -> Tensor:
        """Upper bounds on each class's logit less the true one's, over all images within the radius."""
        lower, upper = (images - radius).clamp(min=0), (images + radius).clamp(max=1)
        for layer in (self.first, self.second):
            centre = layer((upper + lower) / 2)
            spread = functional.conv2d((upper - lower) / 2, layer.weight.abs(), stride=layer.stride)
            lower, upper = (centre - spread).relu(), (centre + spread).relu()
        centre = self.dense((upper + lower).flatten(1) / 2)
        spread = (upper - lower).flatten(1) / 2 @ self.dense.weight.abs().T
        lower, upper = (centre - spread).relu()[:, None], (centre + spread).relu()[:, None]
        weights = self.last.weight - self.last.weight[labels, None]
        bias = self.last.bias - self.last.bias[labels, None]
        return (weights * torch.where(weights > 0, upper, lower)).sum(dim=2) + bias


def tensors(part: str) -> tuple[Tensor, Tensor]:
    images, labels = digits(part)
    return torch.tensor(images, dtype=torch.float32)[:, None], torch.tensor(labels)


def main() -> None:
    torch.manual_seed(0)
    images, labels = tensors("classifier")
    model = SmallModel().to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    optimizer = torch.optim.Adam(model.parameters(), fused=True)
    for step in range(STEPS):
        optimizer.param_groups[0]["lr"] = 1e-3 if step < SLOWER_FROM else 1e-4
        ramp = min(max(step - WARM_UP, 0) / RAMP, 1)
        batch = torch.randint(len(images), (BATCH,))
        loss = (1 - ramp / 2) * functional.cross_entropy(model(images[batch]), labels[batch])
        if ramp:
            worst = model.worst_margins(images[batch], labels[batch], ramp * TRAINING_RADIUS)
            loss += ramp / 2 * functional.cross_entropy(worst, labels[batch])
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()

    weights = {name: (value / WEIGHT_UNIT).round().short().contiguous() for name, value in model.state_dict().items()}
    np.savez_compressed(CLASSIFIER_FILE, **{name: value.numpy() for name, value in weights.items()})
    images, labels = tensors("train")
    correct = model(images).argmax(dim=1) == labels
    verified = model.worst_margins(images, labels, 0.1).amax(dim=1) <= 0
    print(
        f"Of unseen digits, {correct.float().mean():.1%} are right, {verified.float().mean():.1%} provably within 0.1."
    )


if __name__ == "__main__":
    main()

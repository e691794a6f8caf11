"""Robustness verification of a ReLU classifier (Tjeng et al. 2019).

A stand-in for the MNIST set of Nair et al. 2020: the same formulation, for a network that is trained here on the
8 by 8 digits inside scikit-learn (Alpaydin and Kaynak 1998).
"""

import functools
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyscipopt import Model, quicksum
from threadpoolctl import threadpool_limits

from l2dive.problems._generator import Generator, require

Floats = NDArray[np.float64]
_TRAINING_IMAGES = 1000
_PIXEL_NOISE = 0.02


@dataclass(frozen=True)
class Classifier:
    layers: list[tuple[Floats, Floats]]
    """Weights (outputs by inputs) and biases."""
    images: Floats
    labels: NDArray[np.int64]
    """Images that the network was not trained on."""

    def logits(self, image: Floats) -> Floats:
        for weights, bias in self.layers[:-1]:
            image = np.maximum(weights @ image + bias, 0)
        weights, bias = self.layers[-1]
        return weights @ image + bias


@functools.cache
def train_classifier(width: int, depth: int) -> Classifier:
    """All instances of a size verify this one network."""
    from sklearn.datasets import load_digits
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPClassifier

    images, labels = load_digits(return_X_y=True)
    images = images / 16
    network = MLPClassifier((width,) * depth, alpha=0.05, learning_rate_init=0.005, max_iter=150, random_state=0)
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore", ConvergenceWarning)
        network.fit(images[:_TRAINING_IMAGES], labels[:_TRAINING_IMAGES])
    # Rounding removes the weights of dead neurons, which are tiny and trouble the LP solver.
    layers = [(w.T.round(3), b.round(3)) for w, b in zip(network.coefs_, network.intercepts_, strict=True)]
    return Classifier(layers, images[_TRAINING_IMAGES:], labels[_TRAINING_IMAGES:])


def draw_image(rng: np.random.Generator, classifier: Classifier) -> tuple[Floats, int]:
    """A correctly classified image. A little noise keeps two draws of one image from being one instance."""
    while True:
        index = rng.integers(len(classifier.images))
        image = np.clip(classifier.images[index] + rng.normal(0, _PIXEL_NOISE, classifier.images.shape[1]), 0, 1)
        if classifier.logits(image).argmax() == classifier.labels[index]:
            return image, int(classifier.labels[index])


def nn_verification(rng: np.random.Generator, width: int, depth: int, radius: float = 0.1) -> Model:
    require(width >= 4 and depth >= 1 and radius > 0, "width must be at least 4, depth at least 1, radius positive")
    classifier = train_classifier(width, depth)
    image, label = draw_image(rng, classifier)

    model = Model("nn_verification")
    lower, upper = np.maximum(image - radius, 0), np.minimum(image + radius, 1)
    outputs: list[Any] = [model.addVar(f"pixel{k}", lb=lower[k], ub=upper[k]) for k in range(len(image))]
    for layer, (weights, bias) in enumerate(classifier.layers[:-1]):
        inputs, lower, upper = _affine(weights, bias, outputs, lower, upper)
        outputs = [
            _relu(model, f"{layer}_{k}", *neuron) for k, neuron in enumerate(zip(inputs, lower, upper, strict=True))
        ]
        lower, upper = np.maximum(lower, 0), np.maximum(upper, 0)

    weights, bias = classifier.layers[-1]
    wrong = np.flatnonzero(np.arange(len(bias)) != label)
    margins, lower, upper = _affine(weights[wrong] - weights[label], bias[wrong] - bias[label], outputs, lower, upper)
    largest = model.addVar("margin", lb=lower.max(), ub=upper.max(), obj=1)
    is_largest = [model.addVar(f"is_largest{digit}", vtype="B") for digit in wrong]
    for digit, margin, low, chosen in zip(wrong, margins, lower, is_largest, strict=True):
        model.addCons(largest >= margin, f"max_above{digit}")
        model.addCons(largest <= margin + (upper.max() - low) * (1 - chosen), f"max_attained{digit}")
    model.addCons(quicksum(is_largest) == 1, "max_one")
    model.setMaximize()
    return model


def _affine(
    weights: Floats, bias: Floats, inputs: list[Any], lower: Floats, upper: Floats
) -> tuple[list[Any], Floats, Floats]:
    """A layer's expressions with their interval bounds."""
    expressions = [
        quicksum(weight * term for weight, term in zip(row.tolist(), inputs, strict=True) if abs(weight) > 1e-9)
        + offset
        for row, offset in zip(weights, bias.tolist(), strict=True)
    ]
    centre, spread = weights @ (lower + upper) / 2 + bias, np.abs(weights) @ (upper - lower) / 2
    return expressions, centre - spread, centre + spread


def _relu(model: Model, name: str, value: Any, lower: float, upper: float) -> Any:
    if upper <= 0:
        return 0.0
    output = model.addVar(f"relu{name}", lb=max(lower, 0), ub=upper)
    if lower >= 0:
        model.addCons(output == value, f"stable{name}")
        return output
    active = model.addVar(f"active{name}", vtype="B")
    model.addCons(output >= value, f"above{name}")
    model.addCons(output <= value - lower * (1 - active), f"on{name}")
    model.addCons(output <= upper * active, f"off{name}")
    return output


GENERATOR = Generator(
    nn_verification,
    sizes={
        "tiny": {"width": 10, "depth": 2},
        "small": {"width": 32, "depth": 2},
        "medium": {"width": 48, "depth": 2},
        "large": {"width": 48, "depth": 3},
    },
)

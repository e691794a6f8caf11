"""Robustness verification of a ReLU classifier (Tjeng et al. 2019).

A stand-in for the MNIST set of Nair et al. 2020: the same question, for a network that is trained here on the
8 by 8 digits inside scikit-learn (Alpaydin and Kaynak 1998).
"""

import functools
import warnings
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from pyscipopt import Model
from threadpoolctl import threadpool_limits

from l2dive.problems.generated import Generated, require
from l2dive.problems.verification_model import Floats, compact_model, logits_of

# More give a better classifier, and leave fewer unseen images to verify.
_TRAINING_IMAGES = 1000
# Enough to make two draws of one image differ; more would get it misclassified.
_PIXEL_NOISE = 0.02


@dataclass(frozen=True)
class Classifier:
    layers: list[tuple[Floats, Floats]]
    """Weights (outputs by inputs) and biases."""
    images: Floats
    labels: NDArray[np.int64]
    """Images that the network was not trained on."""

    def logits(self, image: Floats) -> Floats:
        return logits_of(self.layers, image)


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
    return compact_model("nn_verification", classifier.layers, image, label, radius)


class NNVerification(Generated):
    name = "nn_verification"
    build = staticmethod(nn_verification)
    sizes: ClassVar = {
        "tiny": {"width": 10, "depth": 2},
        "small": {"width": 32, "depth": 2},
        "medium": {"width": 48, "depth": 2},
        "large": {"width": 48, "depth": 3},
    }

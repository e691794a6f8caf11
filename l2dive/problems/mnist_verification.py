"""Robustness verification of the small convolutional network of Gowal et al. 2018 on MNIST.

A stand-in for the set of Nair et al. 2020, which verifies that architecture at the radius of `small`. Our weights,
from benchmarks/mnist_classifier.py, leave more ReLUs open than theirs.
"""

from typing import ClassVar

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Model
from scipy import ndimage

from l2dive.problems.generated import Generated, require
from l2dive.problems.mnist import classifier_layers, digits
from l2dive.problems.verification_model import Floats, compact_model, logits_of, nair_model
from l2dive.scip.root import at_root

# In pixels. Enough to make two draws of one digit differ; more would blur it.
_LARGEST_SHIFT = 0.1
# More serve a smaller radius, and refuse a hopeless one later.
_DRAWS = 50
_FORMULATIONS = {"nair": nair_model, "compact": compact_model}


def mnist_verification(
    rng: np.random.Generator, split: str, radius: float = 0.1, formulation: str = "compact"
) -> Model:
    require(radius > 0, "radius must be positive")
    require(formulation in _FORMULATIONS, f"formulation must be one of {', '.join(_FORMULATIONS)}")
    for _ in range(_DRAWS):
        model = _FORMULATIONS[formulation]("mnist_verification", classifier_layers(), *draw_digit(rng, split), radius)
        if not _is_trivial(model):
            return model
    raise ValueError(f"radius is so small that {_DRAWS} digits in a row gave a trivial instance")


def draw_digit(rng: np.random.Generator, split: str) -> tuple[Floats, int]:
    """One that the network gets right. A shift by a fraction of a pixel keeps two draws from being one instance."""
    images, labels = digits(split)
    while True:
        index, shift = rng.integers(len(images)), rng.uniform(-_LARGEST_SHIFT, _LARGEST_SHIFT, 2)
        image = ndimage.shift(images[index], shift, order=1).ravel().round(4)
        if logits_of(classifier_layers(), image).argmax() == labels[index]:
            return image, int(labels[index])


def _is_trivial(model: Model) -> bool:
    """Whether the LP relaxation settles it, so that no diver would be called."""
    copy = Model(sourceModel=model, origcopy=True)
    copy.hideOutput()
    copy.setPresolve(SCIP_PARAMSETTING.OFF)
    is_open = at_root(copy, lambda _: True)
    copy.free()
    return not is_open


class MnistVerification(Generated):
    name = "mnist_verification"
    build = staticmethod(mnist_verification)
    sizes: ClassVar = {
        "tiny": {"radius": 0.02, "formulation": "nair"},
        "small": {"radius": 0.1, "formulation": "nair"},
        "medium": {"radius": 0.15, "formulation": "nair"},
        "large": {"radius": 0.2, "formulation": "nair"},
    }
    added_parameters: ClassVar = {"formulation": "compact"}
    takes_split = True

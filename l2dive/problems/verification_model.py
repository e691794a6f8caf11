"""The largest margin of a wrong class over the true one near an image, as a MILP (Tjeng et al. 2019)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyscipopt import Model, quicksum
from scipy import sparse

Floats = NDArray[np.float64]
Layer = tuple[Any, Floats]
"""Weights (outputs by inputs; dense, or sparse in a hidden layer) and biases."""
Interval = tuple[Floats, Floats]


def logits_of(layers: Sequence[Layer], image: Floats) -> Floats:
    for weights, bias in layers[:-1]:
        image = np.maximum(weights @ image + bias, 0)
    weights, bias = layers[-1]
    logits: Floats = weights @ image + bias
    return logits


def _interval_bounds(layers: Sequence[Layer], image: Floats, label: int, radius: float) -> list[Interval]:
    """On the pixels, on each hidden layer before its ReLU, and on the wrong classes' margins."""
    bounds = [(np.maximum(image - radius, 0), np.minimum(image + radius, 1))]
    for weights, bias in [*layers[:-1], _margin_layer(layers[-1], label)]:
        lower, upper = (np.maximum(bound, 0) for bound in bounds[-1])
        centre, spread = weights @ (lower + upper) / 2 + bias, abs(weights) @ (upper - lower) / 2
        bounds.append((centre - spread, centre + spread))
    return bounds


def verification_model(name: str, layers: Sequence[Layer], image: Floats, label: int, radius: float) -> Model:
    (lower, upper), *hidden, of_margins = _interval_bounds(layers, image, label, radius)
    model = Model(name)
    outputs = {k: model.addVar(f"pixel{k}", lb=lower[k], ub=upper[k]) for k in range(len(image))}
    for depth, (layer, (lower, upper)) in enumerate(zip(layers[:-1], hidden, strict=True)):
        inputs = _affine(layer, outputs, np.flatnonzero(upper > 0))
        outputs = {k: _relu(model, f"{depth}_{k}", value, lower[k], upper[k]) for k, value in inputs.items()}

    lower, upper = of_margins
    wrong = np.delete(np.arange(len(lower) + 1), label)
    margins = _affine(_margin_layer(layers[-1], label), outputs, np.arange(len(wrong))).values()
    largest = model.addVar("margin", lb=lower.max(), ub=upper.max(), obj=1)
    is_largest = [model.addVar(f"is_largest{digit}", vtype="B") for digit in wrong]
    for digit, margin, low, chosen in zip(wrong, margins, lower, is_largest, strict=True):
        model.addCons(largest >= margin, f"max_above{digit}")
        model.addCons(largest <= margin + (upper.max() - low) * (1 - chosen), f"max_attained{digit}")
    model.addCons(quicksum(is_largest) == 1, "max_one")
    model.setMaximize()
    return model


def _margin_layer(last: Layer, label: int) -> Layer:
    weights, bias = last
    wrong = np.flatnonzero(np.arange(len(bias)) != label)
    return weights[wrong] - weights[label], bias[wrong] - bias[label]


def _affine(layer: Layer, inputs: dict[int, Any], neurons: NDArray[np.intp]) -> dict[int, Any]:
    """The expressions of these neurons. `inputs` lacks those that are always zero."""
    variables, bias = list(inputs.values()), layer[1].tolist()
    weights = sparse.csr_array(layer[0])[:, list(inputs)]
    expressions = {}
    for k in neurons.tolist():
        row = slice(*weights.indptr[k : k + 2])
        entries = zip(weights.indices[row].tolist(), weights.data[row].tolist(), strict=True)
        expressions[k] = quicksum(weight * variables[j] for j, weight in entries if abs(weight) > 1e-9) + bias[k]
    return expressions


def _relu(model: Model, name: str, value: Any, lower: float, upper: float) -> Any:
    output = model.addVar(f"relu{name}", lb=max(lower, 0), ub=upper)
    if lower >= 0:
        model.addCons(output == value, f"stable{name}")
        return output
    active = model.addVar(f"active{name}", vtype="B")
    model.addCons(output >= value, f"above{name}")
    model.addCons(output <= value - lower * (1 - active), f"on{name}")
    model.addCons(output <= upper * active, f"off{name}")
    return output

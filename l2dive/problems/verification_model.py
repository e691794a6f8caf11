"""The largest margin of a wrong class over the true one near an image, as a MILP (Tjeng et al. 2019)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyscipopt import Model, Variable, quicksum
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


def nair_model(name: str, layers: Sequence[Layer], image: Floats, label: int, radius: float) -> Model:
    """As in the set of Nair et al. 2020: a variable for each neuron, and only the classes that can lead."""
    (lower, upper), *hidden, of_margins = _interval_bounds(layers, image, label, radius)
    model = Model(name)
    outputs = {k: model.addVar(f"pixel{k}", lb=lower[k], ub=upper[k]) for k in range(len(image))}
    for depth, (layer, (lower, upper)) in enumerate(zip(layers[:-1], hidden, strict=True)):
        neurons = _free_neurons(model, depth, layer, outputs)
        outputs = {k: neurons[k] for k in np.flatnonzero(upper > 0).tolist()}
        outputs |= {k: _relu(model, f"{depth}_{k}", neurons[k], lower[k], upper[k]) for k in outputs if lower[k] < 0}
    logits = _free_neurons(model, len(hidden), layers[-1], outputs)

    lower, upper = of_margins
    wrong = np.delete(np.arange(len(logits)), label)
    margins = []
    for k in np.flatnonzero(upper >= lower.max()):
        margins.append(model.addVar(f"margin{wrong[k]}", lb=lower[k], ub=upper[k]))
        model.addCons(margins[-1] == logits[wrong[k]] - logits[label], f"against{wrong[k]}")
    model.setObjective(_maximum(model, margins), "maximize")
    return model


def _free_neurons(model: Model, depth: int, layer: Layer, inputs: dict[int, Any]) -> list[Variable]:
    neurons = []
    for k, value in _affine(layer, inputs, np.arange(len(layer[1]))).items():
        neurons.append(model.addVar(f"neuron{depth}_{k}", lb=None))
        model.addCons(neurons[k] == value, f"sum{depth}_{k}")
    return neurons


def _maximum(model: Model, values: Sequence[Variable]) -> Variable:
    """A balanced tree of pairwise maxima."""
    if not (half := len(values) // 2):
        return values[0]
    left, right = _maximum(model, values[:half]), _maximum(model, values[half:])
    name = "_".join(value.name for value in values)
    lower, upper = max(left.getLbOriginal(), right.getLbOriginal()), max(left.getUbOriginal(), right.getUbOriginal())
    larger = model.addVar(f"max_{name}", lb=lower, ub=upper)
    is_left = model.addVar(f"left_{name}", vtype="B")
    for side, other, loses in ((left, right, 1 - is_left), (right, left, is_left)):
        lead = other.getUbOriginal() - side.getLbOriginal()
        model.addCons(larger >= side, f"above_{side.name}")
        model.addCons(larger <= side + lead * loses, f"at_{side.name}")
    return larger


def compact_model(name: str, layers: Sequence[Layer], image: Floats, label: int, radius: float) -> Model:
    """No variable for a ReLU's input or for a ReLU that is always zero, and a binary for each wrong class."""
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

"""Combinatorial auctions, the "arbitrary" scheme of Leyton-Brown et al. 2000."""

import functools
from collections.abc import Callable
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from pyscipopt import Model, quicksum

from l2dive.problems.generated import Generated, require

Bundle = tuple[int, ...]
Floats = NDArray[np.float64]
_MAX_SUBSTITUTES = 5
_BUDGET_FACTOR = 1.5
_RESALE_FACTOR = 0.5


def cauctions(
    rng: np.random.Generator, items: int, bids: int, add_item_probability: float = 0.7, variant: str = "described"
) -> Model:
    """`variant` is `described`, the scheme as published, or `gasse`, as the script of Gasse et al. 2019 draws it."""
    require(variant in _AFFINITIES, f"variant must be one of {', '.join(_AFFINITIES)}")
    require(items >= 2 and bids >= 1, "items must be at least 2 and bids at least 1")
    require(0 <= add_item_probability < 1, "add_item_probability must lie in [0, 1)")
    common = rng.uniform(1, 100, items)
    compatibility = np.triu(rng.random((items, items)), k=1)
    compatibility += compatibility.T
    # That script normalises the columns.
    compatibility /= compatibility.sum(axis=0 if variant == "gasse" else 1, keepdims=True)
    affinity = functools.partial(_AFFINITIES[variant], compatibility)

    offers: list[tuple[Bundle, float]] = []
    dummy_item = items
    while len(offers) < bids:
        own = _bids_of_one_bidder(rng, common, affinity, add_item_probability)[: bids - len(offers)]
        if len(own) > 2:
            own = [((*bundle, dummy_item), price) for bundle, price in own]
            dummy_item += 1
        offers += own

    model = Model("cauctions")
    model.setMaximize()
    wanted_by: list[list[int]] = [[] for _ in range(dummy_item)]
    x = [model.addVar(f"x{j}", vtype="B", obj=price) for j, (_, price) in enumerate(offers)]
    for j, (bundle, _) in enumerate(offers):
        for item in bundle:
            wanted_by[item].append(j)
    for item, rivals in enumerate(wanted_by):
        if rivals:
            model.addCons(quicksum(x[j] for j in rivals) <= 1, f"item{item}")
    return model


def _affinity_to_bundle(compatibility: Floats, bundle: list[int]) -> Floats:
    mean: Floats = compatibility[bundle].mean(axis=0)
    return mean


def _affinity_to_first_two_items(compatibility: Floats, bundle: list[int]) -> Floats:
    """That script takes the bundle's 0/1 mask for row numbers, so all bidders favour the same items."""
    share = len(bundle) / len(compatibility)
    mean: Floats = (1 - share) * compatibility[0] + share * compatibility[1]
    return mean


_AFFINITIES = {"described": _affinity_to_bundle, "gasse": _affinity_to_first_two_items}


def _bids_of_one_bidder(
    rng: np.random.Generator, common: Floats, affinity: Callable[[list[int]], Floats], add_item: float
) -> list[tuple[Bundle, float]]:
    interest = rng.random(len(common))
    private = common + 50 * (2 * interest - 1)

    def grow(first: int, size: int) -> Bundle:
        bundle = [first]
        while len(bundle) < size:
            weights = interest * affinity(bundle)
            weights[bundle] = 0
            bundle.append(int(rng.choice(len(common), p=weights / weights.sum())))
        return tuple(sorted(bundle))

    def price(bundle: Bundle) -> float:
        return float(private[list(bundle)].sum() + len(bundle) ** 1.2)

    size = min(int(rng.geometric(1 - add_item)), len(common))
    first = grow(int(rng.choice(len(common), p=interest / interest.sum())), size)
    if price(first) < 0:
        return []
    substitutes = [
        bundle
        for bundle in sorted({grow(item, size) for item in first} - {first}, key=price, reverse=True)
        if 0 <= price(bundle) <= _BUDGET_FACTOR * price(first)
        and common[list(bundle)].sum() >= _RESALE_FACTOR * common[list(first)].sum()
    ]
    return [(bundle, price(bundle)) for bundle in [first, *substitutes[:_MAX_SUBSTITUTES]]]


class CombinatorialAuctions(Generated):
    name = "cauctions"
    build = staticmethod(cauctions)
    sizes: ClassVar = {
        "tiny": {"items": 40, "bids": 150},
        "small": {"items": 100, "bids": 500},
        "medium": {"items": 200, "bids": 1000},
        "large": {"items": 300, "bids": 1500},
    }
    mix_ranges: ClassVar = {"items": (60, 140), "bids": (300, 650), "add_item_probability": (0.6, 0.76)}
    added_parameters: ClassVar = {"variant": "described"}

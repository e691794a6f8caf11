"""Capacitated facility location (Cornuéjols et al. 1991)."""

from typing import ClassVar

import numpy as np
from pyscipopt import Model, quicksum

from l2dive.problems.generated import Generated, require


def facilities(rng: np.random.Generator, customers: int, facilities: int, capacity_ratio: float = 5.0) -> Model:
    require(customers >= 1 and facilities >= 1, "customers and facilities must be at least 1")
    require(capacity_ratio > 1, "capacity_ratio must be above 1")
    distance = np.linalg.norm(rng.random((customers, 1, 2)) - rng.random((1, facilities, 2)), axis=2)
    demand = rng.integers(5, 35, customers, endpoint=True)
    raw_capacity = rng.integers(10, 160, facilities, endpoint=True)
    fixed_cost = np.floor(
        rng.integers(100, 110, facilities, endpoint=True) * np.sqrt(raw_capacity)
        + rng.integers(0, 90, facilities, endpoint=True)
    )
    capacity = np.floor(raw_capacity * capacity_ratio * demand.sum() / raw_capacity.sum())
    transport_cost = 10 * distance * demand[:, None]

    model = Model("facilities")
    clients, sites = range(customers), range(facilities)
    y = [model.addVar(f"y{j}", vtype="B", obj=fixed_cost[j]) for j in sites]
    x = [[model.addVar(f"x{i}_{j}", ub=1, obj=transport_cost[i, j]) for j in sites] for i in clients]
    for i in clients:
        model.addCons(quicksum(x[i]) >= 1, f"demand{i}")
    for j in sites:
        model.addCons(quicksum(int(demand[i]) * x[i][j] for i in clients) <= capacity[j] * y[j], f"capacity{j}")
    model.addCons(quicksum(capacity[j] * y[j] for j in sites) >= int(demand.sum()), "total_capacity")
    for i in clients:
        for j in sites:
            model.addCons(x[i][j] <= y[j], f"open{i}_{j}")
    return model


class FacilityLocation(Generated):
    name = "facilities"
    build = staticmethod(facilities)
    sizes: ClassVar = {
        "tiny": {"customers": 15, "facilities": 15},
        "small": {"customers": 100, "facilities": 100},
        "medium": {"customers": 200, "facilities": 100},
        "large": {"customers": 400, "facilities": 100},
    }
    mix_ranges: ClassVar = {"customers": (25, 80), "facilities": (25, 70), "capacity_ratio": (3.5, 6.5)}

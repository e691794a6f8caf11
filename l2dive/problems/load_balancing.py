"""Workload apportionment that survives the loss of any one worker (ML4CO 2021, Gasse et al. 2022)."""

from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pyscipopt import Model, quicksum

from l2dive.problems.generated import Generated, require

# Draws of one workload, and of a whole instance. More serve tighter parameters, and refuse hopeless ones later.
_ATTEMPTS = 1000
_CROWDED_ATTEMPTS = 50


class _Centre(NamedTuple):
    capacity: NDArray[np.float64]
    loads: list[float]
    allowed: list[NDArray[np.bool_]]
    """For each workload, the workers that may host it."""


def load_balancing(
    rng: np.random.Generator,
    workers: int,
    light_workloads: int,
    heavy_workloads: int,
    usual_chance: float = 0.1,
    unusual_chance: float = 0.01,
    load_scale: float = 1.0,
) -> Model:
    """Light workloads are usually allowed on the large half of the workers, heavy ones on the small half."""
    require(workers >= 4 and light_workloads + heavy_workloads >= 1, "at least 4 workers and 1 workload are needed")
    is_large = np.arange(workers) < workers // 2

    def draw_workload(is_light: bool, capacity: NDArray[np.float64]) -> tuple[float, NDArray[np.bool_]]:
        for _ in range(_ATTEMPTS):
            load = load_scale * (rng.uniform(1, 5) if is_light else rng.uniform(5, 10))
            hosts = rng.random(workers) < np.where(is_large == is_light, usual_chance, unusual_chance)
            if capacity[hosts].sum() - capacity[hosts].max(initial=0) >= load:
                return load, hosts
        raise ValueError("the workers are too few to carry the loads")

    for _ in range(_CROWDED_ATTEMPTS):
        capacity = np.where(is_large, rng.uniform(0.3, 0.5, workers), rng.uniform(0.1, 0.3, workers))
        workloads = [draw_workload(j < light_workloads, capacity) for j in range(light_workloads + heavy_workloads)]
        centre = _Centre(capacity, [load for load, _ in workloads], [hosts for _, hosts in workloads])
        if _is_feasible(centre):
            return _model_of(centre)
    raise ValueError("the workers are too few to carry the loads together")


def _is_feasible(centre: _Centre) -> bool:
    """Workloads that each fit may still crowd one another out. This LP has all workers in use."""
    model = Model()
    model.hideOutput()
    shares_of: list[list[object]] = [[] for _ in centre.capacity]
    for load, hosts in zip(centre.loads, centre.allowed, strict=True):
        largest = model.addVar()
        shares = {i: model.addVar() for i in np.flatnonzero(hosts).tolist()}
        for i, share in shares.items():
            model.addCons(share <= largest)
            shares_of[i].append(share)
        model.addCons(quicksum(shares.values()) - largest >= load)
    for capacity, own in zip(centre.capacity, shares_of, strict=True):
        if own:
            model.addCons(quicksum(own) <= capacity)
    model.optimize()
    return bool(model.getStatus() == "optimal")


def _model_of(centre: _Centre) -> Model:
    capacity, loads, allowed = centre
    workers = len(capacity)
    model = Model("load_balancing")
    y = [model.addVar(f"used{i}", vtype="B", obj=1) for i in range(workers)]
    reserved = [
        [model.addVar(f"reserved{i}_{j}", ub=capacity[i] if hosts[i] else 0) for j, hosts in enumerate(allowed)]
        for i in range(workers)
    ]
    for i in range(workers):
        for j, load in enumerate(loads):
            model.addCons(reserved[i][j] <= max(capacity[i], load) * y[i], f"use{i}_{j}")
        model.addCons(quicksum(reserved[i]) <= capacity[i], f"capacity{i}")
    for j, (load, hosts) in enumerate(zip(loads, allowed, strict=True)):
        members = np.flatnonzero(hosts).tolist()
        for failed in members:
            model.addCons(quicksum(reserved[i][j] for i in members if i != failed) >= load, f"failure{j}_{failed}")
    return model


class LoadBalancing(Generated):
    name = "load_balancing"
    build = staticmethod(load_balancing)
    sizes: ClassVar = {
        "tiny": {"workers": 40, "light_workloads": 4, "heavy_workloads": 1, "usual_chance": 0.5, "load_scale": 0.2},
        "small": {"workers": 1000, "light_workloads": 50, "heavy_workloads": 10},
        "medium": {"workers": 1500, "light_workloads": 75, "heavy_workloads": 15, "usual_chance": 0.08},
        "large": {"workers": 2000, "light_workloads": 100, "heavy_workloads": 20, "usual_chance": 0.06},
    }
    revision = 1

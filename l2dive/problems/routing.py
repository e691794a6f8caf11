"""Capacitated vehicle routing with load variables (Miller, Tucker and Zemlin 1960), for new stops each day."""

import itertools
from typing import ClassVar

import numpy as np
from pyscipopt import Model, quicksum

from l2dive.problems.generated import Generated, order_numbers, require

_LARGEST_DEMAND = 9


def routing(rng: np.random.Generator, stops: int, spread: int = 0, capacity: int = 40) -> Model:
    """A day has `stops` stops, give or take `spread`, in the unit square around a depot with any number of vehicles."""
    require(0 <= spread < stops, "spread must be at least 0 and below stops")
    require(capacity >= _LARGEST_DEMAND, f"capacity must be at least {_LARGEST_DEMAND}, the largest demand")
    names = ["depot", *order_numbers(rng, rng.integers(stops - spread, stops + spread + 1))]
    count = len(names)
    place = np.vstack([[0.5, 0.5], rng.random((count - 1, 2))])
    demand = rng.integers(1, _LARGEST_DEMAND + 1, count)
    length = np.rint(1000 * np.linalg.norm(place[:, None] - place, axis=2))

    model = Model("routing")
    arcs = list(itertools.permutations(range(count), 2))
    drive = {(i, j): model.addVar(f"drive_{names[i]}_{names[j]}", vtype="B", obj=length[i, j]) for i, j in arcs}
    load = {i: model.addVar(f"load_{names[i]}", lb=demand[i], ub=capacity) for i in range(1, count)}
    for i in load:
        model.addCons(quicksum(drive[i, j] for j in range(count) if j != i) == 1, f"leave_{names[i]}")
        model.addCons(quicksum(drive[j, i] for j in range(count) if j != i) == 1, f"reach_{names[i]}")
    for i, j in itertools.permutations(load, 2):
        room = capacity - int(demand[j])
        model.addCons(load[i] - load[j] + capacity * drive[i, j] <= room, f"carry_{names[i]}_{names[j]}")
    return model


class Routing(Generated):
    name = "routing"
    build = staticmethod(routing)
    sizes: ClassVar = {
        "tiny": {"stops": 7, "spread": 1, "capacity": 20},
        "small": {"stops": 37, "spread": 5},
        "medium": {"stops": 74, "spread": 10},
        "large": {"stops": 148, "spread": 20},
    }
    mix_ranges: ClassVar = {"stops": (22, 37), "capacity": (30, 50)}

"""Capacitated lot sizing with setup times (Trigeiro, Thomas and McClain 1989), for new items each day."""

from typing import ClassVar

import numpy as np
from pyscipopt import Model, quicksum

from l2dive.problems.generated import Generated, order_numbers, require

_OVERTIME_COST = 50


def lot_sizing(rng: np.random.Generator, items: int, periods: int, spread: int = 0, usage: float = 0.95) -> Model:
    """A day has `items` items, give or take `spread`, on one line. Overtime makes every day feasible.

    `usage` is the share of the line's capacity that making each item in its economic order quantity would take.
    """
    require(0 <= spread < items, "spread must be at least 0 and below items")
    require(periods >= 1 and usage > 0, "periods must be at least 1, and usage above 0")
    names = order_numbers(rng, rng.integers(items - spread, items + spread + 1))
    count = len(names)
    demand = rng.integers(0, 180, (count, periods)) * (rng.random((count, periods)) < 0.85)
    setup_time, setup_cost = rng.integers(10, 50, count), rng.integers(200, 1000, count)
    holding_cost = rng.integers(1, 5, count)
    setups_per_period = np.sqrt(demand.mean(axis=1) * holding_cost / (2 * setup_cost)).clip(max=1)
    capacity = round((demand.mean(axis=1).sum() + setup_time @ setups_per_period) / usage)

    model = Model("lot_sizing")
    time_used: list[list[object]] = [[] for _ in range(periods)]
    for i, item in enumerate(names):
        carried_over = 0
        for t in range(periods):
            make = model.addVar(f"make_{item}_{t}")
            stock = model.addVar(f"stock_{item}_{t}", obj=holding_cost[i])
            setup = model.addVar(f"setup_{item}_{t}", vtype="B", obj=setup_cost[i])
            model.addCons(carried_over + make - stock == int(demand[i, t]), f"balance_{item}_{t}")
            model.addCons(make <= int(demand[i, t:].sum()) * setup, f"needs_setup_{item}_{t}")
            time_used[t].append(make + int(setup_time[i]) * setup)
            carried_over = stock
    for t, terms in enumerate(time_used):
        overtime = model.addVar(f"overtime_{t}", obj=_OVERTIME_COST)
        model.addCons(quicksum(terms) <= capacity + overtime, f"capacity_{t}")
    return model


class LotSizing(Generated):
    name = "lot_sizing"
    build = staticmethod(lot_sizing)
    sizes: ClassVar = {
        "tiny": {"items": 4, "periods": 6, "spread": 1},
        "small": {"items": 30, "periods": 20, "spread": 4},
        "medium": {"items": 60, "periods": 30, "spread": 8},
        "large": {"items": 120, "periods": 40, "spread": 16},
    }
    mix_ranges: ClassVar = {"items": (18, 30), "periods": (12, 20), "usage": (0.9, 1.0)}

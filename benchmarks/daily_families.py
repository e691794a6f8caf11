"""Three models that a firm might solve each day, and that SCIP ends in a few seconds. Each takes the day and a seed."""

import numpy as np
from pyscipopt import Model, quicksum

_MACHINES = 10
_OPEN_JOBS = 80
_NEW_JOBS = 10


def assignment(day: int, seed: int) -> Model:
    """Generalised assignment of a rolling window of jobs to machines. Costs and times are independent."""
    jobs = range(_NEW_JOBS * day, _NEW_JOBS * day + _OPEN_JOBS)
    cost = np.array([np.random.default_rng([seed, 0, job]).integers(10, 51, _MACHINES) for job in jobs])
    hours = np.array([np.random.default_rng([seed, 1, job]).integers(5, 26, _MACHINES) for job in jobs])
    share = np.random.default_rng([seed, 2, day]).uniform(0.78, 0.88, _MACHINES)
    capacity = (share * hours.sum(axis=0) / _MACHINES).astype(int)

    model = Model("assignment")
    does = np.empty(cost.shape, dtype=object)
    for row, job in enumerate(jobs):
        for machine in range(_MACHINES):
            does[row, machine] = model.addVar(f"does_{machine}_{job}", vtype="B", obj=cost[row, machine])
        model.addCons(quicksum(does[row]) == 1, f"done_{job}")
    for machine in range(_MACHINES):
        model.addCons(quicksum(hours[:, machine] * does[:, machine]) <= capacity[machine], f"hours_{machine}")
    return model


_SITES = 30
_CUSTOMERS = 150


def depots(day: int, seed: int) -> Model:
    """Facility location in which one depot serves all of a customer's demand. The map stays, and the demands change."""
    fixed = np.random.default_rng([seed, 0])
    distance = np.linalg.norm(fixed.random((_CUSTOMERS, 1, 2)) - fixed.random((_SITES, 2)), axis=2)
    usual_demand = fixed.integers(5, 36, _CUSTOMERS)
    capacity = (fixed.uniform(2, 4, _SITES) * usual_demand.sum() / _SITES).round()
    rent = (fixed.uniform(6, 9, _SITES) * np.sqrt(capacity)).round()
    demand = (usual_demand * np.random.default_rng([seed, 1, day]).uniform(0.8, 1.2, _CUSTOMERS)).round()
    cost = (10 * distance * demand[:, None]).round()

    model = Model("depots")
    is_open = [model.addVar(f"open_{site}", vtype="B", obj=rent[site]) for site in range(_SITES)]
    serves = np.empty(cost.shape, dtype=object)
    for customer in range(_CUSTOMERS):
        for site in range(_SITES):
            serves[customer, site] = model.addVar(f"serves_{site}_{customer}", vtype="B", obj=cost[customer, site])
            model.addCons(serves[customer, site] <= is_open[site], f"from_open_{site}_{customer}")
        model.addCons(quicksum(serves[customer]) == 1, f"served_{customer}")
    for site in range(_SITES):
        model.addCons(quicksum(demand * serves[:, site]) <= capacity[site] * is_open[site], f"capacity_{site}")
    return model


_PLANTS = 15
_HOURS = 24
_RESERVE = 1.1


def power_plants(day: int, seed: int) -> Model:
    """Unit commitment for the next day, with ramps and least times on and off. Demand and fuel prices change."""
    fixed = np.random.default_rng([seed, 0])
    most = fixed.integers(50, 450, _PLANTS)
    least = (fixed.uniform(0.3, 0.5, _PLANTS) * most).round()
    ramp = (fixed.uniform(0.3, 0.6, _PLANTS) * most).round()
    least_hours = 1 + most // 90
    fuel = (60 - most / 12) * fixed.uniform(0.9, 1.1, _PLANTS)
    idling = most * fixed.uniform(4, 8, _PLANTS)
    starting = most * least_hours * fixed.uniform(5, 10, _PLANTS)
    today = np.random.default_rng([seed, 1, day])
    fuel *= today.uniform(0.95, 1.05, _PLANTS)
    shape = 0.58 - 0.2 * np.cos(2 * np.pi * (np.arange(_HOURS) - 3) / _HOURS)
    demand = (most.sum() * shape * today.uniform(0.92, 1.08) * today.uniform(0.98, 1.02, _HOURS)).round()

    model = Model("power_plants")
    on, start, power = np.empty((3, _PLANTS, _HOURS), dtype=object)
    for plant, hour in np.ndindex(on.shape):
        on[plant, hour] = model.addVar(f"on_{plant}_{hour}", vtype="B", obj=idling[plant])
        start[plant, hour] = model.addVar(f"start_{plant}_{hour}", vtype="B", obj=starting[plant])
        power[plant, hour] = model.addVar(f"power_{plant}_{hour}", obj=fuel[plant])
    for plant, hour in np.ndindex(on.shape):
        now = plant, hour
        before = plant, hour - 1  # The day is a cycle.
        recent_starts = quicksum(start[plant, hour - ago] for ago in range(least_hours[plant]))
        rules = {
            "least": power[now] >= least[plant] * on[now],
            "most": power[now] <= most[plant] * on[now],
            "started": start[now] >= on[now] - on[before],
            "stays_on": recent_starts <= on[now],
            "stays_off": recent_starts <= 1 - on[plant, hour - least_hours[plant]],
            "up": power[now] - power[before] <= ramp[plant] + least[plant] * (1 - on[before]),
            "down": power[before] - power[now] <= ramp[plant] + least[plant] * (1 - on[now]),
        }
        for name, rule in rules.items():
            model.addCons(rule, f"{name}_{plant}_{hour}")
    for hour in range(_HOURS):
        model.addCons(quicksum(power[:, hour]) == demand[hour], f"demand_{hour}")
        model.addCons(quicksum(most * on[:, hour]) >= _RESERVE * demand[hour], f"reserve_{hour}")
    return model


FAMILIES = {family.__name__: family for family in (assignment, depots, power_plants)}

"""A family whose names mean something: the same knapsacks each day, with profits and room that move a little."""

import contextlib
import signal

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Model, quicksum

import l2dive

ITEMS, ROWS = 24, 4


def numbers(day, items=ITEMS):
    """The profits, the weights and the room. More items leave the first ones as they are."""
    table, today = np.random.default_rng(0).integers(10, 99, (items, ROWS + 1)), np.random.default_rng(day + 1)
    room = (table[:, 1:].sum(axis=0) * today.uniform(0.4, 0.43, ROWS)).round()
    return (table[:, 0] * today.uniform(0.95, 1.05, items)).round(2), table[:, 1:].T, room


def knapsack(day, name="take_{}".format, row_name="room_{}".format):
    (profits, weights, room), model = numbers(day), Model()
    model.hideOutput()
    x = [model.addVar(name(k), "B", obj=profit) for k, profit in enumerate(profits)]
    for k, row in enumerate(weights):
        model.addCons(quicksum(int(weight) * item for weight, item in zip(row, x, strict=True)) <= room[k], row_name(k))
    model.setMaximize()
    return model


def load(day):
    """Another family, of smaller models."""
    model = Model()
    model.hideOutput()
    x = [model.addVar(f"load_{k}", "B", obj=-5 - k - day / 10 * (k % 3)) for k in range(8)]
    model.addCons(quicksum((3 + k) * item for k, item in enumerate(x)) <= 25, "weight")
    return model


def solved(model):
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.setHeuristics(SCIP_PARAMSETTING.FAST)
    model.optimize()
    return model


def filled(folder, days, **caps):
    history = l2dive.History(folder, **caps)
    for day in days:
        history.record(solved(knapsack(day)))
    return history


class Shutdown(Exception):
    pass


@contextlib.contextmanager
def raising_on(number):
    def handler(*_):
        raise Shutdown

    before = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, before)


def remembered(history):
    """The sources in the memory of each family, the latest family first."""
    return [list(family.memory.sources) for family in history._index().families]


def replayed(model, source):
    """The objective that the past solutions alone lead to before the root LP, or None."""
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setParams({"limits/nodes": 1, "lp/solvefreq": -1})
    heuristic = l2dive.attach(model, source, schedule={"searches": ["replay"]}, strict=True)
    model.optimize()
    heuristic.raise_if_failed()
    return model.getObjVal() if heuristic.stats.solutions else None

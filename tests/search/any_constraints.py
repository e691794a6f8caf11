"""Random models with every kind of constraint, solved with every search on and by plain SCIP.

`python -m tests.search.any_constraints FIRST LAST` prints a line of JSON for each seed.
"""

import json
import os
import signal
import sys

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Model, quicksum

import l2dive
from l2dive.diving.settings import SEARCHES
from l2dive.search.lp_free import estimated as _estimated
from l2dive.search.search import find_search
from tests.support import RULES, memory_of, remembering


def build(seed, day=0):
    """All zero is nearly always feasible. `day` changes the costs and the sides."""
    rng, today = np.random.default_rng(seed), np.random.default_rng([seed, day])
    model = Model()
    model.hideOutput()

    def variables(prefix, count, kind, lower, upper):
        costs = rng.uniform(-3, 10, count) * today.uniform(0.7, 1.3, count)
        return [model.addVar(f"{prefix}{k}", kind, lower, upper, round(cost, 2)) for k, cost in enumerate(costs)]

    def some(pool, count):
        return [pool[k] for k in rng.choice(len(pool), count, replace=False)]

    def total(pool, count):
        return quicksum(int(rng.integers(1, 9)) * variable for variable in some(pool, count))

    x, z, y = (
        variables("x", 12, "B", 0, 1),
        variables("z", 4, "I", -int(rng.integers(3)), 5),
        variables("y", 5, "C", 0, 3),
    )
    everything = x + z + y
    for _ in range(5):
        model.addCons(total(everything, 9) <= round(rng.uniform(10, 30) * today.uniform(0.8, 1.2), 1))
    kinds = [
        lambda: model.addCons((total(everything, 5) <= 14) >= 2),
        lambda: model.addCons(total(x + z, 4) == total(y, 2)),
        lambda: model.addConsKnapsack(some(x, 6), rng.integers(1, 9, 6).tolist(), 12),
        lambda: model.addConsCumulative(some(z, 3), [2, 2, 1], [1, 2, 2], 3),
        lambda: model.addConsSOS1(some(everything, 4)),
        lambda: model.addConsSOS2(some(y + z, 4)),
        lambda: model.addConsAnd(some(x[1:], 3), x[0]),
        lambda: model.addConsOr(some(x[:-1], 3), x[-1]),
        lambda: model.addConsXor(some(x, 4), bool(rng.integers(2))),
        lambda: model.addConsLogicor(some(x, 3)),
        lambda: model.addConsCardinality(some(y + z, 5), 2),
        lambda: model.addConsIndicator(total(y + z, 3) <= 5, some(x, 1)[0], activeone=bool(rng.integers(2))),
        lambda: model.addConsDisjunction([total(y, 2) <= 2, total(z, 2) <= 1]),
        lambda: model.addCons(quicksum(v * v for v in some(y + z, 2)) <= 7),
        lambda: model.addCons(some(x, 1)[0] * some(y, 1)[0] + some(z, 1)[0] <= 3),
        lambda: model.addCons(abs(z[0] - z[1]) <= 2),
    ]
    for kind in rng.choice(len(kinds), rng.integers(0, 4)):
        kinds[kind]()
    model.addObjoffset(float(rng.integers(-20, 20)))
    if rng.random() < 0.8:
        model.setMaximize()
    return model


def configured(seed, day=0):
    model = build(seed, day)
    if seed % 3 == 0:
        model.setPresolve(SCIP_PARAMSETTING.OFF)
    if seed % 2 == 0:
        model.setHeuristics(SCIP_PARAMSETTING.OFF)
    return model


def answer(model):
    model.optimize()
    if model.getStatus() != "optimal":
        return {"status": model.getStatus(), "cost": None, "feasible": True}
    sign = 1 if model.getObjectiveSense() == "minimize" else -1
    feasible = model.checkSol(model.getBestSol(), printreason=False, original=True)
    return {"status": "optimal", "cost": model.getObjVal() * sign, "feasible": feasible}


def plain(seed):
    return answer(configured(seed))


def ours(seed):
    days = [configured(seed, day) for day in (1, 2)] if seed % 4 else []
    past = [model for model in days if answer(model)["status"] == "optimal"]
    # Without a share of the time each search has one turn, however slow the machine is.
    everywhere = {"after_cuts": True, "searches": list(SEARCHES), "time_share": 0.6 if seed % 3 else 0.0}
    name = "routing" if seed % 5 in (0, 1) else "setcover"  # The first has scaled inputs, and reads incumbents.
    model, diver = configured(seed), remembering(memory_of(past) if past else None, name, **everywhere)
    heuristic = l2dive.attach(model, diver, rule=RULES[seed % len(RULES)], dives=2, seed=seed, strict=True)
    result = answer(model)
    heuristic.raise_if_failed()
    turns = {name: own.turns for name, own in heuristic.stats.by_search.items()}
    model.free()
    return {**result, "turns": turns}


def in_child(work, seed):
    """Its result, or how it ended."""
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(int(os.environ.get("L2DIVE_TEST_PATIENCE", 60)))  # Plain SCIP 10 never ends on a few of these.
        try:
            result = work(seed)
        except Exception as error:
            result = {"failure": repr(error)}
        os.write(writing, json.dumps(result).encode())
        os._exit(0)
    os.close(writing)
    with open(reading) as pipe:
        text = pipe.read()
    status = os.waitpid(child, 0)[1]
    return json.loads(text) if text else {"failure": f"signal {status}"}


if __name__ == "__main__":
    for name in SEARCHES:
        find_search(name)
    _estimated._AFTER_SUBPROBLEMS = 0
    l2dive.attach(Model(), remembering(None))  # Imports all, once for all children.
    for seed in range(*map(int, sys.argv[1:])):
        print(json.dumps({"seed": seed, "plain": in_child(plain, seed), "ours": in_child(ours, seed)}), flush=True)

"""Random sequences of solves of a changing model, with L2Dive, against plain SCIP on a new model for each solve.

`python -m tests.search.any_sequences FIRST LAST` prints a line of JSON for each seed, and then the counts. Its exit
status is 1 if a seed failed. Where plain SCIP fails in the same sequence too, the seed is counted as SCIP's.
"""

import functools
import json
import logging
import sys
import tempfile
from collections import Counter

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Model

import l2dive
from l2dive.diving.settings import SEARCHES
from l2dive.io.reader import read_model
from l2dive.search.search import find_search
from tests.search import changing_models as ways
from tests.search.any_constraints import in_child
from tests.support import memory_of, remembering

DAYS = 4
WAYS = (ways.in_place, ways.reoptimised, ways.anew, ways.in_place, ways.reoptimised, *ways.TOOLS)


@functools.cache
def without(setter):
    """The parameters that switch one part of SCIP off, so that L2Dive has something left to do."""
    model = Model()
    before = model.getParams()
    setter(model, SCIP_PARAMSETTING.OFF)
    return {name: value for name, value in model.getParams().items() if value != before[name]}


PARTS = (Model.setPresolve, Model.setHeuristics, Model.setSeparating)


class User:
    """The habits of one seed's program. Without a source it uses plain SCIP."""

    def __init__(self, seed, source):
        rng = np.random.default_rng([seed, 1])
        self.source, self.history = source, source if isinstance(source, l2dive.History) else None
        self.parameters = {key: value for part in PARTS if rng.random() < 0.7 for key, value in without(part).items()}
        self.attaches_each_time, self.records_early, self.starts_warm = (rng.random(3) < 0.5).tolist()
        self.keywords = {"seed": seed, "strict": True, "workers": 2 if rng.random() < 0.1 else 1}
        self.heuristic, self._solutions = None, {}

    def attach(self, model):
        if self.source:
            self.heuristic = l2dive.attach(model, self.source, **self.keywords)

    def solve(self, model):
        answer = ways.answer(model)
        if self.heuristic:
            self.heuristic.raise_if_failed()
            self.count(self.heuristic)
        if self.history:
            self.history.record(model)
        return answer

    def count(self, heuristic):
        self._solutions[heuristic] = heuristic.stats.solutions

    @property
    def solutions(self):
        return sum(self._solutions.values())


def sequence(seed):
    """The way, the changes, the days, and plain SCIP's optimum for each, or None."""
    rng, way = np.random.default_rng(seed), WAYS[seed % len(WAYS)]
    changes = rng.choice(ways.REOPTIMISABLE if way is ways.reoptimised else ways.CHANGES, DAYS - 1).tolist()
    days, optima = [ways.first_day(rng, way is ways.reoptimised)], []
    for change in [*changes, None]:
        model = days[-1].model()
        model.setParams(without(Model.setHeuristics) | without(Model.setSeparating))
        values = ways.answer(model)[1]
        optima.append(values and model.getObjVal())
        if change:
            days.append(ways.changed(days[-1], change, np.array(values or days[-1].lower), rng))
    return way, changes, days, optima


def faults_of_answers(answers, days, optima):
    for number, ((status, values), day, optimum) in enumerate(zip(answers, days, optima, strict=True)):
        if status != ("infeasible" if optimum is None else "optimal") or (values is None) != (optimum is None):
            yield f"day {number}: {status} with the values {values}, for the optimum {optimum}"
        elif values:
            x = np.array(values)
            excess = [day.matrix @ x - day.rhs, day.lower - x, x - day.upper, abs(x - x.round())[day.is_integer]]
            if np.concatenate(excess).max() > 1e-3:
                yield f"day {number}: the model forbids {values}"
            elif abs(day.cost @ x + day.offset - optimum) > 1e-2:
                yield f"day {number}: {day.cost @ x + day.offset} for {optimum}"


def faults_of_records(history):
    """Each solve ran to its end, so a record's solution is an optimum of its instance."""
    for path in history.records:
        if (file := path.with_name(path.name.removesuffix(".mps.gz") + ".sol")).exists():
            model = read_model(path)
            solution = model.readSolFile(str(file))
            is_feasible, value = model.checkSol(solution, printreason=False), model.getSolObjVal(solution)
            model.setParams(without(Model.setHeuristics) | without(Model.setSeparating))
            if not is_feasible or ways.answer(model)[1] is None:
                yield "a record's instance forbids its solution"
            elif abs(model.getObjVal() - value) > 1e-2:
                yield f"a record has {value} for {model.getObjVal()}"


def ours(seed, folder):
    way, changes, days, optima = sequence(seed)
    has_history = way in ways.TOOLS or seed // len(WAYS) % 3 > 0  # Each tool has its own names for the variables.
    user = User(seed, l2dive.History(folder) if has_history else remembering(memory_of([days[0].model()])))
    faults = list(faults_of_answers(way(days, user), days, optima))
    if has_history:
        faults += faults_of_records(user.history)
        if not user.history.records:
            faults.append("nothing was recorded")
    return {"changes": changes, "history": has_history, "solutions": user.solutions, "failure": "; ".join(faults)}


def plain(seed):
    way, _, days, optima = sequence(seed)
    return {"failure": "; ".join(faults_of_answers(way(days, User(seed, None)), days, optima))}


def run(seed):
    with tempfile.TemporaryDirectory() as folder:
        row, way = in_child(functools.partial(ours, folder=folder), seed), WAYS[seed % len(WAYS)]
    row = {"seed": seed, "way": way.__name__, "verdict": "failed" if row["failure"] else "passed", **row}
    has_answered_rightly = row["failure"].startswith(("a record", "nothing"))
    if (
        row["failure"]
        and not has_answered_rightly
        and way not in ways.TOOLS
        and (theirs := in_child(plain, seed)["failure"])
    ):
        row.update(verdict="SCIP's", plain=theirs)
    return row


def warm_up():
    """Imports all, once for all children."""
    logging.getLogger("l2dive").setLevel(logging.ERROR)
    for name in SEARCHES:
        find_search(name)
    for part in PARTS:
        without(part)
    with tempfile.TemporaryDirectory() as folder:
        user = User(0, l2dive.History(folder))
        user.keywords["workers"] = 1
        for way in ways.TOOLS:
            list(way([ways.first_day(np.random.default_rng(0), True)], user))


if __name__ == "__main__":
    warm_up()
    verdicts = Counter()
    for seed in range(*map(int, sys.argv[1:])):
        row = run(seed)
        verdicts[row["verdict"]] += 1
        print(json.dumps(row), flush=True)
    print(", ".join(f"{count} {verdict}" for verdict, count in verdicts.items()))
    sys.exit(verdicts["failed"] > 0)

"""What the heuristic costs inside a solve.

Every timing has a fresh model, and the methods take turns.
"""

import functools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from pyscipopt import SCIP_HEURTIMING, Model

import l2dive
from benchmarks.shared import instance, seconds, side_by_side
from benchmarks.work import Row, Work
from l2dive.data.graph.bipartite import Graph, build_graph
from l2dive.data.graph.features import Features
from l2dive.diving.diver import Diver
from l2dive.evaluation.dive_harness import Baseline, Learned, Method, Root
from l2dive.evaluation.metrics import seconds_to_within
from l2dive.evaluation.solve_harness import BoundRecorder
from l2dive.scip.lp import LpHandle
from l2dive.scip.root import LAST, _Callback, at_root

# The number of instances, and SCIP's diver with the best gap in our loop.
PARTS = {
    "setcover": (8, "linesearch"),
    "cauctions": (8, "linesearch"),
    "indset": (8, "vectorlength"),
    "facilities": (2, "pseudocost"),
    "load_balancing": (1, "linesearch"),
    "nn_verification": (8, "farkas"),
}
COST = "about 8 minutes"
# Seconds that default SCIP gets to catch up. With more, fewer ratios would be mere lower bounds.
PATIENCE = 20.0
PATIENCE_FOR_LOAD_BALANCING = 60.0
_DIVES_ALONE = {"searches": ["dive"], "time_share": 0, "cut_rounds": 0, "use_network": True}


def graph_of(model: Model) -> Graph:
    return build_graph(Features(LpHandle(model).read()))


def until_the_first_cuts(model: Model) -> tuple[float, float, float]:
    """The seconds, the objective, and the second at which that was first reached."""
    stop = _Callback(
        lambda model: (model.interruptSolve(), model.getSolvingTime(), model.getPrimalbound()), always=True
    )
    model.includeHeur(stop, "stop", "", "s", priority=-LAST - 1, freq=0, timingmask=SCIP_HEURTIMING.DURINGLPLOOP)
    bounds = BoundRecorder(model)
    model.optimize()
    assert stop.result is not None
    _, elapsed, objective = stop.result
    return elapsed, objective, seconds_to_within(bounds.trace, objective, 1e-7)


def race(problem: str, index: int) -> dict[str, float]:
    """The shipped diver up to the end of its root dives, then default SCIP until it is as good or its time is up."""
    ours, default, dives_alone = (instance(problem, index) for _ in range(3))
    l2dive.attach(ours, problem, schedule={"cut_rounds": 0}, strict=True)
    our_seconds, objective, found = until_the_first_cuts(ours)
    stats = l2dive.attach(dives_alone, problem, schedule=_DIVES_ALONE, scip_settings=False, strict=True).stats
    until_the_first_cuts(dives_alone)
    sign = 1 if default.getObjectiveSense() == "minimize" else -1
    patience = PATIENCE_FOR_LOAD_BALANCING if problem == "load_balancing" else PATIENCE
    default.setParams({"limits/time": patience, "limits/primal": objective + sign * 1e-7 * abs(objective)})
    default.optimize()
    return {
        "ours": our_seconds,
        "found": found,
        "default": default.getSolvingTime(),
        "cut_off": default.getStatus() == "timelimit",
        "heuristic": stats.seconds,
        "lp": stats.seconds_lp,
    }


def dive_seconds(method: Method, model: Model) -> float:
    return seconds(lambda: method.run(Root(model, LpHandle(model), None, 0)))


def feature_seconds(model: Model) -> dict[str, float]:
    turns = [
        (
            seconds(lambda: graph_of(model)),
            seconds(lambda: model.getBipartiteGraphRepresentation(suppress_warnings=True)),
        )
        for _ in range(3)
    ]
    return dict(zip(("features", "pyscipopt_features"), np.median(turns, axis=0), strict=True))


def measure(problem: str, index: int) -> Row:
    diver = Diver.load(problem)
    one_dive = replace(diver.settings, dives=1)
    row: Row = {"instance": index, **race(problem, index)}
    methods = {"one_dive": Learned("l2dive", one_dive, diver), "scip_dive": Baseline(PARTS[problem][1], one_dive)}
    for key, method in methods.items():
        row[key] = at_root(instance(problem, index), functools.partial(dive_seconds, method))
    return row | (at_root(instance(problem, index), feature_seconds) or {})


def run(part: str, work: Work) -> Iterator[Row]:
    for index in range(PARTS[part][0]):
        yield work.once(str(index), functools.partial(measure, part, index))


def table(results: pd.DataFrame) -> str:
    columns = {}
    for problem, runs in results.groupby("part", sort=False):
        at_least = "over " if runs.cut_off.any() else ""
        lead = {key: f"{at_least}{np.exp(np.log(runs.default / runs[key]).mean()):.1f}" for key in ("found", "ours")}
        columns[problem] = {
            "instances": str(len(runs)),
            "default SCIP's time to match our solution, over the time that we found it at": lead["found"],
            "the same, over the end of our root dives": lead["ours"],
            "share of the root dives' time outside SCIP": f"{100 * (1 - runs.lp.sum() / runs.heuristic.sum()):.0f}%",
            "one dive, with features and prediction": f"{runs.one_dive.mean():.2g} s",
            "that, over a dive of SCIP's best rule": f"{runs.one_dive.mean() / runs.scip_dive.mean():.2f}",
            "all features, over PySCIPOpt's `getBipartiteGraphRepresentation`": (
                f"{runs.features.mean() / runs.pyscipopt_features.mean():.2f}"
            ),
        }
    return side_by_side(columns)

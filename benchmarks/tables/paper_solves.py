"""Whole solves of the paper's two applications, beside the published figures."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from benchmarks.applications import APPLICATIONS, DIVERS
from benchmarks.shared import side_by_side
from benchmarks.work import Row, Work
from l2dive.evaluation.results import FINISHED

TIME_LIMITS = {"load_balancing": 900, "mipverify": 60}
# The arms of each part take turns. Default SCIP runs once for each problem, as it costs as much as any other.
PARTS = {
    "load_balancing": ["l2dive", "control"],
    "load_balancing_paper": ["default", "paper"],
    "load_balancing_scip": ["no-diving", "tuned"],
    "mipverify": ["default", "l2dive", "control"],
    "mipverify_paper": ["paper"],
    "mipverify_scip": ["no-diving"],
}
COST = "for each method, 90 core minutes on load balancing and up to 21 on verification"
# Paulus and Krause 2023: the primal-dual integral on load balancing, and the seconds on verification.
PUBLISHED: dict[str, dict[str, float]] = {
    "load_balancing": {"default": 4407, "no-diving": 4221, "tuned": 3067, "paper": 2863},
    "mipverify": {"default": 55.8, "no-diving": 53.7, "tuned": 49.9, "paper": 39.8},
}
_MEASURES = {"load_balancing": "load balancing, primal-dual integral", "mipverify": "verification, time"}
_ARMS = {
    "paper": "**the paper's method**",
    "l2dive": "our default",
    "control": "our default with no model",
    "no-diving": "SCIP without diving",
    "tuned": "SCIP with tuned diving",
}


def run(part: str, work: Work) -> Iterator[Row]:
    name = part.removesuffix("_paper").removesuffix("_scip")
    arms = PARTS[part]
    harness: dict[str, Any] = {"name": "solve", "time_limit": TIME_LIMITS[name], "seeds": 1}
    if "tuned" in arms:
        harness["tuned"] = DIVERS / f"{name}-tuned.set"
    is_papers = "paper" in arms
    harness["arms"] = ["l2dive" if arm == "paper" else arm for arm in arms]
    diver = APPLICATIONS[name].diver(work, of_the_paper=True) if is_papers else name
    keys = {"problem": {"name": name, "test": 6}, "collect": {"test_time_limit": 0.01}}
    for row in work.evaluate(diver=diver, harness=harness, **keys):
        yield row | {"method": "paper"} if is_papers and row["method"] == "l2dive" else row


def ratios_to_default(runs: pd.DataFrame, name: str) -> "pd.Series[float]":
    """Each arm's mean over default SCIP's. A failed run has the worst integral; an unfinished one, twice the limit."""
    if name == "load_balancing":
        costs = runs.primal_dual_integral.fillna(TIME_LIMITS[name])
    else:
        costs = runs.seconds.where(runs.status.isin(FINISHED), 2 * TIME_LIMITS[name])
    means = runs.assign(cost=costs).pivot_table(index="instance", columns="method", values="cost").dropna().mean()
    return means / means.get("default", float("nan"))


def table(results: pd.DataFrame) -> str:
    columns = {}
    for name, published in PUBLISHED.items():
        runs = results[results.part.str.startswith(name)]
        ours = ratios_to_default(runs, name).dropna().round(2) if len(runs) else {}
        theirs = {arm: round(figure / published["default"], 2) for arm, figure in published.items()}
        verdict = "not measured" if "paper" not in ours else "yes" if ours["paper"] <= theirs["paper"] else "no"
        cells = {"**Does it reproduce?**": f"**{verdict}**"}
        for arm, title in _ARMS.items():
            here = f"{ours[arm]:.2f}" if arm in ours else "–"
            cells[title] = here + (f" ({theirs[arm]:.2f})" if arm in theirs else "")
        cells["instances"] = str(min(runs.groupby("method").instance.nunique(), default=0))
        columns[_MEASURES[name]] = cells
    return side_by_side(columns)


def primal_integral(results: pd.DataFrame, part: str, over: str, arm: str = "l2dive") -> str:
    """The mean of one arm over that of another."""
    means = results[results.part == part].groupby("method").primal_integral.mean()
    return f"{means[arm] / means[over]:.2f}"


def share_of_the_bound(results: pd.DataFrame, part: str) -> str:
    """Of default SCIP's primal-dual integral, the least that would stay if it had the best solution from the start."""
    runs = results[(results.part == part) & (results.method == "default")]
    return f"{1 - runs.primal_integral.sum() / runs.primal_dual_integral.sum():.2f}"


def without_solution(results: pd.DataFrame, part: str, arm: str) -> str:
    """Of the solves that the time limit ended."""
    runs = results[(results.part == part) & (results.method == arm) & (results.status == "timelimit")]
    return str(runs.objective.isna().sum())


def count(results: pd.DataFrame, part: str, column: str) -> str:
    """The solves in which this column is above 0."""
    return str((results[results.part == part][column] > 0).sum())

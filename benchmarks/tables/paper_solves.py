"""Whole solves of the paper's two applications, beside the published figures."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks._paper import DIVERS, SUBJECTS, paper_diver, prepared
from benchmarks._shared import side_by_side
from benchmarks._work import Row, Work

TIME_LIMITS = {"load_balancing": 900, "mipverify": 60}
PARTS = tuple(name + group for name in TIME_LIMITS for group in ("", "_paper", "_scip"))
COST = "for each method, 90 core minutes on load balancing and up to 21 on verification"
# Paulus and Krause 2023: the primal-dual integral on load balancing, and the seconds on verification.
PUBLISHED: dict[str, dict[str, float]] = {
    "load_balancing": {"default": 4407, "no-diving": 4221, "tuned": 3067, "paper": 2863},
    "mipverify": {"default": 55.8, "no-diving": 53.7, "tuned": 49.9, "paper": 39.8},
}
_MEASURES = {"load_balancing": "primal-dual integral", "mipverify": "time"}
_ARMS = {
    "paper": "**the paper's method**",
    "l2dive": "our default",
    "control": "our default with no model",
    "no-diving": "SCIP without diving",
    "tuned": "SCIP with tuned diving",
}


def run(part: str, work: Work) -> Iterator[Row]:
    """A problem's own part has default SCIP, our default and its control. The others have the paper's three rows."""
    name = part.removesuffix("_paper").removesuffix("_scip")
    keys, harness = prepared(name, work), {"name": "solve", "time_limit": TIME_LIMITS[name], "seeds": 1}
    if part.endswith("_paper"):
        # The first LP of load balancing is too weak to dive on, so the dive waits for the cuts, as the paper's does.
        keys |= {"schedule": {"cut_rounds": 1000}} if name == "load_balancing" else {}
        rows = work.evaluate(diver=paper_diver(name), harness={**harness, "arms": ["l2dive"]}, **keys)
        yield from ({**row, "method": "paper"} for row in rows)
    else:
        tuned = DIVERS / f"{name}-tuned.set"
        if name == part:
            harness |= {"arms": ["default", "l2dive", "control"]}
        else:
            harness |= {"arms": ["no-diving", "tuned"], "tuned": tuned} if tuned.exists() else {"arms": ["no-diving"]}
        yield from work.evaluate(diver=_default_diver(name, work), harness=harness, **keys)


def _default_diver(name: str, work: Work) -> str | Path:
    """The shipped one, or that in divers/, which is trained if it is missing."""
    if name == "load_balancing":
        return name
    if not (path := DIVERS / f"{name}.safetensors").exists():
        run = work.train("train", **prepared(name, work, training=True))
        shutil.copyfile(run / "diver.safetensors", path)
    return path


def ratios_to_default(runs: pd.DataFrame, name: str) -> "pd.Series[float]":
    """Each arm's mean over default SCIP's. A failed run has the worst integral; an unfinished one, twice the limit."""
    if name == "load_balancing":
        costs = runs.primal_dual_integral.fillna(TIME_LIMITS[name])
    else:
        costs = runs.seconds.where(runs.status.isin(["optimal", "infeasible"]), 2 * TIME_LIMITS[name])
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
        columns[f"{SUBJECTS[name].title}, {_MEASURES[name]}"] = cells
    return side_by_side(columns)


def primal_integral(results: pd.DataFrame, part: str, over: str) -> str:
    """The mean of our default over that of another arm."""
    means = results[results.part == part].groupby("method").primal_integral.mean()
    return f"{means.l2dive / means[over]:.2f}"


def without_solution(results: pd.DataFrame, part: str, arm: str) -> str:
    """Of the solves that the time limit ended."""
    runs = results[(results.part == part) & (results.method == arm) & (results.status == "timelimit")]
    return str(runs.objective.isna().sum())

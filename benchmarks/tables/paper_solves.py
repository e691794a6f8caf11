"""Whole solves of the paper's two applications, beside the published figures."""

from collections.abc import Iterator

import pandas as pd

from benchmarks.applications import APPLICATIONS
from benchmarks.paper import TEST_SEED
from benchmarks.shared import side_by_side
from benchmarks.work import Row, Work
from l2dive.config.compose import load_config
from l2dive.evaluation.experiment import held_out_instances, runner_of, solve_arms
from l2dive.evaluation.results import FINISHED, INTERNAL_COLUMNS, results_table
from l2dive.evaluation.solve_harness import Arm
from l2dive.workspace import Workspace

PARTS = tuple(APPLICATIONS)
COST = "about 10 core minutes for load balancing and 20 for verification, and 15 more if their divers are missing"
# Paulus and Krause 2023: the primal-dual integral on load balancing, and the seconds on verification.
PUBLISHED: dict[str, dict[str, float]] = {
    "load_balancing": {"default": 4407, "no-diving": 4221, "tuned": 3067, "paper": 2863},
    "mnist_verification": {"default": 55.8, "no-diving": 53.7, "tuned": 49.9, "paper": 39.8},
}
_MEASURES = {"load_balancing": "load balancing, primal-dual integral", "mnist_verification": "verification, time"}
_ARMS = {
    "oracle": "SCIP without diving, given the best known solution",
    "paper": "**the paper's method**",
    "l2dive": "**our default**",
    "control": "its control",
    "no-diving": "SCIP without diving",
    "tuned": "SCIP with tuned diving",
}


def run(part: str, work: Work) -> Iterator[Row]:
    """`evaluate` takes one diver, and here the solves of two must take turns."""
    application = APPLICATIONS[part]
    harness = {"name": "solve", "seeds": 1, "tuned": application.tuned_settings(work)}
    keys = {"problem": application.keys["problem"], "harness": harness, "time_limit": application.time_limit}
    config = load_config("evaluate", seed=TEST_SEED, data_dir=work.data_dir, collect={"test_time_limit": 0.01}, **keys)
    arms = solve_arms(config.harness, application.our_diver(work), None)
    arms.append(Arm("paper", diver=application.paper_diver(work)))
    workspace = Workspace.of(config)
    with workspace.open_pool() as pool:
        held_out = held_out_instances(config.harness, workspace, pool)  # The arms themselves find the references.
        rows = runner_of(config, workspace, pool, work.journal).run(arms, held_out.instances)
    results = results_table(rows, held_out.known)
    yield from results.drop(columns=INTERNAL_COLUMNS, errors="ignore").to_dict("records")


def ratios_to_default(runs: pd.DataFrame, name: str) -> "pd.Series[float]":
    """Each arm's mean over default SCIP's. A failed run has the worst integral; an unfinished one, twice the limit."""
    limit = APPLICATIONS[name].time_limit
    if name == "load_balancing":
        costs = runs.primal_dual_integral.fillna(limit)
    else:
        costs = runs.seconds.where(runs.status.isin(FINISHED), 2 * limit)
    means = costs.groupby(runs.method).mean()
    return means / means["default"]


def table(results: pd.DataFrame) -> str:
    columns = {}
    for name, runs in results.groupby("part", sort=False):
        ours = ratios_to_default(runs, name).round(2)
        theirs = {arm: round(figure / PUBLISHED[name]["default"], 2) for arm, figure in PUBLISHED[name].items()}
        cells = {"**Does it reproduce?**": "**yes**" if ours["paper"] <= theirs["paper"] else "**no**"}
        for arm, title in _ARMS.items():
            cells[title] = f"{ours[arm]:.2f}" + (f" ({theirs[arm]:.2f})" if arm in theirs else "")
        default = runs[runs.method == "default"]
        cells["instances (failed runs)"] = f"{len(default)} ({(runs.status == 'error').sum()})"
        cells["default SCIP's mean seconds (the limit)"] = (
            f"{default.seconds.mean():.1f} ({APPLICATIONS[name].time_limit:g})"
        )
        columns[_MEASURES[name]] = cells
    return side_by_side(columns)

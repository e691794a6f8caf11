"""The shipped divers against the free solvers, on instances that none of them finishes."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from benchmarks.ratios import TITLES
from benchmarks.shared import side_by_side
from benchmarks.work import Row, Work
from l2dive.evaluation.metrics import primal_dual_gap
from l2dive.evaluation.results import paired_p_value, paired_runs

PARTS: dict[str, dict[str, Any]] = {
    "set_cover": {"name": "setcover", "size": "large"},
    "wide_set_cover": {"name": "setcover", "params": {"rows": 1000, "columns": 10000, "density": 0.02}},
    "auctions": {"name": "cauctions", "size": "large"},
    "independent_set": {"name": "indset", "size": "large"},
    "facilities": {"name": "facilities", "size": "medium"},
}
COST = "7 core minutes for each class; it needs the extra `balans`"
INSTANCES = 4
TIME_LIMIT = 20
PEERS = ["default", "highs", "balans"]
_ARMS = [*PEERS, "l2dive", "control"]


def run(part: str, work: Work) -> Iterator[Row]:
    yield from work.evaluate(
        problem={**PARTS[part], "test": INSTANCES},
        collect={"test_time_limit": 0.01},  # The arms themselves find the reference.
        harness={"name": "solve", "arms": _ARMS, "time_limit": TIME_LIMIT, "seeds": 1, "measure": "primal_integral"},
    )


def table(results: pd.DataFrame) -> str:
    columns = {}
    for part, all_runs in results.groupby("part", sort=False):
        runs = paired_runs(all_runs)
        objectives = runs.objective.astype(object).where(runs.objective.notna(), None)
        runs = runs.assign(gap=[100 * primal_dual_gap(*pair) for pair in zip(objectives, runs.reference, strict=True)])
        means = runs.groupby("method", sort=False)[["primal_integral", "gap", "dual_gap"]].mean()
        integrals = runs.pivot(index="instance", columns="method", values="primal_integral")
        mean = means.primal_integral
        p = paired_p_value(integrals.l2dive - integrals.control)
        columns[part.replace("_", " ")] = {
            "instances (failed runs)": f"{len(integrals)} ({all_runs.status.isin(['error', 'skipped']).sum()})",
            **{TITLES[arm]: f"{mean[arm]:.3f} ({means.gap[arm]:.2f}%)" for arm in _ARMS},
            "L2Dive's integral over the best other solver's": f"{mean.l2dive / mean[PEERS].min():.2f}",
            "L2Dive's integral over that without the network": f"{mean.l2dive / mean.control:.2f} (p {p:.2f})",
            "L2Dive's dual gap over default SCIP's": f"{means.dual_gap.l2dive / means.dual_gap.default:.2f}",
        }
    return side_by_side(columns)

"""Whole solves as ratios to default SCIP's solves of the same instances."""

import pandas as pd

from l2dive.evaluation.results import FINISHED, lacks_optimum

TITLES = {
    "default": "default SCIP",
    "highs": "HiGHS",
    "settings": "learned settings alone",
    "control": "L2Dive without the network",
    "l2dive": "**L2Dive**",
}


def paired(runs: pd.DataFrame, method: str, measure: str) -> pd.DataFrame:
    """The columns `ours` and `default`, for the instances that both were given. A failed run gets the worst value."""
    if measure != "seconds":
        runs = runs[~lacks_optimum(runs)]
    values = runs.assign(value=runs[measure].fillna(runs[measure].max()))
    wide = values.pivot(index="instance", columns="method", values="value")
    return pd.DataFrame({"ours": wide[method], "default": wide["default"]}).dropna()


def ratio(runs: pd.DataFrame, method: str, measure: str = "seconds") -> float:
    """Of the means. An unfinished solve counts with its time limit."""
    means = paired(runs, method, measure).mean()
    return float(means.ours / means.default) if means.default else float("nan")


def unfinished(runs: pd.DataFrame, method: str) -> str:
    """For the end of a cell. It counts failed runs too."""
    count = (~runs[runs.method == method].status.isin(FINISHED)).sum()
    return f" [{count}]" if count else ""


def time_cells(runs: pd.DataFrame) -> dict[str, str]:
    default = runs[runs.method == "default"]
    cells = {"default SCIP, in seconds": f"{default.seconds.mean():.1f}{unfinished(runs, 'default')}"}
    for method, title in TITLES.items():
        if method != "default" and method in set(runs.method):
            cells[title] = f"{ratio(runs, method):.2f}{unfinished(runs, method)}"
    return cells


def other_cells(runs: pd.DataFrame, method: str) -> dict[str, str]:
    return {
        "L2Dive's primal integral": f"{ratio(runs, method, 'primal_integral'):.2f}",
        "L2Dive's primal-dual integral": f"{ratio(runs, method, 'primal_dual_integral'):.2f}",
    }

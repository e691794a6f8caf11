"""The gap of one dive on the paper's four classes, beside the published figures."""

import math
from collections.abc import Iterator

import pandas as pd

from benchmarks.paper import SUBJECTS, gap_cell, paper_diver, prepared
from benchmarks.shared import side_by_side
from benchmarks.work import Row, Work
from l2dive.diving.baselines import PAPER_DIVERS
from l2dive.evaluation.results import summarise_dives

PARTS = tuple(SUBJECTS)
COST = "2 to 10 core minutes for each class"
# Paulus and Krause 2023: the mean gaps in per cent, in the order of PARTS.
PUBLISHED = {
    "l2dive-paper": (2.86, 2.84, 0.89, 0.23),
    "coefficient": (198.02, 8.56, 4.25, 10.91),
    "distribution": (209.29, 19.18, 4.24, 8.70),
    "farkas": (5.57, 6.08, 2.70, None),
    "fractional": (198.82, 8.57, 5.91, 10.27),
    "linesearch": (69.05, 5.96, 5.78, 3.42),
    "pseudocost": (10.44, 3.27, 2.82, 1.44),
    "vectorlength": (5.06, 10.65, 4.68, 0.82),
}
_TITLES = {
    "oracle-paper": "the paper's rule with the optimum as its prediction",
    "l2dive-paper": "**the paper's method**",
    "l2dive-plain": "the same without features from belief propagation",
    "l2dive-confidence": "the same with the rule `confidence`",
    "l2dive-random": "the same with the rule `random`",
    "oracle": "our rule with the optimum as its prediction",
    "l2dive": "**our default**",
    "control": "its control",
    **{name: name for name in PAPER_DIVERS},
}


def run(part: str, work: Work) -> Iterator[Row]:
    keys = prepared(part, work) | {"dives": 1, "max_depth": 100}
    paper = paper_diver(part)
    extra = {
        "paper": {"diver": paper},
        "plain": {"diver": paper_diver(f"{part}_plain")},
        **{rule: {"diver": paper, "rule": rule} for rule in ("confidence", "random")},
    }
    yield from work.evaluate(harness={"baselines": [*PAPER_DIVERS, "oracle"], "extra": extra}, **keys)
    of_the_paper = work.evaluate("oracle", diver=paper, harness={"baselines": ["oracle"]}, **keys)
    yield from (row | {"method": "oracle-paper"} for row in of_the_paper if row["method"] == "oracle")


def reproduces(runs: pd.DataFrame, part: str) -> bool:
    """With a solution on every instance, within two standard errors of the published gap, and ahead of SCIP's best."""
    summary = summarise_dives(runs).set_index("method")
    own = summary.loc["l2dive-paper"]
    limit = PUBLISHED["l2dive-paper"][PARTS.index(part)] + 2 * own.gap_standard_error
    is_ahead = own.gap_percent < _scips_best(summary)
    return bool(not own.no_solution and not own.errors and own.gap_percent <= limit and is_ahead)


def _scips_best(summary: pd.DataFrame) -> float:
    """In our loop or in SCIP's own."""
    return float(next(summary.gap_percent[name] for name in summary.index if name.partition("/")[0] in PAPER_DIVERS))


def table(results: pd.DataFrame) -> str:
    columns = {}
    for part, runs in results.groupby("part", sort=False):
        summary = summarise_dives(runs).set_index("method")
        cells = {"**Does it reproduce?**": "**yes**" if reproduces(runs, part) else "**no**"}
        for method, title in _TITLES.items():
            better_loop = next(name for name in summary.index if name.partition("/")[0] == method)
            published = PUBLISHED[method][PARTS.index(part)] if method in PUBLISHED else None
            cells[title] = gap_cell(summary.loc[better_loop]) + (f" ({published:.2f})" if published else "")
        proven = runs[runs.reference_status == "optimal"].instance.nunique()
        cells["instances (with a proven optimum)"] = f"{runs.instance.nunique()} ({proven})"
        columns[SUBJECTS[part].title] = cells
    return side_by_side(columns)


def short(results: pd.DataFrame) -> str:
    """For the README."""
    columns = {}
    for part, runs in results.groupby("part", sort=False):
        summary = summarise_dives(runs).set_index("method")
        gaps = summary.gap_percent
        published = {method: figures[PARTS.index(part)] for method, figures in PUBLISHED.items()}
        their_best = min(published[method] or math.inf for method in PAPER_DIVERS)
        columns[SUBJECTS[part].title] = {
            "the paper's method": f"{gaps['l2dive-paper']:.2f} ({published['l2dive-paper']:.2f})",
            "our default": f"{gaps['l2dive']:.2f}",
            "its control": f"{gaps['control']:.2f}",
            "SCIP's best diving heuristic": f"{_scips_best(summary):.2f} ({their_best:.2f})",
        }
    return side_by_side(columns)

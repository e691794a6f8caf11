"""The gap of one dive on the paper's four classes, beside the published figures."""

import math
from collections.abc import Iterator

import pandas as pd

from benchmarks.paper import CLASSES, SUBJECTS, gap_cell, paper_diver, prepared
from benchmarks.shared import side_by_side
from benchmarks.work import Row, Work
from l2dive.diving.baselines import PAPER_DIVERS
from l2dive.evaluation.results import summarise_dives

PARTS = (*CLASSES, "large_facilities")
COST = "roughly a quarter of an hour for each part"
# Paulus and Krause 2023: the mean gaps in per cent, in the order of PARTS.
PUBLISHED = {
    "l2dive-paper": (2.86, 2.84, 0.89, 0.23, 1.43),
    "l2dive": (None,) * 5,
    "control": (None,) * 5,
    "oracle": (None,) * 5,
    "coefficient": (198.02, 8.56, 4.25, 10.91, 5.35),
    "distribution": (209.29, 19.18, 4.24, 8.70, 5.05),
    "farkas": (5.57, 6.08, 2.70, None, 3.16),
    "fractional": (198.82, 8.57, 5.91, 10.27, 9.38),
    "linesearch": (69.05, 5.96, 5.78, 3.42, 4.56),
    "pseudocost": (10.44, 3.27, 2.82, 1.44, 2.25),
    "vectorlength": (5.06, 10.65, 4.68, 0.82, 3.09),
    "lower": (153.59, 20.23, 3.48, 7.59, 4.01),
    "upper": (12.69, 7.81, 4.62, 2.78, 3.17),
    "random": (22.07, 8.99, 5.03, 3.46, 4.10),
}
_OURS = {
    "l2dive-paper": "**the paper's method**",
    "l2dive": "our default",
    "control": "our default with no model",
    "oracle": "our default with the optimum as its prediction",
}


def run(part: str, work: Work) -> Iterator[Row]:
    name = part.removeprefix("large_")
    keys = prepared(name, work) if name == part else prepared(name, work, size="large", test=10)
    # A dive takes seconds on facilities, so only the baseline that was best on validation instances runs there.
    baselines = ["pseudocost"] if name == "facilities" else [method for method in PUBLISHED if method not in _OURS]
    harness = {"baselines": [*baselines, "oracle"], "extra": {"paper": {"diver": paper_diver(name)}}}
    yield from work.evaluate(dives=1, max_depth=100, harness=harness, **keys)


def reproduces(runs: pd.DataFrame, part: str) -> bool:
    """With a solution on every instance, and a mean gap at most two standard errors above the published one."""
    own = summarise_dives(runs).set_index("method").loc["l2dive-paper"]
    limit = PUBLISHED["l2dive-paper"][PARTS.index(part)] + 2 * own.gap_standard_error
    return bool(not own.no_solution and not own.errors and own.gap_percent <= limit)


def gap(results: pd.DataFrame, part: str, method: str) -> str:
    return f"{summarise_dives(results[results.part == part]).set_index('method').gap_percent[method]:.2f}%"


def table(results: pd.DataFrame) -> str:
    columns = {}
    for part, runs in results.groupby("part", sort=False):
        summary = summarise_dives(runs).set_index("method")
        cells = {}
        for method, figures in PUBLISHED.items():
            here = gap_cell(summary.loc[method]) if method in summary.index else "–"
            published = figures[PARTS.index(part)]
            cells[_OURS.get(method, method)] = here + (f" ({published:.2f})" if published else "")
        proven = runs[runs.reference_status == "optimal"].instance.nunique()
        columns[SUBJECTS[part].title if part in SUBJECTS else part.replace("_", " ")] = {
            "**Does it reproduce?**": "**yes**" if reproduces(runs, part) else "**no**",
            **cells,
            "instances (with a proven optimum)": f"{runs.instance.nunique()} ({proven})",
        }
    return side_by_side(columns)


def short(results: pd.DataFrame) -> str:
    """For the README."""
    columns = {}
    for part, runs in results[results.part.isin(CLASSES)].groupby("part", sort=False):
        gaps = summarise_dives(runs).set_index("method").gap_percent
        best = next(method for method in gaps.index if method in PAPER_DIVERS)
        published = {method: figures[PARTS.index(part)] for method, figures in PUBLISHED.items()}
        their_best = min(published[method] or math.inf for method in PAPER_DIVERS)
        columns[SUBJECTS[part].title] = {
            "the paper's method": f"{gaps['l2dive-paper']:.2f} ({published['l2dive-paper']:.2f})",
            "our default": f"{gaps['l2dive']:.2f}",
            "its control": f"{gaps['control']:.2f}",
            "SCIP's best diving heuristic": f"{gaps[best]:.2f} ({their_best:.2f})",
        }
    return side_by_side(columns)

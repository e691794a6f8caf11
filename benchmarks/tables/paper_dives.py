"""The gap of one dive on the paper's four classes, beside the published figures."""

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
PUBLISHED = (2.86, 2.84, 0.89, 0.23)
PUBLISHED_OF_SCIPS_BEST = (5.06, 3.27, 2.70, 0.82)
_SCIPS_BEST = "SCIP's best diving heuristic"
_TITLES = {
    "oracle": "the paper's rule with the optimum as its prediction",
    "l2dive-paper": "**the paper's method**",
    "l2dive-plain": "the same without features from belief propagation",
    "l2dive-random": "the same with the rule `random`",
    "l2dive": "**our default**",
    "control": "its control",
}


def run(part: str, work: Work) -> Iterator[Row]:
    keys: Row = prepared(part, work) | {"dives": 1, "max_depth": 100}
    # A dive takes seconds on facilities, so only the baseline that was best on validation instances runs there.
    baselines = ["pseudocost"] if part == "facilities" else list(PAPER_DIVERS)
    yield from work.evaluate(harness={"baselines": baselines}, **keys)
    extra = {"plain": {"diver": paper_diver(f"{part}_plain")}, "random": {"rule": "random"}}
    harness = {"baselines": ["oracle"], "extra": extra}
    for row in work.evaluate("paper", diver=paper_diver(part), harness=harness, **keys):
        if row["method"] != "control":
            yield row | {"method": "l2dive-paper"} if row["method"] == "l2dive" else row


def reproduces(runs: pd.DataFrame, part: str) -> bool:
    """With a solution on every instance, within two standard errors of the published gap, and ahead of SCIP's best."""
    summary = summarise_dives(runs).set_index("method")
    own = summary.loc["l2dive-paper"]
    limit = PUBLISHED[PARTS.index(part)] + 2 * own.gap_standard_error
    is_ahead = own.gap_percent < summary.gap_percent[_scips_best(summary)]
    return bool(not own.no_solution and not own.errors and own.gap_percent <= limit and is_ahead)


def _scips_best(summary: pd.DataFrame) -> str:
    """In our loop or in SCIP's own."""
    return str(next(name for name in summary.index if name.partition("/")[0] in PAPER_DIVERS))


def table(results: pd.DataFrame) -> str:
    columns = {}
    for part, runs in results.groupby("part", sort=False):
        summary = summarise_dives(runs).set_index("method")
        place = PARTS.index(part)
        best = _scips_best(summary)
        cells = {title: gap_cell(summary.loc[method]) for method, title in _TITLES.items()}
        cells[_TITLES["l2dive-paper"]] += f" ({PUBLISHED[place]:.2f})"
        proven = runs[runs.reference_status == "optimal"].instance.nunique()
        columns[SUBJECTS[part].title] = {
            "**Does it reproduce?**": "**yes**" if reproduces(runs, part) else "**no**",
            **cells,
            _SCIPS_BEST: f"{gap_cell(summary.loc[best])} ({PUBLISHED_OF_SCIPS_BEST[place]:.2f})",
            "its name": best.partition("/")[0],
            "instances (with a proven optimum)": f"{runs.instance.nunique()} ({proven})",
        }
    return side_by_side(columns)


def short(results: pd.DataFrame) -> str:
    """For the README."""
    columns = {}
    for part, runs in results.groupby("part", sort=False):
        summary = summarise_dives(runs).set_index("method")
        gaps = summary.gap_percent
        place = PARTS.index(part)
        columns[SUBJECTS[part].title] = {
            "the paper's method": f"{gaps['l2dive-paper']:.2f} ({PUBLISHED[place]:.2f})",
            "our default": f"{gaps['l2dive']:.2f}",
            "its control": f"{gaps['control']:.2f}",
            _SCIPS_BEST: f"{gaps[_scips_best(summary)]:.2f} ({PUBLISHED_OF_SCIPS_BEST[place]:.2f})",
        }
    return side_by_side(columns)

"""A history from its first solve on, on families where searches easily do harm."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.days import Days
from benchmarks.ratios import other_cells, paired, ratio, time_cells
from benchmarks.shared import side_by_side
from benchmarks.work import Row, Work, public_data
from l2dive.evaluation.results import lacks_optimum
from l2dive.problems.lot_sizing import LotSizing

# The time limit and the gap.
PARTS = {"unit_commitment": (40, 0.01), "lot_sizing": (5, 0.0), "verification": (10, 0.0), "MIPLIB_3": (30, 0.0)}
COST = "2 to 15 core minutes for each family"
# The first twenty test instances led to a rule of the time budget.
_GENERATED = range(20, 40)
_LAST_DAYS = 3
# A smaller difference between two solves is noise.
_CLEAR_FACTOR = 1.1
_CLEAR_SECONDS = 0.2


def run(part: str, work: Work) -> Iterator[Row]:
    paths = _paths(part, work)
    yield from Days(paths, *PARTS[part], dict.fromkeys(range(1, len(paths) + 1), ("default", "highs"))).solve(work)


def _paths(part: str, work: Work) -> list[Path]:
    if part != "lot_sizing":
        folder = {"verification": "verification/test", "MIPLIB_3": "miplib3"}.get(part, part)
        return sorted(path for path in public_data(folder).iterdir() if {".mps", ".lp"} & set(path.suffixes))
    return [LotSizing().write(work.data_dir, "test", index) for index in _GENERATED]


def table(results: pd.DataFrame) -> str:
    columns = {}
    for part, runs in results.groupby("part", sort=False):
        limit, gap = PARTS[part]
        columns[part.replace("_", " ")] = {
            "solves, time limit and gap": f"{runs.day.max()}, {limit} s, {gap:.0%}",
            "infeasible instances": str(runs.instance[lacks_optimum(runs)].nunique()),
            **time_cells(runs),
            **other_cells(runs, "history"),
            "L2Dive's time in its last three solves": last_days(results, part),
            "solves that L2Dive ends later (sooner)": _later_and_sooner(runs),
        }
    return side_by_side(columns)


def last_days(results: pd.DataFrame, part: str) -> str:
    runs = results[results.part == part]
    return f"{ratio(runs[runs.day > runs.day.max() - _LAST_DAYS], 'history'):.2f}"


def _later_and_sooner(runs: pd.DataFrame) -> str:
    seconds = paired(runs, "history", "seconds")
    clearly_more = _CLEAR_FACTOR * seconds + _CLEAR_SECONDS
    return f"{(seconds.ours > clearly_more.default).sum()} ({(seconds.default > clearly_more.ours).sum()})"

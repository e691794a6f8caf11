"""The time to a gap on six real series, after 20 solves from an empty history."""

from collections.abc import Iterator

import pandas as pd

from benchmarks.days import Days
from benchmarks.ratios import TITLES, geometric_mean, other_cells, ratio, time_cells
from benchmarks.series import GAPS, TIME_LIMIT, folder_of, references_of
from benchmarks.shared import side_by_side
from benchmarks.work import Row, Work

PARTS = tuple(GAPS)
COST = "10 to 20 core minutes for each series"
_FIRST = 20
_LEARNING = 20
_TESTS = 10
_EARLY = 3
_RIVALS = ("default", "highs", "warm-start", "settings")


def run(part: str, work: Work) -> Iterator[Row]:
    paths = sorted(folder_of(part).glob("*.mps*"))[_FIRST : _FIRST + _LEARNING + _TESTS]
    rivals: dict[int, tuple[str, ...]] = dict.fromkeys(range(1, _EARLY + 1), ("default",))
    rivals |= dict.fromkeys(range(_LEARNING + 1, len(paths) + 1), _RIVALS)
    yield from Days(paths, TIME_LIMIT, GAPS[part], rivals, references_of(part)).solve(work)


def table(results: pd.DataFrame) -> str:
    columns = {}
    for part, runs in results.groupby("part", sort=False):
        tests = tests_of(runs)
        early = {"L2Dive's time in its first three solves": f"{ratio(runs[runs.day <= _EARLY], 'history'):.2f}"}
        columns[part] = {"gap": f"{100 * GAPS[part]:g}%", **time_cells(tests), **other_cells(tests, "history"), **early}
    means = {TITLES[method]: mean(results, method) for method in (*_RIVALS[1:], "history")}
    means["L2Dive's primal integral"] = mean(results, "history", "primal_integral")
    means["L2Dive's primal-dual integral"] = mean(results, "history", "primal_dual_integral")
    return side_by_side({**columns, "geometric mean": {key: means.get(key, "") for key in columns[part]}})


def mean(results: pd.DataFrame, method: str, measure: str = "seconds") -> str:
    return f"{geometric_mean(tests_of(results), method, measure):.2f}"


def tests_of(results: pd.DataFrame) -> pd.DataFrame:
    return results[results.day > _LEARNING]

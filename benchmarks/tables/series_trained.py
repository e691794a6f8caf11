"""The time to a gap on the real series, after `train` on their past instances."""

import shutil
from collections.abc import Iterator

import pandas as pd

from benchmarks.ratios import TITLES, geometric_mean, other_cells, time_cells
from benchmarks.series import GAPS, TIME_LIMIT, folder_of
from benchmarks.shared import side_by_side
from benchmarks.work import Row, Work

PARTS = tuple(GAPS)
COST = "10 to 25 core minutes for each series"
_SPLITS = {"train": slice(34), "valid": slice(34, 40), "test": slice(40, 50)}


def run(part: str, work: Work) -> Iterator[Row]:
    folder = work.folder / "instances"
    paths = sorted(folder_of(part).glob("*.mps*"))
    for split, members in _SPLITS.items():
        (folder / split).mkdir(parents=True, exist_ok=True)
        for instance in paths[members]:
            for path in instance.parent.glob(f"{instance.name.partition('.')[0]}.*"):
                shutil.copyfile(path, folder / split / path.name)
    keys: Row = {"problem": {"name": "files", "path": folder}, "time_limit": TIME_LIMIT, "gap_limit": GAPS[part]}
    yield from work.evaluate(
        diver=work.train("train", **keys),
        collect={"test_time_limit": 0.01},  # The arms themselves find the reference.
        harness={"name": "solve", "arms": ["default", "memory", "l2dive"], "seeds": 1, "measure": "seconds"},
        **keys,
    )


def table(results: pd.DataFrame) -> str:
    results = results.replace({"method": {"memory": "control"}})
    columns = {
        part: time_cells(runs) | other_cells(runs, "l2dive") for part, runs in results.groupby("part", sort=False)
    }
    means = {TITLES[method]: mean(results, method) for method in ("control", "l2dive")}
    rows = next(iter(columns.values()))
    return side_by_side({**columns, "geometric mean": {row: means.get(row, "") for row in rows}})


def mean(results: pd.DataFrame, method: str) -> str:
    return f"{geometric_mean(results, method):.2f}"

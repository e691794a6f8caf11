"""The time to the proven optimum with the shipped divers, on the paper's four classes."""

from collections.abc import Iterator

import pandas as pd

from benchmarks.paper import TEST_SEED
from benchmarks.ratios import other_cells, ratio, time_cells
from benchmarks.shared import side_by_side
from benchmarks.work import Row, Work

PARTS = {"auctions": "cauctions", "set_cover": "setcover", "independent_set": "indset", "facilities": "facilities"}
COST = "3 to 7 core minutes for each class"
TIME_LIMIT = 120


def run(part: str, work: Work) -> Iterator[Row]:
    instances = 3 if part == "facilities" else 8  # Facilities take five times as long.
    arms = ["default", "highs", "settings", "l2dive", "control"]
    yield from work.evaluate(
        seed=TEST_SEED,
        problem={"name": PARTS[part], "test": instances},
        collect={"test_time_limit": 0.01},  # The arms themselves find the reference.
        harness={"name": "solve", "arms": arms, "time_limit": TIME_LIMIT, "seeds": 1, "measure": "seconds"},
    )


def table(results: pd.DataFrame) -> str:
    return side_by_side(
        {
            part.replace("_", " "): {"instances": str(runs.instance.nunique())}
            | time_cells(runs)
            | other_cells(runs, "l2dive")
            for part, runs in results.groupby("part", sort=False)
        }
    )


def figure(results: pd.DataFrame, part: str) -> str:
    return f"{ratio(results[results.part == part], 'l2dive'):.2f}"

"""Instances, timing and markdown for the tables."""

import time
from collections.abc import Callable
from typing import Any

import pandas as pd
from pyscipopt import Model

from l2dive.problems.generated import built_in


def instance(problem: str, index: int, **parameters: Any) -> Model:
    model = built_in(problem, params=parameters).model("test", index)
    model.hideOutput()
    return model


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def markdown(table: pd.DataFrame) -> str:
    lines = [list(table.columns), ["---"] * len(table.columns), *table.fillna("").astype(str).to_numpy().tolist()]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) + "\n"


def side_by_side(columns: dict[str, dict[str, str]], corner: str = " ") -> str:
    """A table from each column's cells, by the names of their rows."""
    return markdown(pd.DataFrame(columns).reset_index(names=corner))

"""Set cover (Balas and Ho 1980)."""

from typing import ClassVar

import numpy as np
from pyscipopt import Model, quicksum

from l2dive.problems.generated import Generated, require


def setcover(rng: np.random.Generator, rows: int, columns: int, density: float = 0.05, max_cost: int = 100) -> Model:
    require(rows >= 2 and columns >= 1 and max_cost >= 1, "rows must be at least 2, columns and max_cost at least 1")
    require(0 < density <= 1, "density must lie in (0, 1]")
    covers = np.zeros((rows, columns), dtype=bool)
    for column in range(columns):
        covers[rng.choice(rows, size=2, replace=False), column] = True
    for row in np.flatnonzero(~covers.any(axis=1)):
        covers[row, rng.integers(columns)] = True
    missing = max(0, int(rows * columns * density) - int(covers.sum()))
    covers.flat[rng.choice(np.flatnonzero(~covers), size=missing, replace=False)] = True
    costs = rng.integers(1, max_cost, size=columns, endpoint=True)

    model = Model("setcover")
    x = [model.addVar(f"x{j}", vtype="B", obj=int(cost)) for j, cost in enumerate(costs)]
    for i, covered_by in enumerate(covers):
        model.addCons(quicksum(x[j] for j in np.flatnonzero(covered_by)) >= 1, f"cover{i}")
    return model


class SetCover(Generated):
    name = "setcover"
    build = staticmethod(setcover)
    sizes: ClassVar = {
        "tiny": {"rows": 120, "columns": 150, "density": 0.08},
        "small": {"rows": 500, "columns": 1000},
        "medium": {"rows": 1000, "columns": 1000},
        "large": {"rows": 2000, "columns": 1000},
    }
    mix_ranges: ClassVar = {"rows": (250, 650), "columns": (500, 1300), "density": (0.025, 0.09)}

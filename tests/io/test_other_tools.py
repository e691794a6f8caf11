"""Seeded random models, written and solved by other tools. L2DIVE_TEST_MODELS sets how many."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from l2dive.io.reader import read_model
from l2dive.io.repair import make_feasible
from l2dive.io.solution_files import read_solution

MODELS = int(os.environ.get("L2DIVE_TEST_MODELS", 20))
NAMES = ["x{}", "x[{}]", "ship[{},3]", "flow({},_2)", "y[{}][-1]", "e{}", "a_name_of_more_than_24_letters_{}", "bin.{}"]
BOUNDS = [
    (0, 1),
    (0, np.inf),
    (-np.inf, np.inf),
    (-np.inf, -2),
    (-np.inf, 1),
    (-3, 1),
    (-6, -1),
    (2, np.inf),
    (3, 3),
    (0, 7),
]


def random_spec(seed):
    """Feasible and bounded. Numbers have at most six digits, as OR-Tools prints no more."""
    rng = np.random.default_rng(seed)
    columns, rows, point = [], [], []
    for j in range(rng.integers(4, 9)):
        lower, upper = map(float, BOUNDS[rng.integers(len(BOUNDS))])
        cost = float(f"{rng.choice([-1, 1]) * rng.integers(1, 99)}e{rng.choice([0, 0, -1, -3, 2])}")
        name, integer = NAMES[rng.integers(len(NAMES))].format(j), j == 0 or bool(rng.random() < 0.6)
        columns.append({"name": name, "lower": lower, "upper": upper, "cost": cost, "integer": integer})
        point.append(np.clip(rng.integers(-4, 5), lower, upper))
        if np.isinf(upper - lower):
            rows.append({"name": f"box{j}", "terms": [(j, 2.0)], "lhs": -19.0, "rhs": 23.0})
    for i in range(rng.integers(2, 6)):
        used = rng.choice(len(columns), rng.integers(1, 5), replace=False).tolist()
        terms = [(j, float(rng.choice([-1, 1]) * rng.integers(1, 20) / 2)) for j in used]
        below, above = [(np.inf, 3), (2.5, np.inf), (4, 1.5), (0, 0), (np.inf, 0)][rng.integers(5)]
        activity = float(sum(a * point[j] for j, a in terms))
        rows.append({"name": f"limit[{i}]", "terms": terms, "lhs": activity - below, "rhs": activity + above})
    if rng.random() < 0.4:
        upper, integer = float(rng.choice([1, 5, np.inf])), bool(rng.random() < 0.7)
        columns.append({"name": "unused", "lower": 0.0, "upper": upper, "cost": 0.0, "integer": integer})
    constant = float(rng.choice([0, 12.5, -7]))
    return {"columns": columns, "rows": rows, "constant": constant, "maximize": bool(rng.random() < 0.5)}


@pytest.mark.parametrize("tool", ["pulp", "pyomo", "highs", "ortools", "scip"])
def test_our_optimum_is_the_writers(tool, tmp_path):
    (tmp_path / "models.json").write_text(json.dumps([random_spec(seed) for seed in range(MODELS)]))
    command = [sys.executable, "-P", Path(__file__).with_name("writers.py"), tool, tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    optima = json.loads((tmp_path / "optima.json").read_text())
    assert len(optima) == MODELS
    for seed, optimum in enumerate(optima):
        expected = pytest.approx(optimum, rel=1e-5, abs=1e-4)
        for path in (tmp_path / f"{seed}.lp", tmp_path / f"{seed}.mps"):
            model = read_model(path)
            model.optimize()
            assert (model.getStatus(), model.getPrimalbound()) == ("optimal", expected), path
        for path in tmp_path.glob(f"{seed}.*.sol"):
            model = read_model(tmp_path / f"{seed}.mps")
            stated = read_solution(path, {variable.name for variable in model.getVars()}, 10**6)
            assert make_feasible(model, stated, 30, path).objective == expected, path

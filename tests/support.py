"""Small models and helpers that many tests share."""

import itertools
import os
import signal
import subprocess
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from pyscipopt import SCIP_PARAMSETTING, Model, quicksum

from l2dive.data.graph.bipartite import build_graph
from l2dive.data.graph.features import Features
from l2dive.diving.diver import Diver
from l2dive.diving.settings import ALL_SEARCHES
from l2dive.history.memory.memory import Case, Memory
from l2dive.history.racing.plan import LearnedSettings, Plan
from l2dive.io.reader import fingerprint
from l2dive.problems.generated import built_in
from l2dive.problems.instance import Instance
from l2dive.scip.lp import LpHandle
from l2dive.scip.original import Problem
from l2dive.scip.root import at_root
from tests import preloaded

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
AWKWARD = FIXTURES / "awkward"
RULES = ["guided", "unguided", "dual", "confidence", "random", "bulk"]
# Set covers that are solved in milliseconds and still have a fractional root LP.
QUICK = {"rows": 60, "columns": 60, "density": 0.12, "max_cost": 5}
QUICK_OVERRIDES = [f"problem.params.{key}={value}" for key, value in QUICK.items()]


def public_data(folder):
    if "L2DIVE_TEST_DATA" not in os.environ:
        pytest.skip("L2DIVE_TEST_DATA is not set")
    return Path(os.environ["L2DIVE_TEST_DATA"], folder)


@dataclass
class Milp:
    matrix: np.ndarray
    lhs: np.ndarray
    rhs: np.ndarray
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    is_integer: np.ndarray
    sense: str = "minimize"
    offset: float = 0.0

    def model(self, order=None, presolve=True):
        model, x = Model(), {}
        model.hideOutput()
        for j in range(len(self.cost)) if order is None else order:
            kind = "I" if self.is_integer[j] else "C"
            x[j] = model.addVar(f"x{j:03d}", kind, _side(self.lower[j]), _side(self.upper[j]), self.cost[j])
        for row, lhs, rhs in zip(self.matrix, self.lhs, self.rhs, strict=True):
            total = quicksum(row[j] * x[j] for j in x if row[j])
            model.addCons(total <= rhs if np.isinf(lhs) else total >= lhs if np.isinf(rhs) else lhs <= (total <= rhs))
        model.addObjoffset(self.offset)
        if self.sense == "maximize":
            model.setMaximize()
        if not presolve:
            model.setPresolve(SCIP_PARAMSETTING.OFF)
        return model

    def mirrored(self):
        """The same problem in the other sense."""
        other = "maximize" if self.sense == "minimize" else "minimize"
        return replace(self, cost=-self.cost, offset=-self.offset, sense=other)

    def feasible_points(self):
        """By brute force, for small all-integer problems."""
        points = np.array(list(itertools.product(*map(np.arange, self.lower, self.upper + 1))))
        activity = points @ self.matrix.T
        return points[((activity >= self.lhs - 1e-9) & (activity <= self.rhs + 1e-9)).all(axis=1)]


def random_milp(seed, variables=12, rows=8, width=6, continuous=0.2, unbounded=0.15):
    """Feasible, with both senses, an offset, equalities, ranges, and negative and unbounded integers."""
    rng = np.random.default_rng(seed)
    lower = rng.integers(-3, 2, variables).astype(float)
    upper = lower + rng.integers(1, width + 1, variables)
    point = rng.integers(lower, upper + 1)
    matrix = rng.integers(-9, 10, (rows, variables)) * (rng.random((rows, variables)) < 0.6)
    matrix[~matrix.any(axis=1), 0] = 1
    kind = rng.choice(["<=", ">=", "range", "=="], rows, p=[0.4, 0.3, 0.2, 0.1])
    activity, slack = matrix @ point, rng.integers(0, 6, (2, rows)) * (kind != "==")
    lhs, rhs = np.where(kind == "<=", -np.inf, activity - slack[0]), np.where(kind == ">=", np.inf, activity + slack[1])
    # Rows take over the bounds of the unbounded variables, so that the problem stays bounded.
    for j in np.flatnonzero(rng.random(variables) < unbounded):
        row = np.zeros(variables)
        row[j], row[j - 1] = 2, 1
        matrix, lhs, rhs = np.vstack([matrix, row]), np.append(lhs, row @ point - 7), np.append(rhs, row @ point + 7)
        lower[j], upper[j] = -np.inf, np.inf
    cost = rng.integers(-20, 21, variables).astype(float)
    sense, offset = str(rng.choice(["minimize", "maximize"])), float(rng.integers(-50, 50))
    return Milp(matrix.astype(float), lhs, rhs, cost, lower, upper, rng.random(variables) >= continuous, sense, offset)


def random_packing(seed, variables=60, rows=30):
    """Its costs are generic, so the LP optimum is unique."""
    rng = np.random.default_rng(seed)
    matrix = np.zeros((rows, variables))
    for column in matrix.T:
        column[rng.choice(rows, rng.integers(3, 6), replace=False)] = 1
    cost, ones = matrix.sum(axis=0) * rng.uniform(0.8, 1.2, variables), np.ones(variables)
    return Milp(matrix, np.full(rows, -np.inf), np.ones(rows), cost, 0 * ones, ones, ones > 0, "maximize")


def tiny(name, index=0, **overrides):
    model = built_in(name, "tiny", overrides).model("test", index)
    model.hideOutput()
    return model


def memory_of(models):
    """Of these models' optima. Instance k has the hash k repeated."""
    cases = []
    for number, model in enumerate(models):
        model.optimize()
        problem, values = Problem(model), {v.name: model.getVal(v) for v in model.getVars()}
        cases.append(Case.of(problem, np.array([values[name] for name in problem.names]), f"{number:x}" * 64))
    return Memory.of(cases)


def remembering(memory, name="setcover", **schedule):
    """A pretrained diver with this memory, and all searches on."""
    parts = Diver.load(name)
    schedule = {"searches": ALL_SEARCHES, "time_share": 0.6, "replace_scip_divers": False, **schedule}
    return replace(parts, memory=memory, schedule=parts.schedule.updated(**schedule))


def with_changes(*changes, family=None, **plan):
    """The set cover diver with these learned settings, for any model unless a family is given."""
    return replace(Diver.load("setcover"), learned=LearnedSettings(family, Plan(changes, **plan)))


def root_lp(model):
    return at_root(model, lambda model: LpHandle(model).read())


def root_graph(model):
    return build_graph(Features(root_lp(model)))


def as_instance(model, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    model.writeProblem(str(path), verbose=False)
    return Instance(path.name, path, fingerprint(path).content_hash)


def write_covers(folder, count, start=0):
    return [as_instance(tiny("setcover", k, **QUICK), folder / f"cover{k}.lp") for k in range(start, start + count)]


def start(*arguments, cwd, **options):
    command = [sys.executable, "-m", "l2dive", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # A shell's background jobs inherit an ignored Ctrl-C.
    options.setdefault("preexec_fn", lambda: signal.signal(signal.SIGINT, signal.default_int_handler))
    return subprocess.Popen(command, cwd=cwd, start_new_session=True, **pipes, **options)


def cli(*arguments, cwd, status=0, **options):
    """Standard output and error of a command, which must end with this status and without a traceback."""
    starts_processes = any(word in str(arguments) for word in ("launcher", "ddp"))
    if arguments[0] != "train" or status or starts_processes or options.keys() - {"env"}:
        return finish(start(*arguments, cwd=cwd, **options), status)
    ended, output = preloaded.run(arguments, cwd, **options)
    assert ended == 0 and "Traceback" not in output, output
    return output


def finish(process, status=0):
    output = "".join(process.communicate(timeout=600))
    assert process.returncode == status, output
    assert "Traceback" not in output, output
    return output


def wait_until(condition, process=None):
    deadline = time.monotonic() + 300
    while not condition():
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.01)


def _side(value):
    return None if np.isinf(value) else float(value)

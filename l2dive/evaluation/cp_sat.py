"""CP-SAT of OR-Tools, a free solver for models whose variables and rows are all integer."""

import importlib.util
import time
from typing import Any

import numpy as np
from pyscipopt import Model

from l2dive.errors import ConfigError
from l2dive.evaluation.metrics import Point
from l2dive.scip.original import Problem

_FAR = 10**9
_STATUS = {"OPTIMAL": "optimal", "INFEASIBLE": "infeasible", "FEASIBLE": "timelimit", "UNKNOWN": "timelimit"}


def require_cp_sat() -> None:
    if importlib.util.find_spec("ortools") is None:
        raise ConfigError("harness.arms: cp-sat needs OR-Tools; install L2Dive with its extra, as in '.[cp-sat]'")


def solve_with_cp_sat(model: Model, time_limit: float, seed: int, threads: int = 1) -> dict[str, Any]:
    """Building its model is off the clock, and what comes after the time limit does not count."""
    from ortools.sat.python import cp_model

    problem = Problem(model)
    rows, bounds = problem.rows, np.array([problem.lower, problem.upper])
    is_whole = problem.is_integer.all() and (rows.matrix.data == np.rint(rows.matrix.data)).all()
    if not (problem.is_linear and is_whole and (np.abs(bounds) < _FAR).all()):
        return {"status": "skipped", "error": "CP-SAT takes only bounded integer variables in whole linear rows"}
    sat = cp_model.CpModel()
    variables = [sat.new_int_var(low, high, "") for low, high in zip(*_inward(*bounds), strict=True)]
    for row, sides in enumerate(zip(*_inward(rows.lhs, rows.rhs), strict=True)):
        entries = slice(*rows.matrix.indptr[row : row + 2])
        members, weights = rows.matrix.indices[entries].tolist(), rows.matrix.data[entries].astype(int).tolist()
        sat.add_linear_constraint(cp_model.LinearExpr.weighted_sum([variables[j] for j in members], weights), *sides)
    costs = [int(cost) if cost.is_integer() else cost for cost in problem.cost.tolist()]
    sat.minimize(cp_model.LinearExpr.weighted_sum(variables, costs))
    sign, offset, trace = (1 if model.getObjectiveSense() == "minimize" else -1), model.getObjoffset(), list[Point]()

    def record(primal: float, dual: float) -> None:
        if (seconds := time.perf_counter() - start) <= time_limit:
            trace.append((seconds, sign * primal + offset, sign * dual + offset))

    class Recorder(cp_model.CpSolverSolutionCallback):  # type: ignore[misc]
        def on_solution_callback(self) -> None:
            record(self.objective_value, self.best_objective_bound)

    solver = cp_model.CpSolver()
    options = solver.parameters
    options.max_time_in_seconds, options.num_workers, options.random_seed = time_limit, threads, seed
    start = time.perf_counter()
    outcome = solver.status_name(solver.solve(sat, Recorder()))
    seconds = min(time.perf_counter() - start, time_limit)
    if outcome not in _STATUS:
        return {"status": "error", "error": f"CP-SAT ended with {outcome}"}
    trace.append(
        (seconds, trace[-1][1], sign * solver.best_objective_bound + offset) if trace else (seconds, None, None)
    )
    return {"status": _STATUS[outcome], "trace": trace}


def _inward(lower: np.ndarray, upper: np.ndarray) -> list[list[int]]:
    whole: list[list[int]] = (
        np.clip([np.ceil(lower - 1e-6), np.floor(upper + 1e-6)], -(2**60), 2**60).astype(int).tolist()
    )
    return whole

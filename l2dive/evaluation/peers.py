"""Other free solvers, on the model that SCIP has read.

Each gives a status, a trace of both bounds, and its best solution by the variables' names. Handing the model over is
off the clock, and what comes after the time limit does not count.
"""

import contextlib
import io
import math
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from pyscipopt import SCIP_EVENTTYPE, Eventhdlr, Model

from l2dive.evaluation.metrics import Point, Row
from l2dive.scip.files import c_locale
from l2dive.scip.lp import Floats
from l2dive.scip.original import Problem
from l2dive.scip.solutions import original_variables, values_of

_HIGHS_STATUS = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "inforunbd",
    "kTimeLimit": "timelimit",
}
_CP_SAT_STATUS = {"OPTIMAL": "optimal", "INFEASIBLE": "infeasible", "FEASIBLE": "timelimit", "UNKNOWN": "timelimit"}
_CP_SAT_LARGEST_BOUND = 10**9


class _Trace:
    """Takes the bounds on `Problem.cost`, and keeps them in the user's sense and scale. Its clock starts at once."""

    def __init__(self, model: Model, time_limit: float) -> None:
        self._sign = 1 if model.getObjectiveSense() == "minimize" else -1
        self._offset = model.getObjoffset()
        self._time_limit = time_limit
        self._points: list[Point] = []
        self._bounds: tuple[float | None, float | None] = None, None
        self._start = time.perf_counter()

    def record(self, primal: float, dual: float = -math.inf) -> None:
        seconds = time.perf_counter() - self._start
        bounds = self.objective(primal), self.objective(dual)
        if seconds <= self._time_limit and bounds != self._bounds:
            self._bounds = bounds
            self._points.append((seconds, *bounds))

    def until(self, seconds: float) -> list[Point]:
        return [*self._points, (min(seconds, self._time_limit), *self._bounds)]

    def until_now(self) -> list[Point]:
        return self.until(time.perf_counter() - self._start)

    def objective(self, cost: float) -> float | None:
        return self._sign * cost + self._offset if math.isfinite(cost) else None


def solve_with_highs(model: Model, time_limit: float, seed: int, threads: int) -> Row:
    import highspy

    problem = Problem(model)
    if not problem.is_linear:
        return {"status": "error", "error": "HiGHS takes linear constraints only"}
    highspy.Highs.resetGlobalScheduler(True)  # Or the first solve of this process would fix the threads for all.
    highs = highspy.Highs()
    gap = model.getParam("limits/gap")
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.setOptionValue("time_limit", float(time_limit))
    highs.setOptionValue("random_seed", seed)
    highs.setOptionValue("mip_rel_gap", gap / (1 + gap))  # HiGHS divides by the primal bound, and SCIP by the smaller.
    offset = model.getObjoffset() * (1 if model.getObjectiveSense() == "minimize" else -1)  # It counts in the gap.
    count = len(problem.cost)
    rows = problem.rows.matrix
    highs.addVars(count, problem.lower, problem.upper)
    highs.changeColsCost(count, np.arange(count), problem.cost)
    highs.changeColsIntegrality(count, np.arange(count), problem.is_integer)
    highs.addRows(rows.shape[0], problem.rows.lhs, problem.rows.rhs, rows.nnz, rows.indptr, rows.indices, rows.data)
    highs.changeObjectiveOffset(offset)
    trace = _Trace(model, time_limit)

    def record(primal: float, dual: float) -> None:
        trace.record(primal - offset, dual - offset)

    highs.cbMipImprovingSolution += lambda e: record(e.data_out.objective_function_value, e.data_out.mip_dual_bound)
    highs.cbMipInterrupt += lambda e: record(e.data_out.mip_primal_bound, e.data_out.mip_dual_bound)
    highs.run()
    info = highs.getInfo()
    status = _HIGHS_STATUS.get(highs.getModelStatus().name)
    if status is None:
        return {"status": "error", "error": f"HiGHS ended with {highs.modelStatusToString(highs.getModelStatus())}"}
    if status == "optimal":
        record(info.objective_function_value, info.mip_dual_bound if gap else info.objective_function_value)
    points = trace.until_now()
    solution = dict(zip(problem.names, highs.getSolution().col_value, strict=False))
    return {"status": status, "nodes": info.mip_node_count, "trace": points, "solution": solution}


def solve_with_cp_sat(model: Model, time_limit: float, seed: int, threads: int) -> Row:
    from ortools.sat.python import cp_model

    problem = Problem(model)
    weights = problem.rows.matrix.data
    is_whole = problem.is_integer.all() and (weights == np.rint(weights)).all()
    is_bounded = (np.abs([problem.lower, problem.upper]) < _CP_SAT_LARGEST_BOUND).all()
    if not (problem.is_linear and is_whole and is_bounded):
        return {"status": "skipped", "error": "CP-SAT takes only bounded integer variables in whole linear rows"}
    sat = _cp_sat_model(problem)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = time_limit
    solver.parameters.num_workers = threads
    solver.parameters.random_seed = seed

    class Recorder(cp_model.CpSolverSolutionCallback):  # type: ignore[misc]
        def on_solution_callback(self) -> None:
            trace.record(self.objective_value, self.best_objective_bound)

    trace = _Trace(model, time_limit)
    outcome = solver.status_name(solver.solve(sat, Recorder()))
    if outcome not in _CP_SAT_STATUS:
        return {"status": "error", "error": f"CP-SAT ended with {outcome}"}
    points = trace.until_now()
    if outcome in ("OPTIMAL", "FEASIBLE"):  # Only its end tells the bound that it has reached since its last solution.
        seconds, primal, _ = points[-1]
        points[-1] = seconds, primal, trace.objective(solver.best_objective_bound)
    solution = dict(zip(problem.names, solver.response_proto.solution, strict=False))
    return {"status": _CP_SAT_STATUS[outcome], "trace": points, "solution": solution}


def _cp_sat_model(problem: Problem) -> Any:
    from ortools.sat.python import cp_model

    sat = cp_model.CpModel()
    variables = [sat.new_int_var(low, high, "") for low, high in _rounded_inward(problem.lower, problem.upper)]
    matrix = problem.rows.matrix
    for row, (lhs, rhs) in enumerate(_rounded_inward(problem.rows.lhs, problem.rows.rhs)):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        members = [variables[j] for j in matrix.indices[entries].tolist()]
        weights = matrix.data[entries].astype(int).tolist()
        sat.add_linear_constraint(cp_model.LinearExpr.weighted_sum(members, weights), lhs, rhs)
    costs = [int(cost) if cost.is_integer() else cost for cost in problem.cost.tolist()]
    sat.minimize(cp_model.LinearExpr.weighted_sum(variables, costs))
    return sat


def _rounded_inward(lower: Floats, upper: Floats) -> list[list[int]]:
    ranges = np.column_stack([np.ceil(lower - 1e-6), np.floor(upper + 1e-6)])
    whole: list[list[int]] = np.clip(ranges, -(2**60), 2**60).astype(int).tolist()
    return whole


def solve_with_balans(model: Model, time_limit: float, seed: int, threads: int) -> Row:
    """Balans (Cai et al. 2025) is a neighbourhood search around SCIP. It proves no bound, and has one thread."""
    from alns.stop import MaxRuntime
    from balans import solver

    usual = solver.Balans()
    scale = time_limit / usual.stop.max_runtime
    limits = {key: scale * limit for key, limit in vars(usual).items() if "timelimit" in key}
    balans = solver.Balans(stop=MaxRuntime(time_limit), seed=usual.seed + seed, **limits)
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        path = str(Path(folder, "model.cip"))
        with c_locale():
            model.writeProblem(path, verbose=False)
            mip = solver.create_mip_solver(path, balans.seed)
        recorder = _BalansRecorder(mip.model, model, time_limit)
        mip.model.includeEventhdlr(recorder, "incumbents", "records the best objective over time")
        # Balans offers no other way to its SCIP model, and reports a solution only when a subproblem ends.
        with mock.patch.object(solver, "create_mip_solver", return_value=mip):
            try:
                balans.solve(path)
            except KeyError:  # Its way to end without a first solution.
                if recorder.best_cost < math.inf:
                    raise
    names = [variable.name for variable in original_variables(model)]
    solution = dict(zip(names, recorder.best_values.tolist(), strict=False))
    return {"status": "timelimit", "trace": recorder.trace.until(time_limit), "solution": solution}


class _BalansRecorder(Eventhdlr):  # type: ignore[misc]
    """Balans changes the objective of its copy and relaxes it, so each solution is judged by the original."""

    def __init__(self, copy: Model, original: Model, time_limit: float) -> None:
        problem = Problem(original)
        self._variables = original_variables(copy)
        self._cost = problem.cost[problem.by_name]
        self._is_integer = problem.is_integer[problem.by_name]
        self.best_cost = math.inf
        self.best_values = np.zeros(0)
        self.trace = _Trace(original, time_limit)

    def eventinit(self) -> None:
        self.model.catchEvent(SCIP_EVENTTYPE.BESTSOLFOUND, self)

    def eventexec(self, event: Any) -> None:
        values = values_of(self.model.getBestSol(), self._variables)
        integers = values[self._is_integer]
        cost = float(self._cost @ values)
        if cost < self.best_cost and np.allclose(integers, np.rint(integers), rtol=0, atol=1e-6):
            self.best_cost = cost
            self.best_values = values
            self.trace.record(cost)


@dataclass(frozen=True)
class Peer:
    title: str
    package: str
    solve: Callable[[Model, float, int, int], Row]


PEERS = {
    "highs": Peer("HiGHS", "highspy", solve_with_highs),
    "cp-sat": Peer("CP-SAT", "ortools", solve_with_cp_sat),
    "balans": Peer("Balans", "balans", solve_with_balans),
}
"""By the name of the arm, which is also that of the extra that installs it."""

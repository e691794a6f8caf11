"""HiGHS, the other free solver, on the model that SCIP has read."""

import importlib.util
import math
import time
from typing import Any

from pyscipopt import Model

from l2dive.errors import ConfigError
from l2dive.evaluation.metrics import Point
from l2dive.scip.original import Problem

_STATUS = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "inforunbd",
    "kTimeLimit": "timelimit",
}


def require_highs() -> None:
    if importlib.util.find_spec("highspy") is None:
        raise ConfigError("harness.arms: highs needs highspy; install L2Dive with its extra, as in '.[highs]'")


def solve_with_highs(model: Model, time_limit: float, seed: int, threads: int = 1) -> dict[str, Any]:
    """To the model's gap limit. What comes after the time limit does not count."""
    import highspy

    problem = Problem(model)
    if not problem.is_linear:
        return {"status": "error", "error": "HiGHS takes linear constraints only"}
    sign, offset = (1 if model.getObjectiveSense() == "minimize" else -1), model.getObjoffset()
    highspy.Highs.resetGlobalScheduler(True)  # Or the first solve of this process would fix the threads for all.
    highs, rows, trace = highspy.Highs(), problem.rows, list[Point]()
    options = {"output_flag": False, "threads": threads, "time_limit": float(time_limit), "random_seed": seed}
    gap = model.getParam("limits/gap")  # HiGHS divides by the primal bound, and SCIP by the smaller of the two.
    for name, value in {**options, "mip_rel_gap": gap / (1 + gap)}.items():
        highs.setOptionValue(name, value)
    matrix, by_rows, minimise = rows.matrix, highspy.MatrixFormat.kRowwise, highspy.ObjSense.kMinimize
    numbers = problem.cost, problem.lower, problem.upper, rows.lhs, rows.rhs
    entries = matrix.indptr.astype("int32"), matrix.indices.astype("int32"), matrix.data
    sizes = len(problem.cost), len(rows.lhs), matrix.nnz
    highs.passModel(
        *sizes, int(by_rows), int(minimise), sign * offset, *numbers, *entries, problem.is_integer.astype("int32")
    )

    def record(primal: float, dual: float) -> None:
        primal_bound, dual_bound = (sign * bound if math.isfinite(bound) else None for bound in (primal, dual))
        seconds = time.perf_counter() - start
        if seconds <= time_limit and (not trace or trace[-1][1:] != (primal_bound, dual_bound)):
            trace.append((seconds, primal_bound, dual_bound))

    highs.cbMipImprovingSolution += lambda e: record(e.data_out.objective_function_value, e.data_out.mip_dual_bound)
    highs.cbMipInterrupt += lambda e: record(e.data_out.mip_primal_bound, e.data_out.mip_dual_bound)
    start = time.perf_counter()
    highs.run()
    seconds, info = min(time.perf_counter() - start, time_limit), highs.getInfo()
    status = _STATUS.get(highs.getModelStatus().name)
    if status is None:
        return {"status": "error", "error": f"HiGHS ended with {highs.modelStatusToString(highs.getModelStatus())}"}
    if status == "optimal":
        record(info.objective_function_value, info.mip_dual_bound if gap else info.objective_function_value)
    trace.append((seconds, *(trace[-1][1:] if trace else (None, None))))
    return {"status": status, "nodes": info.mip_node_count, "trace": trace}

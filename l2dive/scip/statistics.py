"""Where the time of a solve went and what it yielded, from SCIP's own statistics."""

import json
import math
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyscipopt import Model

_AT_THE_END = 0.9  # Of the solve's time. Less also counts solutions after which the proof took a while.


@dataclass(frozen=True)
class Statistics:
    """Keys are the steps of a solve, such as `strong branching`, and plug-ins that ran, such as `heuristics/rens`."""

    seconds: Mapping[str, float]
    yields: Mapping[str, float]
    """Improving solutions, applied cuts or reductions. For `cuts` it is the share of the bound's way that they made."""

    @classmethod
    def of(cls, model: Model) -> "Statistics":
        """After a solve. SCIP leaves out the tables of the stages that it did not reach."""
        with tempfile.TemporaryDirectory(prefix="l2dive-") as folder:
            model.writeStatisticsJson(str(path := Path(folder, "statistics.json")))
            tables = json.loads(path.read_text(errors="replace").replace(" inf", " Infinity"), strict=False)
        seconds, yields, tree_cuts = dict[str, float](), dict[str, float](), 0.0
        for name, row in _plugins(tables, "heuristics").items():
            if row.get("calls"):
                key = f"heuristics/{name}"
                seconds[key], yields[key] = _number(row, "time"), _number(row, "best_solutions_found")
        for name, row in _plugins(tables, "separator").items():
            if calls := row.get("calls"):
                key = f"separating/{name}"
                seconds[key], yields[key] = _number(row, "exec_time"), _number(row, "cuts_applied")
                tree_cuts += seconds[key] * (1 - _number(row, "root_calls") / calls)
        for name, row in _plugins(tables, "presolver").items():
            # This table gives a propagator, such as probing, its time in the tree.
            if time := _number(
                tables, "propagator", "plugins", name, "presolve_time", default=_number(row, "exec_time")
            ):
                key, counts = f"presolving/{name}", ("fixed_vars", "aggregated_vars", "deleted_constraints")
                seconds[key], yields[key] = time, sum(_number(row, count) for count in counts)

        def time_of(*lps: str) -> float:
            return sum(_number(tables, "lp", f"{lp}_lp", "time") for lp in lps)

        first_lp = _number(tables, "root", "first_lp_time")
        iterations = sum(_number(tables, "lp", f"{lp}_lp", "iterations") for lp in ("primal", "dual"))
        at_root, at_first = (_number(tables, "root", f"{which}_iterations") for which in ("final_root", "first_lp"))
        has_cuts = any(count for key, count in yields.items() if key.startswith("separating/"))
        of_cuts = min((at_root - at_first) / max(iterations - at_first, 1), 1) if has_cuts else 0
        resolving = max(time_of("primal", "dual") - first_lp, 0) * of_cuts
        conflicts = tables.get("conflict", {})
        seconds |= {
            "presolving": _number(tables, "timing", "presolving_time"),
            "first LP": first_lp,
            "cuts": sum(time for key, time in seconds.items() if key.startswith("separating/")) + max(resolving, 0),
            "tree cuts": tree_cuts,
            "strong branching": time_of("strongbranch"),
            "conflicts": sum(_number(conflicts, key) for key in conflicts if key.endswith("_time")),
        }
        yields |= {"cuts": _share_of_cuts(model, tables), "restarts": max(model.getNRuns() - 1, 0)}
        yields["ended by a solution"] = float(_ended_by_a_solution(model))
        yields["nodes"] = _number(tables, "tree", "total_nodes", "total")
        return cls(*({key: round(value, 4) for key, value in part.items()} for part in (seconds, yields)))


def _ended_by_a_solution(model: Model) -> bool:
    """Whether the bound was waiting for a better solution, and not the other way round."""
    if not model.getNSols() or model.getStatus() not in ("optimal", "gaplimit"):
        return False
    return bool(model.getSolTime(model.getBestSol()) >= _AT_THE_END * model.getSolvingTime())


def _share_of_cuts(model: Model, tables: Mapping[str, Any]) -> float:
    """Of the way from the first LP's bound to one that would end the solve. It is 1 where that is unknown."""
    first, final = (_number(tables, "root", key, default=math.nan) for key in ("first_lp_value", "final_dual_bound"))
    if not model.getNSols() or math.isnan(first):
        return 1.0
    best = model.getPrimalbound()
    way = abs(best - first) - model.getParam("limits/gap") * min(abs(best), abs(first))
    final = model.getDualbound() if math.isnan(final) else final
    return min(abs(final - first) / way, 1.0) if way > 0 else 0.0


def _plugins(tables: Mapping[str, Any], table: str) -> dict[str, Any]:
    return dict(tables.get(table, {}).get("plugins", {}))


def _number(table: Any, *path: str, default: float = 0.0) -> float:
    for key in path:
        table = table.get(key) if isinstance(table, dict) else None
    return float(table) if isinstance(table, int | float) and abs(table) < 1e20 else default

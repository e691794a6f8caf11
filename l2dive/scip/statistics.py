"""Where the time of a solve went and what it yielded, from SCIP's own statistics."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pyscipopt import Model

from l2dive.scip.files import text_written_by

# SCIP escapes nothing in its JSON, so a string's end is known only by what follows it.
_PROBLEM_NAME = re.compile(r'"problem_name": ".*?", (?="num_variables": \d+, "num_binary)', re.DOTALL)
_STRING = re.compile(r'"(.*?)"(?=: (?:[-\d{["]|true|false|inf|nan)|, "\w+": |\}(?:\}|, "|\s*$))', re.DOTALL)
_NO_NUMBER = re.compile(r'(?<=": )-?(?:inf|nan)(?=[,}])')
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
        tables = _tables_of(model)
        seconds: dict[str, float] = {}
        yields: dict[str, float] = {}
        for key, time, count in _plugins_that_ran(tables):
            seconds[key] = time
            yields[key] = count
        separators = [key for key in seconds if key.startswith("separating/")]
        resolving = _time_of_lps_after_cuts(tables) if any(yields[key] for key in separators) else 0.0
        conflicts = tables.get("conflict", {})
        seconds |= {
            "presolving": _number(tables, "timing", "presolving_time"),
            "first LP": _number(tables, "root", "first_lp_time"),
            "cuts": sum(seconds[key] for key in separators) + resolving,
            "tree cuts": _time_of_cuts_in_the_tree(tables),
            "strong branching": _number(tables, "lp", "strongbranch_lp", "time"),
            "conflicts": sum(_number(conflicts, key) for key in conflicts if key.endswith("_time")),
        }
        yields |= {
            "cuts": _share_of_cuts(model, tables),
            "restarts": max(model.getNRuns() - 1, 0),
            "ended by a solution": float(_ended_by_a_solution(model)),
            "nodes": _number(tables, "tree", "total_nodes", "total"),
        }
        return cls(_rounded(seconds), _rounded(yields))


def _tables_of(model: Model) -> dict[str, Any]:
    text = text_written_by(model.writeStatisticsJson, ".json", "}}")
    text = _STRING.sub(lambda string: json.dumps(string[1]), _PROBLEM_NAME.sub("", text))
    return dict(json.loads(_NO_NUMBER.sub("null", text)))


def _plugins_that_ran(tables: Mapping[str, Any]) -> Iterator[tuple[str, float, float]]:
    """The key of each, its time and its yield."""
    for name, row in _plugins(tables, "heuristics").items():
        if row.get("calls"):
            yield f"heuristics/{name}", _number(row, "time"), _number(row, "best_solutions_found")
    for name, row in _plugins(tables, "separator").items():
        if row.get("calls"):
            yield f"separating/{name}", _number(row, "exec_time"), _number(row, "cuts_applied")
    for name, row in _plugins(tables, "presolver").items():
        # This table gives a propagator, such as probing, its time in the tree.
        time = _number(tables, "propagator", "plugins", name, "presolve_time", default=_number(row, "exec_time"))
        if time:
            reductions = sum(_number(row, kind) for kind in ("fixed_vars", "aggregated_vars", "deleted_constraints"))
            yield f"presolving/{name}", time, reductions


def _time_of_cuts_in_the_tree(tables: Mapping[str, Any]) -> float:
    rows = [row for row in _plugins(tables, "separator").values() if row.get("calls")]
    return sum(_number(row, "exec_time") * (1 - _number(row, "root_calls") / _number(row, "calls")) for row in rows)


def _time_of_lps_after_cuts(tables: Mapping[str, Any]) -> float:
    """At the root. SCIP does not time those apart, so they get their share of the iterations after the first LP."""
    lps = ("primal_lp", "dual_lp")
    at_first = _number(tables, "root", "first_lp_iterations")
    at_root = _number(tables, "root", "final_root_iterations") - at_first
    iterations = sum(_number(tables, "lp", lp, "iterations") for lp in lps) - at_first
    time = sum(_number(tables, "lp", lp, "time") for lp in lps) - _number(tables, "root", "first_lp_time")
    return max(time, 0) * min(max(at_root, 0) / max(iterations, 1), 1)


def _rounded(numbers: Mapping[str, float]) -> dict[str, float]:
    return {key: round(value, 4) for key, value in numbers.items()}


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

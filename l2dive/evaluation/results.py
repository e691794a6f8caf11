"""From the harnesses' rows to results.csv: one row for each instance, method and seed."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from l2dive.data.collector import Collected
from l2dive.evaluation.metrics import (
    Row,
    primal_dual_gap,
    primal_dual_integral,
    relative_primal_gap,
    seconds_to_within,
    to_reference,
)
from l2dive.io.storage import write_atomically

NO_OPTIMUM = ("infeasible", "unbounded", "inforunbd")
FINISHED = ("optimal", "gaplimit", *NO_OPTIMUM)
FAILED = ("error", "skipped")
NOT_DIVED = ("skipped", "solved_before_dive", "root_time_limit")
INTERNAL_COLUMNS = ["trace", "lp_work"]

_LEADING_COLUMNS = ["instance", "method", "seed", "status", "objective", "reference", "relative_gap", "seconds"]
_MEASURES_OF_A_TRACE = ["primal_dual_integral", "primal_integral", "seconds_to_1_percent", "final_gap", "dual_gap"]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def results_table(
    rows: Sequence[Row], known: Mapping[str, Collected], listed: Mapping[str, float] | None = None
) -> pd.DataFrame:
    """The reference is the best solution known: the cache's, unless a `listed` objective or some method beat it.

    An instance that is infeasible or unbounded has no reference, so its runs have times but no gaps or integrals.
    """
    runs_on: defaultdict[str, list[Row]] = defaultdict(list)
    for row in rows:
        runs_on[row["instance"]].append(row)
    references = {name: _reference(runs, known.get(name), (listed or {}).get(name)) for name, runs in runs_on.items()}
    table = pd.DataFrame([_measured(row, *references[row["instance"]]) for row in rows])
    numbers = ["objective", "reference", "relative_gap", "seconds", *_MEASURES_OF_A_TRACE * ("trace" in table)]
    table = table.reindex(columns=list(dict.fromkeys([*_LEADING_COLUMNS, *table.columns, *numbers])))
    return table.astype(dict.fromkeys(numbers, float))


def lacks_optimum(results: pd.DataFrame) -> "pd.Series[bool]":
    """For each run, whether its instance is infeasible or unbounded."""
    return results.reindex(columns=["reference_status"]).reference_status.isin(NO_OPTIMUM)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.drop(columns=INTERNAL_COLUMNS, errors="ignore").map(
        lambda cell: f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
    )
    write_atomically(path, safe.to_csv(index=False, float_format="%.12g").encode(errors="replace"))


def _reference(runs: Sequence[Row], cached: Collected | None, listed: float | None) -> tuple[float | None, str | None]:
    """The best objective of one instance, and its status. A solution outweighs a claim that there is none."""
    statuses = {run["status"] for run in runs}
    found = [run["objective"] for run in runs if run.get("objective") is not None]
    if cached:
        statuses.add(cached.status)
        found = found if cached.best is None else [cached.best, *found]
    is_bounded = "optimal" in statuses or "gaplimit" in statuses
    if "unbounded" in statuses and not is_bounded:
        return None, "unbounded"
    if "infeasible" in statuses and not found:
        return None, "infeasible"
    if "inforunbd" in statuses and not is_bounded:
        return None, "inforunbd"

    if listed is not None:
        found.append(listed)
    if not found:
        return None, None
    sense = next((run["sense"] for run in runs if "sense" in run), None)
    best = found[0]
    for objective in found:
        if sense and relative_primal_gap(objective, best, sense) < 0:  # A rounding error is no improvement.
            best = objective
    return best, "optimal" if cached and cached.status == "optimal" else "best_known"


def _measured(row: Row, reference: float | None, reference_status: str | None) -> Row:
    measured = {**row, "reference": reference, "reference_status": reference_status}
    if reference_status in NO_OPTIMUM:  # SCIP's infinity is no objective.
        return measured | {key: None for key in ("objective", "dual_bound", "trace") if key in row}
    if reference is not None and row.get("objective") is not None:
        measured["relative_gap"] = relative_primal_gap(row["objective"], reference, row["sense"])
    if "trace" in row:
        measured["primal_dual_integral"] = primal_dual_integral(row["trace"], row["seconds"])
        measured["primal_integral"] = primal_dual_integral(to_reference(row["trace"], reference), row["seconds"])
        measured["seconds_to_1_percent"] = seconds_to_within(row["trace"], reference, 0.01)
        measured["final_gap"] = primal_dual_gap(row["objective"], row["dual_bound"])
        measured["dual_gap"] = primal_dual_gap(reference, row["dual_bound"])
    return measured

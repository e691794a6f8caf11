"""From the harnesses' rows to results.csv: one row for each instance, method and seed."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from l2dive.data.collector import Collected
from l2dive.evaluation.metrics import (
    primal_dual_gap,
    primal_dual_integral,
    primal_integral,
    relative_primal_gap,
    seconds_to_within,
)
from l2dive.io.storage import write_atomically

LEADING_COLUMNS = ["instance", "method", "seed", "status", "objective", "reference", "relative_gap", "seconds"]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def results_table(
    rows: Sequence[dict[str, Any]], known: Mapping[str, Collected], listed: Mapping[str, float] | None = None
) -> pd.DataFrame:
    """The reference is the best solution known: the cache's, unless a `listed` objective or some method beat it."""
    references = {name: entry.best for name, entry in known.items() if entry.best is not None}
    for row in rows:
        for objective in (row.get("objective"), (listed or {}).get(row["instance"])):
            if objective is not None and "sense" in row:
                reference = references.setdefault(row["instance"], objective)
                if relative_primal_gap(objective, reference, row["sense"]) < 0:
                    references[row["instance"]] = objective
    table = pd.DataFrame([_measured(row, references.get(row["instance"]), known.get(row["instance"])) for row in rows])
    table = table.reindex(columns=[*LEADING_COLUMNS, *(c for c in table.columns if c not in LEADING_COLUMNS)])
    return table.astype(dict.fromkeys(["objective", "reference", "relative_gap", "seconds"], float))


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.drop(columns=["trace", "lp_work"], errors="ignore").map(
        lambda cell: f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
    )
    write_atomically(path, safe.to_csv(index=False, float_format="%.12g").encode(errors="replace"))


def _measured(row: dict[str, Any], reference: float | None, entry: Collected | None) -> dict[str, Any]:
    measured = {**row, "reference": reference}
    if reference is not None:
        measured["reference_status"] = "optimal" if entry and entry.status == "optimal" else "best_known"
        if row.get("objective") is not None:
            measured["relative_gap"] = relative_primal_gap(row["objective"], reference, row["sense"])
    if "trace" in row:
        measured["primal_dual_integral"] = primal_dual_integral(row["trace"], row["seconds"])
        measured["primal_integral"] = primal_integral(row["trace"], row["seconds"], reference)
        measured["seconds_to_1_percent"] = seconds_to_within(row["trace"], reference, 0.01)
        measured["final_gap"] = primal_dual_gap(row["objective"], row["dual_bound"])
        measured["dual_gap"] = primal_dual_gap(reference, row["dual_bound"])
    return measured

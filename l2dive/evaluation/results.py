"""results.csv has a row for each run, and summary.csv one for each method. Errors and tests count instances, not seeds.

The seeds of one instance are not independent, so they are averaged first, and errors and tests count instances.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from l2dive.data.collector import Collected
from l2dive.evaluation.dive_harness import ORACLE, SCIP_LOOP
from l2dive.evaluation.metrics import (
    Row,
    primal_dual_gap,
    primal_dual_integral,
    relative_primal_gap,
    seconds_to_within,
    shifted_geometric_mean,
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


PLAIN = "default"
OURS = "l2dive"
INTEGRALS = ("primal_dual_integral", "primal_integral")
NEGLIGIBLE = {"seconds": 0.1, "final_gap": 1e-4, "dual_gap": 1e-3, **dict.fromkeys(INTEGRALS, 0.01)}
"""Differences below these sizes mean nothing to a user. With less, the ratio of two trifles could decide."""
_TIE = 1e-9


def by_instance(runs: pd.DataFrame, column: str) -> pd.DataFrame:
    """A row for each instance, and a column for each method."""
    means = runs.groupby(["instance", "method"], sort=False)[column].mean()
    return means.unstack().reindex(columns=runs.method.unique())


def log_ratios(paired: pd.DataFrame, measure: str, arm: str, rival: str) -> "pd.Series[float]":
    """For each instance that has this measure. Below 0 favours the arm."""
    values = by_instance(paired, measure) + NEGLIGIBLE[measure]
    return np.log(values[arm] / values[rival]).dropna()


def paired_p_value(differences: "pd.Series[float]") -> float:
    """Wilcoxon's signed-rank test, two-sided."""
    from scipy.stats import wilcoxon  # Slow to import, and only whole solves need it.

    differences = differences.dropna()
    return float(wilcoxon(differences).pvalue) if len(differences) > 1 and differences.any() else 1.0


def dives_made(results: pd.DataFrame) -> pd.DataFrame:
    """The runs that dived, on instances with an optimum to find."""
    return results[~results.status.isin(NOT_DIVED) & ~lacks_optimum(results)]


def penalised_dives(results: pd.DataFrame) -> pd.DataFrame:
    """For ranking. A miss counts as a gap of 100%, or as the worst gap on that instance if that is larger."""
    dives = dives_made(results)
    worst = dives.groupby("instance").relative_gap.transform("max").fillna(1).clip(lower=1)
    return dives.assign(relative_gap=dives.relative_gap.fillna(worst))


def penalised_gaps(results: pd.DataFrame) -> "pd.Series[float]":
    """Each method's mean."""
    return penalised_dives(results).groupby("method", sort=False).relative_gap.mean()


def with_better_loop(results: pd.DataFrame) -> pd.DataFrame:
    """For each of SCIP's divers, keeps the rows of the loop that it did better in, under its plain name."""
    gaps = penalised_gaps(results)
    worse = []
    for in_scip_loop in results.method[results.method.str.endswith(SCIP_LOOP)].unique():
        in_our_loop = in_scip_loop.removesuffix(SCIP_LOOP)
        is_better_there = gaps.get(in_scip_loop, np.inf) < gaps.get(in_our_loop, np.inf)
        worse.append(in_our_loop if is_better_there else in_scip_loop)
    kept = results[~results.method.isin(worse)]
    loop = np.where(kept.method.str.endswith(SCIP_LOOP), "scip", "ours")
    return kept.assign(loop=loop, method=kept.method.str.removesuffix(SCIP_LOOP))


def summarise_dives(results: pd.DataFrame) -> pd.DataFrame:
    """Gaps are means over the instances with a solution. Wins are among methods with as many dives; ties count."""
    results = with_better_loop(results)
    wins = _wins(results, results.relative_gap, "dives")
    gaps = 100 * by_instance(results, "relative_gap")
    summary = pd.DataFrame(
        {
            "method": method,
            "dives": int(runs.dives.iloc[0]),
            "gap_percent": gaps[method].mean(),
            "gap_standard_error": gaps[method].sem(),
            "wins": wins[method],
            "seconds": runs.seconds.mean(),
            "instances": runs.instance.nunique(),
            "no_solution": (dives_made(runs).status == "no_solution").sum(),
            "no_optimum": lacks_optimum(runs).sum(),
            "errors": (runs.status == "error").sum(),
            "not_dived": runs.status.isin(NOT_DIVED).sum(),
            "loop": runs.loop.iloc[0],
        }
        for method, runs in results.groupby("method", sort=False)
    )
    ranks = penalised_gaps(results)
    return summary.sort_values("method", key=lambda methods: methods.map(ranks), kind="stable", ignore_index=True)


def paired_runs(results: pd.DataFrame) -> pd.DataFrame:
    """The (instance, seed) pairs on which no arm failed. An arm that failed on all holds no other back."""
    failed = results.status.isin(FAILED)
    takes_part = ~failed.groupby(results.method).transform("all")
    is_spoilt = (failed & takes_part).groupby([results.instance, results.seed]).transform("any")
    return results[takes_part & ~is_spoilt]


def summarise_solves(results: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Means are over the paired runs. Wins and the test use `measure`; a run without an answer wins nothing."""
    paired = paired_runs(results)
    wins = _wins(paired, paired[measure].where(paired.objective.notna() | paired.status.isin(FINISHED)))
    rows = []
    for method, runs in results.groupby("method", sort=False):
        has_no_solution = runs.objective.isna() & ~runs.status.isin(FAILED) & ~lacks_optimum(runs)
        row = {
            "method": method,
            "runs": len(runs),
            "solved": runs.status.isin(FINISHED).sum(),
            "no_solution": has_no_solution.sum(),
            "no_optimum": lacks_optimum(runs).sum(),
            "errors": (runs.status == "error").sum(),
            "skipped": (runs.status == "skipped").sum(),
            "wins": wins.get(method, 0),
        }
        rows.append(row | _means(paired, str(method), measure) if method in wins else row)
    return pd.DataFrame(rows)


def _wins(runs: pd.DataFrame, values: "pd.Series[float]", *classes: str) -> "pd.Series[int]":
    """By method, how often it had the least value on an instance and seed. The oracle does not compete."""
    runs = runs.assign(value=values.where(runs.method != ORACLE))
    least = runs.groupby(["instance", "seed", *classes]).value.transform("min")
    return (runs.value <= least + _TIE).groupby(runs.method).sum()


def _means(paired: pd.DataFrame, arm: str, measure: str) -> dict[str, float]:
    runs = paired[paired.method == arm]
    instances = runs.reindex(columns=["seconds", *INTEGRALS, "final_gap", "dual_gap", "nodes"])
    instances = instances.groupby(runs.instance).mean()
    means = {}
    for name in ("seconds", *INTEGRALS):
        means[name] = instances[name].mean()
        means[f"{name}_standard_error"] = instances[name].sem()
    means["seconds_shifted_geomean"] = shifted_geometric_mean(runs.seconds)
    means["final_gap_percent"] = 100 * instances.final_gap.mean()
    means["dual_gap_percent"] = 100 * instances.dual_gap.mean()
    means["nodes"] = instances.nodes.mean()

    values = by_instance(paired, measure)
    for rival in (PLAIN, "tuned"):
        if rival in values:
            means[f"ratio_to_{rival}"] = values[arm].mean() / values[rival].mean()
            means[f"p_against_{rival}"] = np.nan if rival == arm else paired_p_value(values[arm] - values[rival])
    return means

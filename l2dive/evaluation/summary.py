"""From results.csv to summary.csv: one row for each method.

The seeds of one instance are not independent, so they are averaged first, and errors and tests count instances.
"""

import numpy as np
import pandas as pd

from l2dive.evaluation.methods import ORACLE, SCIP_LOOP
from l2dive.evaluation.metrics import shifted_geometric_mean
from l2dive.evaluation.results import FAILED, FINISHED, NOT_DIVED, lacks_optimum

SOLVE_MEASURES = ("seconds", "primal_dual_integral", "primal_integral")
_TIE = 1e-9


def by_instance(runs: pd.DataFrame, column: str) -> pd.DataFrame:
    """A row for each instance, and a column for each method."""
    means = runs.groupby(["instance", "method"], sort=False)[column].mean()
    return means.unstack().reindex(columns=runs.method.unique())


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
    contending = results.relative_gap.where(results.method != ORACLE)
    best = contending.groupby([results.instance, results.seed, results.dives]).transform("min")
    results = results.assign(win=contending <= best + _TIE)
    gaps = 100 * by_instance(results, "relative_gap")
    summary = pd.DataFrame(
        {
            "method": method,
            "dives": int(runs.dives.iloc[0]),
            "gap_percent": gaps[method].mean(),
            "gap_standard_error": gaps[method].sem(),
            "wins": int(runs.win.sum()),
            "seconds": runs.seconds.mean(),
            "instances": runs.instance.nunique(),
            "no_solution": int((dives_made(runs).status == "no_solution").sum()),
            "no_optimum": int(lacks_optimum(runs).sum()),
            "errors": int((runs.status == "error").sum()),
            "not_dived": int(runs.status.isin(NOT_DIVED).sum()),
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
    rows = []
    for method, runs in results.groupby("method", sort=False):
        has_no_solution = runs.objective.isna() & ~runs.status.isin(FAILED) & ~lacks_optimum(runs)
        row = {
            "method": method,
            "runs": len(runs),
            "solved": int(runs.status.isin(FINISHED).sum()),
            "no_solution": int(has_no_solution.sum()),
            "no_optimum": int(lacks_optimum(runs).sum()),
            "errors": int((runs.status == "error").sum()),
            "skipped": int((runs.status == "skipped").sum()),
            "wins": 0,
        }
        if (paired.method == method).any():
            row |= _means(paired[paired.method == method]) | _standing(paired, str(method), measure)
        rows.append(row)
    return pd.DataFrame(rows)


def _means(runs: pd.DataFrame) -> dict[str, float]:
    """Of one arm."""
    instances = runs.reindex(columns=["instance", *SOLVE_MEASURES, "final_gap", "dual_gap", "nodes"])
    instances = instances.groupby("instance").mean()
    means = {}
    for name in SOLVE_MEASURES:
        means[name] = instances[name].mean()
        means[f"{name}_standard_error"] = instances[name].sem()
    return means | {
        "seconds_shifted_geomean": shifted_geometric_mean(runs.seconds),
        "final_gap_percent": 100 * instances.final_gap.mean(),
        "dual_gap_percent": 100 * instances.dual_gap.mean(),
        "nodes": instances.nodes.mean(),
    }


def _standing(paired: pd.DataFrame, method: str, measure: str) -> dict[str, float]:
    """Of one arm among the others."""
    has_answer = paired.objective.notna() | paired.status.isin(FINISHED)
    contending = paired[measure].where(has_answer & (paired.method != ORACLE))
    best = contending.groupby([paired.instance, paired.seed]).transform("min")
    standing: dict[str, float] = {"wins": int(((contending <= best + _TIE) & (paired.method == method)).sum())}
    values = by_instance(paired, measure)
    for rival in ("default", "tuned"):
        if rival in values:
            p_value = np.nan if rival == method else paired_p_value(values[method] - values[rival])
            standing[f"ratio_to_{rival}"] = values[method].mean() / values[rival].mean()
            standing[f"p_against_{rival}"] = p_value
    return standing

"""From results.csv to summary.csv: one row for each method."""

import numpy as np
import pandas as pd

from l2dive.evaluation.methods import ORACLE, SCIP_LOOP
from l2dive.evaluation.metrics import shifted_geometric_mean
from l2dive.history.racing.evidence import Evidence
from l2dive.history.racing.outcome import ANSWERED

NOT_DIVED = ("skipped", "solved_before_dive", "root_time_limit")
SOLVE_MEASURES = ("seconds", "primal_dual_integral", "primal_integral")
_TIE = 1e-9


def penalised_gaps(results: pd.DataFrame) -> "pd.Series[float]":
    """Each method's mean gap, for ranking."""
    return _penalised(results).groupby("method", sort=False).relative_gap.mean()


def clearly_beats(results: pd.DataFrame, method: str, rival: str) -> bool:
    """Whether its mean gap is lower by more than two standard errors of the paired differences."""
    gaps = _penalised(results).pivot_table(index="instance", columns="method", values="relative_gap")
    return Evidence.of(gaps[method] - gaps[rival]).wins(2)


def _penalised(results: pd.DataFrame) -> pd.DataFrame:
    """A miss counts as 100%, or as the worst gap on that instance if that is larger."""
    dived = results[~results.status.isin(NOT_DIVED)]
    worst = dived.groupby("instance").relative_gap.transform("max").fillna(1).clip(lower=1)
    return dived.assign(relative_gap=dived.relative_gap.fillna(worst))


def with_better_loop(results: pd.DataFrame) -> pd.DataFrame:
    """For each of SCIP's divers, keeps the rows of the loop that it did better in, under its plain name."""
    score = penalised_gaps(results)
    methods = list(results.method.unique())
    native = {name.removesuffix(SCIP_LOOP): name for name in methods if name.endswith(SCIP_LOOP)}
    worse = [plain if score.get(own, np.inf) < score.get(plain, np.inf) else own for plain, own in native.items()]
    kept = results[~results.method.isin(worse)]
    loop = np.where(kept.method.str.endswith(SCIP_LOOP), "scip", "ours")
    return kept.assign(loop=loop, method=kept.method.str.removesuffix(SCIP_LOOP))


def summarise_dives(results: pd.DataFrame) -> pd.DataFrame:
    """Gaps are means over the instances with a solution. Wins are among methods with as many dives; ties count."""
    results = with_better_loop(results)
    rivals = results.relative_gap.where(results.method != ORACLE)
    best = rivals.groupby([results.instance, results.seed, results.dives]).transform("min")
    results = results.assign(win=rivals <= best + _TIE)
    rows = [
        {
            "method": method,
            "dives": int(runs.dives.iloc[0]),
            "gap_percent": 100 * runs.relative_gap.mean(),
            "gap_standard_error": 100 * runs.relative_gap.sem(),
            "wins": int(runs.win.sum()),
            "seconds": runs.seconds.mean(),
            "instances": runs.instance.nunique(),
            "no_solution": int((runs.status == "no_solution").sum()),
            "errors": int((runs.status == "error").sum()),
            "not_dived": int(runs.status.isin(NOT_DIVED).sum()),
            "loop": runs.loop.iloc[0],
        }
        for method, runs in results.groupby("method", sort=False)
    ]
    summary = pd.DataFrame(rows)
    ranked = summary.assign(rank=summary.method.map(penalised_gaps(results))).sort_values("rank", kind="stable")
    return ranked.drop(columns="rank").reset_index(drop=True)


def paired_runs(results: pd.DataFrame) -> pd.DataFrame:
    """The (instance, seed) pairs that every arm finished. An arm that finished none holds no other back."""
    failed = results.status.isin(["error", "skipped"])
    takes_part = ~failed.groupby(results.method).transform("all")
    return results[takes_part & ~(failed & takes_part).groupby([results.instance, results.seed]).transform("any")]


def summarise_solves(results: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Means are over the paired runs. Wins and the test use `measure`; a run without an answer wins nothing."""
    failed, paired = results.status.isin(["error", "skipped"]), paired_runs(results)
    paired = paired.reindex(
        columns=list(dict.fromkeys([*paired.columns, *SOLVE_MEASURES, "final_gap", "dual_gap", "nodes"]))
    )
    has_answer = paired.objective.notna() | (paired.status == "infeasible")
    rivals = paired[measure].where((paired.method != ORACLE) & has_answer)
    paired = paired.assign(win=rivals <= rivals.groupby([paired.instance, paired.seed]).transform("min") + _TIE)
    # The seeds of one instance are not independent, so errors and the test treat the instance as the unit.
    by_instance = {
        method: runs.groupby("instance")[list(SOLVE_MEASURES)].mean() for method, runs in paired.groupby("method")
    }
    rows = []
    for method, all_runs in results.groupby("method", sort=False):
        runs = paired[paired.method == method]
        row = {
            "method": method,
            "runs": len(all_runs),
            "solved": int(all_runs.status.isin(ANSWERED).sum()),
            "no_solution": int((all_runs.objective.isna() & ~failed[all_runs.index]).sum()),
            "errors": int((all_runs.status == "error").sum()),
            "skipped": int((all_runs.status == "skipped").sum()),
            "wins": int(runs.win.sum()),
        }
        if len(runs):
            own = by_instance[method]
            for name in SOLVE_MEASURES:
                row |= {name: own[name].mean(), f"{name}_standard_error": own[name].sem()}
            row |= {
                "seconds_shifted_geomean": shifted_geometric_mean(runs.seconds),
                "final_gap_percent": 100 * runs.final_gap.mean(),
                "dual_gap_percent": 100 * runs.dual_gap.mean(),
                "nodes": runs.nodes.mean(),
            }
            for rival in ("default", "tuned"):
                if rival in by_instance:
                    row[f"ratio_to_{rival}"] = own[measure].mean() / by_instance[rival][measure].mean()
                    differences = own[measure] - by_instance[rival][measure]
                    row[f"p_against_{rival}"] = np.nan if rival == method else paired_p_value(differences)
        rows.append(row)
    return pd.DataFrame(rows)


def first_unless_beaten(results: pd.DataFrame, measure: str) -> str:
    """The best arm among those that lead the first by a standard error of the paired differences, else the first."""
    finished = results[~results.status.isin(["error", "skipped"])]
    values = finished.pivot_table(index="instance", columns="method", values=measure, sort=False).dropna()
    first = str(results.method.iloc[0])
    evidence = {str(method): Evidence.of(values[method] - values[first]) for method in values}
    winners = [method for method, own in evidence.items() if own.wins(1 if len(values) > 1 else 0)]
    return min(winners, key=evidence.__getitem__, default=first)


def paired_p_value(differences: "pd.Series[float]") -> float:
    """Wilcoxon's signed-rank test, two-sided."""
    from scipy.stats import wilcoxon  # Slow to import, and only this harness needs it.

    return float(wilcoxon(differences).pvalue) if len(differences) > 1 and differences.any() else 1.0

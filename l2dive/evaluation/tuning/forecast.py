"""What to expect of a diver, from solves that chose none of its settings."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from l2dive.evaluation.results import FINISHED, lacks_optimum
from l2dive.evaluation.summary import OURS, PLAIN, log_ratios, paired_runs
from l2dive.history.racing.evidence import Evidence

WARM_START = "warm-start"
_COVERAGE = 0.9
_MEASURES = ("seconds", "final_gap", "dual_gap", "primal_integral")


def ratios_to_plain(runs: pd.DataFrame) -> dict[str, dict[str, float]]:
    """For each arm and each measure that some instance has, the geometric mean of the ratios on the instances."""
    paired = paired_runs(runs)
    if PLAIN not in set(paired.method):
        return {}
    measures = [measure for measure in _MEASURES if paired[measure].notna().any()]
    return {
        method: {measure: float(np.exp(log_ratios(paired, measure, method, PLAIN).mean())) for measure in measures}
        for method in paired.method.unique()
    }


def forecast_of(runs: pd.DataFrame, time_limit: float) -> str:
    paired = paired_runs(runs)
    if not {OURS, PLAIN} <= set(paired.method):
        return "What it gains is not known, as no further instance was solved both with and without it."
    finished = paired.status.isin(FINISHED).groupby(paired.method).sum()
    has_gaps = paired.final_gap.notna().any()
    is_about_time = finished[[OURS, PLAIN]].any() or not has_gaps
    measure, words = ("seconds", "solving time") if is_about_time else ("final_gap", "final gap")
    integral = f", and a primal integral of {_with_range(paired, 'primal_integral', PLAIN)}" if has_gaps else ""
    sentences = [f"Expect a {words} of {_with_range(paired, measure, PLAIN)} of default SCIP's{integral}."]
    if WARM_START in finished:
        sentences.append(f"Against a warm start, the {words} is {_with_range(paired, measure, WARM_START)}.")

    count = paired.instance.nunique()
    failed = runs.instance.nunique() - count
    total = paired.groupby("method").seconds.sum()  # The mean ratio would hide a loss on the few hard instances.
    sentences.append(
        f"This is from {count} validation instance{'s' * (count != 1)} that did not choose the settings. Within "
        f"{time_limit:g} s each, L2Dive finished {finished[OURS]} in {total[OURS]:.1f} s altogether, and default SCIP "
        f"{finished[PLAIN]} in {total[PLAIN]:.1f} s" + (f"; a solve failed on {failed} more." if failed else ".")
    )
    if without_optimum := paired.instance[lacks_optimum(paired)].nunique():
        sentences.append(f"Instances that are infeasible or unbounded ({without_optimum}) count only in the times.")
    return " ".join(sentences)


def _with_range(paired: pd.DataFrame, measure: str, rival: str) -> str:
    """Student's confidence interval for the geometric mean."""
    ratios = log_ratios(paired, measure, OURS, rival)
    mean, error = Evidence.of(ratios)
    if len(ratios) < 2:
        return f"{np.exp(mean):.2f} (one instance gives no range)"
    margin = stdtrit(len(ratios) - 1, (1 + _COVERAGE) / 2) * error
    return f"{np.exp(mean):.2f} ({_COVERAGE:.0%} range {np.exp(mean - margin):.2f} to {np.exp(mean + margin):.2f})"

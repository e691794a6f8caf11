"""What to expect of a diver, from solves that chose none of its settings."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from l2dive.evaluation.summary import paired_runs
from l2dive.history.racing.evidence import Evidence
from l2dive.history.racing.outcome import ANSWERED

PLAIN, OURS, WARM_START = "default", "l2dive", "warm-start"
_COVERAGE = 0.9
# Differences below these sizes mean nothing to a user.
_NEGLIGIBLE = {"seconds": 0.1, "final_gap": 1e-4, "dual_gap": 1e-3, "primal_integral": 0.01}


def ratios_to_plain(runs: pd.DataFrame) -> dict[str, dict[str, float]]:
    """For each arm and measure, the geometric mean of the ratios on each instance."""
    methods = paired_runs(runs).method.unique() if len(runs) else []
    return {
        method: {key: float(np.exp(_log_ratios(runs, key, method, PLAIN).mean())) for key in _NEGLIGIBLE}
        for method in (methods if PLAIN in methods else [])
    }


def forecast_of(runs: pd.DataFrame, time_limit: float) -> str:
    paired = paired_runs(runs) if len(runs) else runs
    if not {OURS, PLAIN} <= set(paired.method):
        return "What it gains is not known, as no further instance was solved both with and without it."
    answered = paired.status.isin(ANSWERED).groupby(paired.method).sum()
    total = paired.groupby("method").seconds.sum()  # The mean ratio would hide a loss on the few hard instances.
    count, failed = paired.instance.nunique(), runs.instance.nunique() - paired.instance.nunique()
    key, words = ("seconds", "solving time") if answered[[OURS, PLAIN]].any() else ("final_gap", "final gap")
    sentences = [
        f"Expect a {words} of {_with_range(runs, key, PLAIN)} of default SCIP's, and a primal integral of "
        f"{_with_range(runs, 'primal_integral', PLAIN)}."
    ]
    if WARM_START in answered:
        sentences.append(f"Against a warm start, the {words} is {_with_range(runs, key, WARM_START)}.")
    sentences.append(
        f"This is from {count} validation instance{'s' * (count != 1)} that did not choose the settings. Within "
        f"{time_limit:g} s each, L2Dive finished {answered[OURS]} in {total[OURS]:.1f} s altogether, and default SCIP "
        f"{answered[PLAIN]} in {total[PLAIN]:.1f} s" + (f"; a solve failed on {failed} more." if failed else ".")
    )
    return " ".join(sentences)


def _log_ratios(runs: pd.DataFrame, key: str, method: str, rival: str) -> "pd.Series[float]":
    paired = paired_runs(runs)
    values = paired.assign(value=paired[key].fillna(1.0)).pivot_table(
        index="instance", columns="method", values="value"
    )
    return np.log((values[method] + _NEGLIGIBLE[key]) / (values[rival] + _NEGLIGIBLE[key]))


def _with_range(runs: pd.DataFrame, key: str, rival: str) -> str:
    """Student's confidence interval for the geometric mean."""
    ratios = _log_ratios(runs, key, OURS, rival)
    mean, error = Evidence.of(ratios)
    if len(ratios) < 2:
        return f"{np.exp(mean):.2f} (one instance gives no range)"
    margin = stdtrit(len(ratios) - 1, (1 + _COVERAGE) / 2) * error
    return f"{np.exp(mean):.2f} ({_COVERAGE:.0%} range {np.exp(mean - margin):.2f} to {np.exp(mean + margin):.2f})"

"""The report's opening: should the reader use this diver?"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from l2dive.evaluation.peers import PEERS
from l2dive.evaluation.reporting.methods import CONTROL
from l2dive.evaluation.results import (
    FINISHED,
    INTEGRALS,
    OURS,
    PLAIN,
    lacks_optimum,
    log_ratios,
    paired_p_value,
    paired_runs,
)
from l2dive.history.racing.outcome import Outcome

_RIVALS = {"warm-start": "a warm start", "aggressive": "aggressive SCIP"} | {n: peer.title for n, peer in PEERS.items()}
_ADDS = {
    "settings": "the learned settings",
    "control": "the searches",
    "memory": "past solutions",
    OURS: "the network",
}
"""What each arm has beyond those before it."""
# Ratios that count as a gain, and as a later end. Nearer to 1, they notice smaller effects and more noise.
_CLEAR_GAIN = 0.8
_CLEARLY_LATER = 1.1
_SIGNIFICANT = 0.05


@dataclass(frozen=True)
class _Standing:
    """L2Dive against one other arm. Each ratio is a geometric mean over the instances, and below 1 favours L2Dive."""

    end: float
    """Of the times to the answer, or of the final gaps where neither solve finished."""
    primal_dual_integral: float
    primal_integral: float
    p_value: float
    """For the better of the first two."""

    @classmethod
    def against(cls, rival: str, runs: pd.DataFrame) -> "_Standing":
        integrals = {name: log_ratios(runs, name, OURS, rival) for name in INTEGRALS}
        logs = pd.DataFrame({"end": _log_ratios_of_ends(runs, OURS, rival), **integrals})
        ratios = np.exp(logs.mean().fillna(0))  # A measure that no instance has favours neither.
        better = "end" if ratios.end <= ratios.primal_dual_integral else "primal_dual_integral"
        return cls(ratios.end, ratios.primal_dual_integral, ratios.primal_integral, paired_p_value(logs[better]))

    @property
    def gains(self) -> bool:
        return min(self.end, self.primal_dual_integral) <= _CLEAR_GAIN

    @property
    def loses(self) -> bool:
        return self.end > _CLEARLY_LATER or self.primal_dual_integral > 1 / _CLEAR_GAIN

    @property
    def rank(self) -> tuple[bool, bool, float]:
        """The highest is that of the strongest rival."""
        return self.loses, not self.gains, self.end * self.primal_dual_integral


def _log_ratios_of_ends(runs: pd.DataFrame, arm: str, rival: str) -> "pd.Series[float]":
    """For each instance, as the race of settings scores two solves."""
    statuses = np.where(runs.status.isin(FINISHED), "optimal", "timelimit")
    ends = zip(runs.seconds, statuses, runs.final_gap.fillna(1), strict=True)
    runs = runs.assign(outcome=[Outcome((), seconds, status, gap, seconds) for seconds, status, gap in ends])
    pairs = runs.pivot(index=["instance", "seed"], columns="method", values="outcome")
    return pairs[arm].combine(pairs[rival], Outcome.log_ratio_to).astype(float).groupby("instance").mean()


def verdict_on_solves(results: pd.DataFrame) -> list[str]:
    """Sentences, of which the first is the answer."""
    runs = paired_runs(results)
    if not {OURS, PLAIN} <= set(runs.method):
        return ["These runs cannot tell whether to use L2Dive: that needs finished runs of `default` and `l2dive`."]
    arms = {str(name): own for name, own in runs.groupby("method")}
    ours = arms[OURS]
    plain = arms[PLAIN]
    standings = {name: _Standing.against(name, runs) for name in (PLAIN, *_RIVALS) if name in arms}
    rival = max((name for name in standings if name != PLAIN), key=lambda name: standings[name].rank, default=None)
    has_gaps = not lacks_optimum(runs).all()

    all_ours = results[results.method == OURS]
    opening = f"{_answer(standings, rival)}: on average"
    if failures := (all_ours.status == "error").sum():
        opening = f"Do not use it here: L2Dive failed in {failures} of {len(all_ours)} runs. On average in the others"
    sentences = [f"{opening}, a solve with L2Dive ended {_end(ours)}, and one with default SCIP {_end(plain)}."]
    if has_gaps:
        sentences.append(f"The primal-dual integral was {_integral(ours)} against {_integral(plain)}.")
    if rival:
        integral = f", with a primal-dual integral of {_integral(arms[rival])}" if has_gaps else ""
        sentences.append(f"The best free rival was {_RIVALS[rival]}, which ended {_end(arms[rival])}{integral}.")
    else:
        sentences.append(f"No free rival took part; harness.arms offers {', '.join(_RIVALS)}.")
    sentences += _about_parts(runs, arms)
    if has_gaps:
        sentences += _about_waits(ours[~lacks_optimum(ours)], plain[~lacks_optimum(plain)])
    if count := runs.instance[lacks_optimum(runs)].nunique():
        sentences.append(f"Instances that are infeasible or unbounded ({count}) count only in the times.")
    if left_out := len(all_ours) - len(ours):
        sentences.append(
            f"These means leave out {left_out} of each arm's {len(all_ours)} runs, as some arm failed there."
        )
    return sentences


def _answer(standings: dict[str, _Standing], rival: str | None) -> str:
    """It says "Use it" only if L2Dive gains on default SCIP and on every rival, and loses to none."""
    plain = standings[PLAIN]
    if not plain.gains:
        if all(standing.primal_integral <= _CLEAR_GAIN for standing in standings.values()):
            return "It pays here only if you want good solutions early"
        return "Do not use it here" if plain.loses else "It makes no clear difference here"
    if plain.loses:
        return "It gains in one measure and loses in another"
    if rival and standings[rival].loses:
        return f"It beats default SCIP, but {_RIVALS[rival]} does better{' in part' * bool(standings[rival].gains)}"
    if rival and not standings[rival].gains:
        return f"It beats default SCIP, but {_RIVALS[rival]} does as well"
    is_sure = all(standing.p_value < _SIGNIFICANT for standing in standings.values())
    return "Use it" if is_sure else "Probably use it, though these runs could be chance"


def _end(runs: pd.DataFrame) -> str:
    after = f"after {_seconds(runs.seconds.mean())}"
    unfinished = runs[~runs.status.isin(FINISHED)]
    if unfinished.empty:
        return after
    gaps = unfinished.final_gap.dropna()
    with_gap = f" with a gap of {_percent(100 * gaps.mean())}" if len(gaps) else ""
    if len(unfinished) < len(runs):
        return f"{after} ({len(unfinished)} of {len(runs)} unfinished{with_gap})"
    return f"unfinished{with_gap}"


def _integral(runs: pd.DataFrame) -> str:
    return _seconds(runs.primal_dual_integral.mean())


def _about_parts(runs: pd.DataFrame, arms: dict[str, pd.DataFrame]) -> list[str]:
    """Which part of L2Dive earned the gain. A part without an arm of its own counts with the next one."""
    parts: dict[str, str] = {}
    added: list[str] = []
    has_past = "memory" in arms or "l2dive_replay_turns" in runs  # Only past solutions can be replayed.
    for arm, part in _ADDS.items():
        if arm != "memory" or has_past:
            added.append(part)
        if arm in arms:
            parts[arm] = _listed(added)
            added = []
    if len(parts) < 2:
        return []
    finishes = any(arms[arm].status.isin(FINISHED).any() for arm in (PLAIN, *parts))
    key, measure = ("seconds", "time") if finishes or lacks_optimum(runs).all() else ("final_gap", "final gap")
    shares = {arm: _percent(100 * arms[arm][key].mean() / max(arms[PLAIN][key].mean(), 1e-9)) for arm in parts}
    steps = ", then ".join(f"{shares[arm]} with {part}" for arm, part in parts.items())
    ends = {arm: _log_ratios_of_ends(runs, arm, before) for before, arm in pairwise([PLAIN, *parts])}
    clear = [parts[arm] for arm, logs in ends.items() if logs.mean() < 0 and paired_p_value(logs) < _SIGNIFICANT]
    return [
        f"Adding one part after another, the {measure} was this share of default SCIP's: {steps}.",
        f"A gain beyond chance came {'only ' * (len(clear) < len(parts))}from {_listed(clear)}."
        if clear
        else "No one of these steps is a gain beyond chance.",
    ]


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _about_waits(ours: pd.DataFrame, plain: pd.DataFrame) -> list[str]:
    waits = [_seconds(runs.seconds_to_1_percent.fillna(runs.seconds).mean()) for runs in (ours, plain)]
    never = [runs.seconds_to_1_percent.isna().sum() for runs in (ours, plain)]
    sentences = [f"A solution within 1% of the best known came after {waits[0]} with L2Dive, and {waits[1]} without."]
    if any(never):
        sentences.append(
            f"Of {len(ours)} runs each, {never[0]} with L2Dive and {never[1]} without never came that close, "
            "and count with their whole time."
        )
    return sentences


def verdict_on_dives(summary: pd.DataFrame, leading: Iterable[str]) -> list[str]:
    """Our dive is the first of the `leading` methods."""
    ours, *rivals = (row for _, row in summary.set_index("method").loc[list(leading)].iterrows())
    sentences = [f"One dive with the network {_gap_left(ours)}."]
    for rival in rivals:
        who = "Without the network it" if rival.name == CONTROL else f"SCIP's best diving heuristic, {rival.name},"
        sentences.append(f"{who} {_gap_left(rival)}.")
    return [" ".join(sentences), "Whether to use L2Dive shows only in whole solves, which harness=solve compares."]


def _gap_left(method: pd.Series) -> str:
    if pd.isna(method.gap_percent):
        return "gives no solution"
    misses = method.no_solution + method.errors
    aside = f" where it finds a solution, and finds none in {misses} of its runs" if misses else ""
    return f"leaves a gap of {_percent(method.gap_percent)}{aside}"


def _seconds(value: float) -> str:
    return f"{_rounded(value)} s"


def _percent(value: float) -> str:
    return f"{_rounded(value)}%"


def _rounded(value: float) -> str:
    """To two digits, or to a whole number, and never with an exponent."""
    return f"{value:.0f}" if value >= 10 else np.format_float_positional(value, 2, fractional=False, trim="-")

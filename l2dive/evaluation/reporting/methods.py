"""Which methods of an evaluation answer the reader's question, and what each of them is."""

import re

import pandas as pd

from l2dive.diving.baselines import PAPER_DIVERS
from l2dive.evaluation.results import OURS, PLAIN

CONTROL = "control"
_SCIP_ALONE = (PLAIN, "no-diving", "tuned", "aggressive", "warm-start")

_DIVES = {
    OURS: "L2Dive's dive, which the network's prediction steers.",
    CONTROL: "Our rule without the network, tuned in the same way. The difference to it is what the network adds.",
    "control-lp": "The control without belief propagation, so that it goes by the LP alone.",
    "mode-only": "No dive: every integer variable is fixed to its likeliest value, and one LP settles the rest.",
    "oracle": "Our dive when it is told the best known solution. It shows the most that a better network could gain.",
    "coefficient": "SCIP's rule that rounds the variable with the fewest rows against it.",
    "distribution": "SCIP's rule that goes by the estimated chance that each row holds.",
    "farkas": "SCIP's rule that rounds the way that improves the objective, the largest gain first.",
    "fractional": "SCIP's rule that rounds the variable nearest to a whole number.",
    "linesearch": "SCIP's rule that goes on in the direction in which the LP solution has moved since the root.",
    "pseudocost": "SCIP's rule that goes by how much each rounding has changed the objective before.",
    "vectorlength": "SCIP's rule that rounds the variable with the least cost for each row that it is in.",
    "lower": "A random fractional variable is rounded down.",
    "upper": "A random fractional variable is rounded up.",
    "random": "A random fractional variable is rounded either way.",
}
_SOLVES = {
    OURS: "SCIP with the diver, as attach uses it.",
    CONTROL: "The same settings and searches, with neither the network nor past solutions.",
    "memory": "L2Dive with its past solutions and without its network.",
    "network": "L2Dive with its network and without its past solutions.",
    "settings": "SCIP with the diver's learned settings and none of its searches.",
    PLAIN: "SCIP as it comes.",
    "no-diving": "SCIP with its diving heuristics off.",
    "tuned": "SCIP with its diving heuristics tuned by the paper's random search.",
    "aggressive": "SCIP with its setting for aggressive heuristics.",
    "warm-start": "SCIP given four partial solutions to complete, off the clock: the integer values of the last three "
    "past solutions, and those that nine in ten share.",
    "highs": "The solver HiGHS.",
    "cp-sat": "The solver CP-SAT, for models that are all integer. It is made for eight threads, and weak on one.",
    "balans": "Balans (Cai et al. 2025), a neighbourhood search around SCIP, with its time limits scaled to ours. "
    "It proves no bound, so compare only its primal integral.",
    "oracle": "SCIP without diving, given the best known solution at the start. It competes for no wins.",
}


def leading_dives(summary: pd.DataFrame, ours: str) -> dict[str, str]:
    """The labels of the network, the control and SCIP's best, by method. The summary has the best first."""
    labels = {ours: f"network ({ours})", CONTROL: f"no network ({CONTROL})"}
    for best in summary.method[summary.method.isin(PAPER_DIVERS)].head(1):
        labels[best] = f"SCIP's best ({best})"
    return {method: label for method, label in labels.items() if method in set(summary.method)}


def leading_solves(summary: pd.DataFrame, measure: str) -> dict[str, str]:
    """The same for whole solves. Default SCIP is shown also where it is not SCIP's best, as ratios refer to it."""
    labels = {OURS: f"L2Dive ({OURS})", CONTROL: f"no network ({CONTROL})", PLAIN: f"SCIP ({PLAIN})"}
    ranked = summary.reindex(columns=["method", measure]).sort_values(measure).method
    for best in ranked[ranked.isin(_SCIP_ALONE)].head(1):
        labels.setdefault(best, f"SCIP's best ({best})")
    present = {method: label for method, label in labels.items() if method in set(summary.method)}
    return present or {method: method for method in summary.method}


def meaning(method: str, harness: str) -> str:
    if harness == "solve":
        return _SOLVES[method]
    if method in _DIVES:
        return _DIVES[method]
    if several := re.fullmatch(r"(.+)-x(\d+)", method):
        return f"The best of {several[2]} dives of {several[1]}, each of which the earlier ones cut short."
    if method.endswith("-searches"):
        return f"{method.removesuffix('-searches')}, with one turn for each of the searches that you named."
    return f"L2Dive's dive with the rule or diver that you named {method.removeprefix(f'{OURS}-')}."

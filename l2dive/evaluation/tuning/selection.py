"""The end of training: try a few dive settings on validation instances, and keep the winner."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from l2dive.config.recommended import Overrides
from l2dive.config.schema import Selection
from l2dive.data.examples import Examples
from l2dive.data.graph.hubs import hubs_of
from l2dive.data.graph_store import GraphStore
from l2dive.diving.parts import DiverParts
from l2dive.diving.settings import DIRECTIONS, DiveSettings, Schedule
from l2dive.evaluation.methods import SCIP_LOOP, Learned, Method, scip_divers
from l2dive.evaluation.results import results_table
from l2dive.evaluation.runner import BenchmarkRunner
from l2dive.evaluation.summary import NOT_DIVED, clearly_beats, penalised_gaps, summarise_dives
from l2dive.problems.instance import Instance

# In simplex iterations times LP size, about a second. Unlike a clock, it gives the same choice on every run.
_WORK_FOR_ALL_DIVES = 5e7
_WEIGHTED_RULES = ("guided", "unguided")
_OTHER_WEIGHTS = ({"model_weight": 0.5}, {"belief_weight": 0.0})
_ASKING_AGAIN = ({"ask_again": 0.3}, {"ask_again": 1.5})
_NETWORK_WEIGHTS = (0.5, 0.25, 0.0)  # The last gives the control's dive, so ours need never be behind that.
_POOR_GAP = 0.05  # A family above it tries the dives for big-M models. Less makes more families pay for those trials.
_DEEP = {"max_depth": 2000, "finish": True}  # More depth lets larger models dive to the end, and a lost dive go on.
_FOR_BIG_M: tuple[dict[str, Any], ...] = (
    {"direction": "up"},
    {"direction": "both"},
    {"direction": "both", "doubtful_first": True},
    {"direction": "down", "lookahead": True},
    {"direction": "both", "doubtful_first": True, "lookahead": True},
)
# Few steps that each round many sure variables. A good prediction gains more by that than by following the LP's drift.
_QUICK = {"max_depth": 50, "finish": True, "direction": "both", "doubtful_first": False, "lookahead": False}
_SHARE_OF_BULKS_GAP = 0.5  # More prefers a better first solution to a sooner one.
_CUT_ROUNDS = 5  # More gives the dives a tighter LP, which comes later and is slower to solve.
_NAMED = ("hubs_first", "finish", "doubtful_first", "lookahead", "costly_first")


@dataclass(frozen=True)
class Choice:
    diver: DiverParts
    figures: dict[str, Any]
    summary: pd.DataFrame

    def verdict(self) -> str:
        figures = self.figures
        ours, theirs = round(figures["gap_percent"], 2), round(figures["best_scip_gap_percent"], 2)
        outcome = "beats" if ours < theirs else "ties with" if ours == theirs else "LOSES to"
        misses = ", a miss counting as 100%" if figures["misses"] else ""
        return (
            f"On {figures['instances']} validation instances, one L2Dive dive {outcome} SCIP's best diver: mean gap "
            f"{ours:.2f}% against {theirs:.2f}% ({figures['best_scip_diver']}); "
            f"{figures['control_gap_percent']:.2f}% without the model{misses}."
        )


class _Trials:
    """The dives so far. What the user has `given` overrules each change to the settings."""

    def __init__(
        self, diver: DiverParts, examples: Examples, count: int, given: Overrides, runner: BenchmarkRunner
    ) -> None:
        self._diver, self._instances, self._known = diver, examples.instances[:count], examples.known
        self._given, self._runner = given.settings, runner.part(diver.identity)
        self._rows: list[dict[str, Any]] = []

    def variant(self, settings: DiveSettings, **changes: Any) -> Method:
        free = {key: value for key, value in changes.items() if key == "rule" or self._given.get(key) is None}
        return self.method(settings.updated(**free))

    def method(self, settings: DiveSettings) -> Method:
        details = [settings.direction, f"model{settings.model_weight:g}", f"belief{settings.belief_weight:g}"]
        details += [f"network{settings.network_weight:g}"] if settings.network_weight < 1 else []
        details += [key.removesuffix("_first") for key in _NAMED if getattr(settings, key)]
        details += [f"depth{settings.max_depth}"] if settings.finish else []
        details += (questions := [f"again{settings.ask_again:g}"] if settings.ask_again else [])
        if settings.rule == "unguided":
            return Method("-".join(["control", *details]), settings)
        name = "-".join(["l2dive", *(details if settings.rule in _WEIGHTED_RULES else [settings.rule, *questions])])
        return Learned(name, settings, self._diver)

    def run(self, methods: Sequence[Method], stage: str) -> None:
        """Those that have not run yet."""
        done = {row["method"] for row in self._rows}
        if new := list({method.name: method for method in methods if method.name not in done}.values()):
            self._rows += self._runner.part(stage).dive(new, self._instances, f"Choosing the {stage}")
            self.results = results_table(self._rows, self._known)
            self.gaps = penalised_gaps(self.results)

    def refine(self, families: Sequence[list[Method]], changes: Sequence[dict[str, Any]], stage: str) -> None:
        """Adds these changes of its leader to each family."""
        for family in families:
            if (leader := self.best_of(family).settings).rule in _WEIGHTED_RULES:
                family += [self.variant(leader, **change) for change in changes]
        self.run([method for family in families for method in family], stage)

    def best_of(self, methods: Sequence[Method]) -> Method:
        return min(methods, key=lambda method: self.gaps[method.name])


def choose_settings(
    diver: DiverParts,
    validation: Examples,
    options: Selection,
    given: Overrides,
    runner: BenchmarkRunner,
    knows_states: bool = False,
) -> Choice | None:
    """Leaves alone what the user has `given`. None if no instance was dived on."""
    if not validation.instances[: options.instances]:
        return None
    trials, base = _Trials(diver, validation, options.instances, given, runner), replace(diver.settings, dives=1)
    tries_hubs = given.settings["hubs_first"] is None and _has_hubs(runner.cache.graphs, validation.instances[0])
    starts = [base, replace(base, hubs_first=True)] if tries_hubs else [base]
    if given.rule in ("auto", "guided"):
        ours = [trials.variant(start, rule="guided", direction=way) for start in starts for way in DIRECTIONS]
    else:
        ours = [trials.variant(base, rule=given.rule)]
    challengers = [trials.variant(base, rule="dual")] if given.rule == "auto" else []
    controls = [trials.method(replace(s, rule="unguided", direction=way)) for s in starts for way in DIRECTIONS]
    theirs = scip_divers(base)
    trials.run([*ours, *challengers, *controls, *theirs], "rule")
    if trials.gaps.empty:
        return None

    # The control gets the same further rounds, so that it is as well tuned as the model's rule.
    for family in (ours, controls):
        plain = [method for method in family if method.settings.hubs_first == base.hubs_first]
        if not clearly_beats(trials.results, trials.best_of(family).name, trials.best_of(plain).name):
            family[:] = plain
    gap, gap_of_scip = (trials.gaps[trials.best_of(methods).name] for methods in (ours, theirs))
    _refine(trials, ours, controls, is_poor=gap > _POOR_GAP, is_behind=gap > gap_of_scip, knows_states=knows_states)
    questions = [{}, *_ASKING_AGAIN[:knows_states]] if gap > _POOR_GAP and given.rule == "auto" else []
    trials.run(in_bulk := [trials.variant(base, rule="bulk", finish=True, **change) for change in questions], "bulk")

    winner, control, rival = (trials.best_of(methods) for methods in (ours, controls, theirs))
    results, gaps = trials.results, trials.gaps
    # `dual` gains little from further dives, so a lead that may be luck is not enough for it.
    winner = next((method for method in challengers if clearly_beats(results, method.name, winner.name)), winner)
    if in_bulk and not _is_worth_the_wait(results, winner.name, trials.best_of(in_bulk).name):
        winner = trials.best_of(in_bulk)
    dived = results[~results.status.isin(NOT_DIVED)]
    own = dived[dived.method == winner.name]
    may_repeat = given.rule in ("auto", "guided") and not winner.settings.lookahead
    dives = _affordable_dives(own, options.max_dives) if may_repeat else 1
    if winner.settings.rule == "bulk":  # One at once, and one with questions. More would repeat these.
        dives = min(1 + bool(winner.settings.ask_again), options.max_dives)
    figures = {
        "instances": len(own),
        "gap_percent": 100 * float(gaps[winner.name]),
        "control_gap_percent": 100 * float(gaps[control.name]),
        "best_scip_diver": rival.name.removesuffix(SCIP_LOOP),
        "best_scip_gap_percent": 100 * float(gaps[rival.name]),
        "misses": int(dived[dived.method.isin([winner.name, control.name, rival.name])].objective.isna().sum()),
    }
    settings = replace(winner.settings, dives=given.settings["dives"] or dives)
    chosen = replace(diver, settings=settings, control=control.settings)
    if winner.settings.finish and gaps[winner.name] > _POOR_GAP:
        chosen = replace(chosen, schedule=_with_cuts(diver.schedule, own, knows_states).updated(**given.schedule))
    return Choice(chosen, figures, summarise_dives(results))


def _refine(
    trials: _Trials, ours: list[Method], controls: list[Method], *, is_poor: bool, is_behind: bool, knows_states: bool
) -> None:
    """Adds to both families, one setting after another."""
    if is_poor:
        trials.refine((ours, controls), [_QUICK, *(_DEEP | change for change in _FOR_BIG_M)], "depth")
        if knows_states:
            trials.refine([ours], [_QUICK | _ASKING_AGAIN[0]], "quick dive")
    if is_poor or is_behind:
        trials.refine((ours, controls), [{"costly_first": True}], "order")
    if knows_states:
        trials.refine([ours], _ASKING_AGAIN, "questions")
    trials.refine((ours, controls), _OTHER_WEIGHTS, "weights")
    if ours[0].settings.rule == "guided":
        start = trials.best_of(controls).settings
        ours += [trials.variant(start, rule="guided", network_weight=weight) for weight in _NETWORK_WEIGHTS]
        trials.run(ours, "network's weight")


def _is_worth_the_wait(results: pd.DataFrame, slow: str, bulk: str) -> bool:
    """`bulk` needs a fraction of the LP solves, and the searches soon make up for a slightly worse first solution."""
    gaps = penalised_gaps(results)
    return clearly_beats(results, slow, bulk) and bool(gaps[slow] < _SHARE_OF_BULKS_GAP * gaps[bulk])


def _affordable_dives(dives: pd.DataFrame, most: int) -> int:
    work = dives.lp_work.fillna(0).mean() if "lp_work" in dives else 0
    return int(np.clip(_WORK_FOR_ALL_DIVES / max(work, 1), 1, most))


def _with_cuts(schedule: Schedule, dives: pd.DataFrame, knows_states: bool) -> Schedule:
    """For a first LP that says little. Dives that miss get a second try, and the others wait for cuts.

    A network that knows states makes up for the weak LP, and its early solution is worth more than the cuts.
    """
    if dives.objective.isna().any():
        return schedule.updated(after_cuts=True)
    return schedule if knows_states else schedule.updated(cut_rounds=_CUT_ROUNDS)


def _has_hubs(graphs: GraphStore, instance: Instance) -> bool:
    found = graphs.load(instance.content_hash)
    return found is not None and bool(hubs_of(found[0].edges, found[0].integers).any())

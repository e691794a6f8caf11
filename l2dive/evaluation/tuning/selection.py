"""The end of training: single dives on validation instances choose the dive's settings, one after another."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from l2dive.config.schema import Overrides, Selection
from l2dive.data.examples import Examples
from l2dive.data.graph.bipartite import hubs_of
from l2dive.diving.diver import Diver
from l2dive.diving.settings import DIRECTIONS, DiveSettings, Schedule
from l2dive.evaluation.dive_harness import SCIP_LOOP, Learned, Method, scip_divers
from l2dive.evaluation.results import dives_made, summarise_dives
from l2dive.evaluation.runner import BenchmarkRunner
from l2dive.evaluation.tuning.trials import Trials
from l2dive.io.reader import Limits, read_model
from l2dive.problems.instance import Instance
from l2dive.scip.original import Problem

_CLEARLY = 2  # Standard errors. Fewer take more small gains, and more luck for a gain.
_POOR_GAP = 0.05  # A family above it tries the dives for big-M models. Less makes more families pay for those trials.
_SHARE_OF_BULKS_GAP = 0.5  # More prefers a better first solution to a sooner one.
_CUT_ROUNDS = 5  # More gives the dives a tighter LP, which comes later and is slower to solve.
# In simplex iterations times LP size, about a second. Unlike a clock, it gives the same choice on every run.
_WORK_FOR_ALL_DIVES = 5e7

Change = Mapping[str, Any]
_WEIGHTED_RULES = ("guided", "unguided")
_OTHER_WEIGHTS = ({"model_weight": 0.5}, {"belief_weight": 0.0})
_ASKING_AGAIN = ({"ask_again": 0.3}, {"ask_again": 1.5})
_NETWORK_WEIGHTS = (0.5, 0.25, 0.0)  # The last gives the control's dive, so ours need never be behind that.
_DEEP = {"max_depth": 2000, "finish": True}  # More depth lets larger models dive to the end, and a lost dive go on.
# Few steps that each round many sure variables. A good prediction gains more by that than by following the LP's drift.
_QUICK = {"max_depth": 50, "finish": True, "direction": "both", "doubtful_first": False, "lookahead": False}
_FOR_BIG_M: tuple[Change, ...] = (
    _QUICK,
    {**_DEEP, "direction": "up"},
    {**_DEEP, "direction": "both"},
    {**_DEEP, "direction": "both", "doubtful_first": True},
    {**_DEEP, "direction": "down", "lookahead": True},
    {**_DEEP, "direction": "both", "doubtful_first": True, "lookahead": True},
)
_FLAGS_IN_A_NAME = ("hubs_first", "finish", "doubtful_first", "lookahead", "costly_first")


@dataclass(frozen=True)
class Choice:
    diver: Diver
    figures: dict[str, Any]
    summary: pd.DataFrame
    clearly_beats_control: bool

    def verdict(self) -> str:
        figures = self.figures
        ours = round(figures["gap_percent"], 2)
        theirs = round(figures["best_scip_gap_percent"], 2)
        control = round(figures["control_gap_percent"], 2)
        outcome = "beats" if ours < theirs else "ties with" if ours == theirs else "LOSES to"
        misses = ", a miss counting as 100%" if figures["misses"] else ""
        instances = f"{figures['instances']} validation instance{'s' * (figures['instances'] != 1)}"
        comparison = (
            f"{outcome} SCIP's best diver: mean gap {ours:.2f}% against {theirs:.2f}% ({figures['best_scip_diver']})"
        )
        settings = self.diver.settings
        if settings.rule == "guided" and 0 in (settings.network_weight, settings.model_weight):
            return (
                f"The network adds nothing: it has no weight in the dive. On {instances}, "
                f"one dive without it {comparison}{misses}."
            )
        gaps = f"On {instances}, one L2Dive dive {comparison}; {control:.2f}% without the network{misses}."
        if ours >= control:
            return f"The network adds nothing: the dive without it is at least as good. {gaps}"
        return gaps if self.clearly_beats_control else f"{gaps} What the network adds could be chance."


def choose_settings(
    diver: Diver,
    validation: Examples,
    options: Selection,
    given: Overrides,
    runner: BenchmarkRunner,
    knows_states: bool = False,
) -> Choice | None:
    """Leaves alone what the user has `given`. None if no instance was dived on."""
    instances = validation.instances[: options.instances]
    if not instances:
        return None
    trials = Trials(runner, instances, validation.known, "relative_gap")
    candidates = _Candidates(diver, given)
    base = replace(diver.settings, dives=1)
    tries_hubs = given.settings["hubs_first"] is None and _has_hubs(instances[0], runner.cache.limits)
    starts = [base, replace(base, hubs_first=True)] if tries_hubs else [base]

    ours = [candidates.changed(start, rule="guided", direction=way) for start in starts for way in DIRECTIONS]
    if given.rule not in ("auto", "guided"):
        ours = [candidates.changed(base, rule=given.rule)]
    duals = [candidates.changed(base, rule="dual")] if given.rule == "auto" else []
    controls = [candidates.of(replace(start, rule="unguided", direction=way)) for start in starts for way in DIRECTIONS]
    theirs = scip_divers(base)
    trials.run([*ours, *duals, *controls, *theirs], "Choosing the rule")
    if trials.scores.empty:
        return None

    winner = _leader_wary_of_hubs(trials, ours, base)
    control = _leader_wary_of_hubs(trials, controls, base)
    is_poor = trials.mean(winner) > _POOR_GAP
    is_behind = trials.mean(winner) > trials.mean(trials.best_of(theirs))
    for topic, changes, is_for_control in _rounds(is_poor=is_poor, is_behind=is_behind, knows_states=knows_states):
        ours = candidates.variants(winner, changes)
        controls = candidates.variants(control, changes if is_for_control else ())
        trials.run([*ours, *controls], f"Choosing the {topic}")
        winner = trials.best_of([winner, *ours])
        control = trials.best_of([control, *controls])
    if winner.settings.rule == "guided":
        ours = [candidates.changed(control.settings, rule="guided", network_weight=share) for share in _NETWORK_WEIGHTS]
        trials.run(ours, "Choosing the network's weight")
        winner = trials.best_of([winner, *ours])

    in_bulk = []
    if is_poor and given.rule == "auto":
        changes = [{}, _ASKING_AGAIN[0]] if knows_states else [{}]
        in_bulk = [candidates.changed(base, rule="bulk", finish=True, **change) for change in changes]
        trials.run(in_bulk, "Choosing the dive in bulk")
    # `dual` gains little from further dives, so a lead that may be luck is not enough for it.
    winner = trials.winner(winner, duals, _CLEARLY)
    if in_bulk and _prefers_bulk(trials, trials.best_of(in_bulk), winner, control):
        winner = trials.best_of(in_bulk)

    dives = dives_made(trials.results)
    own = dives[dives.method == winner.name]
    count = given.settings["dives"] or min(_useful_dives(winner.settings, own, given), options.max_dives)
    chosen = replace(diver, settings=replace(winner.settings, dives=count), control=control.settings)
    if winner.settings.finish and trials.mean(winner) > _POOR_GAP:
        chosen = replace(chosen, schedule=_with_cuts(diver.schedule, own, knows_states).updated(**given.schedule))
    figures = _figures(trials, winner, control, trials.best_of(theirs))
    return Choice(chosen, figures, summarise_dives(trials.results), trials.beats(winner, control, _CLEARLY))


def _rounds(*, is_poor: bool, is_behind: bool, knows_states: bool) -> Iterator[tuple[str, Sequence[Change], bool]]:
    """The topic, the changes to the leader, and whether the control tries them too, so that it is as well tuned."""
    if is_poor:
        yield "depth", _FOR_BIG_M, True
    if is_poor and knows_states:
        yield "quick dive", [_QUICK | _ASKING_AGAIN[0]], False
    if is_poor or is_behind:
        yield "order", [{"costly_first": True}], True
    if knows_states:
        yield "questions", _ASKING_AGAIN, False
    yield "weights", _OTHER_WEIGHTS, True


@dataclass(frozen=True)
class _Candidates:
    """Makes them. What the user has `given` overrules each change to the settings."""

    diver: Diver
    given: Overrides

    def variants(self, leader: Method, changes: Sequence[Change]) -> list[Method]:
        """The other rules do not read these settings."""
        is_weighted = leader.settings.rule in _WEIGHTED_RULES
        return [self.changed(leader.settings, **change) for change in changes] if is_weighted else []

    def changed(self, settings: DiveSettings, **changes: Any) -> Method:
        free = {key: value for key, value in changes.items() if key == "rule" or self.given.settings.get(key) is None}
        return self.of(settings.updated(**free))

    def of(self, settings: DiveSettings) -> Method:
        if settings.rule == "unguided":
            return Method(f"control-{_describe(settings)}", settings)
        return Learned(f"l2dive-{_describe(settings)}", settings, self.diver)


def _describe(settings: DiveSettings) -> str:
    words = [settings.rule]
    if settings.rule in _WEIGHTED_RULES:
        words = [settings.direction, f"model{settings.model_weight:g}", f"belief{settings.belief_weight:g}"]
        if settings.network_weight < 1:
            words.append(f"network{settings.network_weight:g}")
        words += [flag.removesuffix("_first") for flag in _FLAGS_IN_A_NAME if getattr(settings, flag)]
        if settings.finish:
            words.append(f"depth{settings.max_depth}")
    if settings.ask_again:
        words.append(f"again{settings.ask_again:g}")
    return "-".join(words)


def _leader_wary_of_hubs(trials: Trials[Method], family: Sequence[Method], base: DiveSettings) -> Method:
    plain = [method for method in family if method.settings.hubs_first == base.hubs_first]
    return trials.winner(trials.best_of(plain), [trials.best_of(family)], _CLEARLY)


def _prefers_bulk(trials: Trials[Method], bulk: Method, slow: Method, control: Method) -> bool:
    """`bulk` needs a fraction of the LP solves, and the searches soon make up for a slightly worse first solution.

    It must be ahead of the control, as a few very poor dives make its errors so wide that nothing clearly beats it.
    """
    is_far_ahead = trials.mean(slow) < _SHARE_OF_BULKS_GAP * trials.mean(bulk)
    is_worth_the_wait = is_far_ahead and trials.beats(slow, bulk, _CLEARLY)
    return trials.mean(bulk) < trials.mean(control) and not is_worth_the_wait


def _useful_dives(settings: DiveSettings, dives: pd.DataFrame, given: Overrides) -> int:
    if settings.rule == "bulk":  # One at once, and one with questions. More would repeat these.
        return 2 if settings.ask_again else 1
    if given.rule not in ("auto", "guided") or settings.lookahead:
        return 1
    work = dives.lp_work.fillna(0).mean() if "lp_work" in dives and len(dives) else 0
    return max(int(_WORK_FOR_ALL_DIVES / max(work, 1)), 1)


def _with_cuts(schedule: Schedule, dives: pd.DataFrame, knows_states: bool) -> Schedule:
    """For a first LP that says little. Dives that miss get a second try, and the others wait for cuts.

    A network that knows states makes up for the weak LP, and its early solution is worth more than the cuts.
    """
    if dives.objective.isna().any():
        return schedule.updated(after_cuts=True)
    return schedule if knows_states else schedule.updated(cut_rounds=_CUT_ROUNDS)


def _figures(trials: Trials[Method], winner: Method, control: Method, rival: Method) -> dict[str, Any]:
    dives = dives_made(trials.results)
    shown = dives[dives.method.isin([winner.name, control.name, rival.name])]
    return {
        "instances": int((dives.method == winner.name).sum()),
        "gap_percent": 100 * trials.mean(winner),
        "control_gap_percent": 100 * trials.mean(control),
        "best_scip_diver": rival.name.removesuffix(SCIP_LOOP),
        "best_scip_gap_percent": 100 * trials.mean(rival),
        "misses": int(shown.objective.isna().sum()),
    }


def _has_hubs(instance: Instance, limits: Limits) -> bool:
    model = read_model(instance.path, limits, instance.content_hash)
    problem = Problem(model)
    return bool(hubs_of(problem.rows.matrix, np.flatnonzero(problem.is_integer)).any())

"""The end of training: the dive's score is fitted on training instances, and validation instances choose the dive."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import pandas as pd

from l2dive.config.schema import Overrides, Selection
from l2dive.data.examples import Examples
from l2dive.diving.diver import Diver
from l2dive.diving.settings import DiveSettings, Schedule
from l2dive.evaluation.dive_harness import SCIP_LOOP, Learned, Method, scip_divers
from l2dive.evaluation.results import dives_made, summarise_dives
from l2dive.evaluation.runner import BenchmarkRunner
from l2dive.evaluation.tuning.score_fit import fit_score
from l2dive.evaluation.tuning.trials import Trials

_CLEARLY = 2  # Standard errors. Fewer take more small gains, and more luck for a gain.
_POOR_GAP = 0.05  # A family above it tries the dives for big-M models. Less makes more families pay for those trials.
_SHARE_OF_BULKS_GAP = 0.5  # More prefers a better first solution to a sooner one.
_CUT_ROUNDS = 5  # More gives the dives a tighter LP, which comes later and is slower to solve.
# In simplex iterations times LP size, about a second. Unlike a clock, it gives the same choice on every run.
_WORK_FOR_ALL_DIVES = 5e7
_WORK_OF_A_QUICK_DIVE = 1e6  # A fit of slower dives gets fewer generations, so that it takes no longer.
_FEWEST_GENERATIONS = 4  # Fewer are luck.

Change = Mapping[str, Any]
_SCORED_RULES = ("guided", "unguided")
# The fit takes small steps, so it starts from the best of these scores, which lie far apart.
_UP, _BOTH, _DOWN = _SIDES = {"up": 3.0}, {"up": 0.0}, {"up": -3.0}
_ORDERS = ({"score": {"cost_size": 1.0}}, {"score": {"degree": 1.0}})
_DOUBTFUL = {**_BOTH, "sureness": -1.0}
_ASKING_AGAIN = ({"ask_again": 0.3}, {"ask_again": 1.5})
_DEEP = {"max_depth": 2000, "finish": True}  # More depth lets larger models dive to the end, and a lost dive go on.
# Few steps that each round many sure variables. A good prediction gains more by that than by following the LP's drift.
_QUICK = {"max_depth": 50, "finish": True, "lookahead": False, "score": {**_BOTH, "sureness": 1.0}}
_FOR_BIG_M: tuple[Change, ...] = (
    _QUICK,
    {**_DEEP, "score": _UP},
    {**_DEEP, "score": _BOTH},
    {**_DEEP, "score": _DOUBTFUL},
    {**_DEEP, "score": _DOWN, "lookahead": True},
    {**_DEEP, "score": _DOUBTFUL, "lookahead": True},
)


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
        if settings.rule == "guided" and not settings.score.network:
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
    training: Examples,
    validation: Examples,
    options: Selection,
    given: Overrides,
    runner: BenchmarkRunner,
    knows_states: bool = False,
) -> Choice | None:
    """The control has the same choices as our dive. What the user has `given` stays. None if nothing was dived on."""
    instances = validation.instances[: options.instances]
    if not instances:
        return None
    trials = Trials(runner, instances, validation.known, "relative_gap")
    candidates = _Candidates(diver, given, trials)
    base = replace(diver.settings, dives=1)

    ours = [candidates.changed(base, rule="guided", score=side) for side in _SIDES]
    if given.rule not in ("auto", "guided"):
        ours = [candidates.changed(base, rule=given.rule)]
    duals = [candidates.changed(base, rule="dual")] if given.rule == "auto" else []
    controls = [candidates.of(base.updated(rule="unguided", score=side)) for side in _SIDES]
    theirs = scip_divers(base)
    trials.run([*ours, *duals, *controls, *theirs], "Choosing the rule")
    if trials.scores.empty:
        return None

    winner = trials.best_of(ours)
    control = trials.best_of(controls)
    is_poor = trials.mean(winner) > _POOR_GAP
    is_behind = trials.mean(winner) > trials.mean(trials.best_of(theirs))
    if is_poor:
        winner, control = candidates.improved([winner, control], _FOR_BIG_M, "depth")
    if is_poor or is_behind:
        winner, control = candidates.improved([winner, control], _ORDERS, "order")
    if knows_states:
        quick = [_QUICK | _ASKING_AGAIN[0]] * is_poor
        [winner] = candidates.improved([winner], [*quick, *_ASKING_AGAIN], "questions")

    control = candidates.fitted(control, training, options.generations)
    # `dual` gains little from further dives, so a lead that may be luck is not enough for it.
    leader = trials.winner(winner, duals, _CLEARLY)
    bulk = candidates.in_bulk(base, knows_states) if is_poor and given.rule == "auto" else None
    if bulk and not _is_worth_the_wait(trials, leader, bulk):
        winner = bulk
    elif winner.settings.rule == "guided":
        fitted = candidates.fitted(winner, training, options.generations)
        winner = trials.winner(candidates.no_worse_than(control, fitted), duals, _CLEARLY)

    own = _dives_of(winner, trials)
    count = given.settings["dives"] or min(_useful_dives(winner.settings, own, given), options.max_dives)
    chosen = replace(diver, settings=replace(winner.settings, dives=count), control=control.settings)
    if winner.settings.finish and trials.mean(winner) > _POOR_GAP:
        chosen = replace(chosen, schedule=_with_cuts(diver.schedule, own, knows_states).updated(**given.schedule))
    figures = _figures(trials, winner, control, trials.best_of(theirs))
    return Choice(chosen, figures, summarise_dives(trials.results), trials.beats(winner, control, _CLEARLY))


@dataclass(frozen=True)
class _Candidates:
    """Makes and tries them. What the user has `given` overrules each change to the settings."""

    diver: Diver
    given: Overrides
    trials: Trials[Method]

    def improved(self, leaders: Sequence[Method], changes: Sequence[Change], topic: str) -> list[Method]:
        """Each with the change that suits it best, if any does. Rules without a score stay as they are."""
        variants = [
            [self.changed(leader.settings, **change) for change in changes if leader.settings.rule in _SCORED_RULES]
            for leader in leaders
        ]
        self.trials.run([method for own in variants for method in own], f"Choosing the {topic}")
        return [self.trials.best_of([leader, *own]) for leader, own in zip(leaders, variants, strict=True)]

    def in_bulk(self, base: DiveSettings, knows_states: bool) -> Method:
        changes = [{}, _ASKING_AGAIN[0]] if knows_states else [{}]
        methods = [self.changed(base, rule="bulk", finish=True, **change) for change in changes]
        self.trials.run(methods, "Choosing the dive in bulk")
        return self.trials.best_of(methods)

    def fitted(self, start: Method, training: Examples, generations: int) -> Method:
        """With the score that suits the training instances, if the validation instances accept it."""
        slowness = max(_mean_work(_dives_of(start, self.trials)) / _WORK_OF_A_QUICK_DIVE, 1)
        generations = min(int(generations / slowness), len(training.instances))
        if generations < _FEWEST_GENERATIONS:
            return start
        fixed = list(self.given.settings.get("score") or ())
        score = fit_score(start, training.instances, training.known, self.trials.runner, generations, fixed)
        challenger = self.of(start.settings.updated(score=score), "fitted")
        self.trials.run([challenger], "Trying the fitted score")
        return self.trials.best_of([start, challenger])

    def no_worse_than(self, control: Method, winner: Method) -> Method:
        """A network that misleads the dive gets half its weight in the control's dive, or none."""
        if self.trials.mean(winner) <= self.trials.mean(control):
            return winner
        weights = control.settings.score
        both = weights.network + weights.beliefs
        scores = [{"network": share * both, "beliefs": (1 - share) * both} for share in (0.5, 0.0)]
        mixed = [self.changed(control.settings, rule="guided", score=score) for score in scores]
        self.trials.run(mixed, "Choosing the network's weight")
        return self.trials.best_of([winner, *mixed])

    def changed(self, settings: DiveSettings, **changes: Any) -> Method:
        return self.of(settings.updated(**changes).updated(**{**self.given.settings, "dives": 1}))

    def of(self, settings: DiveSettings, name: str = "") -> Method:
        name = name or _describe(settings)
        if settings.rule == "unguided":
            return Method(f"control-{name}", settings)
        return Learned(f"l2dive-{name}", settings, self.diver)


def _describe(settings: DiveSettings) -> str:
    """Its rule, and what it has that is not the default."""
    own, usual = ({**asdict(each), **asdict(each.score), "score": 0} for each in (settings, DiveSettings()))
    changes = [f"{key}={value:g}" for key, value in own.items() if key != "rule" and value != usual[key]]
    return " ".join([settings.rule, *changes])


def _dives_of(method: Method, trials: Trials[Method]) -> pd.DataFrame:
    dives = dives_made(trials.results)
    return dives[dives.method == method.name]


def _mean_work(dives: pd.DataFrame) -> float:
    return float(dives.lp_work.fillna(0).mean()) if "lp_work" in dives and len(dives) else 0.0


def _is_worth_the_wait(trials: Trials[Method], slow: Method, bulk: Method) -> bool:
    """`bulk` needs a fraction of the LP solves, and the searches soon make up for a slightly worse first solution."""
    return trials.beats(slow, bulk, _CLEARLY) and trials.mean(slow) < _SHARE_OF_BULKS_GAP * trials.mean(bulk)


def _useful_dives(settings: DiveSettings, dives: pd.DataFrame, given: Overrides) -> int:
    if settings.rule == "bulk":  # One at once, and one with questions. More would repeat these.
        return 2 if settings.ask_again else 1
    if given.rule not in ("auto", "guided") or settings.lookahead:
        return 1
    return max(int(_WORK_FOR_ALL_DIVES / max(_mean_work(dives), 1)), 1)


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

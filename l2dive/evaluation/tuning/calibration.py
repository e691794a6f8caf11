"""The last step of training: whole solves choose what `attach` does, and other solves say what to expect of it."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from l2dive.config.schema import Overrides
from l2dive.data.collector import Collected
from l2dive.diving.diver import Diver
from l2dive.diving.settings import Schedule
from l2dive.evaluation.metrics import Row
from l2dive.evaluation.results import FINISHED, OURS, PLAIN, lacks_optimum, log_ratios, paired_runs
from l2dive.evaluation.runner import BenchmarkRunner
from l2dive.evaluation.solve_harness import NO_SEARCHES, Arm
from l2dive.evaluation.tuning.trials import Trials
from l2dive.history.racing.changes import CHANGES, PLAIN_SCIP, Changes, in_words, schedule_of
from l2dive.history.racing.outcome import Outcome
from l2dive.history.racing.plan import FamilyShape, LearnedSettings, Plan
from l2dive.history.racing.race import Evidence, Race
from l2dive.problems.instance import Instance

log = logging.getLogger("l2dive")

_FIRST_SCHEDULE = {"time_share": 0.6, "replace_scip_divers": False}
# A network whose dive leaves less than this share of the control's gap stays. The race sees only the end of a solve,
# where early solutions hardly show, so with a lower share its noise would drop more good networks.
_EARNS_ITS_PLACE = 2 / 3
# Solves of challengers, for each instance. More try more settings, and each costs up to the time limit.
_TRIALS_PER_INSTANCE = 5
_BATCH = 2  # Solves between two looks at the evidence. More use more workers, and drop a loser later.
_TURNS_IN_VAIN = 20  # A search is left out after this many turns without a solution. Fewer drop some that can gain.
_ALWAYS_KEPT = ("replay", "greedy", "dive", "polish", "repair", "steer")
"""They run once, or only while there is no solution."""
_WARM_START = "warm-start"
_COVERAGE = 0.9  # Of the forecast's ranges.
_MEASURES = ("seconds", "final_gap", "dual_gap", "primal_integral")


@dataclass(frozen=True)
class Calibration:
    diver: Diver
    changes: Changes
    results: pd.DataFrame
    """Its column `purpose` tells the solves that chose from those of the forecast."""
    time_limit: float

    @property
    def record(self) -> dict[str, Any]:
        return {
            "chosen": PLAIN if self.changes == PLAIN_SCIP else OURS,
            "changes": self.changes,
            "instances": self._forecast_runs.instance.nunique(),
            "time_limit": self.time_limit,
            "ratios": _ratios_to_plain(self._forecast_runs),
        }

    def verdict(self) -> str:
        if self.changes == PLAIN_SCIP:
            basis = f"{self.results.instance.nunique()} instances, at most {self.time_limit:g} s each"
            return f"L2Dive does not help here ({basis}), so this diver leaves SCIP as it is."
        lines = [f"Settings: {in_words(self.changes)}."]
        if not (self.diver.schedule.use_network and self.diver.schedule.searches):
            lines.append("The network adds nothing to whole solves: this diver does not use it.")
        return "\n".join([*lines, _forecast_of(self._forecast_runs, self.time_limit)])

    @property
    def _forecast_runs(self) -> pd.DataFrame:
        return self.results[self.results.purpose == "forecast"]


def calibrate(
    diver: Diver,
    choosing: Sequence[Instance],
    judging: Sequence[Instance],
    known: Mapping[str, Collected],
    given: Overrides,
    runner: BenchmarkRunner,
) -> Calibration | None:
    """Leaves alone what the user has `given`. None if no instance could be solved."""
    if not choosing:
        return None
    most = (_TRIALS_PER_INSTANCE + 2) * len(choosing) + 3 * len(judging)
    log.info("Calibrating: up to about %d solves of at most %g s.", most, runner.time_limit)
    diver = replace(diver, schedule=_first_schedule(diver).updated(**given.schedule))
    trials = Trials[Arm](runner, choosing, known, "seconds")
    racing = _Racing(diver, given, trials)
    race = racing.run()
    if race is None:
        return None

    changes = race.champion
    schedule = diver.schedule.updated(**schedule_of(changes))
    if not racing.given_keys:
        plain_lead = Evidence.of(ratio for ratio, _ in race.log_ratios(PLAIN_SCIP, changes))
        if plain_lead.wins(1):
            changes = PLAIN_SCIP
            schedule = NO_SEARCHES
        schedule = schedule.updated(searches=[name for name in schedule.searches if _may_gain(name, trials.results)])
    of_scip = tuple(name for name in changes if CHANGES[name].parameters)
    plan = replace(race.plan_with(race.champion), changes=of_scip)
    chosen = replace(diver, schedule=schedule, learned=LearnedSettings(race.family, plan))

    if changes != PLAIN_SCIP:
        warm_start = [Arm(_WARM_START, past=diver.memory)] if diver.memory else []
        trials.run([Arm(PLAIN), Arm(OURS, diver=chosen), *warm_start], "Forecasting", judging)
    results = trials.results.drop(columns=["outcome", "family"], errors="ignore")
    has_chosen = results.instance.isin([instance.name for instance in choosing])
    results["purpose"] = np.where(has_chosen, "choice", "forecast")
    results["changes"] = results.method.map(racing.changes_of).where(has_chosen)
    return Calibration(chosen, changes, results, runner.time_limit)


def _first_schedule(diver: Diver) -> Schedule:
    if diver.schedule.time_share and diver.schedule.searches:
        return diver.schedule
    return diver.schedule.updated(searches=diver.promising_searches, **_FIRST_SCHEDULE)


def _may_gain(search: str, results: pd.DataFrame) -> bool:
    turns, solutions = results.reindex(columns=[f"l2dive_{search}_turns", f"l2dive_{search}_solutions"]).sum()
    return bool(search in _ALWAYS_KEPT or solutions or turns < _TURNS_IN_VAIN)


def _may_drop_network(diver: Diver) -> bool:
    if diver.settings.rule == "bulk":  # It has nothing else to go by.
        return False
    gaps = diver.record.get("validation", {})
    has_earned_it = gaps.get("gap_percent", math.inf) < _EARNS_ITS_PLACE * gaps.get("control_gap_percent", 0.0)
    return diver.schedule.use_network and not has_earned_it


class _Racing:
    """The candidates come from a `Race`, as in a history. Here champion and challenger solve the same instances."""

    def __init__(self, diver: Diver, given: Overrides, trials: Trials[Arm]) -> None:
        self._diver = diver
        self._sets_scip = given.scip_settings
        self._trials = trials
        self.given_keys = {key for key, value in given.schedule.items() if value is not None}
        self.changes_of: dict[str, str] = {}
        """By the candidate's name."""

    def run(self) -> Race | None:
        first = [row for row in self._solve("start", Plan(), self._trials.instances) if _is_sound(row)]
        if not first:
            return None
        solved = {row["instance"] for row in first}
        instances = [instance for instance in self._trials.instances if instance.name in solved]
        race = Race(FamilyShape.typical_of([FamilyShape(**row["family"]) for row in first]))
        self._tell(race, (), first)
        self._tell(race, PLAIN_SCIP, self._solve(PLAIN, Plan(PLAIN_SCIP), instances))

        last_solve = race.solves + _TRIALS_PER_INSTANCE * len(instances)
        race.advance(len(instances), self.allows)
        while race.trial and race.solves < last_solve:
            if not self._decide_trial(race, instances):
                break
        return race

    def allows(self, name: str) -> bool:
        change = CHANGES[name]
        if name == "no-network" and not _may_drop_network(self._diver):
            return False
        is_given = self.given_keys & change.schedule.keys() or (self.given_keys and name == "no-search")
        return not is_given and (self._sets_scip or not change.parameters)

    def _decide_trial(self, race: Race, instances: Sequence[Instance]) -> bool:
        """False if some solves could not be paired, so that the evidence is not enough."""
        trial = race.trial
        assert trial is not None
        name = f"trial-{len(race.verdicts) + 1}"
        for start in range(0, len(instances), _BATCH):
            rows = self._solve(name, race.plan_with(trial.changes), instances[start : start + _BATCH])
            self._tell(race, trial.changes, rows)
            race.advance(len(instances), self.allows)
            if race.trial != trial:
                return True
        return False

    def _solve(self, name: str, plan: Plan, instances: Sequence[Instance]) -> list[Row]:
        """Plain SCIP gets a diver too, which does nothing but count the work."""
        self.changes_of[name] = " ".join(plan.changes)
        schedule = self._diver.schedule.updated(**schedule_of(plan.changes))
        diver = replace(self._diver, schedule=schedule, learned=LearnedSettings(None, plan))
        return self._trials.run([Arm(name, diver=diver, keeps_statistics=True)], "Calibrating", instances)

    def _tell(self, race: Race, changes: Changes, rows: Sequence[Row]) -> None:
        """A solve that fails counts as one that found nothing in all its time."""
        time_limit = self._trials.runner.time_limit
        failure = Outcome((), time_limit, "error", 1.0, time_limit)
        for row in rows:
            outcome = Outcome.from_json(row["outcome"]) if _is_sound(row) else failure
            race.tell(replace(outcome, changes=changes, instance=row["instance"]))


def _is_sound(row: Row) -> bool:
    return "outcome" in row and row["status"] != "error"


def _ratios_to_plain(runs: pd.DataFrame) -> dict[str, dict[str, float]]:
    """For each arm and each measure that some instance has, the geometric mean of the ratios on the instances."""
    paired = paired_runs(runs)
    if PLAIN not in set(paired.method):
        return {}
    measures = [measure for measure in _MEASURES if paired[measure].notna().any()]
    return {
        method: {measure: float(np.exp(log_ratios(paired, measure, method, PLAIN).mean())) for measure in measures}
        for method in paired.method.unique()
    }


def _forecast_of(runs: pd.DataFrame, time_limit: float) -> str:
    """What to expect of a diver, from solves that chose none of its settings."""
    paired = paired_runs(runs)
    if not {OURS, PLAIN} <= set(paired.method):
        return "What it gains is not known, as no further instance was solved both with and without it."
    finished = paired.status.isin(FINISHED).groupby(paired.method).sum()
    has_gaps = paired.final_gap.notna().any()
    is_about_time = finished[[OURS, PLAIN]].any() or not has_gaps
    measure, words = ("seconds", "solving time") if is_about_time else ("final_gap", "final gap")
    integral = f", and a primal integral of {_with_range(paired, 'primal_integral', PLAIN)}" if has_gaps else ""
    sentences = [f"Expect a {words} of {_with_range(paired, measure, PLAIN)} of default SCIP's{integral}."]
    if _WARM_START in finished:
        sentences.append(f"Against a warm start, the {words} is {_with_range(paired, measure, _WARM_START)}.")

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

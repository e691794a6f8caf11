"""The last step of training: whole solves choose what `attach` does, and other solves say what to expect of it."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from l2dive.config.recommended import Overrides
from l2dive.data.collector import Collected
from l2dive.diving.parts import DiverParts
from l2dive.diving.settings import Schedule
from l2dive.evaluation.dive_harness import Row
from l2dive.evaluation.results import results_table
from l2dive.evaluation.runner import BenchmarkRunner
from l2dive.evaluation.solve_harness import Arm
from l2dive.evaluation.tuning.forecast import OURS, PLAIN, WARM_START, forecast_of, ratios_to_plain
from l2dive.history.racing.changes import CHANGES, PLAIN_SCIP, Changes, in_words, schedule_of
from l2dive.history.racing.evidence import Evidence
from l2dive.history.racing.family import FamilyShape
from l2dive.history.racing.outcome import Outcome
from l2dive.history.racing.plan import LearnedSettings, Plan
from l2dive.history.racing.race import Race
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


@dataclass(frozen=True)
class Calibration:
    diver: DiverParts
    changes: Changes
    results: pd.DataFrame
    """Its column `purpose` tells the solves that chose from those of the forecast."""
    time_limit: float

    @property
    def chosen(self) -> str:
        return PLAIN if self.changes == PLAIN_SCIP else OURS

    @property
    def record(self) -> dict[str, Any]:
        runs = self._forecast_runs
        basis = {"instances": runs.instance.nunique(), "time_limit": self.time_limit}
        return {"chosen": self.chosen, "changes": self.changes, **basis, "ratios": ratios_to_plain(runs)}

    def verdict(self) -> str:
        if self.chosen == PLAIN:
            basis = f"{self.results.instance.nunique()} instances, at most {self.time_limit:g} s each"
            return f"L2Dive does not help here ({basis}), so this diver leaves SCIP as it is."
        return f"Settings: {in_words(self.changes)}.\n{forecast_of(self._forecast_runs, self.time_limit)}"

    @property
    def _forecast_runs(self) -> pd.DataFrame:
        return self.results[self.results.purpose == "forecast"]


def calibrate(
    diver: DiverParts,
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
    first = diver.schedule if diver.schedule.time_share and diver.schedule.searches else None
    first = first or diver.schedule.updated(searches=diver.promising_searches, **_FIRST_SCHEDULE)
    schedule = first.updated(**given.schedule)
    trials = _Trials(replace(diver, schedule=schedule), given, runner.part(f"calibration-{diver.identity}"))
    if (race := trials.race_on(choosing)) is None:
        return None

    changes, schedule = race.champion, trials.schedule_with(race.champion)
    if Evidence.of(ratio for ratio, _ in race.log_ratios(PLAIN_SCIP, changes)).wins(1) and not trials.kept_keys:
        changes, schedule = PLAIN_SCIP, Schedule(searches=(), replace_scip_divers=False)
    elif not trials.kept_keys:
        schedule = schedule.updated(searches=[name for name in schedule.searches if trials.may_gain(name)])
    of_scip = tuple(name for name in changes if CHANGES[name].parameters)
    learned = LearnedSettings(race.family, race.plan_with(race.champion))
    chosen = replace(diver, schedule=schedule, learned=replace(learned, plan=replace(learned.plan, changes=of_scip)))

    arms = [Arm(PLAIN), Arm(OURS, diver=chosen), *([Arm(WARM_START, past=diver.memory)] if diver.memory else [])]
    forecast = trials.runner.part("forecast").solve(arms, judging, "Forecasting") if changes != PLAIN_SCIP else []
    rows = [*trials.rows, *({**row, "purpose": "forecast"} for row in forecast)]
    return Calibration(chosen, changes, results_table(rows, known), runner.time_limit)


def _may_drop_network(diver: DiverParts) -> bool:
    gaps = diver.record.get("validation", {})
    has_earned_it = gaps.get("gap_percent", math.inf) < _EARNS_ITS_PLACE * gaps.get("control_gap_percent", 0.0)
    return diver.schedule.use_network and not has_earned_it


class _Trials:
    """Runs a `Race` with true pairs: champion and challenger solve the same instances."""

    def __init__(self, diver: DiverParts, given: Overrides, runner: BenchmarkRunner) -> None:
        self._diver, self.runner, self._sets_scip = diver, runner, given.scip_settings
        self.kept_keys = {key for key, value in given.schedule.items() if value is not None}
        self.rows: list[Row] = []

    def race_on(self, instances: Sequence[Instance]) -> Race | None:
        solved = [pair for pair in self._solve(Plan(), instances, "start") if pair[0].status != "error"]
        if not solved:
            return None
        race = Race(FamilyShape.typical_of([family for _, family in solved if family]))
        instances = [instance for instance in instances if any(o.instance == instance.name for o, _ in solved)]
        for outcome, _ in [*solved, *self._solve(None, instances, PLAIN)]:
            race.tell(outcome)
        last_solve = race.solves + _TRIALS_PER_INSTANCE * len(instances)
        race.advance(len(instances), self._allows)
        while (trial := race.trial) and race.solves < last_solve:
            name = f"trial-{len(race.verdicts) + 1}"
            for start in range(0, len(instances), _BATCH):
                for outcome, _ in self._solve(race.plan_with(trial.changes), instances[start : start + _BATCH], name):
                    race.tell(outcome)
                race.advance(len(instances), self._allows)
                if race.trial != trial:
                    break
            else:  # Some solves could not be paired, so the evidence is not enough.
                break
        return race

    def schedule_with(self, changes: Changes) -> Schedule:
        return self._diver.schedule.updated(**schedule_of(changes))

    def may_gain(self, search: str) -> bool:
        turns, solutions = (
            sum(r.get(f"l2dive_{search}_{key}", 0) for r in self.rows) for key in ("turns", "solutions")
        )
        return bool(search in _ALWAYS_KEPT or solutions or turns < _TURNS_IN_VAIN)

    def _allows(self, name: str) -> bool:
        change = CHANGES[name]
        if name == "no-network" and not _may_drop_network(self._diver):
            return False
        is_given = self.kept_keys & change.schedule.keys() or (self.kept_keys and name == "no-search")
        return not is_given and (self._sets_scip or not change.parameters)

    def _solve(
        self, plan: Plan | None, instances: Sequence[Instance], name: str
    ) -> list[tuple[Outcome, FamilyShape | None]]:
        """Without a plan it is plain SCIP. A solve that fails counts as one that found nothing in all its time."""
        changes = plan.changes if plan else PLAIN_SCIP
        schedule = self.schedule_with(changes)
        diver = replace(self._diver, schedule=schedule, learned=LearnedSettings(None, plan)) if plan else None
        runner, limit = self.runner.part(name), self.runner.time_limit
        solved: list[tuple[Outcome, FamilyShape | None]] = []
        for row in runner.solve([Arm(name, diver=diver, keeps_statistics=True)], instances, "Calibrating"):
            content, family = row.pop("outcome", None), row.pop("family", None)
            is_sound = content and row["status"] != "error"
            outcome = Outcome.from_json(content) if is_sound else Outcome((), limit, "error", 1.0, limit)
            solved.append(
                (replace(outcome, changes=changes, instance=row["instance"]), family and FamilyShape(**family))
            )
            self.rows.append({**row, "purpose": "choice", "changes": " ".join(changes)})
        return solved

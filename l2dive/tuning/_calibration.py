"""The last step of training: whole solves of validation instances choose what `attach` does, if anything."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import pandas as pd

from l2dive._settings import ALL_SEARCHES, Schedule
from l2dive.config._recommended import Overrides
from l2dive.data._collector import Collected
from l2dive.evaluation._dive_harness import Row
from l2dive.evaluation._results import results_table
from l2dive.evaluation._runner import BenchmarkRunner
from l2dive.evaluation._solve_harness import Arm
from l2dive.predictor._parts import DiverParts
from l2dive.problems._instance import Instance

log = logging.getLogger("l2dive")

PLAIN, WARM_START = "default", "warm-start"
_BESIDE = {"replace_scip_divers": False}
_LEAN = {"time_share": 0.6, **_BESIDE}
_BRIEF = {"searches": ("replay", "dive", "polish"), "time_share": 0.0, **_BESIDE}
# Those that name no searches get the ones that were of use in the solves of `full`.
_CANDIDATES: dict[str, dict[str, Any]] = {
    "lean": _LEAN,
    "full": {**_LEAN, "searches": ALL_SEARCHES},
    "lean-alone": {**_LEAN, "replace_scip_divers": True},
    "light": {**_LEAN, "time_share": 0.3},
    "slight": {**_LEAN, "time_share": 0.12},
    "brief": _BRIEF,
    "brief-alone": {**_BRIEF, "replace_scip_divers": True},
}
_ALWAYS_KEPT = ("replay", "greedy", "dive", "polish", "repair", "steer")
"""They run once, or only while there is no solution."""
_WITHOUT_NETWORK, _MOST_ARMS = "-no-network", 8
# A few solves are noisy, so a later candidate must be this much better than an earlier one.
_CLEAR_LEAD, _CLEAR_WIN, _LEAD_WITHOUT_NETWORK = 0.85, 0.8, 0.95
_SMALL_ENOUGH = 0.1
"""Once the primal integral is below this ratio, making it smaller still counts for little."""
_DUAL_GAP_ALLOWED, _WORST_DUAL_PENALTY, _TIME_EXPONENT = 1.25, 3.0, 4
# Differences below these sizes mean nothing to a user.
_NEGLIGIBLE = {"primal_integral": 0.01, "dual_gap": 0.001, "seconds": 0.2}


@dataclass(frozen=True)
class Standing:
    """Ratios of means to plain SCIP's."""

    primal_integral: float
    dual_gap: float
    seconds: float

    @property
    def score(self) -> float:
        """Early solutions count, unless they cost the dual bound or make finished solves longer."""
        dual_penalty = min(max(self.dual_gap / _DUAL_GAP_ALLOWED, 1.0), _WORST_DUAL_PENALTY)
        early = (self.primal_integral + _SMALL_ENOUGH) / (1 + _SMALL_ENOUGH)
        return float(early * dual_penalty * self.seconds**_TIME_EXPONENT)


@dataclass(frozen=True)
class Calibration:
    diver: DiverParts
    chosen: str
    standings: Mapping[str, Standing]
    results: pd.DataFrame
    time_limit: float

    @property
    def record(self) -> dict[str, Any]:
        ratios = {name: asdict(standing) for name, standing in self.standings.items()}
        instances = self.results.instance.nunique()
        return {"chosen": self.chosen, "instances": instances, "time_limit": self.time_limit, "ratios": ratios}

    def verdict(self) -> str:
        basis = f"{self.results.instance.nunique()} validation instances, {self.time_limit:g} s each"
        ours = self.standings[self.chosen]
        if self.chosen == PLAIN:
            return f"L2Dive does not help here ({basis}), so this diver leaves SCIP as it is."
        rivals = f"{ours.primal_integral:.2f} of default SCIP's"
        if warm := self.standings.get(WARM_START):
            rivals += f" and {ours.primal_integral / warm.primal_integral:.2f} of a warm start's"
        finishes = (self.results[self.results.method == PLAIN].status == "optimal").any()
        other = f"{ours.seconds:.2f} of its solving time" if finishes else f"{ours.dual_gap:.2f} of its final dual gap"
        opening = "Expect" if ours.score < _CLEAR_LEAD else "L2Dive does not clearly help here: expect"
        return f"{opening} a primal integral of {rivals}, with {other} (lower is better; {basis})."


def calibrate(
    diver: DiverParts,
    instances: Sequence[Instance],
    known: Mapping[str, Collected],
    given: Overrides,
    runner: BenchmarkRunner,
) -> Calibration | None:
    """Leaves alone what the user has `given`. None if no instance was solved by all."""
    divers: dict[str, DiverParts] = {}
    rows: list[Row] = []

    def enter(name: str, searches: tuple[str, ...]) -> list[Arm]:
        """No arm for one that is the same as an earlier one."""
        schedule = diver.schedule.updated(**{"searches": searches, **_CANDIDATES[name]}).updated(**given.schedule)
        is_new = all(schedule != other.schedule for other in divers.values())
        return [Arm(name, diver=divers.setdefault(name, replace(diver, schedule=schedule)))] if is_new else []

    def standings_after(arms: list[Arm]) -> dict[str, Standing]:
        rows.extend(runner.part(f"calibration-{diver.identity}").solve(arms, instances, "Calibrating"))
        return _standings(results_table(rows, known))

    if not instances:
        return None
    log.info("Calibrating: up to %d solves of at most %g s.", _MOST_ARMS * len(instances), runner.time_limit)
    rivals = [Arm(PLAIN), *([Arm(WARM_START, past=diver.memory)] if diver.memory else [])]
    standings = standings_after([*rivals, *enter("full", ALL_SEARCHES)])
    if "full" not in standings:
        return None
    useful = _useful_searches(rows)
    standings = standings_after([arm for name in _worth_trying(standings["full"]) for arm in enter(name, useful)])

    chosen, *later = (name for name in _CANDIDATES if name in standings)
    for name in later:
        if standings[name].score < _CLEAR_LEAD * standings[chosen].score:
            chosen = name
    if divers[chosen].schedule.use_network and given.schedule["use_network"] is None:
        name = chosen + _WITHOUT_NETWORK
        divers[name] = replace(diver, schedule=divers[chosen].schedule.updated(use_network=False))
        standings = standings_after([Arm(name, diver=divers[name])])
        if name in standings and standings[name].score < _LEAD_WITHOUT_NETWORK * standings[chosen].score:
            chosen = name
    if standings[chosen].score > 1 / _CLEAR_LEAD**0.5 and not any(v is not None for v in given.schedule.values()):
        chosen, divers[PLAIN] = PLAIN, replace(diver, schedule=Schedule(searches=(), replace_scip_divers=False))
    return Calibration(divers[chosen], chosen, standings, results_table(rows, known), runner.time_limit)


def _useful_searches(rows: Sequence[Row]) -> tuple[str, ...]:
    """Without those that had turns and never found a better solution."""

    def total(name: str, column: str) -> float:
        return sum(row.get(f"l2dive_{name}_{column}", 0) for row in rows)

    return tuple(n for n in ALL_SEARCHES if n in _ALWAYS_KEPT or total(n, "solutions") or not total(n, "turns"))


def _worth_trying(full: Standing) -> list[str]:
    if full.score > _CLEAR_WIN or full.seconds != 1:
        return ["lean", "light", "brief", "brief-alone"]
    return ["lean", "light", "slight"] if full.dual_gap > _DUAL_GAP_ALLOWED else ["lean", "lean-alone"]


def _standings(results: pd.DataFrame) -> dict[str, Standing]:
    """An arm that failed on an instance that plain SCIP solved has none."""
    finished = results[results.status != "error"].reindex(columns=["instance", "method", "status", *_NEGLIGIBLE])
    plain = finished[finished.method == PLAIN].set_index("instance")
    standings = {}
    for name, runs in finished[finished.instance.isin(plain.index)].groupby("method", sort=False):
        if len(runs) == len(plain):
            own = runs.fillna({"dual_gap": 1.0})[list(_NEGLIGIBLE)].mean()
            theirs = plain.fillna({"dual_gap": 1.0})[list(_NEGLIGIBLE)].mean()
            ratios = {key: float((own[key] + small) / (theirs[key] + small)) for key, small in _NEGLIGIBLE.items()}
            if not (runs.status == "optimal").any() and not (plain.status == "optimal").any():
                ratios["seconds"] = 1.0
            standings[str(name)] = Standing(**ratios)
    return standings

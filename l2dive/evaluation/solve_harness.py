"""Whole branch-and-bound solves (paper, section 5.2)."""

import contextlib
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING, Eventhdlr, Model

from l2dive.diving.diver import Diver
from l2dive.diving.settings import Schedule
from l2dive.errors import InstanceError
from l2dive.evaluation.best_solutions import BestSolutions
from l2dive.evaluation.metrics import Point, Row, error_row, primal_dual_gap
from l2dive.evaluation.peers import PEERS
from l2dive.history.memory.memory import Memory
from l2dive.history.racing.outcome import Outcome
from l2dive.history.racing.plan import Attempt, FamilyShape
from l2dive.io.reader import DEFAULT_LIMITS, Limits, read_model
from l2dive.io.repair import make_feasible
from l2dive.problems.instance import Instance
from l2dive.scip.settings import Settings, apply_settings, prepare_batch_solve, switch_off_scip_divers
from l2dive.scip.solutions import original_variables, solution_from
from l2dive.solver.attach import attach
from l2dive.solver.heuristic import Heuristic
from l2dive.solver.scheduling.stats import as_columns

NO_SEARCHES = Schedule(searches=(), replace_scip_divers=False)
_LAST_SOLUTIONS = 3
_SHARED_BY = 0.9


@dataclass(frozen=True)
class Arm:
    """One way to solve an instance. As it comes, it is default SCIP."""

    name: str
    """One of `PEERS` stands for that solver."""
    settings: Settings = field(default_factory=dict)
    scip_divers: bool = True
    is_aggressive: bool = False
    diver: Diver | None = None
    past: Memory | None = None
    """For a warm start."""
    is_oracle: bool = False
    workers: int = 1
    keeps_statistics: bool = False
    """Whether its rows have the `outcome` and the `family` that a race of settings needs."""

    @property
    def columns(self) -> Row:
        return {"method": self.name}


@dataclass(frozen=True)
class SolveHarness:
    best: BestSolutions
    time_limit: float
    limits: Limits = DEFAULT_LIMITS
    gap_limit: float = 0.0

    def run(self, instance: Instance, arms: Sequence[Arm], seed: int = 0) -> list[Row]:
        return [self.solve(instance, arm, seed) for arm in arms]

    def solve(self, instance: Instance, arm: Arm, seed: int = 0) -> Row:
        model = read_model(instance.path, self.limits, instance.content_hash)
        model.setParam("limits/gap", self.gap_limit)
        row = {"instance": instance.name, "method": arm.name, "seed": seed, "sense": model.getObjectiveSense()}
        solve = self._solve_with_peer if arm.name in PEERS else self._solve_with_scip
        row |= solve(model, instance, arm, seed)
        model.free()
        return row

    def _solve_with_scip(self, model: Model, instance: Instance, arm: Arm, seed: int) -> Row:
        self._prepare(model, instance, arm)
        heuristic = None
        seconds_to_attach = 0.0
        if arm.diver:
            diver = arm.diver.unaware_of(instance.content_hash)
            start = time.perf_counter()
            heuristic = _attach(model, diver, seed, arm.workers)
            seconds_to_attach = time.perf_counter() - start

        row = traced_solve(model, self.time_limit, seed, seconds_before=seconds_to_attach)
        self.best.keep_incumbent(instance.content_hash, model)
        if arm.keeps_statistics and (outcome := Outcome.of(model, Attempt.of(model) or Attempt())):
            row |= {"outcome": asdict(outcome), "family": asdict(FamilyShape.of(model))}
        if heuristic:
            row |= as_columns(heuristic.stats)
            try:
                heuristic.raise_if_failed()
            except Exception as error:
                row |= error_row(error)
        return row

    def _prepare(self, model: Model, instance: Instance, arm: Arm) -> None:
        """All of this is off the clock."""
        if arm.is_aggressive:
            model.setHeuristics(SCIP_PARAMSETTING.AGGRESSIVE)
        apply_settings(model, arm.settings)
        if not arm.scip_divers:
            switch_off_scip_divers(model)
        if arm.past and (past := arm.past.without(instance.content_hash)):
            _add_warm_start(model, past)
        known = self.best.load(instance.content_hash) if arm.is_oracle else None
        if known and known.best is not None:
            model.addSol(solution_from(model, original_variables(model), known.values[0]))

    def _solve_with_peer(self, model: Model, instance: Instance, arm: Arm, seed: int) -> Row:
        row = PEERS[arm.name].solve(model, self.time_limit, seed, arm.workers)
        if "trace" not in row:
            return row
        solution = row.pop("solution")
        row = until_gap(row, self.gap_limit)
        row |= _end_of(row["trace"])
        if row["objective"] is not None and self.best.would_keep(instance.content_hash, row["objective"]):
            with contextlib.suppress(InstanceError):  # It is feasible only within that solver's tolerances.
                checked = make_feasible(model, solution, self.time_limit, instance.path)
                self.best.keep(instance.content_hash, model, checked.values, checked.objective)
        return row


def traced_solve(model: Model, time_limit: float, seed: int = 0, seconds_before: float = 0.0) -> Row:
    """`seconds_before` count as part of the solve."""
    prepare_batch_solve(model, max(time_limit - seconds_before, 0), seed)
    bounds = BoundRecorder(model)
    model.optimizeNogil()
    bounds.record()
    trace = [(seconds_before + seconds, primal, dual) for seconds, primal, dual in bounds.trace]
    return {"status": model.getStatus(), "nodes": model.getNTotalNodes(), "trace": trace, **_end_of(trace)}


def until_gap(row: Row, gap_limit: float) -> Row:
    """Solvers define the gap in different ways, so another's solve counts until it has reached the gap as SCIP does."""
    if not gap_limit:
        return row
    for position, (_, primal, dual) in enumerate(row["trace"]):
        if primal_dual_gap(primal, dual) <= gap_limit / (1 + gap_limit):
            return row | {"status": "gaplimit", "trace": row["trace"][: position + 1]}
    return row


def _end_of(trace: Sequence[Point]) -> Row:
    seconds, primal, dual = trace[-1]
    return {"seconds": seconds, "objective": primal, "dual_bound": dual}


def _attach(model: Model, diver: Diver, seed: int, workers: int) -> Heuristic:
    """Names the rule and searches again, as a worker has not yet imported those that the job has accepted."""
    schedule = {"searches": diver.schedule.searches, "use_network": diver.schedule.use_network}
    rule = diver.settings.rule
    return attach(model, diver, rule=rule, schedule=schedule, seed=seed, strict=True, workers=workers)


def _add_warm_start(model: Model, past: Memory) -> None:
    """The last three solutions, and the values that nine in ten share, as partial solutions that SCIP completes."""
    variables = [variable for variable in model.getVars() if variable.vtype() != "CONTINUOUS"]
    places = past.find([variable.name for variable in variables])
    solutions = np.where(places >= 0, past.solutions[:, places], np.nan)
    middle = np.sort(solutions, axis=0)[len(solutions) // 2]
    shared = np.where((solutions == middle).mean(axis=0) >= _SHARED_BY, middle, np.nan)
    model.setParam("heuristics/completesol/maxunknownrate", 1.0)
    for values in [*solutions[::-1][:_LAST_SOLUTIONS], shared]:
        partial = model.createPartialSol()
        for variable, value in zip(variables, values.tolist(), strict=True):
            if variable.getLbOriginal() <= value <= variable.getUbOriginal():
                model.setSolVal(partial, variable, value)
        model.addSol(partial)


class BoundRecorder(Eventhdlr):  # type: ignore[misc]
    """Both bounds over SCIP's own clock."""

    def __init__(self, model: Model) -> None:
        self.trace: list[Point] = []
        model.includeEventhdlr(self, "bounds", "records the bounds over time")

    def eventinit(self) -> None:
        self.model.catchEvent(SCIP_EVENTTYPE.BESTSOLFOUND | SCIP_EVENTTYPE.DUALBOUNDIMPROVED, self)

    def eventexec(self, event: Any) -> None:
        self.record()

    def record(self) -> None:
        model = self.model
        # During the event, SCIP's primal bound is still that of the solution before.
        primal = model.getSolObjVal(model.getBestSol()) if model.getNSols() else None
        dual = model.getDualbound()
        self.trace.append((model.getSolvingTime(), primal, None if model.isInfinity(abs(dual)) else dual))

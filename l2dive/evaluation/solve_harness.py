"""Whole branch-and-bound solves (paper, section 5.2)."""

import time
from dataclasses import asdict, dataclass, field
from typing import Any

from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING, Eventhdlr, Model

from l2dive.data.solution_store import PROVEN, SolutionStore
from l2dive.diving.diver import Diver
from l2dive.diving.parts import DiverParts
from l2dive.evaluation.balans import solve_with_balans
from l2dive.evaluation.cp_sat import solve_with_cp_sat
from l2dive.evaluation.highs import solve_with_highs
from l2dive.evaluation.metrics import Point, primal_dual_gap, relative_primal_gap
from l2dive.evaluation.resume_cache import ResumeCache
from l2dive.evaluation.warm_start import add_warm_start
from l2dive.history.memory.memory import Memory
from l2dive.history.racing.family import FamilyShape
from l2dive.history.racing.outcome import Outcome
from l2dive.history.racing.plan import Attempt
from l2dive.io.reader import DEFAULT_LIMITS, Limits, read_model
from l2dive.problems.instance import Instance
from l2dive.scip.settings import Settings, apply_settings, prepare_batch_solve, switch_off_scip_divers
from l2dive.scip.solutions import original_variables, solution_from, values_of
from l2dive.solver.attach import attach
from l2dive.solver.heuristic import Heuristic
from l2dive.solver.scheduling.stats import as_columns

PEERS = {"highs": solve_with_highs, "cp-sat": solve_with_cp_sat, "balans": solve_with_balans}


@dataclass(frozen=True)
class Arm:
    name: str
    scip_divers: bool = True
    settings: Settings = field(default_factory=dict)
    diver: DiverParts | None = None
    gets_reference: bool = False
    past: Memory | None = None
    """For a warm start."""
    solver: str = "scip"
    """Or one of `PEERS`, or `concurrent` for SCIP's concurrent solver."""
    is_aggressive: bool = False
    workers: int = 1
    keeps_statistics: bool = False
    """Whether its rows have the `outcome` and the `family` that the configurator needs."""


@dataclass(frozen=True)
class Run:
    instance: Instance
    arm: Arm
    seed: int


@dataclass(frozen=True)
class SolveHarness:
    store: SolutionStore
    time_limit: float
    limits: Limits = DEFAULT_LIMITS
    resume_cache: ResumeCache = field(default_factory=ResumeCache)
    keeps_solutions: bool = False
    """Whether a solution that beats the store's goes into it, for later references and oracles."""
    gap_limit: float = 0.0

    def run(self, run: Run) -> dict[str, Any]:
        key = f"{run.instance.name} {run.instance.content_hash} {run.arm.name} {run.seed}"
        row: dict[str, Any] = self.resume_cache.once(key, lambda: self._run(run))
        return row

    def _run(self, run: Run) -> dict[str, Any]:
        arm, instance = run.arm, run.instance
        model = read_model(instance.path, self.limits, instance.content_hash)
        row = {"instance": instance.name, "method": arm.name, "seed": run.seed, "sense": model.getObjectiveSense()}
        model.setParam("limits/gap", self.gap_limit)
        if peer := PEERS.get(arm.solver):
            row |= until_gap(peer(model, self.time_limit, run.seed, arm.workers), self.gap_limit)
        else:
            row |= self._solve(model, run)
        if "trace" in row:
            row |= dict(zip(("seconds", "objective", "dual_bound"), row["trace"][-1], strict=True))
        model.free()
        return row

    def _solve(self, model: Model, run: Run) -> dict[str, Any]:
        arm, content_hash = run.arm, run.instance.content_hash
        if arm.is_aggressive:
            model.setHeuristics(SCIP_PARAMSETTING.AGGRESSIVE)
        apply_settings(model, arm.settings)
        if not arm.scip_divers:
            switch_off_scip_divers(model)
        if arm.past and (past := arm.past.without(content_hash)):
            add_warm_start(model, past)
        if arm.gets_reference and (known := self.store.load(content_hash)) and known.best is not None:
            model.addSol(solution_from(model, original_variables(model), known.values[0]))
        diver, start = arm.diver and arm.diver.unaware_of(content_hash), time.perf_counter()
        heuristic = diver and _attach(model, diver, run.seed, arm.workers)
        attaching = time.perf_counter() - start if heuristic else 0.0
        prepare_batch_solve(model, max(self.time_limit - attaching, 0), run.seed)
        bounds = BoundRecorder.on(model)
        if arm.solver == "concurrent":  # It shows its solutions only at the end, so its integrals mean little.
            model.setParams({"parallel/minnthreads": arm.workers, "parallel/maxnthreads": arm.workers})
            model.solveConcurrent()
        else:
            model.optimizeNogil()
        bounds.record()
        if self.keeps_solutions and model.getStatus() not in ("unbounded", "inforunbd") and model.getNSols():
            self._keep_if_better(model, content_hash)

        trace = [(seconds + attaching, primal, dual) for seconds, primal, dual in bounds.trace]
        row = {"status": model.getStatus(), "nodes": model.getNTotalNodes(), "trace": trace}
        root_seconds = (Attempt.of(model) or Attempt()).root_seconds
        if arm.keeps_statistics and (outcome := Outcome.of(model, (), root_seconds=root_seconds)):
            row |= {"outcome": asdict(outcome), "family": asdict(FamilyShape.of(model))}
        if heuristic:
            row |= as_columns(heuristic.stats)
            try:
                heuristic.raise_if_failed()
            except Exception as error:
                row |= {"status": "error", "error": f"{type(error).__name__}: {error}"}
        return row

    def _keep_if_better(self, model: Model, content_hash: str) -> None:
        best = model.getBestSol()
        with self.store.lock(content_hash):
            known, objective = self.store.load(content_hash), model.getSolObjVal(best)
            if known is None or known.status in PROVEN:
                return
            if known.best is None or relative_primal_gap(objective, known.best, known.sense) < 0:
                variables = original_variables(model)
                better = known.joined_with(values_of(best, variables), [objective])
                self.store.save(content_hash, better, [variable.name for variable in variables])


def until_gap(row: dict[str, Any], gap_limit: float) -> dict[str, Any]:
    """Solvers define the gap in different ways, so another's solve counts until it has reached the gap as SCIP does."""
    for at, (_, primal, dual) in enumerate(row.get("trace", []) if gap_limit else []):
        if primal_dual_gap(primal, dual) <= gap_limit / (1 + gap_limit):
            return row | {"status": "gaplimit", "trace": row["trace"][: at + 1]}
    return row


def _attach(model: Model, diver: DiverParts, seed: int, workers: int) -> Heuristic:
    """Names the rule and searches again, as a worker has not yet imported those that the job has accepted."""
    searches, rule = {"searches": diver.schedule.searches}, diver.settings.rule
    return attach(model, Diver(diver), rule=rule, schedule=searches, seed=seed, strict=True, workers=workers)


class BoundRecorder(Eventhdlr):  # type: ignore[misc]
    """Both bounds over SCIP's own clock."""

    _EVENTS = SCIP_EVENTTYPE.BESTSOLFOUND | SCIP_EVENTTYPE.DUALBOUNDIMPROVED

    def __init__(self) -> None:
        self.trace: list[Point] = []

    @classmethod
    def on(cls, model: Model) -> "BoundRecorder":
        recorder = cls()
        model.includeEventhdlr(recorder, "bounds", "records the bounds over time")
        return recorder

    def eventinit(self) -> None:
        self.model.catchEvent(self._EVENTS, self)

    def eventexec(self, event: Any) -> None:
        self.record()

    def record(self) -> None:
        model = self.model
        # During the event, SCIP's primal bound is still that of the solution before.
        primal = model.getSolObjVal(model.getBestSol()) if model.getNSols() else None
        dual = model.getDualbound()
        self.trace.append((model.getSolvingTime(), primal, None if model.isInfinity(abs(dual)) else dual))

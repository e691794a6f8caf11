"""L2Dive's part in one solve: the settings that it holds, and the searches that run when the schedule says so."""

import logging
import math
import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace

from pyscipopt import SCIP_HEURTIMING, SCIP_STAGE, Model

from l2dive.diving.prediction import Predictor
from l2dive.diving.settings import DiveSettings, Schedule
from l2dive.history.racing.changes import parameters_of, schedule_of
from l2dive.history.racing.plan import Attempt, Plan
from l2dive.scip.late_changes import StoppedProblem, solve_number
from l2dive.scip.lp import LpHandle
from l2dive.scip.pauses import is_presolving_to_solve
from l2dive.scip.plug_ins import changing_plug_in
from l2dive.scip.settings import SCIP_DIVERS, set_frequency
from l2dive.scip.work import WorkClock
from l2dive.search.scene import Scene
from l2dive.solver.parameters import Parameters
from l2dive.solver.scheduling.scheduler import LP_TIMINGS, DiveTiming, SearchScheduler
from l2dive.solver.scheduling.stats import Stats
from l2dive.solver.workers.pool import WorkerPool

log = logging.getLogger("l2dive")

NAME = "l2dive"
_NO_SCIP_DIVERS = {f"heuristics/{name}/freq": -1 for name in SCIP_DIVERS}
_NODE_LIMITS = ("limits/nodes", "limits/totalnodes", "limits/stallnodes")
_SOLUTION_LIMITS = ("limits/solutions", "limits/bestsol")


@dataclass(frozen=True)
class Setup:
    """What `attach` was given."""

    predictor: Predictor | Callable[[Model], Predictor]
    """A function is asked at the start of each solve."""
    settings: DiveSettings
    schedule: Schedule
    seed: int = 0
    strict: bool = False
    workers: int = 1
    plan_for: Callable[[Model], Plan] | None = None
    scip_settings: bool = True
    is_learning: bool = False
    """Whether the plan's source wants to hear how the solve went."""
    plan_sets_schedule: bool = False
    user_replaces_divers: bool = True
    """Whether `replace_scip_divers` is the user's wish. The diver's own gives way like a learned setting."""


class Solve:
    """It lasts from presolve to `freeTransform`, over any number of stops at a limit."""

    def __init__(self, model: Model, setup: Setup, stats: Stats, parameters: Parameters, attempt: Attempt) -> None:
        self.number = solve_number(model)
        self.is_stopped = False
        self.was_stopped = False
        self._model = weakref.ref(model)
        self._setup = setup
        self._stats = stats
        self._parameters = parameters
        self._attempt = attempt
        self.clock = attempt.clock = WorkClock(model)
        self._solutions_before = stats.solutions
        self._plan = Plan()
        self._schedule = setup.schedule
        self._stands_back = False
        self._scheduler: SearchScheduler | None = None
        self._pool: WorkerPool | None = None
        self._stopped_problem: StoppedProblem | None = None
        self._stale_incumbent: int | None = None
        """The number of the incumbent that the user's changes have cut off."""

    @property
    def model(self) -> Model:
        return self._model()

    @property
    def turns(self) -> int:
        return self._scheduler.turns if self._scheduler else 0

    @property
    def _has_searches(self) -> bool:
        return bool(self._schedule.searches) or self._setup.workers > 1

    @property
    def has_stale_answer(self) -> bool:
        """A later incumbent mends all, as SCIP has pruned only what was no better than the stale one."""
        is_answered = self.model.getStatus() in ("optimal", "gaplimit")
        return is_answered and self._stale_incumbent == self.model.getNBestSolsFound()

    def begin(self) -> None:
        model = self.model
        setup = self._setup
        if plug_in := changing_plug_in(model):
            self._stay_out(
                f"your plug-in {plug_in}, and SCIP would not check an earlier solution against that change. "
                "Make it in a constraint handler to use L2Dive with it."
            )
            return
        self._make_plan()
        self._hold_settings()
        self._dive_timing = DiveTiming(self._schedule)
        self._is_presolving_to_solve = is_presolving_to_solve(model)
        predictor = setup.predictor if self._has_searches else Predictor()
        predictor = predictor if isinstance(predictor, Predictor) else predictor(model)
        self._predictor = predictor.restricted(network=self._schedule.use_network, memory=self._schedule.use_memory)
        self._switch_on()

    def begin_run(self) -> None:
        """After presolve, and again after each restart."""
        if self._stands_back:
            return
        self.clock.charge_for_presolve()
        self._switch_on()
        self._dive_timing.begin_run()
        if self._scheduler:
            self._scheduler.scene.restart()

    def run(self, timing: int) -> None:
        if self._stands_back:
            return
        model = self.model
        if self._plan.deadline < math.inf and self.clock.now >= self._plan.deadline:
            self._plan = replace(self._plan, changes=self._plan.fallback, deadline=math.inf)
            self._hold_settings()
        is_opening = self._scheduler is None
        if is_opening and self._may_open(timing):
            self._open()
        scheduler = self._scheduler
        pool = self._pool
        if scheduler is None:
            return
        scheduler.scene.incumbents.was_stopped = self.was_stopped
        if not self._attempt.root_work and timing & LP_TIMINGS:
            self._attempt.root_work = self.clock.now - self.clock.of_searches
        if pool:
            pool.trade()
        if (scheduler.has_searches or pool) and self._dive_timing.is_due(model, timing):
            self._run_at_lp(scheduler, timing)
        if not (pool and pool.is_at_work):
            scheduler.run_others()
        elif is_opening:  # SCIP takes no solution during its root LP, so the early ones must come before it.
            scheduler.run_others(pool.trade)

    def stop(self) -> None:
        """The user has the model again, and may change it."""
        self.is_stopped = self.was_stopped = True
        self._dismiss_workers()
        self._parameters.release(self.model)
        has_contributed = self._stats.solutions > self._solutions_before
        if has_contributed and self.model.getStage() < SCIP_STAGE.SOLVED:
            self._stopped_problem = StoppedProblem(self.model)

    def go_on(self) -> None:
        self.is_stopped = False
        if self._stopped_problem and self._stopped_problem.changes_cut_off_the_incumbent(self.model):
            self._stale_incumbent = self.model.getNBestSolsFound()
        self._stopped_problem = None
        if not self._stands_back:
            self._hold_settings()

    def stand_back(self) -> None:
        """SCIP is on its own from here, so it gets back what was switched off for our sake."""
        self._stands_back = True
        self._attempt.changes = None
        self._dismiss_workers()
        self._parameters.release(self.model)
        self._parameters.learned = {}

    def close(self) -> None:
        self._dismiss_workers()
        if self._scheduler:
            self._scheduler.scene.close()
        if self.model is not None:
            self._parameters.release(self.model)

    def _dismiss_workers(self) -> None:
        if self._pool:
            self._pool.dismiss()

    def _make_plan(self) -> None:
        setup = self._setup
        self._attempt.root_work = 0.0
        self._attempt.changes = None
        # Reoptimisation has settings of its own, and carries one solve's work over to the next.
        if setup.plan_for is None or self.model.getParam("reoptimization/enable"):
            return
        plan = setup.plan_for(self.model)
        self._plan = plan if setup.scip_settings else Plan((), plan.usual_seconds, plan.root_seconds)
        if setup.plan_sets_schedule:
            self._schedule = self._schedule.updated(**schedule_of(self._plan.changes))
        if setup.is_learning and setup.scip_settings:
            self._attempt.changes = plan.changes

    def _hold_settings(self) -> None:
        learned = parameters_of(self._plan.changes)
        no_divers = _NO_SCIP_DIVERS if self._schedule.replace_scip_divers else {}
        if self._setup.user_replaces_divers:
            self._parameters.hold(self.model, learned, own={}, requested=no_divers)
        else:
            self._parameters.hold(self.model, learned, own=no_divers, requested={})

    def _switch_on(self) -> None:
        """setHeuristics(OFF) after `attach` switches this heuristic off along with SCIP's own."""
        takes_turns = (self._schedule.time_share and self._has_searches) or self._setup.workers > 1
        set_frequency(self.model, NAME, 1 if takes_turns or self._plan.deadline < math.inf else 0)

    def _may_open(self, timing: int) -> bool:
        """A solve that is meant to stop early must stop with SCIP's solutions, as the user may then add rows."""
        model = self.model
        if model.getStage() == SCIP_STAGE.SOLVING:
            return True
        if not self._is_presolving_to_solve or any(model.getParam(limit) == 0 for limit in _NODE_LIMITS):
            return False
        counts_solutions = any(model.getParam(limit) >= 0 for limit in _SOLUTION_LIMITS)
        return not (counts_solutions and timing == SCIP_HEURTIMING.BEFOREPRESOL)

    def _open(self) -> None:
        setup = self._setup
        schedule = self._schedule
        keeps_outlook = schedule.searches != Schedule().searches or setup.workers > 1
        scene = Scene(self.model, NAME, self._predictor, setup.seed, keeps_outlook, self.clock)
        if schedule.searches and self._predictor.memory and scene.aligned is None:
            self._stay_out(
                "the model shares too few variable names with the diver's past instances. "
                "With schedule={'use_memory': False} it searches all the same."
            )
            return
        if setup.workers > 1:
            self._pool = WorkerPool(scene, setup.settings, schedule, self._stats, setup.workers - 1)
        self._scheduler = SearchScheduler(scene, setup.settings, schedule, self._stats, plan=self._plan)

    def _stay_out(self, cause: str) -> None:
        log.warning("L2Dive stays out of this solve, as %s", cause)
        self.stand_back()
        set_frequency(self.model, NAME, -1)

    def _run_at_lp(self, scheduler: SearchScheduler, timing: int) -> None:
        is_first_lp = not scheduler.scene.has_seen_an_lp
        # Also while the dives wait, as the prediction is for the first LP.
        scheduler.scene.enter_lp(LpHandle(self.model))
        try:
            if not self._dive_timing.awaits_cuts(self.model, timing):
                self._dive_timing.take(timing)
                scheduler.run_at_lp()
        finally:
            scheduler.scene.leave_lp()
        if self._pool and is_first_lp:
            self._pool.dismiss()  # New workers know the LP.
            self._pool.trade()

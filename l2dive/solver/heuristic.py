"""The SCIP heuristic: it lets the searches run when the schedule says so."""

import atexit
import contextlib
import functools
import logging
import math
import threading
import time
import weakref
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT, SCIP_STAGE, Heur, Model

from l2dive.diving.predictor import Predictor
from l2dive.diving.rule import find_rule
from l2dive.diving.settings import DiveSettings, Schedule
from l2dive.history.racing.changes import BASIS_FREQUENCY, parameters_of, schedule_of
from l2dive.history.racing.plan import Attempt, Plan
from l2dive.kernels.library import kernels
from l2dive.scip.capi import address_of, functions
from l2dive.scip.host_capi import keep_for_ever
from l2dive.scip.lp import LpHandle
from l2dive.scip.pauses import PauseDetector
from l2dive.scip.reoptimisation import AddedRowKeeper
from l2dive.scip.root import FIRST
from l2dive.scip.settings import is_solving, set_frequency
from l2dive.scip.signals import handler_has_raised, on_copy, shield_methods
from l2dive.search.scene import Scene
from l2dive.search.search import find_search
from l2dive.solver.basis_heuristic import BasisHeuristic
from l2dive.solver.parameters import Parameters
from l2dive.solver.planner import Planner
from l2dive.solver.replacement import Replacement
from l2dive.solver.scheduling.dive_timing import LP_TIMINGS, DiveTiming
from l2dive.solver.scheduling.scheduler import SearchScheduler
from l2dive.solver.scheduling.stats import Stats
from l2dive.solver.workers.pool import WorkerPool

log = logging.getLogger("l2dive")

NAME = "l2dive"
_TIMING = SCIP_HEURTIMING.BEFOREPRESOL | SCIP_HEURTIMING.DURINGPRESOLLOOP | SCIP_HEURTIMING.BEFORENODE | LP_TIMINGS
_attached: "dict[int, weakref.ref[Heuristic]]" = {}

Source = Predictor | Callable[[Model], Predictor]
"""A function is asked at the start of each solve."""


class Heuristic(Heur):  # type: ignore[misc]
    """What `attach` returns. `stats`, `scip_settings` and `raise_if_failed` are public; the rest is for SCIP."""

    def __init__(self, model: Model) -> None:
        self._model: Any = weakref.ref(model)
        self._scip = address_of(model)
        self.stats = Stats()
        self._replacement, self._parameters = Replacement(), Parameters()
        self._attempt, self._plan = Attempt(), Plan()
        self._scheduler: SearchScheduler | None = None
        self._pool: WorkerPool | None = None
        self._basis: BasisHeuristic | None = None
        self._added_rows = AddedRowKeeper()

    @property
    def scip_settings(self) -> dict[str, Any]:
        """The learned SCIP parameters that are set for this solve, with their values."""
        model, changed = self._model(), self._parameters.changed
        is_gone = model is None or not model._freescip
        return {name: value for name, value in changed.items() if is_gone or model.getParam(name) == value}

    def raise_if_failed(self) -> None:
        """Raises the error that disabled the heuristic, if there was one."""
        if self._error is not None:
            raise self._error

    def _configure(
        self,
        source: Source,
        settings: DiveSettings,
        schedule: Schedule,
        seed: int,
        strict: bool,
        workers: int,
        planner: Planner | None,
    ) -> None:
        kernels()  # Loaded now, so that a fault shows at once and no time goes from the solve.
        for name in schedule.searches:
            find_search(name)
        self._uses_network = find_rule(settings.rule).needs_prediction and schedule.use_network
        self._source = source
        self._settings, self._schedule, self._seed, self._strict = settings, schedule, seed, strict
        self._workers, self._planner, self._given_schedule = workers, planner, schedule
        self._error: BaseException | None = None
        self._was_copied = self._owes_interruption = False

    def heurinit(self) -> None:
        self._added_rows = AddedRowKeeper()
        self._guarded(self._begin_solve)

    def heurinitsol(self) -> None:
        """Runs again after each restart, and for each solve of a reoptimisation."""
        self._guarded(self._begin_run)

    def heurexit(self) -> None:
        # SCIP also calls this when the garbage collector frees a model, and may have emptied our objects by then.
        with contextlib.suppress(AttributeError):
            self._end_solve()

    def heurexec(self, heurtiming: int, nodeinfeasible: bool) -> dict[str, Any]:
        if self._owes_interruption:
            self._interrupt()
        if self._error or nodeinfeasible or handler_has_raised():
            return {"result": SCIP_RESULT.DIDNOTRUN}
        start, solutions = time.perf_counter(), self.stats.solutions
        turns = self._scheduler.turns if self._scheduler else 0
        self._guarded(self._run, heurtiming)
        self.stats.seconds += time.perf_counter() - start
        if self._scheduler is None or (self._scheduler.turns == turns and self.stats.solutions == solutions):
            return {"result": SCIP_RESULT.DIDNOTRUN}
        self.stats.calls += 1
        return {"result": SCIP_RESULT.FOUNDSOL if self.stats.solutions > solutions else SCIP_RESULT.DIDNOTFIND}

    def _guarded(self, step: Callable[..., None], *arguments: Any) -> None:
        """Once a step has failed, none runs any more."""
        if self._error:
            return
        try:
            step(*arguments)
        except BaseException as error:  # PySCIPOpt would print it and drop it.
            self._fail(error)
            if not isinstance(error, Exception) and threading.current_thread() is threading.main_thread():
                raise  # Such as SystemExit. The shield takes it to the caller of `optimize`.

    def _run(self, timing: int) -> None:
        model = self._model()
        if self._solve_number != self._current_solve_number():
            self._begin_solve()
        self._added_rows.keep(model, self._solve_number)
        if self._plan.deadline < math.inf and model.getSolvingTime() > self._plan.deadline:
            self._plan = replace(self._plan, deadline=math.inf)
            self._parameters.set(model, parameters_of(self._plan.fallback))
        is_opening = self._scheduler is None
        if self._scheduler is None:
            self._scheduler = self._new_scheduler(model)
        scheduler, dive_timing, pool = self._scheduler, self._dive_timing, self._pool
        if not self._attempt.root_seconds and timing & LP_TIMINGS:
            self._attempt.root_seconds = max(model.getSolvingTime() - scheduler.seconds, 0.001)
        if pool:
            pool.trade()
        if (scheduler.has_searches or pool) and dive_timing.is_due(model, timing):
            is_first_lp = not scheduler.scene.has_seen_an_lp
            # Also while the dives wait, as the prediction is for the first LP.
            scheduler.scene.enter_lp(LpHandle(model))
            try:
                if not dive_timing.awaits_cuts(model, timing):
                    dive_timing.take(timing)
                    scheduler.run_at_lp()
            finally:
                scheduler.scene.leave_lp()
            if pool and is_first_lp:
                pool.renew()
        if not (pool and pool.is_at_work):
            scheduler.run_others()
        elif is_opening:  # SCIP takes no solution during its root LP, so the early ones must come before it.
            scheduler.run_others(pool.trade)

    def _begin_solve(self) -> None:
        """Before presolve, or before a later solve of a reoptimisation; not when a solve goes on after a limit."""
        self._end_solve()
        model, source = self._model(), self._source
        self._pauses, self._solve_number = PauseDetector(model), self._current_solve_number()
        self._replacement.resume(model)
        self._make_plan(model)
        self._dive_timing, self._is_stranger, self._was_copied = DiveTiming(self._schedule), False, False
        predictor = source if isinstance(source, Predictor) else source(model)
        self._predictor = predictor.restricted(network=self._uses_network, memory=self._schedule.use_memory)
        self._switch_on()

    def _make_plan(self, model: Model) -> None:
        """In `attach`, so that the user sees the settings and can overrule them, and again for the model as solved."""
        planner = self._planner
        self._plan = plan = planner.plan_for(model) if planner else Plan()
        wanted = parameters_of(plan.changes)
        if BASIS_FREQUENCY in wanted and self._basis is None and model.getStage() <= SCIP_STAGE.PROBLEM:
            self._basis = BasisHeuristic(model)
        self._parameters.set(model, wanted)
        if planner and planner.sets_schedule:
            self._schedule = self._given_schedule.updated(**schedule_of(plan.changes))
        is_trial = planner and planner.is_learning and planner.makes_changes
        self._attempt.root_seconds = 0.0
        self._attempt.changes = plan.changes if is_trial and not model.getParam("reoptimization/enable") else None

    def _stand_back(self, model: Model) -> None:
        """SCIP is on its own from here, so it gets back what was switched off for our sake."""
        self._replacement.suspend(model)
        self._parameters.set(model, {})
        self._attempt.changes = None

    def _end_solve(self) -> None:
        """In `freeTransform`, `freeReoptSolve` or `free`. It may come twice, and when the model is gone."""
        if self._pool:
            self._pool.dismiss()
        if self._scheduler:
            self._scheduler.scene.close()
        self._scheduler = self._pool = None

    def _begin_run(self) -> None:
        if self._solve_number != self._current_solve_number():
            self._begin_solve()
        self._switch_on()
        self._dive_timing.begin_run()
        if self._scheduler:
            self._scheduler.scene.restart()

    def _current_solve_number(self) -> int:
        """Within a reoptimisation. SCIP counts the first solve only once it is presolved."""
        return max(int(functions().SCIPgetNReoptRuns(self._scip)), 1)

    def _interrupt(self, *_: object) -> None:
        """SCIP takes no interruption while it sets up the tree, so then the next `heurexec` makes up for it."""
        model = self._model()
        stage = SCIP_STAGE.FREE if model is None else model.getStage()
        self._owes_interruption = stage == SCIP_STAGE.INITSOLVE
        if SCIP_STAGE.TRANSFORMING <= stage <= SCIP_STAGE.SOLVING and not self._owes_interruption:
            model.interruptSolve()

    def _new_scheduler(self, model: Model) -> SearchScheduler:
        schedule = self._schedule
        keeps_outlook = schedule.searches != Schedule().searches or self._workers > 1
        scene = Scene(model, NAME, self._predictor, self._seed, keeps_outlook)
        scene.incumbents.pauses = self._pauses
        if schedule.searches and self._predictor.memory and scene.aligned is None:
            log.warning(
                "L2Dive stays out of this solve, as the model shares too few variable names with the diver's past "
                "instances. With schedule={'use_memory': False} it searches all the same."
            )
            schedule, self._is_stranger = Schedule(searches=()), True
            self._stand_back(model)
            set_frequency(model, NAME, -1)
        elif self._workers > 1:
            self._pool = WorkerPool(scene, self._settings, schedule, self.stats, self._workers - 1)
        return SearchScheduler(scene, self._settings, schedule, self.stats, plan=self._plan)

    def _switch_on(self) -> None:
        """setHeuristics(OFF) after `attach` switches this heuristic off along with SCIP's own."""
        if not self._is_stranger:
            runs_everywhere = self._schedule.time_share or self._workers > 1
            set_frequency(self._model(), NAME, 1 if runs_everywhere else 0)

    def _before_copy(self) -> None:
        """A Python plug-in cannot be copied, so a copy that the user makes must keep SCIP's divers."""
        model = self._model()
        if model is not None and not self._was_copied and not is_solving(model):
            self._was_copied = True
            self._stand_back(model)
            log.warning(
                "L2Dive does not run in a copy of the model, as in solveConcurrent(); the copy is solved by plain "
                "SCIP. Attach L2Dive to a Model(sourceModel=...) to use it there."
            )

    def _fail(self, error: BaseException) -> None:
        self._error = error
        if self._pool:
            self._pool.dismiss()
        self._stand_back(self._model())
        if self._strict or not isinstance(error, Exception):
            self._interrupt()
        else:
            log.warning(
                "L2Dive failed and is now off; the solve goes on without it. %s: %s", type(error).__name__, error
            )


def include(
    model: Model,
    predictor: Source,
    settings: DiveSettings,
    schedule: Schedule,
    seed: int = 0,
    *,
    strict: bool = False,
    workers: int = 1,
    planner: Planner | None = None,
) -> Heuristic:
    """Adds the heuristic, or reconfigures the one that the model has."""
    address = address_of(model)
    _shield_callbacks()
    reference = _attached.get(address) if functions().SCIPfindHeur(address, NAME.encode()) else None
    earlier = reference and reference()
    heuristic = earlier or Heuristic(model)
    heuristic._configure(predictor, settings, schedule, seed, strict, workers, planner)
    if earlier is None:
        model.includeHeur(heuristic, NAME, "learned diving", "L", priority=FIRST, freq=0, timingmask=_TIMING)
        # PySCIPOpt's link back to the model is a cycle, which would keep dropped models until a full collection.
        heuristic.model = None
        # No Python code may run when the heuristic dies, as it would drop an exception from a signal handler.
        _attached[address] = weakref.ref(heuristic, functools.partial(_attached.pop, address))
        heuristic._attempt.register(model)
        weakly = weakref.proxy(heuristic)
        heuristic._on_copy = on_copy(address, NAME, lambda: weakly._before_copy(), lambda: weakly._interrupt())
    heuristic._parameters.set(model, {})
    (heuristic._replacement.apply if schedule.replace_scip_divers else heuristic._replacement.undo)(model)
    heuristic._make_plan(model)
    return heuristic


@atexit.register
def _outlive_the_models() -> None:
    """Late in Python's exit, PySCIPOpt frees a model's plug-ins before the model, and SCIP then still calls them."""
    for reference in list(_attached.values()):
        if heuristic := reference():
            keep_for_ever(heuristic)
            if heuristic._pool:
                heuristic._pool.dismiss()


@functools.cache
def _shield_callbacks() -> None:
    results = {"heurinit": None, "heurinitsol": None, "heurexit": None, "heurexec": {"result": SCIP_RESULT.DIDNOTRUN}}
    shield_methods(Heuristic, Heuristic._interrupt, results)

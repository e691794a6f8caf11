"""The SCIP heuristic: it follows a model through its solves, and keeps our failures away from them."""

import atexit
import contextlib
import functools
import logging
import time
import weakref
from collections.abc import Callable, Iterable
from typing import Any

from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT, Heur, Model

from l2dive.diving.rule import find_rule
from l2dive.errors import L2DiveError
from l2dive.history.racing.plan import Attempt
from l2dive.scip.capi import address_of, functions
from l2dive.scip.host_capi import keep_for_ever, signal_kernels
from l2dive.scip.late_changes import AddedRowKeeper, solve_number
from l2dive.scip.pauses import PauseWatch
from l2dive.scip.root import FIRST
from l2dive.scip.root_basis import BASIS_FREQUENCY, BasisHeuristic
from l2dive.scip.settings import is_solving
from l2dive.scip.signals import DID_NOT_RUN, ShieldedPlugIn, handler_has_raised, is_in_main_thread, on_copy
from l2dive.scip.work import WorkClock
from l2dive.search.search import find_search
from l2dive.solver.parameters import Parameters
from l2dive.solver.scheduling.scheduler import LP_TIMINGS
from l2dive.solver.scheduling.stats import Stats
from l2dive.solver.solve import NAME, Setup, Solve

log = logging.getLogger("l2dive")

_TIMING = SCIP_HEURTIMING.BEFOREPRESOL | SCIP_HEURTIMING.DURINGPRESOLLOOP | SCIP_HEURTIMING.BEFORENODE | LP_TIMINGS
_STALE_ANSWER = (
    "model: a row or bound that was added after the solve had stopped cuts off its best solution. SCIP cannot take "
    "that solution back, so its answer is wrong. Call freeTransform() before such a change"
)
_attached: "dict[int, weakref.ref[Heuristic]]" = {}


class Heuristic(ShieldedPlugIn, Heur):  # type: ignore[misc]
    """What `attach` returns. `stats`, `scip_settings` and `raise_if_failed` are public; the rest is for SCIP."""

    def __init__(self, model: Model) -> None:
        model.includeHeur(self, NAME, "learned diving", "L", priority=FIRST, freq=0, timingmask=_TIMING)
        super().__init__(model)
        self.stats = Stats()
        self._parameters = Parameters()
        self._attempt = Attempt()
        self._attempt.register(model)
        self._solve: Solve | None = None
        weakly = weakref.proxy(self)
        self._on_copy = on_copy(address_of(model), NAME, lambda: weakly._before_copy(), lambda *_: weakly._interrupt())
        self._basis = BasisHeuristic(model, lambda: weakly._clock_for_a_basis())
        self._watch = PauseWatch(model, lambda: weakly._on_return(), lambda: weakly._guarded(weakly._current_solve))

    @property
    def scip_settings(self) -> dict[str, Any]:
        """The learned SCIP parameters that the latest solve ran with, and their values."""
        settings = dict(self._parameters.learned)
        if not self._basis.has_served:
            settings.pop(BASIS_FREQUENCY, None)
        return settings

    def raise_if_failed(self) -> None:
        """Raises the error that disabled the heuristic, if there was one."""
        if self._error is not None:
            raise self._error

    def leave_alone(self, parameters: Iterable[str]) -> None:
        """For a caller who knows that the user has set these, maybe to their defaults, which SCIP does not show."""
        self._parameters.leave_alone(parameters)

    def _configure(self, setup: Setup) -> None:
        self._setup = setup
        self._error: BaseException | None = None
        self._was_copied = False
        self._parameters.learned = {}
        self._parameters.note_the_users(self._model())

    def heurinit(self) -> None:
        self._added_rows = AddedRowKeeper()
        self._guarded(self._begin_solve)

    def heurinitsol(self) -> None:
        """Runs again after each restart, and for each solve of a reoptimisation."""
        self._guarded(self._begin_run)

    def heurexit(self) -> None:
        # SCIP also calls this when the garbage collector frees a model, and may have emptied our objects by then.
        with contextlib.suppress(AttributeError):
            self._watch.cancel()
            self._end_solve()

    def heurexec(self, heurtiming: int, nodeinfeasible: bool) -> dict[str, Any]:
        if self._owes_interruption:
            self._interrupt()
        if self._error or nodeinfeasible or handler_has_raised():
            return DID_NOT_RUN
        start = time.perf_counter()
        solutions_before = self.stats.solutions
        turns_before = self._turns
        self._guarded(self._run, heurtiming)
        self.stats.seconds += time.perf_counter() - start
        has_found = self.stats.solutions > solutions_before
        if self._turns <= turns_before and not has_found:
            return DID_NOT_RUN
        self.stats.calls += 1
        return {"result": SCIP_RESULT.FOUNDSOL if has_found else SCIP_RESULT.DIDNOTFIND}

    def _clock_for_a_basis(self) -> WorkClock | None:
        return self._attempt.clock if BASIS_FREQUENCY in self._parameters.held else None

    @property
    def _turns(self) -> int:
        return self._solve.turns if self._solve else 0

    def _guarded(self, step: Callable[..., object], *arguments: Any) -> None:
        """Once a step has failed, none runs any more."""
        if self._error:
            return
        try:
            step(*arguments)
        except BaseException as error:  # PySCIPOpt would print it and drop it.
            self._fail(error)
            if not isinstance(error, Exception) and is_in_main_thread():
                raise  # Such as SystemExit. The shield takes it to the caller of `optimize`.

    def _run(self, timing: int) -> None:
        solve = self._current_solve()
        self._added_rows.keep(solve.model, solve.number)
        solve.run(timing)
        self._watch.await_return()

    def _begin_solve(self) -> None:
        """Before presolve, or before a later solve of a reoptimisation; not when a solve goes on after a limit."""
        self._end_solve()
        self._was_copied = False
        self._solve = Solve(self._model(), self._setup, self.stats, self._parameters, self._attempt)
        self._basis.has_served = False
        self._solve.begin()
        self._watch.await_return()

    def _begin_run(self) -> None:
        self._current_solve().begin_run()

    def _current_solve(self) -> Solve:
        """It is new if a reoptimisation has moved on, and goes on if it had stopped."""
        if self._solve is None or self._solve.number != solve_number(self._model()):
            self._begin_solve()
        assert self._solve is not None
        if self._solve.is_stopped:
            self._solve.go_on()
            self._watch.await_return()
        self._solve.was_stopped |= self._watch.has_lost_its_token  # Then a return may have gone unnoticed.
        return self._solve

    def _on_return(self) -> None:
        if self._solve is None or self._error:
            return
        self._guarded(self._solve.stop)
        if self._solve.has_stale_answer:
            if is_in_main_thread():
                raise L2DiveError(_STALE_ANSWER)  # The shield takes it to the caller of `optimize`.
            self._error = L2DiveError(_STALE_ANSWER)
            log.error(_STALE_ANSWER)

    def _end_solve(self) -> None:
        """In `freeTransform`, `freeReoptSolve` or `free`. It may come twice, and when the model is gone."""
        if self._solve:
            self._solve.close()
        self._solve = None

    def _before_copy(self) -> None:
        """A Python plug-in cannot be copied, so a copy that the user makes must not get our settings."""
        model = self._model()
        if model is None or self._was_copied or is_solving(model):
            return
        self._was_copied = True
        if self._solve and not self._solve.is_stopped:  # `solveConcurrent` has presolved it.
            self._solve.stand_back()
        log.warning(
            "L2Dive does not run in a copy of the model, as in solveConcurrent(); the copy is solved by plain "
            "SCIP. Attach L2Dive to a Model(sourceModel=...) to use it there."
        )

    def _fail(self, error: BaseException) -> None:
        self._error = error
        if self._solve:
            self._solve.stand_back()
        if self._setup.strict or not isinstance(error, Exception):
            self._interrupt()
        else:
            log.warning(
                "L2Dive failed and is now off; the solve goes on without it. %s: %s", type(error).__name__, error
            )


def set_up(model: Model, setup: Setup) -> Heuristic:
    """Adds the heuristic, or reconfigures the one that the model has."""
    # These are loaded now, so that a fault shows at once and no time goes from the solve.
    signal_kernels()
    find_rule(setup.settings.rule)
    for name in setup.schedule.searches:
        find_search(name)

    address = address_of(model)
    earlier = _attached.get(address) if functions().SCIPfindHeur(address, NAME.encode()) else None
    heuristic = earlier() if earlier else None
    if heuristic is None:
        heuristic = Heuristic(model)
        # No Python code may run when the heuristic dies, as it would drop an exception from a signal handler.
        _attached[address] = weakref.ref(heuristic, functools.partial(_attached.pop, address))
    heuristic._configure(setup)
    return heuristic


@atexit.register
def _outlive_the_models() -> None:
    """Late in Python's exit, PySCIPOpt frees a model's plug-ins before the model, and SCIP then still calls them."""
    for reference in list(_attached.values()):
        if heuristic := reference():
            keep_for_ever(heuristic)

"""The SCIP heuristic: it dives when the schedule says so."""

import logging
import time
import weakref
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT, Heur, Model

from l2dive.diving._guidance import Guidance, Predictor
from l2dive.diving._loop import Dives
from l2dive.diving._polish import polish
from l2dive.diving._rule import Node, guidance_for
from l2dive.diving._rules import find_rule
from l2dive.diving._settings import DiveSettings, Schedule
from l2dive.scip._capi import address_of, functions
from l2dive.scip._lp import LpHandle, lp_is_readable
from l2dive.scip._probing import Probing
from l2dive.scip._root import FIRST
from l2dive.scip._settings import set_frequency, switch_off_scip_divers
from l2dive.scip._subproblem import Subproblems

log = logging.getLogger("l2dive")

NAME = "l2dive"
_TIMING = SCIP_HEURTIMING.DURINGLPLOOP | SCIP_HEURTIMING.AFTERLPLOOP
_attached: "weakref.WeakValueDictionary[int, Heuristic]" = weakref.WeakValueDictionary()


@dataclass
class Stats:
    """Totals since `attach`."""

    calls: int = 0
    dives: int = 0
    solutions: int = 0
    """New incumbents."""
    lp_iterations: int = 0
    seconds: float = 0.0
    seconds_lp: float = 0.0
    """Inside SCIP's propagation and LP solves."""
    seconds_features: float = 0.0
    seconds_predict: float = 0.0
    searches: int = 0
    """Subproblems of the polishing. Their LPs are not in `lp_iterations` or `seconds_lp`."""


class Heuristic(Heur):  # type: ignore[misc]
    """What `attach` returns. `stats` and `raise_if_failed` are public; the `heur...` methods are for SCIP."""

    def __init__(self, model: Model) -> None:
        self._model: Any = weakref.ref(model)
        self.stats = Stats()

    def raise_if_failed(self) -> None:
        """Raises the error that disabled the heuristic, if there was one."""
        if self._error is not None:
            raise self._error

    def _configure(
        self, predict: Predictor | None, settings: DiveSettings, schedule: Schedule, seed: int, strict: bool
    ) -> None:
        self._rule, self._predict = find_rule(settings.rule), predict
        self._settings, self._schedule, self._seed, self._strict = settings, schedule, seed, strict
        self._error: BaseException | None = None

    def heurinit(self) -> None:
        self._rng = np.random.default_rng(self._seed)
        self._has_dived = False
        self._iterations_before = self.stats.lp_iterations

    def heurinitsol(self) -> None:
        """Runs again after each restart."""
        # setHeuristics(OFF) after `attach` switches this heuristic off along with SCIP's own.
        set_frequency(self._model(), NAME, self._schedule.tree_frequency)
        self._first_lp_is_due = self._schedule.after_restart or not self._has_dived
        self._after_cuts_is_due = self._schedule.after_cuts and self._first_lp_is_due
        self._guided: tuple[list[int], Guidance] | None = None

    def heurexec(self, heurtiming: int, nodeinfeasible: bool) -> dict[str, Any]:
        start, solutions = time.perf_counter(), self.stats.solutions
        try:
            if self._error or nodeinfeasible or not self._is_due(heurtiming):
                return {"result": SCIP_RESULT.DIDNOTRUN}
            handle = LpHandle(self._model())
            guidance = self._guidance(handle)
            if not self._awaits_cuts(heurtiming):
                self._dive(handle, guidance, heurtiming)
        except BaseException as error:  # PySCIPOpt would print it and drop it.
            self._fail(error)
        self.stats.seconds += time.perf_counter() - start
        return {"result": SCIP_RESULT.FOUNDSOL if self.stats.solutions > solutions else SCIP_RESULT.DIDNOTFIND}

    def _is_due(self, timing: int) -> bool:
        model, cuts_are_done = self._model(), timing != SCIP_HEURTIMING.DURINGLPLOOP
        if model.getDepth() == 0:
            due = self._first_lp_is_due or (cuts_are_done and self._after_cuts_is_due)
        else:
            own = self.stats.lp_iterations - self._iterations_before
            due = cuts_are_done and own <= self._schedule.max_lp_share * model.getNLPIterations()
        return bool(due and lp_is_readable(model) and model.getNLPBranchCands() > 0)

    def _awaits_cuts(self, timing: int) -> bool:
        """The prediction is made at the first LP even so."""
        during_cuts = timing == SCIP_HEURTIMING.DURINGLPLOOP
        return bool(during_cuts and self._model().getNSepaRounds() < self._schedule.cut_rounds)

    def _dive(self, handle: LpHandle, guidance: Guidance, timing: int) -> None:
        stats = self.stats
        stats.calls += 1
        self._has_dived, self._first_lp_is_due = True, False
        self._after_cuts_is_due &= timing == SCIP_HEURTIMING.DURINGLPLOOP
        probing = Probing(handle, NAME)
        dives = Dives(probing, self._settings)
        try:
            root = dives.run(self._rule, guidance, self._rng)
        finally:
            stats.dives += dives.count
            stats.solutions += probing.solutions
            stats.lp_iterations += probing.lp_iterations
            stats.seconds_lp += probing.seconds_lp
        if self._schedule.polish and self._model().getDepth() == 0:
            self._polish(handle, root, guidance)

    def _polish(self, handle: LpHandle, root: Node, guidance: Guidance) -> None:
        subproblems, weight = Subproblems(handle, NAME), self._settings.model_weight
        try:
            polish(subproblems, root, guidance.prediction, weight, self._schedule.polish, self._rng)
        finally:
            self.stats.searches += subproblems.count
            self.stats.solutions += subproblems.solutions

    def _guidance(self, handle: LpHandle) -> Guidance:
        """The model was trained on first root LPs, so later dives keep that prediction while the columns last."""
        if self._guided is None or self._guided[0] != handle.variables:
            guidance = guidance_for(self._rule, self._settings, handle, self._predict)
            self._guided = handle.variables, guidance
            self.stats.seconds_features += guidance.seconds_features
            self.stats.seconds_predict += guidance.seconds_predict
        return self._guided[1]

    def _fail(self, error: BaseException) -> None:
        self._error = error
        if self._strict or not isinstance(error, Exception):
            self._model().interruptSolve()
        else:
            log.warning(
                "L2Dive failed and is now off; the solve goes on without it. %s: %s", type(error).__name__, error
            )


def include(
    model: Model,
    predict: Predictor | None,
    settings: DiveSettings,
    schedule: Schedule,
    seed: int = 0,
    *,
    strict: bool = False,
) -> Heuristic:
    """Adds the heuristic, or reconfigures the one that the model has."""
    address = address_of(model)
    earlier = _attached.get(address) if functions().SCIPfindHeur(address, NAME.encode()) else None
    heuristic = earlier or Heuristic(model)
    heuristic._configure(predict, settings, schedule, seed, strict)
    if earlier is None:
        model.includeHeur(heuristic, NAME, "learned diving", "L", priority=FIRST, freq=0, timingmask=_TIMING)
        # PySCIPOpt's link back to the model is a cycle, which would keep dropped models until a full collection.
        heuristic.model = None
        _attached[address] = heuristic
    if schedule.replace_scip_divers:
        switch_off_scip_divers(model)
    return heuristic

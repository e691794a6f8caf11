"""Divers side by side at one root node (paper, section 5.1). Each leaves its solutions with SCIP."""

import json
import math
import os
import random
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, NoReturn

import numpy as np
from pyscipopt import Model

from l2dive.data.solution_store import Solutions
from l2dive.diving.baselines import PAPER_DIVERS, baseline
from l2dive.diving.diver import Diver
from l2dive.diving.loop import Dives, Report
from l2dive.diving.prediction import Prediction, Predictor
from l2dive.diving.rule import DiveContext
from l2dive.diving.settings import DiveSettings, Schedule
from l2dive.evaluation.best_solutions import BestSolutions
from l2dive.evaluation.metrics import Row, error_row
from l2dive.io.reader import DEFAULT_LIMITS, Limits, read_model
from l2dive.problems.instance import Instance
from l2dive.scip.lp import Floats, LpHandle
from l2dive.scip.original import find_origins
from l2dive.scip.probing import Bound, Probing
from l2dive.scip.root import VISITOR, at_root, run_after_visit
from l2dive.scip.settings import prepare_batch_solve
from l2dive.search.scene import Scene
from l2dive.solver.scheduling.scheduler import SearchScheduler
from l2dive.solver.scheduling.stats import Stats

SCIP_LOOP = "/scip-loop"
ORACLE = "oracle"
_DIVE_ALONE = Schedule(searches=("dive",))


@dataclass(frozen=True)
class Root:
    model: Model
    handle: LpHandle
    known: Solutions | None
    seed: int
    content_hash: str = ""


@dataclass(frozen=True)
class Method:
    name: str
    settings: DiveSettings
    schedule: Schedule = field(default=_DIVE_ALONE, kw_only=True)
    """Each of its searches has one turn."""
    is_oracle: ClassVar[bool] = False

    @property
    def columns(self) -> Row:
        return {"method": self.name, "dives": self.settings.dives}

    def run(self, root: Root) -> Report | None:
        """None if SCIP is still to do the work."""
        scheduler = SearchScheduler(self.scene(root), self.settings, self.schedule.updated(time_share=0.0), Stats())
        scheduler.run_others()
        scheduler.run_at_lp()
        scheduler.run_others()
        return scheduler.spent

    def scene(self, root: Root) -> Scene:
        scene = Scene(root.model, VISITOR, self.predictor(root), root.seed, self.schedule != _DIVE_ALONE)
        scene.enter_lp(root.handle)
        return scene

    def predictor(self, root: Root) -> Predictor:
        return Predictor()


@dataclass(frozen=True)
class Learned(Method):
    diver: Diver

    def predictor(self, root: Root) -> Predictor:
        predictor = self.diver.unaware_of(root.content_hash).predictor
        return predictor.restricted(network=self.schedule.use_network, memory=self.schedule.use_memory)


class ModeOnly(Learned):
    """No dive: fix every integer variable to the mode, and let one LP settle the continuous ones."""

    def run(self, root: Root) -> Report:
        prediction = self.scene(root).prediction
        assert prediction is not None
        mode = prediction.assignment()[0]
        bounds = [Bound(j, up, mode[j]) for j in np.flatnonzero(~np.isnan(mode)).tolist() for up in (True, False)]
        with Probing(root.handle, VISITOR) as probing:
            if probing.descend(bounds) and probing.solve(None):
                probing.submit_rounded()
        return Report(lp_solves=probing.lp_solves, seconds_lp=probing.seconds_lp)


class Oracle(Method):
    """Predicts the best known solution: the ceiling for better models under one rule."""

    is_oracle = True

    def run(self, root: Root) -> Report | None:
        """It deserves all the weight. It is right from the start, and its values are for the columns of the root."""
        return Method.run(replace(self, settings=self.settings.updated(ask_again=0.0, network_weight=1.0)), root)

    def predictor(self, root: Root) -> Predictor:
        values: Floats = np.full(len(root.handle.integers), np.nan)
        if root.known and root.known.best is not None:
            values = find_origins(root.model, root.handle).column_values(root.known.values[0])
        return Predictor(lambda graph: Prediction.certain_of(graph, values))


class Baseline(Method):
    def run(self, root: Root) -> Report:
        probing = Probing(root.handle, VISITOR)
        rng = np.random.default_rng(root.seed)
        rule = baseline(self.name, probing, root.handle.read)
        node = probing.read(self.settings.max_depth)
        return Dives(probing, self.settings).run(node, lambda k: rule(DiveContext(None, self.settings, rng, k, node)))


class ScipLoop(Method):
    """One of SCIP's divers as SCIP runs it, less the limits that would make it give up early."""

    def run(self, root: Root) -> None:
        heuristic = PAPER_DIVERS[self.name.removesuffix(SCIP_LOOP)]
        root.model.setParam(f"heuristics/{heuristic}/maxlpiterofs", 10**9)
        for limit in ("maxdiveubquot", "maxdiveubquotnosol"):
            root.model.setParam(f"heuristics/{heuristic}/{limit}", 0.0)
        run_after_visit(root.model, heuristic)


def scip_divers(one_dive: DiveSettings) -> list[Method]:
    """Each in our loop and in SCIP's."""
    pairs = [(Baseline(name, one_dive), ScipLoop(name + SCIP_LOOP, one_dive)) for name in PAPER_DIVERS]
    return [method for pair in pairs for method in pair]


def control_for(diver: Diver, settings: DiveSettings) -> DiveSettings:
    """The no-model rule that did best on validation, at the budget of `settings`.

    On a big-M family it keeps the depth that was chosen for it, as it needs far more steps than a network does.
    """
    depth = () if diver.control.finish else ("max_depth",)
    budget = ("dives", *depth, "max_lp_iterations", "belief_sweeps", "batch_above")
    return diver.control.updated(**{key: getattr(settings, key) for key in budget})


@dataclass(frozen=True)
class DiveHarness:
    best: BestSolutions
    time_limit: float
    """For each method, the root LP included."""
    limits: Limits = DEFAULT_LIMITS
    dive_limit: float | None = None
    """For each method, once the root LP is solved."""

    def run(self, instance: Instance, methods: Sequence[Method], seed: int = 0) -> list[Row]:
        """One row for each method."""
        model = read_model(instance.path, self.limits, instance.content_hash)
        prepare_batch_solve(model, self.time_limit, seed)
        order = random.Random(instance.content_hash).sample(list(methods), len(methods))
        forks = _Forks(self, order, instance.content_hash, seed)
        try:
            outcomes = at_root(model, forks.run_all)
        finally:
            if forks.pipe_to_parent is not None:  # A child whose method runs in SCIP's own loop, which has now ended.
                forks.finish(model, None)
        if outcomes is None:
            status = "root_time_limit" if model.getStatus() == "timelimit" else "solved_before_dive"
            outcomes = {method.name: {"status": status} for method in methods}
        common = {"instance": instance.name, "seed": seed, "sense": model.getObjectiveSense()}
        model.free()
        return [common | method.columns | outcomes[method.name] for method in methods]


@dataclass
class _Forks:
    """Runs each method in a fork of the process.

    A dive changes SCIP's state for good: incumbent, basis, pseudocosts. A fork gives every method the very same
    root for the price of one presolve, and a crash costs that method alone.
    """

    harness: DiveHarness
    methods: Sequence[Method]
    content_hash: str
    seed: int
    pipe_to_parent: int | None = None

    def run_all(self, model: Model) -> dict[str, Row] | None:
        outcomes = {}
        known = self.harness.best.load(self.content_hash)
        budget = min(model.getParam("limits/time") - model.getSolvingTime(), self.harness.dive_limit or math.inf)
        for method in self.methods:
            reading, writing = os.pipe()
            child = os.fork()
            if child == 0:
                self.pipe_to_parent = writing
                self._run_in_child(model, method, known, budget)
                return None
            os.close(writing)
            with open(reading, "rb") as pipe:
                report = pipe.read()
            os.waitpid(child, 0)
            outcomes[method.name] = json.loads(report) if report else {"status": "error", "error": "the dive crashed"}
        return outcomes

    def _run_in_child(self, model: Model, method: Method, known: Solutions | None, budget: float) -> None:
        model.setParam("limits/time", model.getSolvingTime() + budget)
        self._first_iteration = model.getNLPIterations()
        self._start = time.perf_counter()
        try:
            report = method.run(Root(model, LpHandle(model), known, self.seed, self.content_hash))
        except BaseException as error:
            self._exit_with(error_row(error))
        if report is not None:
            self.finish(model, report)

    def finish(self, model: Model, report: Report | None) -> NoReturn:
        try:
            iterations = model.getNLPIterations() - self._first_iteration
            outcome = {
                "seconds": time.perf_counter() - self._start,
                "status": "solution" if model.getNSols() else "no_solution",
                "objective": model.getPrimalbound() if model.getNSols() else None,
                "lp_iterations": iterations,
                "lp_work": iterations * (model.getNVars() + model.getNConss()),
                "lp_solves": report.lp_solves if report else None,
                "seconds_lp": report.seconds_lp if report else None,
            }
            self.harness.best.keep_incumbent(self.content_hash, model)
        except BaseException as error:
            outcome = error_row(error)
        self._exit_with(outcome)

    def _exit_with(self, outcome: Row) -> NoReturn:
        assert self.pipe_to_parent is not None
        try:
            with open(self.pipe_to_parent, "w") as pipe:
                json.dump(outcome, pipe)
        finally:
            os._exit(0)

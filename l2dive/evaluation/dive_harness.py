"""Divers side by side at one root node (paper, section 5.1)."""

import json
import math
import os
import random
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn

from pyscipopt import Model

from l2dive.data.solution_store import Solutions
from l2dive.diving.report import Report
from l2dive.evaluation.best_solutions import BestSolutions
from l2dive.evaluation.methods import Method, Root
from l2dive.evaluation.metrics import Row, error_row
from l2dive.io.reader import DEFAULT_LIMITS, Limits, read_model
from l2dive.problems.instance import Instance
from l2dive.scip.lp import LpHandle
from l2dive.scip.root import at_root
from l2dive.scip.settings import prepare_batch_solve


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

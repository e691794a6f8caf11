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

from l2dive.diving.report import Report
from l2dive.evaluation.best_solutions import BestSolutions
from l2dive.evaluation.methods import Method, Root
from l2dive.evaluation.metrics import Row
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
            forks.exit_if_child(model)
        if outcomes is None:
            status = "root_time_limit" if model.getStatus() == "timelimit" else "solved_before_dive"
            outcomes = {method.name: {"status": status} for method in methods}
        common = {"instance": instance.name, "seed": seed, "sense": model.getObjectiveSense()}
        model.free()
        return [common | method.columns | outcomes[method.name] for method in methods]


class _Forks:
    """Runs each method in a fork of the process.

    A dive changes SCIP's state for good: incumbent, basis, pseudocosts. A fork gives every method the very same
    root for the price of one presolve, and a crash costs that method alone.
    """

    def __init__(self, harness: DiveHarness, methods: Sequence[Method], content_hash: str, seed: int) -> None:
        self._harness = harness
        self._methods = methods
        self._content_hash = content_hash
        self._seed = seed
        self._known = harness.best.load(content_hash)
        self._pipe_to_parent: int | None = None

    def run_all(self, model: Model) -> dict[str, Row] | None:
        outcomes = {}
        seconds_left = model.getParam("limits/time") - model.getSolvingTime()
        budget = min(seconds_left, self._harness.dive_limit or math.inf)
        for method in self._methods:
            reading, writing = os.pipe()
            child = os.fork()
            if child == 0:
                self._pipe_to_parent = writing
                self._run_in_child(model, method, budget)
                return None
            os.close(writing)
            with open(reading, "rb") as pipe:
                report = pipe.read()
            os.waitpid(child, 0)
            outcomes[method.name] = json.loads(report) if report else {"status": "error", "error": "the dive crashed"}
        return outcomes

    def exit_if_child(self, model: Model) -> None:
        """A child whose method runs in SCIP's own loop gets here once SCIP has stopped."""
        if self._pipe_to_parent is not None:
            self._finish(model, None)

    def _run_in_child(self, model: Model, method: Method, budget: float) -> None:
        model.setParam("limits/time", model.getSolvingTime() + budget)
        self._first_iteration = model.getNLPIterations()
        self._start = time.perf_counter()
        try:
            report = method.run(Root(model, LpHandle(model), self._known, self._seed, self._content_hash))
        except BaseException as error:
            self._fail(error)
        if report is not None:
            self._finish(model, report)

    def _finish(self, model: Model, report: Report | None) -> NoReturn:
        try:
            outcome = self._outcome(model, report)
            self._harness.best.keep_incumbent(self._content_hash, model)
        except BaseException as error:
            self._fail(error)
        self._exit_with(outcome)

    def _outcome(self, model: Model, report: Report | None) -> Row:
        found = model.getNSols() > 0
        iterations = model.getNLPIterations() - self._first_iteration
        return {
            "seconds": time.perf_counter() - self._start,
            "status": "solution" if found else "no_solution",
            "objective": model.getPrimalbound() if found else None,
            "lp_iterations": iterations,
            "lp_work": iterations * (model.getNVars() + model.getNConss()),
            "lp_solves": report.lp_solves if report else None,
            "seconds_lp": report.seconds_lp if report else None,
        }

    def _fail(self, error: BaseException) -> NoReturn:
        self._exit_with({"status": "error", "error": f"{type(error).__name__}: {error}"})

    def _exit_with(self, outcome: Row) -> NoReturn:
        assert self._pipe_to_parent is not None
        try:
            with open(self._pipe_to_parent, "w") as pipe:
                json.dump(outcome, pipe)
        finally:
            os._exit(0)

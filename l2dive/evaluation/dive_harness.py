"""Divers side by side at one root node (paper, section 5.1)."""

import json
import math
import os
import random
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

from pyscipopt import Model

from l2dive.data.solution_store import Solutions, SolutionStore
from l2dive.diving.report import Report
from l2dive.evaluation.methods import Method, Root
from l2dive.evaluation.resume_cache import ResumeCache
from l2dive.io.reader import DEFAULT_LIMITS, Limits, read_model
from l2dive.problems.instance import Instance
from l2dive.scip.lp import LpHandle
from l2dive.scip.root import at_root
from l2dive.scip.settings import prepare_batch_solve

Row = dict[str, Any]


@dataclass(frozen=True)
class DiveHarness:
    methods: Sequence[Method]
    store: SolutionStore
    time_limit: float
    """For each method, the root LP included."""
    seed: int = 0
    limits: Limits = DEFAULT_LIMITS
    resume_cache: ResumeCache = field(default_factory=ResumeCache)
    dive_limit: float | None = None
    """For each method, once the root LP is solved."""

    def run(self, instance: Instance) -> list[Row]:
        """One row for each method."""
        rows: list[Row] = self.resume_cache.once(
            f"{instance.name} {instance.content_hash}", lambda: self._run(instance)
        )
        return rows

    def _run(self, instance: Instance) -> list[Row]:
        model = read_model(instance.path, self.limits, instance.content_hash)
        prepare_batch_solve(model, self.time_limit, self.seed)
        order = random.Random(instance.content_hash).sample(list(self.methods), len(self.methods))
        forks = _Forks(order, self.store.load(instance.content_hash), self.seed, instance.content_hash, self.dive_limit)
        try:
            outcomes = at_root(model, forks.run_all)
        finally:
            forks.exit_if_child(model)
        if outcomes is None:
            status = "root_time_limit" if model.getStatus() == "timelimit" else "solved_before_dive"
            outcomes = {method.name: {"status": status} for method in self.methods}
        common = {"instance": instance.name, "seed": self.seed, "sense": model.getObjectiveSense()}
        model.free()
        return [{**common, "method": m.name, "dives": m.settings.dives, **outcomes[m.name]} for m in self.methods]


class _Forks:
    """Runs each method in a fork of the process.

    A dive changes SCIP's state for good: incumbent, basis, pseudocosts. A fork gives every method the very same
    root for the price of one presolve, and a crash costs that method alone.
    """

    def __init__(
        self, methods: Sequence[Method], known: Solutions | None, seed: int, content_hash: str, dive_limit: float | None
    ) -> None:
        self._methods, self._known, self._seed, self._content_hash = methods, known, seed, content_hash
        self._dive_limit = dive_limit or math.inf
        self._report_to: int | None = None

    def run_all(self, model: Model) -> dict[str, Row] | None:
        outcomes = {}
        start = model.getSolvingTime()
        budget = min(model.getParam("limits/time") - start, self._dive_limit)
        for method in self._methods:
            reading, writing = os.pipe()
            if (child := os.fork()) == 0:
                self._report_to = writing
                model.setParam("limits/time", model.getSolvingTime() + budget)
                self._run_in_child(model, method)
                return None
            os.close(writing)
            with open(reading, "rb") as pipe:
                report = pipe.read()
            os.waitpid(child, 0)
            outcomes[method.name] = json.loads(report) if report else {"status": "error", "error": "the dive crashed"}
        return outcomes

    def exit_if_child(self, model: Model) -> None:
        """A child whose method runs in SCIP's own loop gets here once SCIP has stopped."""
        if self._report_to is not None:
            self._exit_with(self._outcome(model, None))

    def _run_in_child(self, model: Model, method: Method) -> None:
        self._start, self._first_iteration = time.perf_counter(), model.getNLPIterations()
        try:
            report = method.run(Root(model, LpHandle(model), self._known, self._seed, self._content_hash))
            if report is not None:
                self._exit_with(self._outcome(model, report))
        except BaseException as error:
            self._exit_with({"status": "error", "error": f"{type(error).__name__}: {error}"})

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

    def _exit_with(self, outcome: Row) -> NoReturn:
        assert self._report_to is not None
        try:
            with open(self._report_to, "w") as pipe:
                json.dump(outcome, pipe)
        finally:
            os._exit(0)

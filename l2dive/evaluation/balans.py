"""Balans (Cai et al. 2025), a neighbourhood search around SCIP that learns during a single solve."""

import contextlib
import importlib.util
import io
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from pyscipopt import SCIP_EVENTTYPE, Eventhdlr, Model

from l2dive.data.collector import is_integer
from l2dive.errors import ConfigError
from l2dive.evaluation.metrics import Point
from l2dive.scip.solutions import original_variables, values_of


def require_balans() -> None:
    if importlib.util.find_spec("balans") is None:
        raise ConfigError("harness.arms: balans needs Balans; install L2Dive with its extra, as in '.[balans]'")


def solve_with_balans(model: Model, time_limit: float, seed: int, threads: int = 1) -> dict[str, Any]:
    """It proves no bound, so it uses all the time, and on one thread. Reading the model is off the clock."""
    from alns.stop import MaxRuntime
    from balans import solver

    usual = solver.Balans()
    limits = {
        key: limit * time_limit / usual.stop.max_runtime for key, limit in vars(usual).items() if "timelimit" in key
    }
    balans = solver.Balans(stop=MaxRuntime(time_limit), seed=usual.seed + seed, **limits)
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        model.writeProblem(path := str(Path(folder, "model.cip")), verbose=False)
        mip = solver.create_mip_solver(path, balans.seed)
        recorder = _IncumbentRecorder(mip.model, model, time_limit)
        mip.model.includeEventhdlr(recorder, "incumbents", "records the best objective over time")
        # Balans offers no other way to its SCIP model, and reports a solution only when a subproblem ends.
        with mock.patch.object(solver, "create_mip_solver", return_value=mip):
            try:
                balans.solve(path)
            except KeyError:  # Its way to end without a first solution.
                if recorder.best is not None:
                    raise
    return {"status": "timelimit", "trace": recorder.until_the_limit()}


class _IncumbentRecorder(Eventhdlr):  # type: ignore[misc]
    """Balans changes the objective of its copy and relaxes it, so each solution is judged by the original."""

    def __init__(self, copy: Model, original: Model, time_limit: float) -> None:
        self._variables, variables = original_variables(copy), original_variables(original)
        self._cost, self._offset = np.array([v.getObj() for v in variables]), original.getObjoffset()
        self._is_integer = np.array([is_integer(v) for v in variables])
        self._sign = 1 if original.getObjectiveSense() == "minimize" else -1
        self._time_limit, self._trace, self._start = time_limit, list[Point](), time.perf_counter()
        self.best: float | None = None

    def eventinit(self) -> None:
        self.model.catchEvent(SCIP_EVENTTYPE.BESTSOLFOUND, self)

    def eventexec(self, event: Any) -> None:
        seconds, values = time.perf_counter() - self._start, values_of(self.model.getBestSol(), self._variables)
        integers, objective = values[self._is_integer], float(self._cost @ values + self._offset)
        is_better = self.best is None or self._sign * (objective - self.best) < 0
        if is_better and seconds <= self._time_limit and np.allclose(integers, np.rint(integers), rtol=0, atol=1e-6):
            self.best = objective
            self._trace.append((seconds, objective, None))

    def until_the_limit(self) -> list[Point]:
        return [*self._trace, (self._time_limit, self.best, None)]

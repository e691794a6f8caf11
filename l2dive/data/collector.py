"""Solving one instance for its labels, unless the cache already answers the request."""

import contextlib
import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from filelock import Timeout
from pyscipopt import Expr, Model, Variable

from l2dive.data.enumeration import enumerate_optima
from l2dive.data.solution_store import PROVEN, Solutions, SolutionStore
from l2dive.errors import InstanceError
from l2dive.io.reader import DEFAULT_LIMITS, Limits, read_model
from l2dive.io.repair import make_feasible
from l2dive.io.solution_files import read_solution
from l2dive.problems.folder import find_solution_file
from l2dive.problems.instance import Instance
from l2dive.scip.settings import Settings, apply_settings, prepare_batch_solve, scip_version
from l2dive.scip.solutions import original_variables, solution_from, values_of

SolFileOutcome = Literal["used", "repaired", "refused"]
# After the hash in `imported`, since a new key would keep older versions from opening the entry.
_REPAIRED = " repaired"


@dataclass(frozen=True)
class Collected:
    best: float | None
    status: str
    solved_now: bool
    warning: str | None = None
    sol_file: SolFileOutcome | None = None
    """What became of the instance's solution file, if it has one."""


@dataclass(frozen=True)
class Collector:
    store: SolutionStore
    time_limit: float
    settings: Settings = field(default_factory=dict)
    pool_size: int = 30
    enumeration: dict[str, float] | None = None
    """`max_count` and `time_limit`, if optima are to be enumerated."""
    use_sol_files: bool = True
    limits: Limits = DEFAULT_LIMITS
    add_heuristic: Callable[[Model], object] | None = None
    drops_objective: bool = False
    """Seeks any solution. On big-M models the objective leads the search to where the relaxation is weakest."""

    def collect(self, instance: Instance, *, wait: bool = True) -> Collected | None:
        """None if another job is at this instance and `wait` is off."""
        try:
            with self.store.lock(instance.content_hash).acquire(blocking=wait):
                return self._collect(instance)
        except Timeout:
            return None

    def will_solve(self, instance: Instance) -> bool:
        """As far as can be told without reading the instance."""
        has_sol_file = self.use_sol_files and find_solution_file(instance.path, self.limits.max_bytes)
        return not has_sol_file and self.falls_short(instance)

    def falls_short(self, instance: Instance) -> bool:
        """Whether the cache holds neither a proof nor a solve that had as much time."""
        return self._falls_short(self.store.load(instance.content_hash))

    def _falls_short(self, known: Solutions | None) -> bool:
        return known is None or (known.status not in PROVEN and known.time_limit < self.time_limit)

    def _collect(self, instance: Instance) -> Collected:
        solutions = self.store.load(instance.content_hash)
        warning = None
        outcome: SolFileOutcome | None = None
        if self.use_sol_files and (sol_file := find_solution_file(instance.path, self.limits.max_bytes)):
            try:
                solutions = self._import(instance, solutions, sol_file)
                outcome = "repaired" if str(solutions.imported).endswith(_REPAIRED) else "used"
            except InstanceError as error:
                warning = f"{error}; it is ignored"
                outcome = "refused"
        must_solve = outcome in (None, "refused") and self._falls_short(solutions)
        if solutions is None or must_solve:
            solutions = (self._find_any if self.drops_objective else self._solve)(instance, solutions)
        if self.enumeration and not self.drops_objective and not _covers(solutions.enumeration, self.enumeration):
            solutions = self._enumerate(instance, solutions, self.enumeration)
        return Collected(solutions.best, solutions.status, must_solve, warning, outcome)

    def _import(self, instance: Instance, known: Solutions | None, sol_file: Path) -> Solutions:
        try:
            sol_hash = hashlib.sha256(sol_file.read_bytes()).hexdigest()
        except OSError as error:
            raise InstanceError(f"{sol_file}: {error.strerror}") from None
        if known and known.imported in (sol_hash, sol_hash + _REPAIRED):
            return known
        model = self._read(instance)
        stated = read_solution(sol_file, {variable.name for variable in model.getVars()}, self.limits.max_bytes)
        found = make_feasible(model, stated, self.time_limit, sol_file)
        solutions = (known or _none_yet(model)).joined_with(found.values, [found.objective])
        imported = sol_hash + _REPAIRED if found.repaired else sol_hash
        return self._save(instance, model, replace(solutions, imported=imported))

    def _solve(self, instance: Instance, known: Solutions | None) -> Solutions:
        model = self._read(instance)
        variables = original_variables(model)
        known = known or _none_yet(model)
        self._configure(model)
        if self.add_heuristic:
            self.add_heuristic(model)
        if known.best is not None:
            model.addSol(solution_from(model, variables, known.values[0]))
        _optimize(model, instance)
        pool = [] if model.getStatus() in ("unbounded", "inforunbd") else model.getSols()
        solutions = replace(
            known.joined_with(np.array([values_of(s, variables) for s in pool]), [model.getSolObjVal(s) for s in pool]),
            status=model.getStatus(),
            dual_bound=None if model.isInfinity(abs(model.getDualbound())) else model.getDualbound(),
            enumeration=None,
            **self._record_of(model),
        )
        return self._save(instance, model, solutions)

    def _find_any(self, instance: Instance, known: Solutions | None) -> Solutions:
        """A solution is stored as one that no time was spent on, so that any later request improves it."""
        model = self._read(instance)
        variables = original_variables(model)
        known = known or _none_yet(model)
        costs = np.array([variable.getObj() for variable in variables])
        offset = model.getObjoffset()
        model.setObjective(Expr())
        self._configure(model)
        _optimize(model, instance)
        if model.getNSols():
            values = values_of(model.getBestSol(), variables)
            found = known.joined_with(values, [costs @ values + offset])
            # The continuous values are arbitrary, and one LP gives the best ones for these integers.
            integers = {v.name: x for v, x in zip(variables, values.tolist(), strict=True) if is_integer(v)}
            with contextlib.suppress(InstanceError):
                completed = make_feasible(self._read(instance), integers, self.time_limit, instance.path)
                found = found.joined_with(completed.values, [completed.objective])
            return self._save(instance, model, replace(found, status="unsolved", time_limit=0.0))
        # With no objective a model cannot be unbounded.
        status = "infeasible" if model.getStatus() == "inforunbd" else model.getStatus()
        return self._save(instance, model, replace(known, status=status, **self._record_of(model)))

    def _configure(self, model: Model) -> None:
        prepare_batch_solve(model, self.time_limit)
        model.setParam("limits/maxsol", self.pool_size)
        model.setParam("timing/clocktype", 1)  # CPU time: a busy machine must not make the labels worse.
        apply_settings(model, self.settings)

    def _record_of(self, model: Model) -> dict[str, Any]:
        limits = {"time_limit": self.time_limit, "settings": dict(self.settings)}
        return {**limits, "seconds": model.getSolvingTime(), "scip_version": scip_version()}

    def _enumerate(self, instance: Instance, known: Solutions, limits: dict[str, float]) -> Solutions:
        if known.best is None:
            return known
        model = self._read(instance)
        values, objectives = enumerate_optima(model, known.best, int(limits["max_count"]), limits["time_limit"])
        solutions = replace(known.joined_with(values, objectives, enumerated=True), enumeration=limits)
        return self._save(instance, model, solutions)

    def _read(self, instance: Instance) -> Model:
        return read_model(instance.path, self.limits, instance.content_hash)

    def _save(self, instance: Instance, model: Model, solutions: Solutions) -> Solutions:
        self.store.save(instance.content_hash, solutions, [variable.name for variable in original_variables(model)])
        model.free()
        return solutions


def is_integer(variable: Variable) -> bool:
    return variable.vtype() in ("BINARY", "INTEGER")


def _optimize(model: Model, instance: Instance) -> None:
    model.optimizeNogil()
    if model.getStatus() == "userinterrupt":
        raise InstanceError(f"{instance.path}: the solve was interrupted")


def _none_yet(model: Model) -> Solutions:
    return Solutions.none_yet(model.getNVars(transformed=False), model.getObjectiveSense())


def _covers(done: dict[str, float] | None, wanted: dict[str, float]) -> bool:
    return done is not None and all(done[key] >= limit for key, limit in wanted.items())

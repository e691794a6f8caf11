"""PuLP's SCIP_PY, with L2Dive attached. PuLP passes its names on by itself.

The solution is read here, since SCIP_PY takes any exception meanwhile for "no solution". That loses a signal handler's
exception, and a solution from before the end of presolve.
"""

import copy
import inspect
from collections.abc import Iterator
from typing import Any, Self

import pulp
from pyscipopt import Model

from l2dive.errors import ConfigError
from l2dive.solver.adapters.api import Assistant, Assisted, duals_of, has_solution, keep_duals

# SCIP's statuses by PuLP 4's names.
_STATUSES = {
    "Optimal": ("optimal",),
    "Infeasible": ("infeasible",),
    "Unbounded": ("unbounded",),
    "TimeLimit": ("timelimit",),
    "MemoryLimit": ("memlimit",),
    "NodeLimit": ("nodelimit", "totalnodelimit", "stallnodelimit"),
    "GapLimit": ("gaplimit", "primallimit", "duallimit"),
    "SolutionLimit": ("sollimit", "bestsollimit"),
    "Interrupted": ("userinterrupt", "terminate"),
    "Stopped": ("restartlimit",),
}


class _Solver(Assisted, pulp.SCIP_PY):  # type: ignore[misc]
    name = "L2DIVE"

    def __init__(self, assistant: Assistant) -> None:
        for key in assistant.for_tool.keys() - inspect.signature(pulp.SCIP_PY).parameters.keys():
            raise ConfigError(f"{key}: neither attach nor pulp.SCIP_PY has such a keyword")
        super().__init__(**{"timeLimit": assistant.time_limit, "gapRel": assistant.gap_limit, **assistant.for_tool})
        self._assistant = assistant

    def callSolver(self, lp: Any, **_: Any) -> None:
        model = lp.solverModel
        for kind, members, weights in self._special_ordered_sets(lp):  # SCIP_PY leaves them out.
            (model.addConsSOS1 if kind == 1 else model.addConsSOS2)(members, weights)
        wants_duals = self.optionsDict.get("duals") and keep_duals(model)
        self._optimize(model, self._option_names())
        if has_solution(model):
            self._load(lp, model, with_duals=bool(wants_duals) and model.getStatus() == "optimal")

    def copy(self) -> Self:
        other = copy.copy(self)
        other.optionsDict = dict(self.optionsDict)
        return other

    def _option_names(self) -> Iterator[str]:
        """An option is `name=value`, or a name and then a value."""
        options = iter(self.options)
        for option in options:
            name, sign, _ = option.partition("=")
            yield name
            if not sign:
                next(options)

    def _load(self, lp: Any, model: Model, with_duals: bool) -> None:
        best = model.getBestSol()
        columns = self._columns(lp)
        constraints = self._constraints(lp)
        for variable, column in columns:
            variable.varValue = best[column]
        for constraint in constraints:
            constraint.slack = constraint.sense * constraint.value()
        if with_duals:
            for variable, column in columns:
                variable.dj = model.getVarRedcost(column)
            for constraint, dual in zip(constraints, duals_of(model, model.getConss(transformed=False)), strict=True):
                constraint.pi = dual


class Pulp3Solver(_Solver):
    def findSolutionValues(self, lp: Any) -> Any:
        status = lp.solverModel.getStatus()
        if status in ("optimal", "infeasible", "unbounded"):
            lp.assignStatus(getattr(pulp, f"LpStatus{status.title()}"))
        elif has_solution(lp.solverModel):
            lp.assignStatus(pulp.LpStatusOptimal, pulp.LpSolutionIntegerFeasible)
        else:
            ending = pulp.LpStatusUndefined if status == "unknown" else pulp.LpStatusNotSolved
            lp.assignStatus(ending, pulp.LpSolutionNoSolutionFound)
        return lp.status

    def actualResolve(self, lp: Any) -> Any:
        """SCIP_PY refuses `problem.resolve()`; PuLP's other solvers solve again."""
        return lp.solve(self)

    def _columns(self, lp: Any) -> list[tuple[Any, Any]]:
        return [(variable, variable.solverVar) for variable in lp.variables()]

    def _constraints(self, lp: Any) -> list[Any]:
        return list(lp._constraints.values())

    def _special_ordered_sets(self, lp: Any) -> Iterator[tuple[int, list[Any], list[float]]]:
        columns = {id(variable): column for variable, column in self._columns(lp)} if lp.sos1 or lp.sos2 else {}
        for kind, sets in ((1, lp.sos1), (2, lp.sos2)):
            for members in sets.values():
                for v in members:
                    if id(v) not in columns:  # It is in no row, but it parts its neighbours.
                        columns[id(v)] = lp.solverModel.addVar(v.name, v.cat[0], v.lowBound, v.upBound)
                yield kind, [columns[id(v)] for v in members], list(members.values())


class Pulp4Solver(_Solver):
    def findSolutionValues(self, lp: Any, *_: Any) -> tuple[Any, bool]:
        name = next((name for name, own in _STATUSES.items() if lp.solverModel.getStatus() in own), "Undefined")
        return pulp.LpSolveStatus[name], has_solution(lp.solverModel)

    def _columns(self, lp: Any) -> list[tuple[Any, Any]]:
        in_order_of_making = sorted(lp.solverModel.getVars(), key=lambda column: column.getIndex())
        return list(zip(lp.exported_variables(), in_order_of_making, strict=True))

    def _constraints(self, lp: Any) -> list[Any]:
        return list(lp.constraints())

    def _special_ordered_sets(self, lp: Any) -> Iterator[tuple[int, list[Any], list[float]]]:
        columns = {variable.id: column for variable, column in self._columns(lp)} if lp.has_sos() else {}
        for kind, _, members in lp._model.sos_export():
            yield kind, [columns[number] for number, _ in members], [weight for _, weight in members]


PulpSolver = Pulp4Solver if hasattr(pulp, "LpSolveStatus") else Pulp3Solver

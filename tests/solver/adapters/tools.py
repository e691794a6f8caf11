"""One family, written in each tool as its users would write it."""

from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

import numpy as np

from l2dive.solver.adapters import api
from tests.history.support import ITEMS, numbers

BONUS = 100
IS_PULP_4 = metadata.version("pulp") >= "4"


@dataclass
class Outcome:
    status: Any
    objective: float | None
    values: list[float] | None
    model: Any
    """SCIP's."""


@dataclass
class Day:
    number: int
    items: int = ITEMS
    at_least: int = 1
    """Items to take; too many make it infeasible."""
    extra: float | None = 3.0
    """The upper bound of a further, continuous profit."""
    backwards: bool = False
    """States the constraints, and the terms of the objective, in the other order."""

    parameters: dict[str, Any] = field(default_factory=dict)
    """SCIP's, given in the tool's own way."""

    def ordered(self, things):
        return list(things)[:: -1 if self.backwards else 1]


def with_pulp(day, solver):
    import pulp

    (profits, weights, room), problem = numbers(day.number, day.items), pulp.LpProblem("day", pulp.LpMaximize)
    take = [problem.add_variable(f"take {k}", cat="Binary") for k in range(day.items)]
    extra = problem.add_variable("extra", 0, day.extra)
    problem += pulp.lpSum(day.ordered([pulp.lpDot(profits.tolist(), take), extra, BONUS]))
    rows = [pulp.lpDot(row, take) <= limit for row, limit in zip(weights.tolist(), room.tolist(), strict=True)]
    for row in day.ordered([*rows, pulp.lpSum(take) >= day.at_least]):
        problem += row
    solver.options = [word for option in day.parameters.items() for word in option]
    ending = problem.solve(solver)
    values = None if take[0].value() is None else [item.value() for item in take]
    if IS_PULP_4:
        status = ending.status.name, ending.has_solution
    else:
        status = pulp.LpStatus[problem.status], pulp.LpSolution[problem.sol_status]
    return Outcome(status, pulp.value(problem.objective), values, problem.solverModel)


def with_cvxpy(day, solver):
    import cvxpy as cp

    profits, weights, room = numbers(day.number, day.items)
    extra, take = cp.Variable(nonneg=True), cp.Variable((day.items // 2, 2), boolean=True)
    flat = cp.vec(take, order="C")
    rows = [weights @ flat <= room, cp.sum(take) >= day.at_least, *([] if day.extra is None else [extra <= day.extra])]
    first, second = day.ordered([profits @ flat, extra])
    problem = cp.Problem(cp.Maximize(first + second + BONUS), day.ordered(rows))
    try:
        problem.solve(solver=solver, scip_params=day.parameters)
    except cp.SolverError:
        return Outcome("SolverError", None, None, None)
    values, model = None if take.value is None else flat.value.tolist(), problem.solver_stats.extra_stats["model"]
    return Outcome(problem.status, problem.value if np.isfinite(problem.value) else None, values, model)


def with_pyomo(day, solver):
    import pyomo.environ as pyo

    (profits, weights, room), model = numbers(day.number, day.items), pyo.ConcreteModel()
    items = [f"item {k}" for k in range(day.items)]
    model.take, model.x1 = pyo.Var(items, domain=pyo.Binary), pyo.Var(bounds=(0, day.extra))

    def total(factors):
        return sum(factor * model.take[item] for factor, item in day.ordered(zip(factors, items, strict=True)))

    model.profit = pyo.Objective(expr=total(profits.tolist()) + model.x1 + BONUS, sense=pyo.maximize)
    model.c2 = pyo.Constraint(expr=total([1] * day.items) >= day.at_least)
    model.room = pyo.Constraint(day.ordered(range(len(room))), rule=lambda _, k: total(weights[k].tolist()) <= room[k])
    results = solver.solve(model, options=day.parameters)
    values = [model.take[item].value for item in items]
    objective, values = (None, None) if values[0] is None else (pyo.value(model.profit), values)
    assert objective is None or np.isclose(results.problem.lower_bound, objective)
    return Outcome(str(results.solver.termination_condition), objective, values, solver._solver_model)


def with_linopy(day, solver):
    import linopy
    import pandas as pd

    profits, weights, room = numbers(day.number, day.items)
    items = pd.Index([f"item {k}" for k in range(day.items)], name="item")
    model = linopy.Model()
    extra = model.add_variables(0, np.inf if day.extra is None else day.extra, name="extra")
    take = model.add_variables(coords=[items], binary=True, name="take")
    rows = [(take * pd.Series(row, items)).sum() <= limit for row, limit in zip(weights, room, strict=True)]
    for row in day.ordered([*rows, take.sum() >= day.at_least]):
        model.add_constraints(row)
    model.add_objective((take * pd.Series(profits, items)).sum() + extra, sense="max")
    status = solver.solve(model, **day.parameters)
    assert status == (model.status, model.termination_condition)
    if model.status != "ok":
        return Outcome(status, None, None, solver.scip_model)
    return Outcome(status, model.objective.value + BONUS, take.solution.values.tolist(), solver.scip_model)


def solver_for(tool, source, **keywords):
    return getattr(api, f"for_{tool}")(source, **keywords)


SOLVE = {"pulp": with_pulp, "cvxpy": with_cvxpy, "pyomo": with_pyomo, "linopy": with_linopy}

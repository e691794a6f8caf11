"""A small MILP that changes from solve to solve, and the ways in which a user's program can follow it.

Each way is a generator over the days. It yields SCIP's status and the values that the user would read.
"""

import contextlib
import copy
import itertools

import numpy as np
from pyscipopt import quicksum

import l2dive
from tests.support import Milp

ITEMS, ROWS = 10, 3
# What SCIP allows between reoptimisations.
REOPTIMISABLE = ("costs", "cut")
CHANGES = (
    *REOPTIMISABLE,
    "cut",
    "side",
    "coefficient",
    "bound",
    "type",
    "drop",
    "column",
    "sense",
    "impossible",
    "none",
)


def first_day(rng, is_binary):
    """Knapsacks, and a demand that rules out taking nothing. All rows are `<=`."""
    upper = np.ones(ITEMS) if is_binary else rng.choice([1.0, 1.0, 3.0], ITEMS)
    weights = rng.integers(5, 60, (ROWS, ITEMS)) * 1.0
    matrix, rhs = np.vstack([weights, -np.ones(ITEMS)]), np.append((weights @ upper * 0.45).round(), -2)
    cost, is_integer = (weights.mean(axis=0) + rng.integers(1, 20, ITEMS)).round(), is_binary | (np.arange(ITEMS) > 1)
    day = Milp(matrix, np.full(len(rhs), -np.inf), rhs, cost, 0 * upper, upper, is_integer, "maximize")
    day.offset = 0.0 if is_binary else float(rng.integers(-50, 50))
    return day if rng.random() < 0.5 else day.mirrored()


def changed(yesterday, change, optimum, rng):
    """Most changes aim at yesterday's optimum, which is what a memory would offer again."""
    day, (rows, items) = copy.deepcopy(yesterday), yesterday.matrix.shape
    taken = optimum > 0.5
    row, item = rng.integers(rows), rng.choice(np.flatnonzero(taken) if taken.any() else items)

    def add_row(factors, side):
        day.matrix, day.rhs = np.vstack([day.matrix, factors]), np.append(day.rhs, side)
        day.lhs = np.append(day.lhs, -np.inf)

    match change:
        case "costs":
            day.cost = (day.cost * rng.uniform(0.5, 1.5, items)).round()
        case "cut":
            add_row(taken, np.ceil(taken @ optimum - 1e-6) - 1)
        case "impossible":
            add_row(np.zeros(items), -1)
        case "side":
            day.rhs[row] += rng.integers(-30, 10) * day.matrix[row].any()
        case "coefficient":
            day.matrix[row, item] += 25 * day.matrix[row].any()
        case "bound":
            day.upper[item] = 0
        case "type":
            day.is_integer[0] = not day.is_integer[0]
        case "drop":
            day.matrix[-1], day.rhs[-1] = 0, 0
        case "column":
            source = rng.integers(items)
            day.matrix = np.column_stack([day.matrix, day.matrix[:, source]])
            day.cost, day.is_integer = np.append(day.cost, 2 * day.cost[source]), np.append(day.is_integer, True)
            day.lower, day.upper = np.append(day.lower, 0), np.append(day.upper, 1)
        case "sense":
            day.sense = day.mirrored().sense
    return day


def columns_of(model):
    return sorted(model.getVars(), key=lambda variable: variable.name)


def answer(model):
    model.optimize()
    is_optimal = model.getStatus() == "optimal"
    return model.getStatus(), [model.getVal(x) for x in columns_of(model)] if is_optimal else None


def total(factors, x, add=quicksum):
    return add(factor * variable for factor, variable in zip(factors.tolist(), x, strict=True) if factor)


def anew(days, user):
    for day in days:
        model = day.model()
        model.setParams(user.parameters)
        user.attach(model)
        yield user.solve(model)


def in_place(days, user):
    model = days[0].model()
    model.setParams(user.parameters)
    rows = model.getConss()
    user.attach(model)
    for old, new in itertools.pairwise(days):
        yield user.solve(model)
        model.freeTransform()
        _edit(model, rows, old, new)
        if user.history and user.records_early:  # SCIP still holds the solutions from before the change.
            with contextlib.suppress(l2dive.L2DiveError):
                user.history.record(model)
        if user.attaches_each_time:
            user.attach(model)
    yield user.solve(model)


def _edit(model, rows, old, new):
    if len(new.cost) > len(old.cost):
        model.addVar(f"x{len(old.cost):03d}", "B")
    x, before = columns_of(model), np.pad(old.matrix, [(0, 0), (0, len(new.cost) - len(old.cost))])
    for i, row in enumerate(rows):
        if not new.matrix[i].any() and (before[i].any() or new.rhs[i] != old.rhs[i]):
            model.delCons(row)
            continue
        for j in np.flatnonzero(new.matrix[i] != before[i]):
            model.chgCoefLinear(row, x[j], new.matrix[i, j])
        if new.rhs[i] != old.rhs[i]:
            model.chgRhs(row, new.rhs[i])
    if len(new.rhs) > len(old.rhs):
        rows.append(model.addCons(total(new.matrix[-1], x) <= new.rhs[-1]))
    for j in np.flatnonzero(new.upper[: len(old.upper)] != old.upper):
        model.chgVarUb(x[j], new.upper[j])
    if new.is_integer[0] != old.is_integer[0]:
        model.chgVarType(x[0], "I" if new.is_integer[0] else "C")
    if new.sense != old.sense or not np.array_equal(new.cost, old.cost):
        model.setObjective(total(new.cost, x) + new.offset, new.sense)


def reoptimised(days, user):
    model = days[0].model()
    model.setParams(user.parameters)
    model.enableReoptimization()
    x = columns_of(model)
    user.attach(model)
    for old, new in itertools.pairwise(days):
        yield user.solve(model)
        model.freeReoptSolve()
        if len(new.rhs) > len(old.rhs):
            model.addCons(total(new.matrix[-1], x) <= new.rhs[-1])
        else:
            model.chgReoptObjective(total(new.cost, x), new.sense)
    yield user.solve(model)


def with_pulp(days, user):
    import pulp

    options = [part for pair in user.parameters.items() for part in pair]
    solver = l2dive.for_pulp(user.source, msg=False, options=options, **user.keywords)
    for day in days:
        problem = pulp.LpProblem("day", pulp.LpMaximize if day.sense == "maximize" else pulp.LpMinimize)
        kinds = np.where(day.is_integer, "Integer", "Continuous").tolist()
        x = [problem.add_variable(f"x{j:03d}", 0, day.upper[j], kind) for j, kind in enumerate(kinds)]
        problem += total(day.cost, x, pulp.lpSum) + day.offset
        for factors, side in zip(day.matrix, day.rhs.tolist(), strict=True):
            problem += total(factors, x, pulp.lpSum) <= side
        problem.solve(solver)
        user.count(solver.heuristic)
        yield problem.solverModel.getStatus(), None if x[0].value() is None else [v.value() for v in x]


def with_cvxpy(days, user):
    import cvxpy as cp

    solver = l2dive.for_cvxpy(user.source, **user.keywords)
    for day in days:
        x = cp.Variable(len(day.cost), name="x", integer=(np.flatnonzero(day.is_integer),))
        objective = (cp.Maximize if day.sense == "maximize" else cp.Minimize)(day.cost @ x + day.offset)
        problem = cp.Problem(objective, [day.matrix @ x <= day.rhs, x >= 0, x <= day.upper])
        problem.solve(solver=solver, scip_params=dict(user.parameters))
        user.count(solver.heuristic)
        yield problem.status, None if x.value is None else x.value.tolist()


def with_pyomo(days, user):
    import pyomo.environ as pyo

    solver = l2dive.for_pyomo(user.source, options=user.parameters, **user.keywords)
    values = []
    for day in days:
        model = pyo.ConcreteModel()
        model.x, model.rhs = pyo.Var(range(len(day.cost))), pyo.Param(range(len(day.rhs)), mutable=True)
        x, model.rows = list(model.x.values()), pyo.ConstraintList()
        for j, variable in enumerate(x):
            variable.domain, variable.bounds = pyo.Integers if day.is_integer[j] else pyo.Reals, (0, day.upper[j])
        for variable, value in zip(x, values or [], strict=False):
            variable.set_value(value, skip_validation=True)
        model.cost = pyo.Objective(expr=total(day.cost, x, sum) + day.offset, sense=getattr(pyo, day.sense))
        for i, factors in enumerate(day.matrix):
            model.rhs[i] = day.rhs[i]
            model.rows.add(total(factors, x, sum) <= model.rhs[i])
        status = str(solver.solve(model, warmstart=user.starts_warm).solver.termination_condition)
        user.count(solver.heuristic)
        values = [variable.value for variable in x] if status == "optimal" else None
        yield status, values


TOOLS = (with_pulp, with_cvxpy, with_pyomo)

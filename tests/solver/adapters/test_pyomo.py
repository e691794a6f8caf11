import contextlib
import io
import math
import pickle
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest

import l2dive
from tests.support import ROOT, random_milp


@pytest.fixture
def solver(tmp_path):
    return l2dive.for_pyomo(l2dive.History(tmp_path), strict=True)


def plant(demand=6):
    model = pyo.ConcreteModel()
    model.on, model.power = pyo.Var(domain=pyo.Binary), pyo.Var(bounds=(0, None))
    model.cost = pyo.Objective(expr=50 * model.on + 3 * model.power)
    model.capacity = pyo.Constraint(expr=model.power <= 10 * model.on)
    model.balance = pyo.Constraint(expr=model.power == demand)
    return model


def ending(results):
    return str(results.solver.termination_condition)


def test_it_keeps_a_nonlinear_objective_and_its_own_options(tmp_path):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(domain=pyo.Integers, bounds=(0, 9))
    model.distance = pyo.Objective(expr=(model.x - 3.2) ** 2)
    solver = l2dive.for_pyomo(l2dive.History(tmp_path), time_limit=9, rel_gap=0.25, strict=True)
    results = solver.solve(model, load_solutions=False, timelimit=8, options={"limits/nodes": 70})
    assert [solver._solver_model.getParam(f"limits/{name}") for name in ("time", "gap", "nodes")] == [8, 0.25, 70]
    assert model.x.value is None
    model.solutions.load_from(results)
    assert (pyo.check_optimal_termination(results), model.x.value) == (True, pytest.approx(3))


def test_the_keywords_of_a_solve_join_the_solvers_own_for_that_solve_only():
    solver = l2dive.for_pyomo("setcover", time_limit=9, options={"limits/nodes": 70})
    solver.options["limits/gap"], solver.config.abs_gap = 0.25, 2
    solver = pickle.loads(pickle.dumps(solver))
    for keywords, limits in (
        ({"timelimit": 8, "options": {"limits/gap": 0.5}}, [8, 0.5, 70, 2]),
        ({}, [9, 0.25, 70, 2]),
    ):
        solver.solve(plant(), **keywords)
        assert [
            solver._solver_model.getParam(f"limits/{name}") for name in ("time", "gap", "nodes", "absgap")
        ] == limits


@pytest.mark.parametrize("power", [6, 99, None])
def test_a_warm_start_is_the_first_solution(power):
    model, solver = plant(), l2dive.for_pyomo("setcover", schedule={"searches": []}, options={"limits/solutions": 1})
    model.spare = pyo.Var(domain=pyo.Integers, bounds=(0, 9), initialize=4)
    model.cost.expr += model.spare
    model.on.value, model.power.value = 1, power
    solver.solve(model, warmstart=solver.warm_start_capable())
    assert (model.spare.value, model.power.value) == (4, 6)


def test_a_warm_start_without_values_does_no_harm(solver):
    assert ending(solver.solve(plant(), warmstart=True)) == "optimal"


def test_a_dual_suffix_is_filled_only_once_the_integers_are_fixed(solver):
    model, infeasible = plant(), plant(60)
    model.dual, infeasible.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert (ending(solver.solve(infeasible)), len(infeasible.dual)) == ("infeasible", 0)
    assert (ending(solver.solve(model)), len(model.dual)) == ("optimal", 0)
    model.on.fix()
    model.solutions.load_from(solver.solve(model, load_solutions=False))
    assert dict(model.dual) == {model.capacity: 0, model.balance: 3}
    model.on.unfix()
    assert (ending(solver.solve(model)), len(model.dual)) == ("optimal", 0)


@pytest.mark.parametrize("seed", range(16))
def test_dual_values_and_reduced_costs_prove_an_lp_optimal(seed, solver):
    lp, model = random_milp(seed, variables=5, rows=5), pyo.ConcreteModel()
    model.x = pyo.Var(range(5), bounds=lambda _, j: (lp.lower[j], lp.upper[j]))

    def total(factors):
        return sum(factor * model.x[j] for j, factor in enumerate(factors.tolist()))

    model.cost = pyo.Objective(expr=total(lp.cost) + lp.offset, sense=getattr(pyo, lp.sense))
    model.rows = pyo.Constraint(range(len(lp.lhs)), rule=lambda _, i: (lp.lhs[i], total(lp.matrix[i]), lp.rhs[i]))
    model.dual, model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert ending(solver.solve(model)) == "optimal"
    duals, reduced = (
        np.array([model.dual[row] for row in model.rows.values()]),
        np.array([model.rc[x] for x in model.x.values()]),
    )
    assert reduced == pytest.approx(lp.cost - duals @ lp.matrix, abs=1e-7)
    prices, sign = np.r_[duals, reduced], 1 if lp.sense == "minimize" else -1
    sides = np.where(sign * prices > 0, np.r_[lp.lhs, lp.lower], np.r_[lp.rhs, lp.upper])
    binding = abs(prices) > 1e-9
    assert prices[binding] @ sides[binding] + lp.offset == pytest.approx(pyo.value(model.cost))


@pytest.mark.parametrize(
    ("term", "value"),
    [
        (lambda m: pyo.exp(-m.rate) * m.on, math.exp(-0.5)),
        (lambda m: pyo.log(m.named) * m.on, math.log(1.5)),
        (lambda m: m.on / (1 + m.rate) ** m.rate, 1.5**-0.5),
        (lambda m: (pyo.ceil(m.rate) + abs(-m.rate)) * m.on, 1.5),
        (lambda m: m.on ** (2 * m.rate), 1),
        (lambda m: pyo.Expr_if(m.rate >= 1, m.power, 7 * m.on), 7),
        (lambda m: m.built * m.on + m.on / m.built + pyo.sqrt(m.built) * m.on, 6.25),
    ],
)
def test_parameters_and_fixed_variables_leave_a_model_linear(term, value, solver, tmp_path):
    model = plant()
    model.rate, model.built = pyo.Param(initialize=0.5, mutable=True), pyo.Var()
    model.built.fix(4)
    model.named = pyo.Expression(expr=1 + model.rate)
    model.cost.expr += term(model)
    model.most = pyo.Constraint(expr=term(model) <= 99 * pyo.exp(model.rate))
    assert solver.solve(model).problem.upper_bound == pytest.approx(68 + value)
    assert len(list(tmp_path.glob("*.mps.gz"))) == 1


def test_a_row_without_variables_counts(solver):
    model = plant()
    model.need = pyo.Param(initialize=0, mutable=True)
    model.empty = pyo.Constraint(expr=sum([]) >= model.need)
    model.always = pyo.Constraint(rule=lambda _: pyo.Constraint.Feasible)
    model.free = pyo.Constraint(expr=model.power <= math.inf)
    assert ending(solver.solve(model)) == "optimal"
    model.need = 1
    assert ending(solver.solve(model)) == "infeasible"
    model.need, model.never = 0, pyo.Constraint(rule=lambda _: pyo.Constraint.Infeasible)
    assert ending(solver.solve(model)) == "infeasible"


def test_the_log_goes_where_it_is_asked_for(solver, tmp_path, capfd):
    solver.solve(plant())
    assert not capfd.readouterr().out
    stream, notebook, file = io.StringIO(), io.StringIO(), tmp_path / "log"
    solver.solve(plant(), tee=stream)
    with contextlib.redirect_stdout(notebook):
        solver.solve(plant(), tee=True, logfile=file)
    assert all("optimal solution found" in log for log in (stream.getvalue(), notebook.getvalue(), file.read_text()))


@pytest.mark.slow
def test_a_log_that_would_fill_a_pipe_does_not_hang():
    """A market split problem takes many nodes, and each gets a line."""
    program = """
import l2dive, numpy, pyomo.environ as pyo
model = pyo.ConcreteModel()
model.x = pyo.Var(range(40), domain=pyo.Binary)
weights = numpy.random.default_rng(0).integers(100, size=(5, 40)).tolist()
model.rows = pyo.Constraint(range(5), rule=lambda m, i: pyo.sum_product(weights[i], m.x) == sum(weights[i]) // 2)
solver = l2dive.for_pyomo("setcover", schedule={"searches": []}, options={"display/freq": 1, "limits/totalnodes": 600})
solver.solve(model, tee=True)
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, timeout=600, check=True)
    assert len(done.stdout) > 2**16

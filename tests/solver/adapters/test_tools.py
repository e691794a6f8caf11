"""The adapters, with the real tools."""

import copy
import os
import pickle
import shutil
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pyscipopt
import pytest

import l2dive
from l2dive.diving.diver import Diver
from l2dive.history.records import Snapshot
from l2dive.scip.original import Problem
from l2dive.solver.adapters import api
from tests.history.support import Shutdown, filled, knapsack, numbers, raising_on, solved
from tests.solver.adapters.tools import BONUS, IS_PULP_4, SOLVE, Day, solver_for
from tests.support import with_changes

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
each_tool = pytest.mark.parametrize("tool", SOLVE)

STATUS = {
    "optimal": {"pulp": ("Optimal", "Optimal Solution Found"), "cvxpy": "optimal", "pyomo": "optimal"},
    "infeasible": {"pulp": ("Infeasible", "No Solution Exists"), "cvxpy": "infeasible", "pyomo": "infeasible"},
    "unbounded": {"pulp": ("Unbounded", "Solution is Unbounded"), "cvxpy": "unbounded", "pyomo": "unbounded"},
    "stopped": {"pulp": ("Optimal", "Solution Found"), "cvxpy": "optimal_inaccurate", "pyomo": "maxTimeLimit"},
    "stopped empty": {"pulp": ("Not Solved", "No Solution Found"), "cvxpy": "SolverError", "pyomo": "maxTimeLimit"},
}
STATUS["optimal"]["linopy"] = "ok", "optimal"
STATUS["infeasible"]["linopy"] = "warning", "infeasible"
STATUS["unbounded"]["linopy"] = "warning", "unbounded"
STATUS["stopped"]["linopy"] = "ok", "time_limit"
STATUS["stopped empty"]["linopy"] = "warning", "time_limit"
if IS_PULP_4:
    for statuses, name in zip(
        STATUS.values(), ["Optimal", "Infeasible", "Unbounded", "TimeLimit", "TimeLimit"], strict=True
    ):
        statuses["pulp"] = name, statuses["pulp"][0] == "Optimal"


def pickled(thing):
    return pickle.loads(pickle.dumps(thing))


class Stall(l2dive.Search):
    """Brings the time limit forward once there is a solution, however fast the machine is."""

    needs = l2dive.Needs.INCUMBENT

    def run(self, scene, seconds):
        scene.model.setParam("limits/time", 0)


class Fail(l2dive.Search):
    def run(self, scene, seconds):
        raise RuntimeError("my search broke")


def assert_feasible(outcome, day):
    profits, weights, room = numbers(day.number, day.items)
    assert (weights @ outcome.values <= room + 1e-6).all()
    assert 0 <= round(outcome.objective - BONUS - profits @ outcome.values, 6) <= day.extra


def assert_optimal(outcome, tool, day):
    assert outcome.status == STATUS["optimal"][tool]
    assert outcome.objective == pytest.approx(solved(knapsack(day.number)).getObjVal() + day.extra + BONUS)
    assert_feasible(outcome, day)


@pytest.mark.slow
@pytest.mark.parametrize("tool", ["cvxpy"])  # Its names are made up. The next test has those of all tools.
def test_a_family_is_recorded_trained_on_and_then_solved(tool, tmp_path):
    solver = solver_for(tool, l2dive.History(tmp_path / "history"), time_limit=60, strict=True)
    for number in range(5):
        assert_optimal(SOLVE[tool](Day(number), solver), tool, Day(number))
        assert ("replay" in solver.heuristic.stats.by_search) == (number > 0)
    training = l2dive.train(
        experiment="smoke",
        problem={"name": "files", "path": tmp_path / "history"},
        model={"width": 8},
        calibration={"instances": 0},
        logger="none",
        parallel={"workers": 1},
        data_dir=tmp_path / "cache",
        output_dir=tmp_path / "run",
    )
    assert len(Diver.load(training.diver).memory) == 4
    solver = solver_for(tool, training.diver, schedule={"searches": ["replay", "dive"]}, strict=True)
    assert_optimal(SOLVE[tool](Day(9, backwards=True), solver), tool, Day(9))
    assert solver.heuristic.stats.by_search["replay"].solutions > 0


@each_tool
def test_names_match_when_the_model_grows_and_is_stated_in_another_order(tool, tmp_path):
    history = l2dive.History(tmp_path)
    first = SOLVE[tool](Day(0), solver_for(tool, history))
    later = SOLVE[tool](Day(1, items=26, backwards=True), solver_for(tool, "setcover", schedule={"searches": []}))
    problem, memory = Problem(later.model), history._memory_for(later.model)
    item_with = {round(profit, 2): k for k, profit in enumerate(numbers(1, 26)[0])}
    assert len(item_with) == 26
    places, remembered = memory.find(problem.names), {}
    for column in np.flatnonzero(problem.is_integer & (places >= 0)):
        remembered[item_with[round(-problem.cost[column], 2)]] = memory.solutions[0, places[column]]
    assert remembered == dict(enumerate(np.rint(first.values)))


@each_tool
@pytest.mark.parametrize(("kind", "day"), [("infeasible", Day(1, at_least=20)), ("unbounded", Day(1, extra=None))])
def test_a_model_without_an_optimum_gives_the_tools_status(tool, kind, day, tmp_path):
    history = l2dive.History(tmp_path)
    solver = solver_for(tool, history, strict=True)
    SOLVE[tool](Day(0), solver)
    outcome = SOLVE[tool](day, solver)
    assert (outcome.status, outcome.objective, outcome.values) == (STATUS[kind][tool], None, None)
    assert len(history.records) == 1


@each_tool
def test_the_time_limit_gives_the_tools_status_and_the_best_solution(tool, tmp_path):
    history = l2dive.History(tmp_path)
    outcome = SOLVE[tool](Day(0), solver_for(tool, history, time_limit=0))
    assert (outcome.status, outcome.values) == (STATUS["stopped empty"][tool], None)
    SOLVE[tool](Day(0), solver_for(tool, history))
    schedule = {"searches": ["replay", f"{__name__}.Stall"]}
    outcome = SOLVE[tool](Day(1), solver_for(tool, history, time_limit=60, schedule=schedule, strict=True))
    assert (outcome.status, outcome.model.getStatus()) == (STATUS["stopped"][tool], "timelimit")
    assert_feasible(outcome, Day(1))
    assert len(history.records) == 2


@each_tool
def test_the_gap_limit_ends_the_solve_and_a_history_aims_at_it(tool, tmp_path):
    history = l2dive.History(tmp_path)
    outcome = SOLVE[tool](Day(0), solver_for(tool, history, gap_limit=0.25, strict=True))
    assert (outcome.model.getParam("limits/gap"), outcome.model.getStatus()) == (0.25, "gaplimit")
    assert_feasible(outcome, Day(0))
    assert "a gap of 25%" in history.summary()


@each_tool
@pytest.mark.parametrize(
    ("keywords", "parameters", "changed"),
    [({}, {}, {"conflict/enable": False}), ({"scip_settings": False}, {}, {}), ({}, {"conflict/enable": True}, {})],
    ids=["learned", "declined", "an option at its default"],
)
def test_learned_settings_give_way_to_the_user(tool, keywords, parameters, changed):
    solver = solver_for(tool, with_changes("no-conflicts"), strict=True, **keywords)
    SOLVE[tool](Day(0, items=8, parameters=parameters), solver)
    assert solver.heuristic.scip_settings == changed


@each_tool
def test_no_fault_of_record_costs_the_solution_but_a_signal_reaches_the_user(tool, tmp_path, monkeypatch, caplog):
    solver = solver_for(tool, l2dive.History(tmp_path), strict=True)
    monkeypatch.setattr(Snapshot, "of", lambda _: 1 / 0)
    assert SOLVE[tool](Day(0, items=8), solver).status == STATUS["optimal"][tool]
    assert "cannot be recorded (division by zero)" in caplog.text
    monkeypatch.setattr(Snapshot, "of", lambda _: signal.raise_signal(signal.SIGUSR1))
    with raising_on(signal.SIGUSR1), pytest.raises(Shutdown):
        SOLVE[tool](Day(0, items=8), solver)


@each_tool
def test_a_failure_of_ours_is_told_and_costs_no_solution_unless_strict(tool, tmp_path, caplog):
    history, schedule = filled(tmp_path / "history", [0]), {"searches": [f"{__name__}.Fail"]}
    shutil.rmtree(tmp_path / "history")
    (tmp_path / "history").touch()
    assert_optimal(SOLVE[tool](Day(0), solver_for(tool, history, schedule=schedule)), tool, Day(0))
    assert "my search broke" in caplog.text
    assert "history" in caplog.records[-1].message
    with pytest.raises(RuntimeError, match="my search broke"):
        SOLVE[tool](Day(0), solver_for(tool, "setcover", schedule=schedule, strict=True))


@each_tool
def test_bad_arguments_are_named_before_any_solve(tool):
    for source, keywords, message in [
        ("nobody", {}, "nobody: no such diver file"),
        ("setcover", {"time_limit": "60"}, "time_limit: must be"),
        ("setcover", {"time_limit": -1}, "time_limit: must be"),
        ("setcover", {"gap_limit": "1%"}, "gap_limit: must be"),
        ("setcover", {"gap_limit": float("nan")}, "gap_limit: must be"),
        ("setcover", {"divse": 2}, "divse: "),
    ]:
        with pytest.raises(l2dive.L2DiveError, match=message):
            solver_for(tool, source, **keywords)


@each_tool
def test_without_the_tool_the_error_says_what_to_install(tool, monkeypatch):
    monkeypatch.delitem(sys.modules, f"l2dive.solver.adapters.{tool}", raising=False)
    for name in [tool, *(name for name in sys.modules if name.startswith(f"{tool}."))]:
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(l2dive.L2DiveError, match=f"pip install '{tool}>="):
        solver_for(tool, "setcover")


@each_tool
def test_a_solver_is_pickled_and_copied_before_and_after_a_solve(tool, tmp_path):
    history = l2dive.History(tmp_path)
    for source in ("setcover", history):
        solver = solver_for(tool, source, time_limit=77, strict=True)
        for number, duplicate in enumerate([pickled, pickled, copy.copy, copy.deepcopy]):
            solver = duplicate(solver)
            assert solver.heuristic is None
            outcome = SOLVE[tool](Day(number, items=8), solver)
            assert (outcome.status, outcome.model.getParam("limits/time")) == (STATUS["optimal"][tool], 77)
    assert len(history.records) == 4


@each_tool
def test_threads_share_a_solver_and_leave_the_output_alone(tool, tmp_path, capfd):
    solver, days = solver_for(tool, l2dive.History(tmp_path), strict=True), [Day(number) for number in range(4)]
    with ThreadPoolExecutor(4) as pool:
        outcomes = list(pool.map(SOLVE[tool], days, [solver] * 4))
    for outcome, day in zip(outcomes, days, strict=True):
        assert_optimal(outcome, tool, day)
    capfd.readouterr()
    os.write(1, b"still mine")
    assert capfd.readouterr().out == "still mine"


@each_tool
def test_attach_sees_the_users_limit_and_an_exception_of_the_solve_reaches_the_user(tool, monkeypatch):
    class Late(pyscipopt.Model):
        def optimize(self):
            limits.append(self.getParam("limits/time"))
            super().optimize()
            raise TimeoutError("from a signal handler")

    limits = []
    monkeypatch.setattr(api, "attach", mock.Mock())
    solver = solver_for(tool, "setcover", time_limit=77)
    for module in (pyscipopt, pyscipopt.scip, sys.modules[f"l2dive.solver.adapters.{tool}"]):
        monkeypatch.setattr(module, "Model", Late)
    with pytest.raises(TimeoutError):
        SOLVE[tool](Day(0, items=8), solver)
    assert limits == [77]

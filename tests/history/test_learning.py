"""What a solve gains from a history, and what a record holds."""

import shutil

import numpy as np
import pytest
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING, SCIP_RESULT, Conshdlr, Pricer, exp

import l2dive
from l2dive.diving.settings import ALL_SEARCHES
from l2dive.history.memory import families as index
from l2dive.history.memory.memory import Case, Memory
from l2dive.io.reader import read_model
from l2dive.io.repair import make_feasible
from l2dive.io.solution_files import read_solution
from l2dive.scip.original import Problem
from l2dive.solver.untrained import untrained_diver
from tests.history.support import filled, knapsack, load, replayed, solved
from tests.support import AWKWARD, FIXTURES, QUICK, cli, random_milp, tiny


def memory_in(history, model=None):
    return history._memory_for(model) if model else history._index().families[0].memory


def assert_holds(record, objective):
    """The instance file has this optimum, and the solution file reaches it."""
    assert solved(read_model(record)).getObjVal() == pytest.approx(objective)
    model, solution = read_model(record), record.with_suffix("").with_suffix(".sol")
    stated = read_solution(solution, {variable.name for variable in model.getVars()}, 10**6)
    assert make_feasible(model, stated, 10, solution).objective == pytest.approx(objective)


def test_the_second_solve_gains_from_the_first(tmp_path):
    history = l2dive.History(tmp_path / "new" / "history")
    assert replayed(knapsack(0), history) is None
    history.record(solved(knapsack(0)))
    assert replayed(knapsack(1), l2dive.History(history.folder)) > 0.9 * solved(knapsack(1)).getObjVal()


@pytest.mark.parametrize("days", [0, 2], ids=["empty", "of other names"])
def test_without_a_memory_for_the_model_the_searches_still_help(days, tmp_path, caplog):
    history, model = filled(tmp_path, range(days)), tiny("setcover", **QUICK)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    heuristic = l2dive.attach(model, history, strict=True)
    model.optimize()
    assert model.getObjVal() == pytest.approx(solved(tiny("setcover", **QUICK)).getObjVal())
    assert heuristic.stats.solutions > 0
    assert "replay" not in heuristic.stats.by_search
    history._memory_for(tiny("setcover", **QUICK))
    assert ["match no past ones" in message for message in caplog.messages] == [True] * bool(days)


def test_all_searches_run_beside_scips_divers(tmp_path):
    history, model = filled(tmp_path, [0]), knapsack(1)
    diver = untrained_diver(history, model)
    assert not diver.schedule.replace_scip_divers
    assert (diver.schedule.searches, diver.schedule.time_share, diver.predictor.network) == (ALL_SEARCHES, 0.6, None)


def test_each_family_of_a_folder_gets_its_own_memory_unless_its_names_mean_nothing(tmp_path):
    history = l2dive.History(tmp_path)
    for day in range(5):
        history.record(solved(knapsack(day)))
        history.record(solved(tiny("setcover", day, **QUICK)))
    assert len(memory_in(history, knapsack(9))) == 5
    assert memory_in(history, tiny("setcover", 9, **QUICK)) is None


def test_growing_by_one_gives_the_memory_of_all_at_once(tmp_path):
    history, cases = l2dive.History(tmp_path), []
    for seed, size in enumerate([12, 12, 9, 14, 12]):
        model = solved(random_milp(seed % 4, variables=size, rows=size - 4).model())
        model.freeTransform()
        model.chgVarUb(model.getVars()[0], 20 + seed)
        history.record(solved(model))
        problem, values = Problem(model), {v.name: model.getVal(v) for v in model.getVars()}
        cases.append(Case.of(problem, np.array([values[name] for name in problem.names]), ""))
    grown, whole = memory_in(history), Memory.of(cases)
    assert (grown.names, grown.row_names) == (whole.names, whole.row_names)
    for name, array in whole.to_arrays().items():
        if name != "names":
            np.testing.assert_array_equal(grown.to_arrays()[name], array, name)


def test_the_memory_keeps_the_newest_within_its_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(index, "MAX_REMEMBERED", 7)
    history = filled(tmp_path, range(8))
    assert [record.name[-19:-7] for record in history.records[1:]] == memory_in(history).sources
    monkeypatch.setattr(index, "MAX_BYTES", 1)
    filled(tmp_path, [8])
    assert [record.name[-19:-7] for record in history.records[4:]] == memory_in(history).sources


@pytest.mark.parametrize("seed", range(4))
def test_a_record_is_the_model_and_its_solution(seed, tmp_path):
    model = solved(random_milp(seed).model())
    assert_holds(l2dive.History(tmp_path).record(model), model.getObjVal())


@pytest.mark.parametrize(
    "name",
    ["on[New York,\t{}]".format, "same".format, "$a–{}".format, ("é" * 200 + "{}").format, lambda k: f"x{23 - k}"],
    ids=["blanks", "repeated", "marks", "long", "like SCIP's"],
)
def test_names_that_no_file_can_hold_still_match(name, tmp_path):
    history, model = l2dive.History(tmp_path / "first"), solved(knapsack(0, name, "Obj".format))
    assert_holds(history.record(model), model.getObjVal())
    shutil.copytree(history.folder, tmp_path / "files only", ignore=shutil.ignore_patterns(".l2dive"))
    for source in (history, l2dive.History(tmp_path / "files only")):
        today = knapsack(0, name, "Obj".format)
        problem, memory = Problem(today), memory_in(source)
        assert memory.solutions[0, memory.find(problem.names)] @ -problem.cost == pytest.approx(model.getObjVal())
        assert replayed(today, source) == pytest.approx(model.getObjVal())


def test_other_constraints_are_recorded_where_mps_holds_them(tmp_path):
    model = knapsack(0)
    x = model.getVars()
    model.addConsIndicator(x[0] + x[1] + x[2] <= 0, x[3])
    model.addConsSOS1(x[4:9])
    model.addCons(x[9] * x[10] + x[11] * x[12] <= 0)
    assert_holds(l2dive.History(tmp_path).record(solved(model)), model.getObjVal())


def test_a_model_that_mps_cannot_hold_is_remembered_but_not_written(tmp_path, caplog):
    history, model = l2dive.History(tmp_path), knapsack(0)
    model.addCons(exp(model.getVars()[0] + model.getVars()[1]) <= 3)
    history.record(solved(model))
    assert "MPS holds no nonlinear constraints" in caplog.text
    assert [file.suffix for file in tmp_path.glob("2*")] == [".sol"]
    assert replayed(knapsack(0), l2dive.History(tmp_path)) >= model.getObjVal() - 1e-6


class AtMostTwo(Conshdlr):
    def conscheck(self, constraints, solution, *_):
        holds = sum(self.model.getSolVal(solution, v) for v in self.model.getVars()) <= 2.5
        return {"result": SCIP_RESULT.FEASIBLE if holds else SCIP_RESULT.INFEASIBLE}

    def consenfolp(self, *_):
        if self.conscheck([], None)["result"] == SCIP_RESULT.FEASIBLE:
            return {"result": SCIP_RESULT.FEASIBLE}
        self.model.addCons(sum(self.model.getVars()) <= 2)
        return {"result": SCIP_RESULT.CONSADDED}

    def conslock(self, constraint, kind, positive, negative):
        for v in self.model.getVars():
            self.model.addVarLocksType(self.model.getTransformedVar(v), kind, positive + negative, positive + negative)


class NoNewColumn(Pricer):
    def pricerredcost(self):
        return {"result": SCIP_RESULT.SUCCESS}

    pricerfarkas = pricerredcost


@pytest.mark.parametrize("plugin", ["handler lazy", "pricer", "uses addCons)"])
def test_a_model_that_a_plugin_adds_to_is_not_written(plugin, tmp_path, caplog):
    model = load(0)
    if plugin == "pricer":
        model.includePricer(NoNewColumn(), "columns", "")
    elif plugin == "uses addCons)":
        row = sum(model.getVars()) <= 2
        model.attachEventHandlerCallback(lambda own, _: own.addCons(row), [SCIP_EVENTTYPE.NODEFOCUSED])
    else:
        model.includeConshdlr(AtMostTwo(), "lazy", "", chckpriority=-10, enfopriority=-10, needscons=False)
    assert l2dive.History(tmp_path).record(solved(model)).suffix == ".sol"
    assert f"{plugin}, so the history keeps no instance" in caplog.text


def test_of_several_solves_of_one_model_the_best_is_kept(tmp_path):
    history, unsolved, poor = l2dive.History(tmp_path), knapsack(0), knapsack(0)
    unsolved.setParam("limits/time", 0)
    poor.setParam("limits/solutions", 1)
    assert list(tmp_path.glob("2*")) == [] != [history.record(solved(unsolved))] == list(tmp_path.glob("2*"))
    history.record(solved(poor))
    best = history.record(model := solved(knapsack(0)))
    assert poor.getObjVal() < model.getObjVal()
    assert history.record(poor) == history.record(unsolved) == best
    assert (history.records, len(list(tmp_path.glob("2*"))), len(memory_in(history))) == ([best], 2, 1)
    assert_holds(best, model.getObjVal())


def test_infeasible_unbounded_and_unsolved_models_are_not_recorded(tmp_path):
    history, infeasible, unbounded = l2dive.History(tmp_path), knapsack(0), knapsack(0)
    infeasible.addCons(sum(infeasible.getVars()) >= 23)
    unbounded.addVar(obj=1)
    assert history.record(solved(infeasible)) is history.record(solved(unbounded)) is None
    with pytest.raises(l2dive.L2DiveError, match="after optimize"):
        history.record(knapsack(0))
    assert history.records == list(tmp_path.glob("[!.]*")) == []


def test_history_version_1(tmp_path):
    """Never regenerate this fixture: add a new one beside it."""
    shutil.copytree(FIXTURES / "history1", tmp_path, dirs_exist_ok=True)
    history = l2dive.History(tmp_path)
    oldest, second = history.records
    assert replayed(read_model(second), history) == pytest.approx(solved(read_model(second)).getObjVal())
    newest = history.record(solved(knapsack(2)))
    assert (history.records, oldest.exists(), len(memory_in(history))) == ([second, newest], False, 2)


@pytest.mark.slow
def test_the_command_needs_no_diver(tmp_path):
    for day in range(2):
        knapsack(day).writeProblem(str(tmp_path / f"day{day}.lp"), verbose=False)
    l2dive.solve(instance=tmp_path / "day0.lp", history=tmp_path / "my history")
    assert "replay" in cli("solve", "instance=day1.lp", "history=my history", "dive.noise=0.1", cwd=tmp_path)
    assert l2dive.solve(instance=AWKWARD / "clean.lp", diver="indset", history=tmp_path / "my history").objective == 28
    assert len(l2dive.History(tmp_path / "my history").records) == 3
    with pytest.raises(
        l2dive.L2DiveError, match=r"history: is for `l2dive solve`; to train on one, give problem=files"
    ):
        l2dive.train(history=tmp_path / "my history")


def with_logic(result=2, solutions=-1):
    model = knapsack(0)
    x = model.getVars()
    model.addConsAnd([x[0], x[1]], x[result])
    model.setParam("limits/solutions", solutions)
    return solved(model)


def stated_objective(record):
    return float(record.with_name(record.name.split(".")[0] + ".sol").read_text().splitlines()[1].split(":")[1])


@pytest.mark.parametrize("order", [1, -1])
def test_the_best_is_kept_also_where_mps_cannot_hold_the_model(order, tmp_path):
    history, models = l2dive.History(tmp_path), [with_logic(), with_logic(solutions=1)]
    assert models[0].getObjVal() > models[1].getObjVal()
    for model in models[::order]:
        history.record(model)
    assert list(map(stated_objective, history.records)) == [models[0].getObjVal()]
    history.record(with_logic(result=3, solutions=1))
    assert len(history.records) == 2


@pytest.mark.parametrize("change", ["nothing", "row", "bound", "cost", "sense", "logic", "all"])
def test_only_a_solution_that_fits_the_changed_model_is_recorded(change, tmp_path, caplog):
    history, model = l2dive.History(tmp_path), knapsack(0)
    model.addObjoffset(7)
    model.addConsIndicator(sum(model.getVars()) <= 20, model.getVars()[0])
    model.addCons(model.getVars()[1] * model.getVars()[2] <= 1)
    x, optimum = [v for v in model.getVars() if v.name.startswith("take")], solved(model).getObjVal()
    taken = [v for v in x if model.getVal(v) > 0.5]
    model.freeTransform()
    {
        "nothing": lambda: None,
        "row": lambda: model.addCons(sum(taken) <= len(taken) - 1),
        "bound": lambda: model.chgVarUb(taken[0], 0),
        "cost": lambda: model.setObjective(3 * x[0] - taken[1] + 2, "maximize"),
        "sense": model.setMinimize,
        "logic": lambda: model.addConsSOS1(taken[:2]),
        "all": lambda: model.addCons(sum(x) >= 23),
    }[change]()
    record = history.record(model)
    if change == "all" or record is None:
        assert (change in ("all", "bound", "logic"), record, history.records) == (True, None, [])
        assert "no solution of the last solve is known to fit" in caplog.text
        return
    written, solution = read_model(record), record.with_suffix("").with_suffix(".sol")
    stated = read_solution(solution, {variable.name for variable in written.getVars()}, 10**6)
    for variable in written.getVars():
        if variable.name.startswith("take"):
            written.addCons(variable == stated.get(variable.name, 0))
    assert solved(written).getObjVal() == pytest.approx(stated_objective(record))
    assert (stated_objective(record) == pytest.approx(optimum)) == (change == "nothing")

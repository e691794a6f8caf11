import itertools
import os
import signal
from dataclasses import replace

import numpy as np
import pytest

import l2dive
from l2dive.data.cache import Cache
from l2dive.data.collector import Collector
from l2dive.data.solution_store import SolutionStore
from l2dive.diving.baselines import TRIVIAL_DIVERS
from l2dive.diving.diver import Diver
from l2dive.diving.settings import DiveSettings
from l2dive.evaluation.best_solutions import BestSolutions
from l2dive.evaluation.dive_harness import Baseline, DiveHarness, Learned, Method, Oracle, scip_divers
from l2dive.evaluation.metrics import primal_dual_integral, relative_primal_gap
from l2dive.evaluation.runner import BenchmarkRunner, ResumeCache
from l2dive.evaluation.solve_harness import Arm, BoundRecorder, SolveHarness
from l2dive.io.reader import DEFAULT_LIMITS, read_model
from l2dive.scip.root import at_root
from l2dive.scip.settings import stop_at_root_lp
from tests.evaluation.support import InProcess
from tests.support import as_instance, memory_of, random_packing, remembering, tiny

ONE_DIVE = DiveSettings()
TRIVIAL = [Baseline(name, ONE_DIVE) for name in TRIVIAL_DIVERS]


class Crashing(Method):
    def run(self, root):
        os.kill(os.getpid(), signal.SIGKILL)


def dive_rows(methods, instance, folder):
    """By method, and the optimum."""
    store = SolutionStore(folder)
    optimum = Collector(store, 60).collect(instance).best
    return {row["method"]: row for row in DiveHarness(BestSolutions(store), 60).run(instance, methods)}, optimum


def solve(instance, time_limit=60, solver="scip", **arm):
    harness = SolveHarness(BestSolutions(SolutionStore(instance.path.parent)), time_limit)
    return harness.solve(instance, Arm(solver, **arm))


@pytest.fixture
def poorly_known(tmp_path):
    """An instance of which the cache has only SCIP's first solution, that objective, and a runner."""
    instance = as_instance(random_packing(0).model(), tmp_path / "a.lp")
    cache = Cache(tmp_path, DEFAULT_LIMITS)
    first = Collector(cache.solutions, 60, {"limits/solutions": 1}).collect(instance).best
    return instance, first, BenchmarkRunner(cache, InProcess(), 60, [0, 1], ResumeCache(tmp_path / "run"))


def test_every_baseline_dives_and_the_oracle_reaches_the_optimum(tmp_path):
    instance = as_instance(tiny("cauctions"), tmp_path / "a.lp")
    methods = [
        *scip_divers(ONE_DIVE),
        *TRIVIAL,
        Oracle("oracle", ONE_DIVE),
        Crashing("crash", ONE_DIVE),
    ]
    rows, optimum = dive_rows(methods, instance, tmp_path)
    assert rows.pop("crash")["status"] == "error"
    assert all(row["lp_iterations"] > 0 and row["objective"] <= optimum + 1e-6 for row in rows.values())
    assert len({row["objective"] for row in rows.values()}) > 5
    assert rows["oracle"]["objective"] == pytest.approx(optimum, rel=0.005)


def test_a_fork_dives_exactly_as_attach_does_in_a_fresh_model(tmp_path):
    instance, diver = as_instance(tiny("setcover"), tmp_path / "a.lp"), Diver.load("setcover")
    rows, _ = dive_rows([*scip_divers(ONE_DIVE), Learned("l2dive", diver.settings, diver)], instance, tmp_path)
    model = read_model(instance.path)
    stop_at_root_lp(model)
    stats = l2dive.attach(model, diver, schedule={"searches": ["dive"], "time_share": 0}, scip_settings=False).stats
    model.optimize()
    assert (rows["l2dive"]["objective"], rows["l2dive"]["lp_iterations"]) == (model.getObjVal(), stats.lp_iterations)


def test_an_instance_solved_before_the_dive_is_recorded(tmp_path):
    instance = as_instance(random_packing(0, variables=3).model(), tmp_path / "a.lp")
    assert at_root(read_model(instance.path), id) is None
    assert dive_rows(TRIVIAL, instance, tmp_path)[0]["lower"]["status"] == "solved_before_dive"


@pytest.mark.parametrize("mirror", [False, True])
def test_the_trace_is_in_the_users_sense_with_the_offset(mirror):
    milp = replace(random_packing(0), offset=500.0)
    model = (milp.mirrored() if mirror else milp).model()
    recorder = BoundRecorder(model)
    model.optimize()
    recorder.record()
    primal, dual = (np.abs([point[k] for point in recorder.trace if point[k] is not None]) for k in (1, 2))
    assert primal[-1] == pytest.approx(dual[-1]) == abs(model.getObjVal())
    assert (np.diff(primal) >= 0).all()
    assert (np.diff(dual) <= 1e-9).all()
    assert len(set(primal)) > 1 < len(set(dual))
    assert 0 < primal_dual_integral(recorder.trace, model.getSolvingTime()) < model.getSolvingTime()


def test_the_trace_of_an_unfinished_solve_ends_with_its_gap_open(tmp_path):
    instance = as_instance(random_packing(3, variables=200, rows=100).model(), tmp_path / "a.lp")
    row = solve(instance, settings={"limits/nodes": 1, "separating/maxroundsroot": 0, "presolving/maxrestarts": 0})
    assert row["dual_bound"] > row["objective"]
    assert row["trace"][-1] == (row["seconds"], row["objective"], row["dual_bound"])


def test_the_dive_oracle_follows_the_best_solution_that_another_method_found(poorly_known):
    instance, first, runner = poorly_known
    rows = runner.run([Oracle("oracle", ONE_DIVE), *scip_divers(ONE_DIVE)[-6:]], [instance])
    best = max(row["objective"] for row in rows if row["method"] != "oracle")
    assert best > first
    assert [row["objective"] >= best - 1e-6 for row in rows if row["method"] == "oracle"] == [True, True]
    assert runner.cache.solutions.load(instance.content_hash).best == first


@pytest.mark.parametrize(("solver", "keeps"), [("scip", False), ("scip", True), ("highs", False), ("cp-sat", False)])
def test_the_oracle_arm_starts_at_the_best_solution_that_another_arm_found(poorly_known, solver, keeps):
    instance, first, runner = poorly_known
    runner = replace(runner, keeps_solutions=keeps, seeds=[0])
    oracle, other = runner.run([Arm("oracle", is_oracle=True), Arm(solver)], [instance])
    assert other["objective"] > first
    assert oracle["trace"][0][1] == pytest.approx(other["objective"])
    assert runner.cache.solutions.load(instance.content_hash).best == (other["objective"] if keeps else first)


def test_an_interrupted_run_is_taken_up_only_for_entrants_that_are_unchanged(poorly_known):
    instance, _, runner = poorly_known
    diver = Diver.load("cauctions")
    other = replace(diver, weights={name: 0 * array for name, array in diver.weights.items()})
    arm = Arm("a", settings={"limits/nodes": 1}, diver=diver)
    runner = replace(runner, seeds=[0])
    stored = []
    for entrant in (arm, arm, replace(arm, diver=other), replace(arm, settings={"limits/nodes": 0})):
        runner.run([entrant], [instance])
        stored.append(len(list(runner.resume_cache.folder.glob("*.json"))))
    assert stored == [1, 1, 2, 3]


@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize("peer", ["highs", "cp-sat"])
def test_other_solvers_report_in_the_users_sense_with_the_offset(tmp_path, mirror, peer):
    milp = replace(random_packing(0), offset=500.0)
    instance = as_instance((milp.mirrored() if mirror else milp).model(), tmp_path / "a.lp")
    other, scip = (solve(instance, solver=solver) for solver in (peer, "scip"))
    assert [other["objective"], other["dual_bound"]] == pytest.approx([scip["objective"]] * 2)
    assert peer == "cp-sat" or len({primal for _, primal, _ in other["trace"]} - {None}) > 1


@pytest.mark.parametrize("mirror", [False, True])
def test_balans_is_credited_with_each_integer_solution_as_it_comes(tmp_path, mirror, monkeypatch):
    pytest.importorskip("balans")
    from alns import stop

    calls = itertools.count()
    monkeypatch.setattr(stop.MaxRuntime, "__call__", lambda *_: next(calls) >= 5)  # It stops by steps, not the clock.
    milp = replace(random_packing(0), offset=500.0)
    instance = as_instance((milp.mirrored() if mirror else milp).model(), tmp_path / "a.lp")
    balans, scip = (solve(instance, solver=solver) for solver in ("balans", "scip"))
    assert (balans["status"], balans["seconds"], balans["dual_bound"]) == ("timelimit", 60, None)
    # The relaxation would be below 0, and an objective without the offset far above.
    assert -1e-9 < relative_primal_gap(balans["objective"], scip["objective"], scip["sense"]) < 0.01
    objectives = [primal for _, primal, _ in balans["trace"][:-1]]
    assert len(objectives) > 1
    assert objectives == sorted(objectives, reverse=scip["sense"] == "minimize")


def test_balans_without_a_solution_is_counted_as_such_and_not_as_a_failure(tmp_path):
    pytest.importorskip("balans")
    path = tmp_path / "odd.lp"
    path.write_text("Minimize\n obj: x\nSubject To\n odd: 2 x + 2 y = 3\nGeneral\n x y\nEnd\n")
    instance = as_instance(read_model(path), tmp_path / "a.lp")
    row = solve(instance, 1, solver="balans")
    assert (row["status"], row["objective"]) == ("timelimit", None)


def test_cp_sat_skips_a_model_with_continuous_variables(tmp_path):
    instance = as_instance(tiny("facilities"), tmp_path / "a.lp")
    row = solve(instance, solver="cp-sat")
    assert row["status"] == "skipped"


def test_a_warm_start_begins_at_a_past_solution_but_never_at_the_instances_own(tmp_path):
    instance = as_instance(random_packing(0).model(), tmp_path / "a.lp")
    memory = memory_of([random_packing(0).model()])

    def starts_at_optimum(**arm):
        trace = solve(instance, **arm)["trace"]
        return [primal for _, primal, dual in trace if dual is None][-1:] == pytest.approx([trace[-1][1]])

    own = replace(memory, sources=[instance.content_hash[:12]])
    assert starts_at_optimum(past=memory)
    assert starts_at_optimum(diver=Diver.load(remembering(memory, time_share=0, searches=["replay"])))
    assert not starts_at_optimum(past=own)
    assert not starts_at_optimum(diver=Diver.load(remembering(own, time_share=0, searches=["replay"])))

"""What else the user's program does with its model."""

import os
import subprocess
import sys

import pytest
from pyscipopt import Model, quicksum

import l2dive
from l2dive.io.reader import read_model
from tests.support import ROOT, memory_of, public_data, random_packing, remembering, tiny, with_changes

DIVER = "heuristics/fracdiving/freq"
DIVES_ALONE = {"searches": ["dive"], "time_share": 0, "replace_scip_divers": True}


def in_child(program, **environment):
    done = subprocess.run(
        [sys.executable, "-c", f"import l2dive\nfrom tests.support import *\n{program}"],
        cwd=ROOT,
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def optimum(model):
    model.optimize()
    return pytest.approx(model.getObjVal())


def test_integer_variables_without_a_column():
    def blend():
        model = read_model(public_data("miplib3") / "blend2.mps.gz")
        first, y = model.getVars()[:50], [model.addVar(ub=3, obj=-5) for _ in range(6)]
        model.addCons(quicksum(y) + quicksum(first) <= 9)
        model.addConsCardinality(y, 2)
        return model

    model = blend()
    model.setParam("limits/nodes", 1)
    heuristic = l2dive.attach(model, "setcover", schedule=DIVES_ALONE, strict=True)
    model.optimize()
    heuristic.raise_if_failed()
    assert model.getStatus() == "nodelimit"
    assert heuristic.stats.dives > 0


def test_a_copy_keeps_scips_divers_and_the_original_keeps_l2dive(caplog):
    model = random_packing(0).model()
    stats = l2dive.attach(model, "cauctions", schedule=DIVES_ALONE).stats
    copy = Model(sourceModel=model)
    assert copy.getParam(DIVER) == Model().getParam(DIVER)
    assert "does not run in a copy" in caplog.text
    own = l2dive.attach(copy, "cauctions", schedule=DIVES_ALONE).stats
    assert optimum(model).expected == optimum(copy)
    assert (stats.calls, own.calls) == (1, 1)


def test_scips_own_copies_change_nothing(caplog):
    model = tiny("cauctions", 1, items=60, bids=250)
    model.setParams({"limits/nodes": 1, "heuristics/rens/minfixingrate": 0.0})
    heuristic = l2dive.attach(model, with_changes("no-conflicts"), schedule=DIVES_ALONE)
    model.optimize()
    assert (heuristic.scip_settings, caplog.text) == ({"conflict/enable": False}, "")


def test_a_concurrent_solve_warns_and_has_scips_divers():
    output = in_child("""
model = random_packing(0).model()
l2dive.attach(model, "cauctions")
model.setParam("parallel/maxnthreads", 2)
model.solveConcurrent()
assert model.getStatus() == "optimal" and model.getParam("heuristics/fracdiving/freq") > 0
""")
    assert output.count("does not run in a copy") == 1


@pytest.mark.parametrize("diver", ["cauctions", remembering(None)], ids=["dives", "all"])
def test_each_solve_of_a_reoptimisation_has_its_searches(diver):
    milp = random_packing(0)
    model = Model()
    model.enableReoptimization()
    model.hideOutput()
    x = [model.addVar(vtype="B") for _ in milp.cost]
    for row in milp.matrix:
        model.addCons(quicksum(x[j] for j in row.nonzero()[0]) <= 1)
    model.setObjective(quicksum(c * v for c, v in zip(milp.cost, x, strict=True)), "maximize")
    heuristic = l2dive.attach(model, diver, dives=8, strict=True)
    assert optimum(model).expected == optimum(milp.model())
    calls, milp.cost = heuristic.stats.calls, milp.cost + random_packing(1).cost / 4
    model.freeReoptSolve()
    model.chgReoptObjective(quicksum(c * v for c, v in zip(milp.cost, x, strict=True)), "maximize")
    assert optimum(model).expected == optimum(milp.model())
    heuristic.raise_if_failed()
    assert heuristic.stats.calls > calls > 0


def test_messages_of_a_second_scip_do_not_reach_python_without_the_gil():
    in_child("""
from l2dive.scip import sub_mip
# A barrier method that SoPlex lacks makes each subproblem warn.
sub_mip.QUICK |= {"display/verblevel": 5, "lp/initalgorithm": "b"}
model = random_packing(3).model()
model.redirectOutput()
model.hideOutput(False)
heuristic = l2dive.attach(model, remembering(None, searches=["dive", "polish"], time_share=0), strict=True)
model.optimize()
heuristic.raise_if_failed()
assert heuristic.stats.by_search["polish"].turns and heuristic.stats.searches
""")


def test_the_garbage_collector_frees_a_solved_model_in_silence():
    assert not in_child("""
import gc
for cyclic in (True, False, True):
    model = random_packing(0).model()
    l2dive.attach(model, remembering(None), strict=True)
    model.data = [model] if cyclic else None
    model.setParam("limits/nodes", 1)
    model.optimize()
    gc.collect()

# This one goes last of all, after PySCIPOpt's module has been emptied.
import os, pyscipopt
model.data = [model]
os.register_at_fork(before=lambda modules=(pyscipopt.scip,): None)
pyscipopt.scip.last = model
""")


def test_overlapping_solves_in_threads_leave_blas_as_it_was():
    in_child(
        """
import threadpoolctl
from l2dive.threads import one_blas_thread
threads = lambda: {pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"}
threadpoolctl.threadpool_limits(2)
first, second = one_blas_thread(), one_blas_thread()
first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
assert threads() == {1}
second.__exit__(None, None, None)
assert threads() == {2}

from concurrent.futures import ThreadPoolExecutor
def solve(seed):
    model = random_packing(seed).model()
    stats = l2dive.attach(model, "cauctions", schedule={"searches": ["dive"], "time_share": 0}, strict=True).stats
    model.optimizeNogil()
    return stats.seconds_predict
assert sum(ThreadPoolExecutor(4).map(solve, range(4))) > 0 and threads() == {2}
""",
        OMP_NUM_THREADS="2",
    )


def test_a_stranger_is_solved_exactly_as_by_plain_scip(caplog):
    diver = remembering(memory_of(random_packing(0).model() for _ in range(2)), replace_scip_divers=True)
    plain, model = (tiny("cauctions") for _ in range(2))
    stats = l2dive.attach(model, diver).stats
    assert optimum(model).expected == optimum(plain)
    assert (stats.calls, model.getNLPIterations()) == (0, plain.getNLPIterations())
    assert model.getParam(DIVER) == plain.getParam(DIVER)
    assert "stays out of this solve" in caplog.text

"""The solver behind the facility references, held to SCIP."""

import numpy as np
import pytest

from benchmarks.facility_optima.bound import UNDECIDED, Relaxation
from benchmarks.facility_optima.search import Search
from benchmarks.facility_optima.store import numbers_of, store_optimum
from benchmarks.paper import prepared
from benchmarks.work import Work
from l2dive.data.solution_store import SolutionStore
from l2dive.io.reader import DEFAULT_LIMITS, fingerprint
from l2dive.problems.facilities import facilities
from l2dive.problems.instance import Instance


def drawn(seed):
    rng = np.random.default_rng(seed)
    model = facilities(rng, int(rng.integers(8, 25)), int(rng.integers(4, 15)), rng.uniform(1.3, 6))
    model.hideOutput()
    return model


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_is_that_of_scip(seed):
    model = drawn(seed)
    search = Search(numbers_of(model))
    search.run(60)
    model.optimize()
    assert search.is_proven
    assert search.cost == pytest.approx(model.getObjVal(), abs=1e-3)


def test_each_branch_has_the_bound_of_its_child():
    problem = numbers_of(drawn(0))
    relaxation, states = Relaxation(problem), np.full(len(problem.opening), UNDECIDED, dtype=np.int8)
    root = relaxation.ascend(states, problem.transport.min(axis=0), Search(problem).cost, 50)
    for site, side in np.ndindex(root.branch.shape):
        child = np.where(np.arange(len(states)) == site, np.int8(side), states)
        assert root.branch[site, side] == pytest.approx(relaxation.ascend(child, root.prices, np.inf, 0).bound)


def test_only_a_finished_search_is_stored_as_proven(tmp_path):
    drawn(1).writeProblem(str(path := tmp_path / "a.lp"))
    instance, store = Instance("a", path, fingerprint(path, DEFAULT_LIMITS).content_hash), SolutionStore(tmp_path)
    assert not store_optimum(store, 0, instance)
    assert store.load(instance.content_hash).status == "timelimit"
    assert store_optimum(store, 60, instance)
    (model := drawn(1)).optimize()
    assert store.load(instance.content_hash).best == pytest.approx(model.getObjVal())


def test_a_table_finds_the_optima_of_its_instances_in_the_cache(tmp_path):
    prepared("facilities", Work(tmp_path, tmp_path, tmp_path), size="tiny", test=1)
    (path,) = (tmp_path / "solutions").iterdir()
    assert SolutionStore(tmp_path).load(path.stem).status == "optimal"

import gzip
import re
from dataclasses import replace

import numpy as np
import pytest

from l2dive.data.collector import Collector
from l2dive.data.graph_store import GraphStore
from l2dive.data.solution_store import SolutionStore
from tests.support import as_instance, random_milp, random_packing


@pytest.fixture
def collector(tmp_path):
    return Collector(SolutionStore(tmp_path / "cache"), time_limit=30)


@pytest.fixture
def instance(tmp_path):
    return as_instance(random_packing(0).model(), tmp_path / "a.lp")


@pytest.mark.parametrize("seed", range(4))
def test_solutions_are_stored_in_the_users_space_and_sense(collector, tmp_path, seed):
    milp = random_milp(seed, variables=6, rows=3, width=3, continuous=0, unbounded=0)
    instance = as_instance(milp.model(order=[3, 1, 5, 0, 2, 4]), tmp_path / "a.mps")
    objectives = milp.feasible_points() @ milp.cost + milp.offset
    assert collector.collect(instance).best == (objectives.min() if milp.sense == "minimize" else objectives.max())
    stored = collector.store.load(instance.content_hash)
    np.testing.assert_allclose(stored.values @ milp.cost + milp.offset, stored.objectives)
    assert (stored.status, stored.dual_bound) == ("optimal", stored.best)
    assert not replace(collector, time_limit=99).collect(instance).solved_now


def test_a_longer_limit_improves_labels_that_were_not_optimal(collector, instance):
    hurried = replace(collector, time_limit=10, settings={"limits/solutions": 1})
    first = hurried.collect(instance)
    assert first.status == "sollimit"
    assert not hurried.collect(instance).solved_now
    second = collector.collect(instance)
    assert (second.solved_now, second.status) == (True, "optimal")
    assert second.best > first.best


@pytest.mark.parametrize("keep", [0, 0.1, 0.5, 0.95])
def test_truncated_entries_are_rebuilt(collector, instance, tmp_path, keep):
    graphs = GraphStore(tmp_path / "cache")
    first, size = collector.collect(instance), graphs.ensure(instance)
    for path in (collector.store.path(instance.content_hash), graphs.path(instance.content_hash)):
        path.write_bytes(path.read_bytes()[: int(keep * path.stat().st_size)])
    assert graphs.load(instance.content_hash) is None
    assert (collector.collect(instance), graphs.ensure(instance)) == (first, size)
    assert graphs.load(instance.content_hash) is not None


def test_an_instance_edited_in_place_is_solved_again(collector, instance):
    before = collector.collect(instance)
    after = collector.collect(as_instance(random_packing(1).model(), instance.path))
    assert after.solved_now
    assert after.best != before.best


def test_an_infeasible_instance_has_no_label(collector, tmp_path):
    model = random_packing(0).model()
    model.addCons(sum(model.getVars()) >= 59)
    collected = collector.collect(as_instance(model, tmp_path / "a.lp"))
    assert (collected.status, collected.best) == ("infeasible", None)


@pytest.mark.parametrize(("name", "pack"), [("a.sol", bytes), ("a.lp.sol", bytes), ("a.sol.gz", gzip.compress)])
def test_a_sol_file_spares_the_solve(collector, instance, name, pack):
    instance.path.with_name(name).write_bytes(pack(b"\xef\xbb\xbf# Objective value = 99\r\nx007 1 (obj:3)\r\n"))
    collected = collector.collect(instance)
    assert not collected.solved_now
    assert collected.best == pytest.approx(random_packing(0).cost[7])
    assert replace(collector, use_sol_files=False).collect(instance).status == "optimal"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x007 2\n", "not feasible"),
        ("y 1\n", "line 1: .*no variable 'y'"),
        ("x007 1,000\n", "line 1"),
        ("", "no solution"),
    ],
)
def test_a_bad_sol_file_is_named_and_the_instance_solved(collector, instance, text, cause):
    instance.path.with_suffix(".sol").write_text(text)
    collected = collector.collect(instance)
    assert collected.solved_now
    assert re.search(f"a.sol: .*{cause}", collected.warning)


def test_optima_are_added_without_a_new_solve(collector, tmp_path):
    milp = replace(random_packing(3, variables=13, rows=12), cost=np.ones(13))
    instance = as_instance(milp.model(), tmp_path / "a.lp")
    best = collector.collect(instance).best
    assert not replace(collector, enumeration={"max_count": 999, "time_limit": 30}).collect(instance).solved_now
    stored = collector.store.load(instance.content_hash)
    assert (stored.objectives == best).sum() == (milp.feasible_points().sum(axis=1) == best).sum() > 1

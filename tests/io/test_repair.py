import shutil

import pytest

from l2dive.data.collector import Collector
from l2dive.data.solution_store import SolutionStore
from l2dive.errors import InstanceError
from l2dive.io.reader import fingerprint, read_model
from l2dive.io.repair import make_feasible
from l2dive.problems.instance import Instance
from tests.support import AWKWARD, FIXTURES

SOLUTIONS = FIXTURES / "solutions"
KNAPSACK, FLOW = AWKWARD / "clean.lp", SOLUTIONS / "rounded.lp"


def feasible(path, **stated):
    return make_feasible(read_model(path), stated, 30, path.with_suffix(".sol"))


@pytest.mark.parametrize(
    ("path", "stated", "values", "objective", "repaired"),
    [
        (KNAPSACK, {"a": 1}, [1, 0, 0, 0, 0], 15, False),
        (KNAPSACK, {"a": 0.999996, "b": 1.000003, "c": 0.000002}, [1, 1, 0, 0, 0], 28, True),
        (FLOW, {"open": 1, "flow": 1 / 3}, [1 / 3, 1], 51, False),
        (FLOW, {"open": 1, "flow": 0.333333}, [1 / 3, 1], 51, True),
        (FLOW, {"open": 1}, [1 / 3, 1], 51, True),
        (SOLUTIONS / "gurobi.lp", {"a": 1, "b": 1}, [1, 1, 1, 0, 0, 0], 28, False),
    ],
)
def test_integers_are_kept_and_the_rest_is_solved_for(path, stated, values, objective, repaired):
    found = feasible(path, **stated)
    assert found.values == pytest.approx(values, abs=1e-12)
    assert (found.objective, found.repaired) == (pytest.approx(objective), repaired)


def test_continuous_variables_that_are_left_out_are_not_taken_for_zero(tmp_path):
    path = tmp_path / "a.lp"
    path.write_text("Maximize\n 3 sold - 5 open\nSubject To\n sold - 4 open <= 0\nBinary\n open\nEnd\n")
    assert feasible(path, open=1).objective == 7
    assert feasible(path, open=1, sold=2).objective == 1
    assert not feasible(path, open=0).repaired


@pytest.mark.parametrize(
    ("stated", "cause"),
    [
        ({"a": 0.6}, "'a' is 0.6, which is not an integer"),
        ({"a": 2}, "'a' is 2, which is outside its bounds"),
        ({"a": 1, "b": 1, "c": 1}, "none was found with the same integer values"),
    ],
)
def test_what_rounding_cannot_explain_is_refused(stated, cause):
    with pytest.raises(InstanceError, match=rf"clean\.sol: .*not feasible.*{cause}"):
        feasible(KNAPSACK, **stated)


def test_the_cache_remembers_a_repair(tmp_path):
    shutil.copytree(SOLUTIONS, tmp_path / "past")
    instance = Instance("rounded.lp", tmp_path / "past" / "rounded.lp", fingerprint(FLOW).content_hash)
    collector = Collector(SolutionStore(tmp_path / "cache"), time_limit=30)
    first = collector.collect(instance)
    assert (first.best, first.sol_file, first.solved_now) == (pytest.approx(51), "repaired", False)
    assert collector.collect(instance) == first

from dataclasses import replace

import numpy as np
import pytest

import l2dive
from l2dive.diving.diver import Diver
from l2dive.history.memory.aligned import AlignedMemory
from l2dive.scip.original import Problem
from l2dive.search.value_estimates import ValueEstimates
from tests.support import memory_of, random_milp, random_packing, remembering, tiny

BASE = random_packing(0)


def day(seed):
    return replace(BASE, cost=BASE.cost * np.random.default_rng(seed).uniform(0.8, 1.2, len(BASE.cost)))


@pytest.fixture(scope="module")
def memory():
    return memory_of(day(seed).model() for seed in range(6))


def recalled(memory, model):
    aligned = AlignedMemory.of(memory, Problem(model))
    return aligned and dict(zip(aligned.problem.names, aligned.solutions.T, strict=True))


@pytest.mark.parametrize("seed", range(6))
def test_the_model_is_read_as_it_was_built(seed):
    milp = random_milp(seed)
    model = milp.model()
    problem, sign = Problem(model), 1 if milp.sense == "minimize" else -1
    own = problem.by_name
    assert problem.is_linear
    for key in ("lower", "upper", "is_integer"):
        np.testing.assert_array_equal(getattr(problem, key)[own], getattr(milp, key))
    np.testing.assert_array_equal(problem.cost[own], sign * milp.cost)
    np.testing.assert_array_equal(problem.rows.matrix.toarray()[:, own], milp.matrix)
    np.testing.assert_array_equal([problem.rows.lhs, problem.rows.rhs], [milp.lhs, milp.rhs])


def test_the_order_of_the_variables_does_not_matter(memory):
    plain, shuffled = day(9).model(), day(9).model(order=np.random.default_rng(0).permutation(60))
    assert Problem(plain).names != Problem(shuffled).names
    np.testing.assert_equal(recalled(memory, shuffled), recalled(memory, plain))
    distances = [AlignedMemory.of(memory, Problem(model)).distances for model in (plain, shuffled)]
    np.testing.assert_allclose(*distances, rtol=1e-5)


def test_variables_may_come_and_go(memory):
    model = day(9).model(order=range(10, 60))
    model.addVar("new", vtype="B")
    values, whole = recalled(memory, model), recalled(memory, day(9).model())
    assert np.isnan(values.pop("new")).all()
    np.testing.assert_equal(values, {name: whole[name] for name in values})
    mixed = memory_of([day(0).model(order=range(50)), day(1).model(order=range(5, 60))])
    assert np.isnan(mixed.solutions).sum(axis=1).tolist() == [10, 5]


def test_strangers_are_told_from_kin(memory):
    assert recalled(memory, tiny("cauctions")) is None
    assert recalled(memory, day(0).model(order=range(20))) is None
    assert recalled(memory, random_packing(0, variables=200).model()) is None


@pytest.mark.parametrize("changes", ["cost", "rhs", "upper", "matrix"])
def test_the_nearest_instance_is_found_whatever_varies(changes):
    def scaled(factor):
        return replace(BASE, **{changes: getattr(BASE, changes) * factor}).model()

    memory = memory_of(scaled(factor) for factor in (1, 2, 4, 8))
    model = scaled(5)
    assert AlignedMemory.of(memory, Problem(model)).nearest.tolist()[:1] == [2]


def test_doubt_is_the_weight_of_the_past_solutions_that_disagree(memory):
    model = day(9).model()
    aligned = AlignedMemory.of(memory, Problem(model))
    estimates = ValueEstimates(aligned.problem, aligned, None)
    ones = aligned.weights @ aligned.solutions
    np.testing.assert_allclose(estimates.doubt(np.zeros(60)), ones, atol=1e-9)
    np.testing.assert_array_equal(estimates.likeliest[0], ones > 0.5)


def test_it_survives_the_diver_file(memory, tmp_path):
    remembering(memory).save(tmp_path / "a.safetensors")
    np.testing.assert_equal(Diver.load(tmp_path / "a.safetensors").memory.to_arrays(), memory.to_arrays())
    assert l2dive.Diver.load(tmp_path / "a.safetensors").metadata["memory"] == {"instances": 6, "variables": 60}

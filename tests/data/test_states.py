import contextlib

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from l2dive.data.collector import Collector
from l2dive.data.examples import Examples
from l2dive.data.graph.architecture import DEFAULT_ARCHITECTURE
from l2dive.data.graph_store import GraphSize, GraphStore, read_graph
from l2dive.data.pools import LocalPool
from l2dive.data.solution_store import Solutions, SolutionStore
from l2dive.data.states import States, _states_towards, affordable_states, has_beaten_solutions
from l2dive.learning.dataset import SampleDataset
from l2dive.scip.lp import LpHandle, is_fractional
from l2dive.scip.original import find_origins
from l2dive.scip.root import at_root
from tests.support import as_instance, random_packing


@pytest.fixture
def solved(tmp_path):
    instance, store = as_instance(random_packing(0).model(), tmp_path / "a.lp"), SolutionStore(tmp_path)
    Collector(store, 30).collect(instance)
    return instance, store


def test_each_state_is_fractional_and_still_holds_the_solution_that_it_leads_to(solved):
    instance, store = solved

    def visit(model):
        handle = LpHandle(model)
        target = np.rint(find_origins(model, handle).column_values(store.load(instance.content_hash).values[0]))
        return handle.read(), target, _states_towards(target, handle, 6, np.random.default_rng(0))

    root, target, states = at_root(random_packing(0).model(), visit)
    assert len(states) == 6
    for lp in states:
        assert is_fractional(lp.x[lp.integers]).any()
        assert (lp.upper - lp.lower).sum() < (root.upper - root.lower).sum()
        rest = milp(
            lp.cost,
            constraints=LinearConstraint(lp.matrix, lp.lhs, lp.rhs),
            bounds=Bounds(lp.lower, lp.upper),
            integrality=1,
        )
        assert rest.fun == pytest.approx(root.cost[root.integers] @ target)


def test_a_state_is_labelled_with_the_best_solution_alone_and_repeats_for_a_seed(solved, tmp_path):
    instance, store = solved
    graphs = GraphStore(tmp_path)
    with contextlib.closing(LocalPool(1)) as pool:
        other, states = (States(graphs, store, 5, seed=seed).build([instance], pool) for seed in (1, 0))
        stored = [state.path.read_bytes() for state in states]
        states[2].path.write_bytes(stored[2][:99])
        assert States(graphs, store, 5).build([instance], pool) == states
    assert len(states) == 5
    assert [state.size for state in states] != [state.size for state in other]
    dataset = SampleDataset(states, store, DEFAULT_ARCHITECTURE)
    solutions = store.load(instance.content_hash)
    assert len(solutions.objectives) > 1
    for sample, state in zip(dataset, states, strict=True):
        origins = read_graph(state.path)[1]
        assert sample.solution_count == 1
        assert sample.one_index[1].tolist() == np.flatnonzero(origins.column_values(solutions.values[0]) > 0.5).tolist()


def test_a_state_at_an_incumbent_shows_a_worse_solution_and_is_labelled_with_the_best(tmp_path):
    # In reverse, so that the order of the variables is not that of their names.
    model, store = random_packing(0).model(range(59, -1, -1)), SolutionStore(tmp_path)
    Collector(store, 30).collect(instance := as_instance(model, tmp_path / "a.mps"))
    solutions = store.load(instance.content_hash)
    with contextlib.closing(LocalPool(1)) as pool:
        states = States(GraphStore(tmp_path), store, 0, incumbents=2).build([instance], pool)
    assert len(states) == 2
    for sample, state in zip(SampleDataset(states, store, DEFAULT_ARCHITECTURE), states, strict=True):
        graph, origins = read_graph(state.path)
        shown, (best, *worse) = graph.variables["value"] > 0.5, origins.column_values(solutions.values) > 0.5
        assert shown.tolist() in [row.tolist() for row in worse]
        assert graph.variables["is_at_incumbent"].all()
        assert (graph.variables["root_over_incumbent"][shown] <= 0).all()
        assert sample.one_index[1].tolist() == np.flatnonzero(best).tolist()


def test_a_lone_solution_teaches_nothing_about_incumbents(solved):
    instance, store = solved
    examples, known = Examples([instance], {}, {}, 0), store.load(instance.content_hash)
    assert has_beaten_solutions(examples, store)
    lone = Solutions.none_yet(60, known.sense).joined_with(known.values[0], known.objectives[:1])
    store.save(instance.content_hash, lone, [f"x{j:03d}" for j in range(60)])
    assert not has_beaten_solutions(examples, store)


@pytest.mark.parametrize(
    ("instances", "nodes", "expected"), [(70, 500, 16), (35, 8000, 8), (70, 4000, 8), (1000, 4000, 8), (70, 20000, 0)]
)
def test_small_instances_get_states_however_many_they_are(instances, nodes, expected):
    sizes = {str(k): GraphSize(nodes, 0, 0) for k in range(instances)}
    assert affordable_states(Examples([], sizes, {}, 0)) == expected

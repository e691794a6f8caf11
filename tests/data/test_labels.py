import numpy as np
import pytest

from l2dive.data.graph.bits import decode
from l2dive.data.graph_store import root_graph
from l2dive.data.labels import make_labels
from l2dive.data.solution_store import Solutions
from l2dive.scip.lp import LpHandle
from l2dive.scip.original import Origins
from l2dive.scip.root import at_root
from l2dive.scip.solutions import original_variables, values_of
from tests.support import random_packing


def entangled(seed):
    """A packing in shuffled order, with twins that presolve aggregates, negates and scales away."""
    rng = np.random.default_rng(seed)
    model = random_packing(seed).model(order=rng.permutation(60))
    for k, variable in enumerate(model.getVars()[:30]):
        twin = model.addVar(f"a{k}", "I", lb=-9, ub=9, obj=rng.uniform(-0.01, 0.01))
        model.addCons(twin == [variable, 1 - variable, 3 * variable - 2][k % 3])
    return model


@pytest.mark.parametrize("seed", range(4))
def test_labels_land_on_the_right_variables(seed):
    solved = entangled(seed)
    solved.optimize()
    best = values_of(solved.getBestSol(), original_variables(solved))
    solutions = Solutions.none_yet(len(best), "maximize").joined_with(best, [solved.getObjVal()])

    def label_and_read_back(model):
        graph, origins = root_graph(model)
        labels = make_labels(graph, origins, solutions, "best", 6)
        pattern = np.zeros_like(labels.mask)
        pattern[labels.mask] = labels.assignments[0]
        columns, solution = model.getLPColsData(), model.createSol()
        for position, value in zip(LpHandle(model).integers, decode(pattern, graph.anchor), strict=True):
            model.setSolVal(solution, columns[position].getVar(), value)
        return len(columns), values_of(solution, original_variables(model))

    columns, restored = at_root(entangled(seed), label_and_read_back)
    assert columns <= 60 < len(best)
    np.testing.assert_allclose(restored, best, atol=1e-6)


def test_solution_sets_merging_and_masks():
    graph, _ = at_root(random_packing(0).model(presolve=False), root_graph)
    count = len(graph.integers)
    origins = Origins(np.array([-1, *range(1, count)]), np.ones(count), np.zeros(count))
    values = np.zeros((4, count))
    values[1, 0] = values[2, 5] = values[3, 6] = 1
    solutions = Solutions.none_yet(count, "maximize").joined_with(values[:3], [10, 9, 8])
    solutions = solutions.joined_with(values[3:], [10], enumerated=True)

    best, pool, optima = (make_labels(graph, origins, solutions, kind, 6) for kind in ("best", "pool", "optima"))
    assert (best.excess.tolist(), optima.excess.tolist()) == ([0], [0, 0])
    assert pool.excess == pytest.approx([0, 0.1, 0.2])
    assert pool.assignment_of.tolist() == [0, 0, 1]
    assert pool.mask[:, 0].tolist() == [False] + [True] * (count - 1)

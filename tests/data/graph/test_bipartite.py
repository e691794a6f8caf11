from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from l2dive.data.graph.bipartite import build_graph
from l2dive.data.graph.features import Features
from l2dive.problems import BUILT_IN
from tests.support import random_milp, random_packing, root_graph, root_lp, tiny


def lps():
    found = [root_lp(random_milp(seed).model(presolve=False)) for seed in range(12)]
    assert sum(lp is not None for lp in found) >= 8
    return [*filter(None, found), root_lp(random_packing(0).model())]


def assert_same(graph, other, tolerance):
    np.testing.assert_allclose(graph.variables.values, other.variables.values, atol=tolerance)
    np.testing.assert_allclose(graph.rows.values, other.rows.values, atol=tolerance)
    np.testing.assert_allclose(graph.edges.toarray(), other.edges.toarray(), atol=tolerance)


def test_the_lp_matrix_is_rebuilt_from_the_graph():
    for lp in lps():
        graph, matrix = build_graph(Features(lp)), lp.matrix.toarray()
        edges = graph.edges.toarray().astype(float)
        scale = np.sign((edges * matrix).sum(axis=1)) * np.abs(matrix).max(axis=1)
        np.testing.assert_allclose(edges * scale[:, None], matrix, rtol=1e-6)
        side = np.sign(graph.rows["side"]) * np.expm1(np.abs(graph.rows["side"]))
        np.testing.assert_allclose(side * scale, np.where(scale > 0, lp.rhs, lp.lhs), rtol=1e-5, atol=1e-6)


def test_scaling_rows_or_the_objective_changes_nothing():
    for lp in lps():
        scale = 10 ** np.random.default_rng(0).uniform(-3, 3, len(lp.lhs))
        rows = {"matrix": sparse.csr_array(lp.matrix * scale[:, None]), "lhs": lp.lhs * scale, "rhs": lp.rhs * scale}
        costs = {"cost": 77 * lp.cost, "reduced_costs": 77 * lp.reduced_costs, "duals": 77 * lp.duals / scale}
        assert_same(build_graph(Features(lp)), build_graph(Features(replace(lp, **rows, **costs))), 1e-4)


@pytest.mark.parametrize("factor", [1e-3, 50.0])
def test_the_unit_of_the_continuous_variables_changes_only_unscaled_features(factor):
    lp = root_lp(tiny("lot_sizing"))
    unit = np.where(np.isin(np.arange(len(lp.x)), lp.integers), 1, factor)
    columns = {"matrix": sparse.csr_array(lp.matrix * unit), "cost": lp.cost * unit, "x": lp.x / unit}
    other = replace(lp, **columns, lower=lp.lower / unit, upper=lp.upper / unit, reduced_costs=lp.reduced_costs * unit)
    assert_same(build_graph(Features(lp, scaled=True)), graph := build_graph(Features(other, scaled=True)), 1e-4)
    assert graph.lp is other
    assert np.abs(build_graph(Features(lp)).edges - build_graph(Features(other)).edges).max() > 0.1


def test_a_model_without_continuous_variables_needs_no_unit():
    lp = root_lp(random_packing(0).model())
    assert_same(build_graph(Features(lp)), build_graph(Features(lp, scaled=True)), 0)


@pytest.mark.parametrize("milp", [random_packing(1), random_milp(1)])
def test_max_c_and_min_minus_c_give_the_same_graph(milp):
    assert_same(root_graph(milp.model()), root_graph(milp.mirrored().model()), 0)


def test_features_are_finite_with_infinite_bounds_and_no_objective():
    lp = lps()[0]
    open_ended = [replace(lp, upper=lp.upper + np.inf), replace(lp, lower=lp.lower - np.inf, upper=lp.upper + np.inf)]
    generated = [root_lp(tiny(name, 1)) for name in BUILT_IN]
    for case in [*open_ended, *filter(None, generated), replace(lp, cost=0 * lp.cost)]:
        for graph in (build_graph(Features(case, scaled=scaled)) for scaled in (False, True)):
            assert np.isfinite(graph.variables.values).all()
            assert np.isfinite(graph.rows.values).all()

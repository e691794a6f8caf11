from dataclasses import replace

import numpy as np
import pytest

from l2dive.data.graph.core import core_of
from l2dive.data.graph_store import GraphStore, root_graph
from l2dive.diving.diver import Diver
from l2dive.scip.root import at_root
from tests.support import FIXTURES, tiny


@pytest.fixture(scope="module")
def graph():
    return at_root(tiny("facilities"), root_graph)[0]


def idle_in(graph):
    at_a_bound = graph.variables["at_lower_bound"] + graph.variables["at_upper_bound"] > 0
    return np.setdiff1d(np.flatnonzero(at_a_bound), graph.integers)


@pytest.mark.parametrize("max_idle", [0, 2, 4])
def test_only_the_dearest_idle_variables_go(graph, max_idle):
    core = core_of(graph, max_idle)
    assert len(idle_in(core)) == max_idle * len(graph.integers) < len(idle_in(graph))
    assert core.edges.shape[1] - len(idle_in(core)) == graph.edges.shape[1] - len(idle_in(graph))
    np.testing.assert_array_equal(core.variables.values[:, core.integers], graph.variables.values[:, graph.integers])
    kept, every = (np.sort(np.abs(own.variables["reduced_cost"][idle_in(own)])) for own in (core, graph))
    np.testing.assert_array_equal(kept, every[: len(kept)])
    assert np.diff(core.edges.indptr).min() >= 2
    assert core.edges.shape == (core.rows.values.shape[1], core.variables.values.shape[1])


def test_a_graph_with_few_idle_variables_stays_whole(graph):
    assert core_of(graph, None) is core_of(graph, 1000) is graph


def test_a_diver_sees_the_graph_that_training_stores(graph, tmp_path):
    shipped = Diver.load(FIXTURES / "format3/default.safetensors")
    diver = Diver(replace(shipped.architecture, max_idle=2), shipped.weights)
    stored = at_root(tiny("facilities"), GraphStore(tmp_path).for_network(diver.architecture).root_graph)[0]
    confidence = diver.predict(graph).assignment()[1]
    np.testing.assert_allclose(confidence, shipped.predict(stored).assignment()[1])
    assert not np.allclose(confidence, shipped.predict(graph).assignment()[1])

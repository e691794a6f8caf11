import numpy as np
import pytest

from l2dive.data.collector import Collector
from l2dive.data.graph.architecture import DEFAULT_ARCHITECTURE
from l2dive.data.graph_store import GraphStore, StoredGraph
from l2dive.data.solution_store import SolutionStore
from l2dive.learning.dataset import SampleDataset, SizedBatches
from tests.support import as_instance, random_packing


@pytest.mark.parametrize("seed", range(5))
def test_each_epoch_serves_every_graph_within_the_limits_on_equal_ranks(seed):
    sizes = [*np.random.default_rng(seed).integers(1, 60, 40), 500]
    ranks = [SizedBatches(sizes, 4, 100, seed, rank, 2) for rank in range(2)]
    orders = set()
    for epoch in range(6):
        for sampler in ranks:
            sampler.set_epoch(epoch)
            assert len(list(sampler)) == len(ranks[0])
        batches = [batch for sampler in ranks for batch in sampler]
        assert {index for batch in batches for index in batch} == set(range(41))
        assert all(batch == [40] or (0 < len(batch) <= 4 and sum(sizes[k] for k in batch) <= 100) for batch in batches)
        orders.add(str(batches))
    assert len(orders) == 6


def test_samples_beyond_the_memory_limit_stream_from_disk(tmp_path):
    instance = as_instance(random_packing(0).model(), tmp_path / "a.lp")
    graphs, solutions = GraphStore(tmp_path), SolutionStore(tmp_path)
    Collector(solutions, 30).collect(instance)
    stored = StoredGraph(graphs.path(instance.content_hash), instance.content_hash, graphs.ensure(instance))
    dataset = SampleDataset([stored] * 30, solutions, DEFAULT_ARCHITECTURE, memory_bytes=60_000)
    kept = [dataset[index] is dataset[index] for index in range(30)]
    assert 0 < sum(kept) < 10
    assert dataset[29].variable_features.equal(dataset[0].variable_features)

"""Memory over one pass through 10,000 load-balancing graphs.

One graph's file stands in for all.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import psutil
import torch
from torch_geometric.loader import DataLoader

from benchmarks.shared import markdown
from benchmarks.work import Row, Work
from l2dive.data.graph_store import StoredGraph
from l2dive.learning import DiverDataModule, DiverModule, ResidualGNN
from l2dive.learning.dataset import SampleDataset
from l2dive.problems import LoadBalancing

COST = "several minutes"
GRAPHS = 10_000
TRAINED_EVERY = 100


def one_pass(folder: Path) -> Iterator[Row]:
    torch.set_num_threads(1)
    data = DiverDataModule(LoadBalancing(), train=1, valid=1, data_dir=folder, states=0, collect={"time_limit": 10})
    data.prepare_data()
    ((content_hash, size),) = data.examples["train"].sizes.items()
    graphs = [StoredGraph(data.graphs.path(content_hash), content_hash, size)] * GRAPHS
    dataset = SampleDataset(graphs, data.work.cache.solutions, data.architecture, memory_bytes=data.memory_mb * 10**6)
    module = DiverModule(ResidualGNN())
    optimizer = module.configure_optimizers()
    seen = 0
    for number, batch in enumerate(DataLoader(dataset), 1):
        seen += batch.num_graphs
        if number % TRAINED_EVERY == 0:
            optimizer.zero_grad()
            module.loss(module(batch), batch).mean().backward()
            optimizer.step()
            yield {"graphs": seen, "megabytes": psutil.Process().memory_info().rss // 10**6}


def run(part: str, work: Work) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as cache:
        yield from one_pass(Path(cache))


def table(results: pd.DataFrame) -> str:
    most = results.groupby((results.graphs - 1) // 2000).megabytes.max()
    cells = {f"{2000 * fifth + 1} to {2000 * (fifth + 1)}": f"{megabytes} MB" for fifth, megabytes in most.items()}
    return markdown(pd.DataFrame([{"graphs": "most memory", **cells}]))

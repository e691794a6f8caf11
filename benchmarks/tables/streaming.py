"""Memory over one pass through 10,000 load-balancing graphs.

One graph's files stand in for all, under 10,000 names.
"""

import tempfile
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import pandas as pd
import psutil
import torch

from benchmarks.shared import markdown
from benchmarks.work import Row, Work
from l2dive.config.presets import compose
from l2dive.config.schema import Data
from l2dive.data.collector import Collector
from l2dive.data.graph.architecture import Architecture
from l2dive.data.graph_store import GraphSize, GraphStore
from l2dive.data.solution_store import SolutionStore
from l2dive.io.reader import fingerprint
from l2dive.learning.datamodule import DiverDataModule, SampleSource
from l2dive.learning.loss import kl_divergence
from l2dive.learning.module import DiverModule
from l2dive.problems.generated import Family
from l2dive.problems.instance import Instance

COST = "several minutes"
GRAPHS = 10_000
TRAINED_EVERY = 100


def fill_cache(graphs: GraphStore, solutions: SolutionStore) -> dict[str, GraphSize]:
    family = Family.of("load_balancing")
    family.write(graphs.data_dir, ("train", 0))
    path = family.path(graphs.data_dir, "train", 0)
    instance = Instance(path.name, path, fingerprint(path).content_hash)
    Collector(solutions, 10).collect(instance)
    size = graphs.ensure(instance)
    assert size is not None
    names = [f"copy{number}" for number in range(GRAPHS)]
    for name in names:
        for store in (graphs, solutions):
            store.path(name).symlink_to(store.path(instance.content_hash))
    return dict.fromkeys(names, size)


def one_pass(folder: Path) -> Iterator[Row]:
    torch.set_num_threads(1)
    keys, architecture = compose({})["data"], Architecture("residual", 32, 3, 6)
    graphs, solutions = GraphStore(folder), SolutionStore(folder)
    data = DiverDataModule(
        SampleSource(graphs, solutions, architecture, "pool"),
        fill_cache(graphs, solutions),
        {},
        Data(**keys),
    )
    module = DiverModule(asdict(architecture), 0.004, 0.005)
    optimizer, seen = module.configure_optimizers(), 0
    for number, batch in enumerate(data.train_dataloader(), 1):
        seen += batch.num_graphs
        if number % TRAINED_EVERY == 0:
            optimizer.zero_grad()
            kl_divergence(module.network(batch), batch, 0.005).mean().backward()
            optimizer.step()
            yield {"graphs": seen, "megabytes": psutil.Process().memory_info().rss // 10**6}


def run(part: str, work: Work) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as cache:
        yield from one_pass(Path(cache))


def table(results: pd.DataFrame) -> str:
    most = results.groupby((results.graphs - 1) // 2000).megabytes.max()
    cells = {f"{2000 * fifth + 1} to {2000 * (fifth + 1)}": f"{megabytes} MB" for fifth, megabytes in most.items()}
    return markdown(pd.DataFrame([{"graphs": "most memory", **cells}]))

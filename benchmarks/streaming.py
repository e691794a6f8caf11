"""Memory over one pass through 10,000 load-balancing graphs. One graph's files stand in for all, under 10,000 names."""

import tempfile
from dataclasses import asdict
from pathlib import Path

import psutil
import torch

from benchmarks._shared import save
from l2dive.config._presets import compose
from l2dive.config._schema import Data
from l2dive.data._collector import Collector
from l2dive.data._graph_store import GraphSize, GraphStore
from l2dive.data._solution_store import SolutionStore
from l2dive.graph._architecture import Architecture
from l2dive.io._reader import fingerprint
from l2dive.learning._datamodule import DiverDataModule, SampleSource
from l2dive.learning._loss import kl_divergence
from l2dive.learning._module import DiverModule
from l2dive.problems._generated import Family
from l2dive.problems._instance import Instance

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


def main(folder: Path) -> None:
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
    optimizer, rows, seen = module.configure_optimizers(), [], 0
    for number, batch in enumerate(data.train_dataloader(), 1):
        seen += batch.num_graphs
        if number % TRAINED_EVERY == 0:
            optimizer.zero_grad()
            kl_divergence(module.network(batch), batch, 0.005).mean().backward()
            optimizer.step()
            rows.append({"graphs": seen, "megabytes": psutil.Process().memory_info().rss // 10**6})
    table = save("streaming", rows)
    print("most MB in each 2000 graphs:", table.groupby((table.graphs - 1) // 2000).megabytes.max().tolist())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        main(Path(cache))

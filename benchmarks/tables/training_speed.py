"""Training graphs per second on set cover, for both models in turns, on one thread."""

import functools
from collections.abc import Iterator

import numpy as np
import pandas as pd
import torch
from torch_geometric.data import Batch

from benchmarks.shared import instance, markdown, seconds
from benchmarks.work import Row, Work
from l2dive.data.graph_store import root_graph
from l2dive.data.labels import make_labels
from l2dive.data.solution_store import Solutions
from l2dive.learning import DiverModule
from l2dive.learning.sample import BipartiteSample, to_sample
from l2dive.scip.root import at_root

COST = "under a minute"


def step(module: DiverModule, optimizer: torch.optim.Optimizer, samples: list[BipartiteSample]) -> None:
    batch = Batch.from_data_list(samples)
    optimizer.zero_grad()
    module.loss(module(batch), batch).mean().backward()
    optimizer.step()


def run(part: str, work: Work) -> Iterator[Row]:
    torch.set_num_threads(1)
    roots = [root for index in range(4) if (root := at_root(instance("setcover", index), root_graph))]
    every_column = Solutions.none_yet(1000, "minimize").joined_with(np.ones(1000), [1.0])  # Any label takes as long.
    steps = {}
    for name in ("default", "paper"):
        module = DiverModule.from_config(model=name)
        architecture = module.architecture
        labels = [make_labels(*root, every_column, "best", architecture.bits) for root in roots]
        samples = [to_sample(root[0], architecture, own) for root, own in zip(roots, labels, strict=True)]
        steps[name] = functools.partial(step, module, module.make_optimizer(module.parameters()), samples)
    for name, one_step in 12 * list(steps.items()):
        yield {"model": name, "graphs_per_second": len(roots) / seconds(one_step)}


def table(results: pd.DataFrame) -> str:
    speeds = results.groupby("model").graphs_per_second.median().map("{:.0f}".format)
    return markdown(speeds.rename(index="`{}`".format).reset_index(name="graphs a second"))

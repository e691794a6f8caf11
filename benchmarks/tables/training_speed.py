"""Training graphs per second on one thread, beside a plain PyG network, with and without the idle variables."""

import functools
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn
from torch_geometric.data import Batch
from torch_geometric.nn import MessagePassing

from benchmarks.shared import instance, markdown, seconds
from benchmarks.table import BenchmarkError
from benchmarks.work import Row, Work
from l2dive.data.graph.architecture import DEFAULT_ARCHITECTURE
from l2dive.data.graph.bipartite import Graph
from l2dive.data.graph.core import core_of
from l2dive.data.graph_store import root_graph
from l2dive.data.labels import Labels
from l2dive.learning import DiverModule, PaperGNN, ResidualGNN
from l2dive.learning.paper_gnn import mlp
from l2dive.learning.sample import BipartiteSample, to_sample
from l2dive.scip.root import at_root

COST = "about a minute"
_WIDTH = 64
_GRAPHS = {
    "set cover": ("setcover", None),
    "facilities, whole graph": ("facilities", None),
    "facilities": ("facilities", DEFAULT_ARCHITECTURE.max_idle),
}


class PlainConv(MessagePassing):  # type: ignore[misc]
    """After Gasse et al. 2019, with a tensor that has a row for each edge."""

    def __init__(self) -> None:
        super().__init__(aggr="sum")
        self.of_edge = mlp(2 * _WIDTH + 1, _WIDTH, _WIDTH)
        self.norm = nn.LayerNorm(_WIDTH)
        self.combine = mlp(2 * _WIDTH, _WIDTH, _WIDTH)

    def forward(self, sources: Tensor, targets: Tensor, edge_index: Tensor, coefficient: Tensor) -> Tensor:
        summed = self.propagate(edge_index, x=(sources, targets), coefficient=coefficient)
        combined: Tensor = self.combine(torch.cat([targets, self.norm(summed)], dim=1))
        return combined

    def message(self, x_j: Tensor, x_i: Tensor, coefficient: Tensor) -> Tensor:
        message: Tensor = self.of_edge(torch.cat([x_j, x_i, coefficient[:, None]], dim=1))
        return message


def plain_gcnn() -> nn.Module:
    network = PaperGNN()
    network.to_rows = nn.ModuleList([PlainConv()])
    network.to_variables = nn.ModuleList([PlainConv()])
    return network


_NETWORKS: dict[str, Callable[[], nn.Module]] = {
    "our default": ResidualGNN,
    "the paper's": PaperGNN,
    "the paper's in plain PyG": plain_gcnn,
}


def step(module: DiverModule, optimizer: torch.optim.Optimizer, samples: list[BipartiteSample]) -> None:
    batch = Batch.from_data_list(samples)
    optimizer.zero_grad()
    module.loss(module(batch), batch).mean().backward()
    optimizer.step()


def samples_of(problem: str, max_idle: int | None, module: DiverModule) -> list[BipartiteSample]:
    """Any label takes as long, so all have the label 0."""
    samples = []
    for index in range(4):
        graph = core_of(_graph(problem, index), max_idle)
        mask = np.zeros((len(graph.integers), module.architecture.bits + 1), dtype=bool)
        mask[:, 0] = True
        labels = Labels(mask, np.zeros((1, len(mask)), dtype=bool), np.zeros(1, dtype=np.intp), np.zeros(1))
        samples.append(to_sample(graph, module.architecture, labels))
    return samples


@functools.cache
def _graph(problem: str, index: int) -> Graph:
    if (root := at_root(instance(problem, index), root_graph)) is None:
        raise BenchmarkError(f"{problem}: instance {index} has no fractional root LP")
    return root[0]


def run(part: str, work: Work) -> Iterator[Row]:
    torch.set_num_threads(1)
    steps = {}
    for network, build in _NETWORKS.items():
        module = DiverModule(build())
        optimizer = module.make_optimizer(module.parameters())
        for graphs, source in _GRAPHS.items():
            steps[network, graphs] = functools.partial(step, module, optimizer, samples_of(*source, module))
    for (network, graphs), one_step in 5 * list(steps.items()):
        yield {"network": network, "graphs": graphs, "graphs_per_second": 4 / seconds(one_step)}


def table(results: pd.DataFrame) -> str:
    speeds = results.pivot_table("graphs_per_second", "network", "graphs", "median", sort=False)
    return markdown(speeds.map("{:.1f}".format).reset_index())

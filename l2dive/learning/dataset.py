"""The examples of one split: reading them from the cache, and putting them into batches."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from torch.utils.data import Sampler
from torch_geometric.data import Dataset

from l2dive.data.graph.architecture import Architecture
from l2dive.data.graph_store import StoredGraph, read_graph
from l2dive.data.labels import make_labels
from l2dive.data.solution_store import SolutionStore
from l2dive.errors import CacheError
from l2dive.learning.sample import BipartiteSample, to_sample


class SampleDataset(Dataset):  # type: ignore[misc]
    """Keeps samples in memory up to a fixed number of bytes, and reads the others each time."""

    def __init__(
        self,
        graphs: Sequence[StoredGraph],
        solutions: SolutionStore,
        architecture: Architecture,
        solution_set: str = "pool",
        memory_bytes: int = 0,
        transform: Callable[[BipartiteSample], Any] | None = None,
        max_optima: int = 100,
    ) -> None:
        super().__init__(transform=transform)
        self._graphs = graphs
        self._solutions = solutions
        self._architecture = architecture
        self._solution_set = solution_set
        self._max_optima = max_optima
        self._free_bytes = memory_bytes
        self._kept: dict[int, BipartiteSample] = {}

    def len(self) -> int:
        return len(self._graphs)

    def get(self, index: int) -> BipartiteSample:
        if (sample := self._kept.get(index)) is None:
            sample = self._load(self._graphs[index])
            size = sum(getattr(value, "nbytes", 0) for store in sample.stores for value in store.values())
            if size <= self._free_bytes:
                self._kept[index] = sample
                self._free_bytes -= size
        return sample.clone() if self.transform else sample  # A transform may work in place.

    def _load(self, stored: StoredGraph) -> BipartiteSample:
        found = read_graph(stored.path)
        solutions = self._solutions.load(stored.content_hash)
        if found is None or solutions is None:
            lost = self._solutions.path(stored.content_hash) if found else stored.path
            raise CacheError(f"{lost}: lost during training; run the command again to rebuild it")
        graph, origins = found
        # A state's fixings are those of the best solution, and the others may contradict them.
        solution_set = "best" if stored.is_state else self._solution_set
        labels = make_labels(graph, origins, solutions, solution_set, self._architecture.bits, self._max_optima)
        return to_sample(graph, self._architecture, labels)


class SizedBatches(Sampler[list[int]]):
    """A graph above the limit gets a batch to itself.

    Lightning reads the number of batches once, and DDP needs it equal on all ranks. So `batches` spreads the graphs
    of every epoch over one fixed number of batches.
    """

    def __init__(
        self, sizes: Sequence[int], max_graphs: int, max_size: int, seed: int | None, rank: int = 0, ranks: int = 1
    ) -> None:
        self._sizes = sizes
        self._max_graphs = max_graphs
        self._max_size = max_size
        self._seed = seed
        self._rank = rank
        self._ranks = ranks
        self._epoch = 0
        self._first = self._pack(self._order(0))
        self.sampler = self  # Where Lightning looks for `set_epoch`.

    def set_epoch(self, epoch: int) -> None:
        self._epoch = epoch

    def __len__(self) -> int:
        return -(-len(self._first) // self._ranks)

    def __iter__(self) -> Iterator[list[int]]:
        batches = self.batches()
        for step in range(len(self)):
            yield batches[(step * self._ranks + self._rank) % len(batches)]

    def batches(self) -> list[list[int]]:
        if self._seed is None:
            return self._first
        batches = self._pack(self._order(self._epoch))
        while len(batches) < len(self._first):
            fullest = max(batches, key=len)
            batches.append([fullest.pop()])
        if len(batches) > len(self._first):  # This order packs worse: keep the first grouping, in a new order.
            order = np.random.default_rng([self._seed, self._epoch]).permutation(len(self._first))
            return [self._first[k] for k in order]
        return batches

    def _order(self, epoch: int) -> list[int]:
        if self._seed is None:
            return list(range(len(self._sizes)))
        order: list[int] = np.random.default_rng([self._seed, epoch]).permutation(len(self._sizes)).tolist()
        return order

    def _pack(self, order: list[int]) -> list[list[int]]:
        batches: list[list[int]] = []
        size = 0
        for index in order:
            if not batches or len(batches[-1]) == self._max_graphs or size + self._sizes[index] > self._max_size:
                batches.append([])
                size = 0
            batches[-1].append(index)
            size += self._sizes[index]
        return batches

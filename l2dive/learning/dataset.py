"""The examples of one split, read from the cache."""

from collections.abc import Callable, Sequence
from typing import Any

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
    ) -> None:
        super().__init__(transform=transform)
        self._graphs = graphs
        self._solutions = solutions
        self._architecture = architecture
        self._solution_set = solution_set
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
        labels = make_labels(graph, origins, solutions, solution_set, self._architecture.bits)
        return to_sample(graph, self._architecture, labels)

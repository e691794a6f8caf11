"""The LightningDataModule: graphs and solution sets, streamed from the cache."""

from collections.abc import Sequence
from dataclasses import dataclass

import pytorch_lightning as pl
from torch.utils.data import Dataset
from torch_geometric.loader import DataLoader

from l2dive._errors import CacheError
from l2dive.data._graph_store import GraphSize, GraphStore
from l2dive.data._labels import make_labels
from l2dive.data._solution_store import SolutionStore
from l2dive.graph._architecture import Architecture
from l2dive.learning._batching import SizedBatches
from l2dive.learning._sample import BipartiteSample, to_sample


@dataclass(frozen=True)
class SampleSource:
    graphs: GraphStore
    solutions: SolutionStore
    architecture: Architecture
    solution_set: str

    def load(self, content_hash: str) -> BipartiteSample:
        found, solutions = self.graphs.load(content_hash), self.solutions.load(content_hash)
        if found is None or solutions is None:
            lost = (self.solutions if found else self.graphs).path(content_hash)
            raise CacheError(f"{lost}: lost during training; run the command again to rebuild it")
        labels = make_labels(*found, solutions, self.solution_set, self.architecture.bits)
        return to_sample(found[0], self.architecture, labels)


class SampleDataset(Dataset[BipartiteSample]):
    """Keeps samples in memory up to a fixed number of bytes, and reads the others each time."""

    def __init__(self, source: SampleSource, hashes: Sequence[str], memory_bytes: int) -> None:
        self._source, self._hashes, self._free_bytes = source, hashes, memory_bytes
        self._kept: dict[int, BipartiteSample] = {}

    def __len__(self) -> int:
        return len(self._hashes)

    def __getitem__(self, index: int) -> BipartiteSample:
        if index in self._kept:
            return self._kept[index]
        sample = self._source.load(self._hashes[index])
        size = sum(getattr(value, "nbytes", 0) for _, value in sample)
        if size <= self._free_bytes:
            self._kept[index] = sample
            self._free_bytes -= size
        return sample


class DiverDataModule(pl.LightningDataModule):
    def __init__(
        self,
        source: SampleSource,
        train: dict[str, GraphSize],
        valid: dict[str, GraphSize],
        *,
        batch_size: int,
        max_batch_size: int,
        memory_bytes: int,
        loader_workers: int = 0,
        seed: int = 0,
    ) -> None:
        """`train` and `valid` map content hashes to sizes. `max_batch_size` counts nodes and edges."""
        super().__init__()
        self._source, self._train, self._valid = source, train, valid
        self._batch_size, self._max_batch_size = batch_size, max_batch_size
        self._memory_bytes, self._loader_workers, self._seed = memory_bytes, loader_workers, seed

    def train_dataloader(self) -> DataLoader:
        return self._loader(self._train, self._seed)

    def val_dataloader(self) -> DataLoader:
        return self._loader(self._valid, None)

    def _loader(self, members: dict[str, GraphSize], seed: int | None) -> DataLoader:
        rank, ranks = (self.trainer.global_rank, self.trainer.world_size) if self.trainer else (0, 1)
        sizes = [size.variables + size.rows + size.edges for size in members.values()]
        share = len(members) / (len(self._train) + len(self._valid)) / max(self._loader_workers, 1)
        return DataLoader(
            SampleDataset(self._source, list(members), int(self._memory_bytes * share)),
            batch_sampler=SizedBatches(sizes, self._batch_size, self._max_batch_size, seed, rank, ranks),
            num_workers=self._loader_workers,
            persistent_workers=self._loader_workers > 0,
        )

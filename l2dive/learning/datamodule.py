"""The LightningDataModule: graphs and solution sets, streamed from the cache."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
from torch.utils.data import Dataset
from torch_geometric.loader import DataLoader

from l2dive.config.presets import compose
from l2dive.config.schema import Data
from l2dive.config.validation import validate
from l2dive.data.cache import Cache
from l2dive.data.examples import Examples, build_examples
from l2dive.data.graph.architecture import Architecture
from l2dive.data.graph_store import GraphSize, GraphStore, read_graph
from l2dive.data.instances import find_instances
from l2dive.data.labelling import Labelling
from l2dive.data.labels import make_labels
from l2dive.data.parallel.map import Pool
from l2dive.data.parallel.open import open_pool
from l2dive.data.solution_store import SolutionStore
from l2dive.data.states import States, is_state
from l2dive.data.views import Views, hash_in
from l2dive.errors import CacheError, ConfigError
from l2dive.history.memory.memory import Memory
from l2dive.learning.batching import SizedBatches
from l2dive.learning.module import DiverModule, architecture_of, without_beliefs
from l2dive.learning.sample import BipartiteSample, to_sample
from l2dive.problems.instance import Instance


@dataclass(frozen=True)
class SampleSource:
    graphs: GraphStore
    solutions: SolutionStore
    architecture: Architecture
    solution_set: str
    views: Views | None = None
    states: States | None = None

    def load(self, key: str) -> BipartiteSample:
        states, content_hash = self.states if is_state(key) else None, hash_in(key)
        path = (states or self.views or self.graphs).path(key)
        found, solutions = read_graph(path), self.solutions.load(content_hash)
        if found is None or solutions is None:
            lost = self.solutions.path(content_hash) if found else path
            raise CacheError(f"{lost}: lost during training; run the command again to rebuild it")
        # A state's fixings are those of the best solution, and the others may contradict them.
        labels = make_labels(*found, solutions, "best" if states else self.solution_set, self.architecture.bits)
        return to_sample(found[0], self.architecture, labels)


def with_views(
    source: SampleSource,
    training: Examples,
    validation: Examples,
    memory: Memory | None,
    folder: Path,
    pool: Pool,
    seed: int,
) -> tuple[SampleSource, dict[str, GraphSize], dict[str, GraphSize]]:
    """The source and the members of both splits, with the memory's features."""
    views = Views(folder / "views", source.graphs)
    members = views.build(memory, training, pool, seed), views.build(memory, validation, pool, None)
    return replace(source, views=views), *members


def with_states(
    source: SampleSource, splits: Sequence[Examples], count: int, incumbents: int, folder: Path, pool: Pool, seed: int
) -> tuple[SampleSource, dict[str, GraphSize], dict[str, GraphSize]]:
    """The source and the members of both splits: the roots, and so many states of dives and at incumbents."""
    states = States(folder / "states", source.graphs, source.solutions)
    members = [split.sizes | states.build(split, count, pool, seed, incumbents) for split in splits]
    return replace(source, states=states), members[0], members[1]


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
    """Batches of graphs with their solutions, for training and validation. Get one from `from_config`."""

    def __init__(
        self,
        source: SampleSource,
        train: dict[str, GraphSize],
        valid: dict[str, GraphSize],
        options: Data,
        seed: int = 0,
    ) -> None:
        """`train` and `valid` map content hashes to sizes."""
        super().__init__()
        self._source, self._train, self._valid = source, train, valid
        self._options, self._seed = options, seed
        self._instances: list[Instance] = []

    @classmethod
    def from_config(cls, **keys: Any) -> "DiverDataModule":
        """Takes the keywords of `l2dive.train`, and like it generates and collects what the cache lacks."""
        config = validate(compose(keys), "train")
        architecture, cache = architecture_of(config.model), Cache.open(config.data_dir, config.limits)
        graphs = cache.graphs.for_network(architecture)
        labelling = Labelling(config.collect, config.labels, config.dive.direction, cache, config.memory_for_labels)
        with open_pool(config.parallel, config.data_dir, config.problem.path) as pool:
            found = find_instances(config.problem, config.seed, ("train", "valid"), cache, pool)
            training, validation = (
                build_examples(labelling.collect(found.split(name), pool), graphs, pool) for name in found.of
            )
        source = SampleSource(graphs, cache.solutions, architecture, config.labels.solutions)
        data = cls(source, training.sizes, validation.sizes, config.data, config.seed)
        data._instances = [*training.instances, *validation.instances]
        return data

    def setup(self, stage: str) -> None:
        module = self.trainer.lightning_module if self.trainer else None
        if isinstance(module, DiverModule):
            ours, theirs = self._source.architecture, module.architecture
            if ours.bits != theirs.bits:
                raise ConfigError(
                    f"model.bits: the data has {ours.bits} and the module {theirs.bits}; give both the same"
                )
            for key in ("variable_features", "row_features"):
                if without_beliefs(getattr(ours, key)) != without_beliefs(getattr(theirs, key)):
                    raise ConfigError(f"{key}: the module reads others than the data holds; give both the same `model`")
            graphs = self._source.graphs
            if ours.scales_inputs != theirs.scales_inputs:
                graphs = graphs.for_network(theirs)
                for instance in self._instances:
                    graphs.ensure(instance)
            self._source = replace(self._source, graphs=graphs, architecture=theirs)  # Every graph holds the beliefs.

    def train_dataloader(self) -> DataLoader:
        return self._loader(self._train, self._seed)

    def val_dataloader(self) -> DataLoader:
        return self._loader(self._valid, None)

    def _loader(self, members: dict[str, GraphSize], seed: int | None) -> DataLoader:
        options = self._options
        rank, ranks = (self.trainer.global_rank, self.trainer.world_size) if self.trainer else (0, 1)
        sizes = [size.variables + size.rows + size.edges for size in members.values()]
        share = len(members) / (len(self._train) + len(self._valid)) / max(options.loader_workers, 1)
        return DataLoader(
            SampleDataset(self._source, list(members), int(options.memory_mb * 10**6 * share)),
            batch_sampler=SizedBatches(sizes, options.batch_size, options.max_batch_size, seed, rank, ranks),
            num_workers=options.loader_workers,
            persistent_workers=options.loader_workers > 0,
        )

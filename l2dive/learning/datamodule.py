"""The LightningDataModule: a problem's instances as bipartite graphs, with their solution sets."""

import hashlib
import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self, TypeVar

import pytorch_lightning as pl
import torch
from torch_geometric.loader import DataLoader

from l2dive.config.compose import load_config, naming_the_key
from l2dive.data import options
from l2dive.data.examples import Examples, build_examples, with_some_validation
from l2dive.data.graph.architecture import DEFAULT_ARCHITECTURE, Architecture
from l2dive.data.graph.at_incumbent import reads_incumbent
from l2dive.data.graph_store import GraphStore, StoredGraph
from l2dive.data.instances import Instances, Problem
from l2dive.data.labelling import Collection
from l2dive.data.pools import Pool
from l2dive.data.states import States, affordable_states, has_beaten_solutions
from l2dive.learning.dataset import SampleDataset, SizedBatches
from l2dive.learning.from_config import data_arguments
from l2dive.learning.sample import BipartiteSample
from l2dive.problems.folder import Folder
from l2dive.workspace import Workspace

Keys = Mapping[str, Any] | options.Group | None
Group = TypeVar("Group", bound=options.Group)

_USUAL_COUNTS = {"train": 200, "valid": 30, "test": 50}
_STATES_PER_INCUMBENT = 3  # Fewer teach more about incumbents, each of which costs two states' time.


class DiverDataModule(pl.LightningDataModule):
    """It generates, solves and caches what a stage needs. Only training has states, so that losses compare.

    Args:
        train, valid, test: instances in each split. By default 200, 30 and 50 are generated, and a folder gives all.
        transform: a PyG transform, for each sample when it is served. A diver does not apply it.
        architecture: the network whose features it serves, until a Trainer brings it together with a module.

    The others are the config keys of those names, and of the group `data`. A group takes a dict.
    """

    def __init__(
        self,
        problem: Problem,
        train: int | None = None,
        valid: int | None = None,
        test: int | None = None,
        data_dir: str | os.PathLike[str] = "outputs/data",
        transform: Callable[[BipartiteSample], Any] | None = None,
        *,
        batch_size: int = 4,
        max_batch_size: int = 400_000,
        memory_mb: int = 1000,
        loader_workers: int = 0,
        states: int | None = None,
        incumbents: int | None = None,
        seed: int = 0,
        training_seed: int | None = None,
        architecture: Architecture = DEFAULT_ARCHITECTURE,
        collect: Keys = None,
        labels: Keys = None,
        memory: Keys = None,
        limits: Keys = None,
        parallel: Keys = None,
    ) -> None:
        super().__init__()
        counts = {"train": train, "valid": valid, "test": test}
        if not isinstance(problem, Folder):
            counts = {split: _USUAL_COUNTS[split] if count is None else count for split, count in counts.items()}
        self.work = Workspace(
            problem,
            counts,
            Path(data_dir).expanduser().absolute(),
            seed,
            _checked(options.Collect, collect),
            _checked(options.Labels, labels),
            _checked(options.Memory, memory),
            _checked(options.Limits, limits),
            _checked(options.Parallel, parallel),
        )
        self.transform = transform
        self.batch_size = batch_size
        self.max_batch_size = max_batch_size
        self.memory_mb = memory_mb
        self.loader_workers = loader_workers
        self.training_seed = seed if training_seed is None else training_seed
        self.architecture = architecture
        self._most_states = states
        self._most_incumbents = incumbents
        self._found: Instances | None = None
        self.solved: dict[str, Collection] = {}
        self.examples: dict[str, Examples] = {}
        """By split, the instances with a solution and a fractional root LP."""
        self._states: dict[States, list[StoredGraph]] = {}

    @classmethod
    def from_config(cls, **keys: Any) -> Self:
        """From the keywords of `l2dive.train`."""
        data = cls(**data_arguments(load_config("train", **keys)))
        data.setup("fit")
        return data

    def prepare_data(self) -> None:
        self.setup(self.trainer.state.fn if self.trainer else "fit")

    def setup(self, stage: str | None = "fit") -> None:
        module = self.trainer.lightning_module if self.trainer else None
        self._serve(getattr(module, "architecture", self.architecture))
        with self.work.open_pool() as pool:
            if stage in ("test", "predict"):
                self._prepare_test(pool)
            else:
                self._prepare_fit(pool)

    def train_dataloader(self) -> DataLoader:
        return self.loader("train", *self._rank_and_ranks)

    def val_dataloader(self) -> DataLoader:
        return self.loader("valid", *self._rank_and_ranks)

    def test_dataloader(self) -> DataLoader:
        return self.loader("test", *self._rank_and_ranks)

    def predict_dataloader(self) -> DataLoader:
        return self.test_dataloader()

    def loader(self, split: str, rank: int = 0, ranks: int = 1) -> DataLoader:
        if split not in self.examples:
            self.setup("test" if split == "test" else "fit")
        store = self.graphs
        graphs = [StoredGraph(store.path(key), key, size) for key, size in self.examples[split].sizes.items()]
        if split == "train":
            graphs += self._states[self.states]
        share = len(self.examples[split].instances) / sum(len(own.instances) for own in self.examples.values())
        memory_bytes = int(self.memory_mb * 10**6 * share / max(self.loader_workers, 1))
        solutions = self.work.labelling.cache_for(split).solutions
        solution_set = self.work.labels.solutions
        sizes = [graph.size.variables + graph.size.rows + graph.size.edges for graph in graphs]
        seed = self.training_seed if split == "train" else None
        return DataLoader(
            SampleDataset(
                graphs,
                solutions,
                self.architecture,
                solution_set,
                memory_bytes,
                self.transform,
                self.work.collect.max_optima,
            ),
            batch_sampler=SizedBatches(sizes, self.batch_size, self.max_batch_size, seed, rank, ranks),
            generator=torch.Generator().manual_seed(self.training_seed),  # Else it would shift the dropout.
            num_workers=self.loader_workers,
            persistent_workers=self.loader_workers > 0,
            multiprocessing_context="fork" if self.loader_workers else None,  # joblib sets one that torch cannot use.
        )

    def state_dict(self) -> dict[str, Any]:
        """Tells a resumed run whether it has the data of its checkpoint."""
        hashes = [[instance.content_hash for instance in split] for split in self.found.of.values()]
        return {"instances": hashlib.sha256(repr(hashes).encode()).hexdigest()}

    @property
    def found(self) -> Instances:
        """The training and validation instances, before any is solved."""
        if self._found is None:
            with self.work.open_pool() as pool:
                self._found = self.work.instances(pool, "train", "valid")
        return self._found

    @property
    def skipped(self) -> int:
        return len(self.found.skipped) + sum(examples.skipped for examples in self.examples.values())

    @property
    def graphs(self) -> GraphStore:
        return self.work.cache.graphs.for_network(self.architecture)

    @property
    def states(self) -> States:
        training = self.examples["train"]
        solutions = self.work.cache.solutions
        count = affordable_states(training) if self._most_states is None else self._most_states
        incumbents = self._most_incumbents
        if not reads_incumbent(self.architecture) or not has_beaten_solutions(training, solutions):
            incumbents = 0
        elif incumbents is None:
            incumbents = math.ceil(count / _STATES_PER_INCUMBENT)
        return States(self.graphs, solutions, count, incumbents, self.work.seed)

    @property
    def _rank_and_ranks(self) -> tuple[int, int]:
        return (self.trainer.global_rank, self.trainer.world_size) if self.trainer else (0, 1)

    def _serve(self, architecture: Architecture) -> None:
        before = self.graphs
        self.architecture = architecture
        if self.graphs != before:
            self.examples = {}

    def _prepare_fit(self, pool: Pool) -> None:
        if "valid" not in self.solved:
            labelling = self.work.labelling
            self._found = self._found or self.work.instances(pool, "train", "valid")
            splits = self._found.split("train"), self._found.split("valid")
            self.solved["train"] = labelling.collect(splits[0], pool)
            self.solved["valid"] = labelling.collect(splits[1], pool, self.solved["train"].solved)
        if "valid" not in self.examples:
            training = build_examples(self.solved["train"], self.graphs, pool)
            validation = build_examples(self.solved["valid"], self.graphs, pool)
            training, validation = with_some_validation(training, validation)
            self._keep(train=training, valid=validation)
        if (states := self.states) not in self._states:
            self._states[states] = states.build(self.examples["train"].instances, pool)

    def _prepare_test(self, pool: Pool) -> None:
        if "test" not in self.solved:
            self.solved["test"] = self.work.labelling.collect(self.work.instances(pool, "test").split("test"), pool)
        if "test" not in self.examples:
            self._keep(test=build_examples(self.solved["test"], self.graphs, pool))

    def _keep(self, **splits: Examples) -> None:
        for split, examples in splits.items():
            needs = "have a fractional root LP, and a solution within collect.time_limit"
            self.solved[split].split.require_some(examples.instances, needs)
        self.examples |= splits


def _checked(group: type[Group], keys: Keys) -> Group:
    with naming_the_key(group.__name__.lower()):
        return group.model_validate(keys or {})

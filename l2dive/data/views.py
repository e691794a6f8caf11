"""The memory's features for training. An instance never sees its own solution, or the network would learn to copy."""

import functools
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from l2dive.data.examples import Examples
from l2dive.data.graph.before_lp import graph_before_lp
from l2dive.data.graph.memory_features import memory_features, with_memory_features
from l2dive.data.graph_store import GraphSize, GraphStore, write_graph
from l2dive.data.parallel.map import Failure, Pool, map_with_progress
from l2dive.errors import CacheError
from l2dive.history.memory.aligned import AlignedMemory
from l2dive.history.memory.memory import Memory
from l2dive.io.reader import read_model
from l2dive.problems.instance import Instance
from l2dive.scip.original import Problem

# More views of each instance make up for having few, and lengthen an epoch. Its work counts nodes.
_MOST_VIEWS, _SAMPLES_IN_AN_EPOCH, _WORK_IN_AN_EPOCH = 4, 150, 400_000
# Higher serves models without a past better, and leaves fewer views that teach the use of one.
_CHANCE_OF_NO_MEMORY = 0.2


@dataclass(frozen=True)
class Views:
    """A view is an instance's graph, at the root LP or before it, with a random part of the memory.

    Several of each make up for having few instances. Some at the LP have no memory at all, so that the network also
    works without a past.
    """

    folder: Path
    graphs: GraphStore

    def build(self, memory: Memory | None, examples: Examples, pool: Pool, seed: int | None) -> dict[str, GraphSize]:
        """The sizes by key. Without a seed, each instance has one view of each kind, with all the memory."""
        work = sum(size.work for size in examples.sizes.values())
        wanted = min(_MOST_VIEWS, math.ceil(_SAMPLES_IN_AN_EPOCH / len(examples.sizes)), _WORK_IN_AN_EPOCH // work)
        write = functools.partial(self._write, memory, 2 if seed is None else max(wanted, 1), seed)
        sizes: dict[str, GraphSize] = {}
        for result in map_with_progress(pool, write, list(enumerate(examples.instances)), "Recalling"):
            if isinstance(result, Failure):
                raise CacheError(result.reason)
            sizes |= result
        return sizes

    def path(self, key: str) -> Path:
        return self.folder / f"{key}.safetensors"

    def _write(
        self, memory: Memory | None, count: int, seed: int | None, member: tuple[int, Instance]
    ) -> dict[str, GraphSize]:
        number, instance = member
        at_lp = self.graphs.load(instance.content_hash)
        if at_lp is None:
            raise CacheError(f"{self.graphs.path(instance.content_hash)}: lost; run the command again to rebuild it")
        model = read_model(instance.path, self.graphs.limits, instance.content_hash)
        problem, others = Problem(model), memory and memory.without(instance.content_hash)
        rng, sizes = np.random.default_rng([seed or 0, number]), {}
        for view in range(count):
            part, (graph, origins) = others, at_lp
            if others and seed is not None and view > 1:
                size = math.ceil(len(others) * rng.uniform(0.3, 0.9))
                part = others.only(np.sort(rng.choice(len(others), size, replace=False)))
            aligned = AlignedMemory.of(part, problem) if part else None
            if aligned and (number + view) % 2:
                graph, images = graph_before_lp(aligned, self.graphs.scaled)
                graph, origins = self.graphs.with_own_features(graph), images.origins
            else:
                forgets = seed is not None and rng.random() < _CHANCE_OF_NO_MEMORY
                graph = with_memory_features(graph, memory_features(None if forgets else aligned, graph, origins))
            write_graph(self.path(key := f"{instance.content_hash}-{view}"), graph, origins)
            sizes[key] = GraphSize.of(graph)
        return sizes


def hash_in(key: str) -> str:
    """A key is an instance's content hash, or that with the number of a view or state."""
    return key.partition("-")[0]

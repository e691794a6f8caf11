"""A problem with its cache and workers: where every job gets its instances and their solutions."""

import contextlib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from pyscipopt import Model

from l2dive.config import schema
from l2dive.config.objects import build, taken_by
from l2dive.data import options
from l2dive.data.cache import Cache
from l2dive.data.instances import Counts, Instances, Problem, instances_of
from l2dive.data.labelling import EMPHASES, Labelling
from l2dive.data.pools import Pool, open_pool
from l2dive.data.solution_store import Recipe
from l2dive.diving.prediction import Predictor
from l2dive.diving.settings import ALL_SEARCHES, DiveSettings, Schedule
from l2dive.errors import ConfigError
from l2dive.history.memory.aligned import AlignedMemory
from l2dive.history.memory.memory import Memory
from l2dive.problems import BUILT_IN
from l2dive.problems.folder import Folder
from l2dive.scip import original
from l2dive.solver.heuristic import Heuristic, set_up
from l2dive.solver.solve import Setup


@dataclass(frozen=True)
class Workspace:
    problem: Problem
    counts: Counts
    data_dir: Path
    seed: int = 0
    collect: options.Collect = field(default_factory=options.Collect)
    labels: options.Labels = field(default_factory=options.Labels)
    memory: options.Memory = field(default_factory=options.Memory)
    limits: options.Limits = field(default_factory=options.Limits)
    parallel: options.Parallel = field(default_factory=options.Parallel)

    @classmethod
    def of(cls, config: schema.Config) -> Self:
        groups = config.collect, config.labels, config.memory, config.limits, config.parallel
        return cls(problem_of(config.problem), config.problem.counts, config.data_dir, config.seed, *groups)

    @property
    def cache(self) -> Cache:
        """Labels that were collected in different ways lie apart, so that a sweep compares what it says."""
        collect = self.collect
        name = f"{collect.emphasis}-pool{collect.pool_size}" + "-searches" * self._has_searches
        recipe = Recipe(name, EMPHASES[collect.emphasis], collect.pool_size == options.Collect().pool_size)
        return replace(Cache.open(self.data_dir, self.limits), recipe=recipe)

    @property
    def labelling(self) -> Labelling:
        return Labelling(
            self.collect, self.labels, self.cache, self.memory, add_searches if self._has_searches else None
        )

    def open_pool(self, cores_each: int = 1) -> "contextlib.closing[Pool]":
        folder = self.problem.path if isinstance(self.problem, Folder) else None
        return open_pool(self.parallel, self.data_dir, folder, cores_each)

    def instances(self, pool: Pool, *splits: str) -> Instances:
        return instances_of(self.problem, {split: self.counts[split] for split in splits}, self.seed, self.cache, pool)

    @property
    def _has_searches(self) -> bool:
        return isinstance(self.problem, Folder) if self.collect.searches is None else self.collect.searches


def problem_of(keys: schema.Problem) -> Problem:
    classes = {**BUILT_IN, "files": "Folder"}
    if keys.generator:
        node = {"_target_": "l2dive.problems.OwnGenerator"}
    elif keys.target or keys.name in classes:
        node = {"_target_": keys.target or f"l2dive.problems.{classes[keys.name]}"}
    else:
        raise ConfigError(f"problem: '{keys.name}' needs a problem.generator, or a _target_")
    problem: Problem = build("problem", node, **taken_by("problem", node, **keys.model_dump()))
    return problem


def add_searches(memory: Memory | None, model: Model) -> Heuristic:
    """All searches help SCIP with a label. A model whose names the memory does not know is searched without it."""
    is_known = memory is not None and AlignedMemory.of(memory, original.Problem(model)) is not None
    schedule = Schedule(searches=ALL_SEARCHES, time_share=0.8, replace_scip_divers=False)
    predictor = Predictor(memory=memory if is_known else None)
    return set_up(model, Setup(predictor, DiveSettings(rule="unguided"), schedule))

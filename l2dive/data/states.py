"""Training on states: the LPs that are left on the way from an instance's root to its best solution.

The root alone leaves the network to average over all good solutions. A state shows how decisions depend on each other,
and one solution gives many states, so that a few dozen instances are enough for a long training. The states at
incumbents are the worse solutions that were found on the way, and they teach what to change in a solution.
"""

import hashlib
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pyscipopt import Model

from l2dive.data.examples import Examples
from l2dive.data.graph.at_incumbent import graph_at_incumbent
from l2dive.data.graph.bipartite import Graph
from l2dive.data.graph.remainder import remainder_of
from l2dive.data.graph_store import GraphSize, GraphStore, StoredGraph, read_graph, write_graph
from l2dive.data.instances import failed, report_skipped
from l2dive.data.pools import Failure, Pool, map_with_progress
from l2dive.data.solution_store import Solutions, SolutionStore
from l2dive.errors import ConfigError
from l2dive.io.reader import read_model
from l2dive.io.storage import write_atomically
from l2dive.problems.instance import Instance
from l2dive.scip.incumbents import Incumbents
from l2dive.scip.lp import Floats, Indices, Lp, LpHandle
from l2dive.scip.original import Origins, Problem, find_origins
from l2dive.scip.probing import Bound, Node, Probing
from l2dive.scip.root import VISITOR, at_root
from l2dive.scip.settings import prepare_batch_solve

# An epoch of this work takes about six seconds, and a state counts as half an instance. More trains better and longer.
_WORK_IN_AN_EPOCH = 1_400_000
_MOST_STATES = 16
_INSTANCES_IN_AN_EPOCH = 70  # Further instances lengthen the epoch instead, as a dive without states cannot ask again.
_OF_ONE_DIVE = 4  # More states from each dive need fewer LP solves, and are more alike.
_STEPS, _MOST_STEPS = 12, 36  # A dive is meant to take the first number of LP solves. More reach later states.
_SECONDS_FOR_AN_INSTANCE = 30.0  # Only slow LPs reach it, and their instances then have fewer states.
_CLEARLY_WORSE = 1e-3  # Less also learns from near ties, whose differences are mostly chance.


def affordable_states(examples: Examples) -> int:
    """For each instance."""
    works = [size.work for size in examples.sizes.values()]
    work = np.mean(works) * min(len(works), _INSTANCES_IN_AN_EPOCH)
    return int(np.clip(2 * (_WORK_IN_AN_EPOCH / work - 1), 0, _MOST_STATES))


def has_beaten_solutions(examples: Examples, store: SolutionStore) -> bool:
    """A user's solution files bring none."""
    known = (store.load(instance.content_hash) for instance in examples.instances)
    return any(solutions is not None and len(_beaten(solutions)) for solutions in known)


@dataclass(frozen=True)
class States:
    """For each instance, up to `count` states of dives and as many at `incumbents`. They are cached with the graphs."""

    graphs: GraphStore
    solutions: SolutionStore
    count: int
    incumbents: int = 0
    seed: int = 0

    def build(self, instances: Sequence[Instance], pool: Pool) -> list[StoredGraph]:
        if not self.count and not self.incumbents:
            return []
        states: list[StoredGraph] = []
        for instance, result in zip(instances, map_with_progress(pool, self._ensure, instances, "States"), strict=True):
            if isinstance(result, ConfigError):
                raise ConfigError(f"{result} (on {instance.path})")
            if isinstance(result, Failure):
                report_skipped(failed(f"the states of {instance.name}", instance.path, result))
            else:
                states += result
        return states

    def _ensure(self, instance: Instance) -> list[StoredGraph] | ConfigError:
        solutions = self.solutions.load(instance.content_hash)
        assert solutions is not None, "an example has a solution"
        inputs = repr((self.count, self.incumbents, self.seed)).encode() + solutions.values.tobytes()
        folder = self.graphs.path(instance.content_hash).with_suffix(f".{hashlib.sha256(inputs).hexdigest()[:12]}")
        with self.solutions.lock(instance.content_hash):
            if (stored := _stored_in(folder, instance)) is not None:
                return stored
            try:
                states = self._find(instance, solutions)
            except ConfigError as fault:  # In a user's feature. It must end the job, as it does at the root.
                return fault
            for number, state in enumerate(states):
                write_graph(folder / f"{number}.safetensors", *state)
            write_atomically(folder / "count", str(len(states)))
            return _stored_in(folder, instance) or []

    def _find(self, instance: Instance, solutions: Solutions) -> list[tuple[Graph, Origins]]:
        rng = np.random.default_rng([self.seed, int(instance.content_hash[:8], 16)])
        model = read_model(instance.path, self.graphs.limits, instance.content_hash)
        prepare_batch_solve(model, _SECONDS_FOR_AN_INSTANCE)

        def visit(root: Model) -> list[tuple[Graph, Origins]]:
            return [*self._at_incumbents(root, solutions, rng), *self._of_dives(root, solutions, rng)]

        try:
            return at_root(model, visit) or []
        finally:
            model.free()

    def _at_incumbents(
        self, model: Model, solutions: Solutions, rng: np.random.Generator
    ) -> Iterator[tuple[Graph, Origins]]:
        problem = Problem(model)
        root = Incumbents(model, VISITOR).relaxed()
        for by_name in solutions.values[rng.permutation(_beaten(solutions))[: self.incumbents]]:
            graph, images = graph_at_incumbent(problem, by_name[np.argsort(problem.by_name)], root, self.graphs.scaled)
            yield self.graphs.as_read(graph), images.origins

    def _of_dives(
        self, model: Model, solutions: Solutions, rng: np.random.Generator
    ) -> Iterator[tuple[Graph, Origins]]:
        handle = LpHandle(model)
        origins = find_origins(model, handle)
        target = np.rint(origins.column_values(solutions.values[0]))
        for lp in _states_towards(target, handle, self.count, rng):
            remainder, kept = remainder_of(lp)
            yield (
                self.graphs.graph_of(remainder),
                Origins(origins.index[kept], origins.scale[kept], origins.shift[kept]),
            )


def _stored_in(folder: Path, instance: Instance) -> list[StoredGraph] | None:
    """None unless all are there, and whole."""
    try:
        paths = [folder / f"{number}.safetensors" for number in range(int((folder / "count").read_text()))]
    except (FileNotFoundError, ValueError):
        return None
    states = []
    for path in paths:
        if (found := read_graph(path)) is None:
            return None
        states.append(StoredGraph(path, instance.content_hash, GraphSize.of(found[0]), is_state=True))
    return states


def _beaten(solutions: Solutions) -> Indices:
    """The rows of the solutions that were found on the way to the best."""
    costs = solutions.costs
    return np.flatnonzero(costs - costs[0] > _CLEARLY_WORSE * max(abs(costs[0]), 1e-6))


def _states_towards(target: Floats, handle: LpHandle, count: int, rng: np.random.Generator) -> list[Lp]:
    probing = Probing(handle, VISITOR)
    states: list[Lp] = []
    root = probing.read()
    with probing:
        for _ in range(count):
            if len(states) >= count:
                break
            passed = [handle.read() for _ in itertools.islice(_dive(probing, root, target, rng), _MOST_STEPS)]
            states += [passed[k] for k in rng.permutation(len(passed))[:_OF_ONE_DIVE]]
            probing.backtrack(0)
    return states[:count]


def _dive(probing: Probing, node: Node, target: Floats, rng: np.random.Generator) -> Iterator[None]:
    """Pauses at each fractional LP. As the rules do, it rounds up first, or the nearest first, or in no order."""
    order = rng.integers(3)
    rises = np.count_nonzero((target > node.x)[node.fractional])
    at_once = math.ceil(max(rises if order == 0 else len(node.fractional), 1) / _STEPS)
    # Presolve may have made a column that the solution says nothing of, or have cut the solution off.
    while len(columns := node.fractional[~np.isnan(target[node.fractional])]) and not probing.must_stop:
        ways = target[columns] - node.x[columns]
        priority = rng.random(len(columns)) + (ways > 0, -np.abs(ways), 0)[order]
        bounds = [
            Bound(int(columns[k]), bool(ways[k] > 0), target[columns[k]]) for k in np.argsort(-priority)[:at_once]
        ]
        if not (probing.descend(bounds) and probing.solve(None)):
            return
        if len((node := probing.read()).fractional):
            yield

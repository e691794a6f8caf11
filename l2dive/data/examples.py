"""The instances that a network can learn from: those with a solution and a graph."""

import functools
import logging
from dataclasses import dataclass, replace

from l2dive.data.collector import Collected
from l2dive.data.graph_store import GraphSize, GraphStore
from l2dive.data.instances import failed, report_skipped
from l2dive.data.labelling import Collection
from l2dive.data.pools import Failure, Pool, map_with_progress
from l2dive.errors import ConfigError
from l2dive.problems.instance import Instance, Skipped

log = logging.getLogger("l2dive")

# A longer wait for a root LP keeps more stubborn instances, which hold up the others. The first few instances show
# whether the whole family needs longer: more of them judge that better, and waste more time if it does.
_USUAL_ROOT_SECONDS = 15.0
_FIRST = 4


@dataclass(frozen=True)
class Examples:
    instances: list[Instance]
    sizes: dict[str, GraphSize]
    """By content hash."""
    known: dict[str, Collected]
    """By instance name."""
    skipped: int


def build_examples(collection: Collection, graphs: GraphStore, pool: Pool) -> Examples:
    known = collection.known
    sizes = _graph_sizes(collection.solved, graphs, pool)
    usable = {}
    for instance in collection.instances:
        size = sizes.get(instance)
        if isinstance(size, GraphSize):
            usable[instance] = size
        elif isinstance(size, Failure):
            report_skipped(failed(instance.name, instance.path, size))
        else:
            no_label = f"no solution to learn from (SCIP's status: {known[instance.name].status})"
            cause = "SCIP settles it before any dive" if instance in sizes else no_label
            report_skipped(Skipped(instance.name, f"{instance.path}: {cause}"))
    by_hash = {instance.content_hash: size for instance, size in usable.items()}
    return Examples(list(usable), by_hash, known, len(collection.split.instances) - len(usable))


def with_some_validation(training: Examples, validation: Examples) -> tuple[Examples, Examples]:
    """The few instances that were drawn for validation may all be unusable. Training then gives up its last one."""
    if validation.instances or len(training.instances) < 2:
        return training, validation
    *kept, moved = training.instances
    log.info("No validation instance is usable, so %s validates and is not trained on.", moved.name)
    return _of(kept, training), replace(_of([moved], training), skipped=validation.skipped)


def _of(instances: list[Instance], examples: Examples) -> Examples:
    sizes = {instance.content_hash: examples.sizes[instance.content_hash] for instance in instances}
    return replace(examples, instances=instances, sizes=sizes)


def is_mostly_continuous(examples: Examples, graphs: GraphStore) -> bool:
    """Whether continuous variables hold most of the nonzeros of the first few instances."""
    first = [found[0] for instance in examples.instances[:_FIRST] if (found := graphs.load(instance.content_hash))]
    return 2 * sum(graph.edges[:, graph.integers].nnz for graph in first) < sum(graph.edges.nnz for graph in first)


def _graph_sizes(
    instances: list[Instance], graphs: GraphStore, pool: Pool
) -> dict[Instance, GraphSize | Failure | None]:
    """One stubborn instance must not hold up all others, so the long time limit is only for where many need it."""
    hurried = replace(graphs, root_time_limit=_USUAL_ROOT_SECONDS)
    sizes: dict[Instance, GraphSize | Failure | None] = {}
    for part in (instances[:_FIRST], instances[_FIRST:]):
        sizes |= _ensure_all(part, hurried, pool)
        if sum(isinstance(size, Failure) for size in sizes.values()) > max(len(sizes) / 10, len(sizes) > 2):
            missing = [instance for instance in instances if isinstance(sizes.get(instance, Failure("")), Failure)]
            return sizes | _ensure_all(missing, graphs, pool)
    return sizes


def _ensure_all(
    instances: list[Instance], graphs: GraphStore, pool: Pool
) -> dict[Instance, GraphSize | Failure | None]:
    """A fault in a user's feature ends the job. To skip the instances that show it would hide it."""
    results = map_with_progress(pool, functools.partial(_size_or_fault, graphs), instances, "Graphs")
    sizes: dict[Instance, GraphSize | Failure | None] = {}
    for instance, result in zip(instances, results, strict=True):
        if isinstance(result, ConfigError):
            raise ConfigError(f"{result} (on {instance.path})")
        sizes[instance] = result
    return sizes


def _size_or_fault(graphs: GraphStore, instance: Instance) -> GraphSize | ConfigError | None:
    try:
        return graphs.ensure(instance)
    except ConfigError as fault:
        return fault

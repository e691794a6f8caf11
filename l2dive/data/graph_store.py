"""Root graphs on disk. They cost milliseconds, so a stale or damaged one is simply built again."""

import functools
import hashlib
import json
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import safetensors.numpy
from pyscipopt import Model
from safetensors import SafetensorError, safe_open
from scipy import sparse

from l2dive.data.graph.architecture import Architecture
from l2dive.data.graph.bipartite import FeatureTable, Graph, build_graph
from l2dive.data.graph.core import core_of
from l2dive.data.graph.features import FEATURE_VERSION, Features
from l2dive.data.graph.own_features import OwnFeatures
from l2dive.errors import InstanceError
from l2dive.io.reader import DEFAULT_LIMITS, Limits, read_model
from l2dive.io.storage import write_atomically
from l2dive.own_code import digest_of_code, resolve
from l2dive.problems.instance import Instance
from l2dive.scip.lp import Lp, LpHandle
from l2dive.scip.original import Origins, find_origins
from l2dive.scip.root import at_root
from l2dive.scip.settings import prepare_batch_solve, scip_version

FORMAT_VERSION = 1
_EDGES_LIKE_A_NODE = 15  # So many edges cost about as much training time as one node.


def _digest_of_graph_code() -> str:
    """Of all the code that a graph comes from, so that an edited feature never meets a graph from before the edit."""
    package = Path(__file__).parent.parent
    sources = sorted(
        [
            *package.glob("data/graph/*.py"),
            *package.glob("scip/**/*.py"),
            package / "data/states.py",
            package / "kernels/beliefs.c",
        ]
    )
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


# Taken at import, as the files may be edited while this process still runs the old code.
_CODE_DIGEST = _digest_of_graph_code()


@dataclass(frozen=True)
class GraphSize:
    variables: int
    rows: int
    edges: int

    @classmethod
    def of(cls, graph: Graph) -> "GraphSize":
        return cls(graph.edges.shape[1], graph.edges.shape[0], graph.edges.nnz)

    @property
    def work(self) -> int:
        """Of a training step, in nodes."""
        return self.variables + self.rows + self.edges // _EDGES_LIKE_A_NODE


@dataclass(frozen=True)
class StoredGraph:
    path: Path
    content_hash: str
    """Of its instance, whose solutions are its labels."""
    size: GraphSize
    is_state: bool = False


@dataclass(frozen=True)
class GraphStore:
    data_dir: Path
    limits: Limits = DEFAULT_LIMITS
    root_time_limit: float = 3600.0
    own_features: OwnFeatures = field(default_factory=OwnFeatures)
    scaled: bool = False
    max_idle: int | None = None
    subfolder: str = ""

    def for_network(self, architecture: Architecture) -> "GraphStore":
        """Graphs with other inputs lie apart: those with imported features under a digest of their names and code."""
        own = architecture.own_features
        scaled = architecture.scales_inputs
        names = [] if own == OwnFeatures() else ["own", *map(digest_of_code, own.by_key.values())]
        subfolder = "-".join([*names, "scaled" if scaled else "plain", f"idle{architecture.max_idle}"])
        return replace(self, own_features=own, scaled=scaled, max_idle=architecture.max_idle, subfolder=subfolder)

    def path(self, content_hash: str) -> Path:
        return self.data_dir / "graphs" / graph_version() / self.subfolder / f"{content_hash}.safetensors"

    def graph_of(self, lp: Lp) -> Graph:
        return self.as_read(build_graph(Features(lp, scaled=self.scaled)))

    def as_read(self, graph: Graph) -> Graph:
        """With the user's features, and without the variables that the network does not see."""
        for key, names in self.own_features.by_key.items():
            for name in names:
                resolve(name, key)  # This may be a new worker process.
        return core_of(self.own_features.added_to(graph), self.max_idle)

    def ensure(self, instance: Instance) -> GraphSize | None:
        """None if SCIP never reaches a fractional root LP, so that there is nothing to dive on."""
        found = self.load(instance.content_hash)
        if found is None:
            model = read_model(instance.path, self.limits, instance.content_hash)
            prepare_batch_solve(model, self.root_time_limit)
            found = at_root(model, self.root_graph)
            ran_out = model.getStatus() == "timelimit"
            model.free()
            if found is None and ran_out:
                raise InstanceError(f"{instance.path}: SCIP does not solve its root LP in {self.root_time_limit:g} s")
            if found is None:
                return None
            write_graph(self.path(instance.content_hash), *found)
        return GraphSize.of(found[0])

    def root_graph(self, model: Model) -> tuple[Graph, Origins]:
        handle = LpHandle(model)
        return self.graph_of(handle.read()), find_origins(model, handle)

    def load(self, content_hash: str) -> tuple[Graph, Origins] | None:
        return read_graph(self.path(content_hash))


def read_graph(path: Path) -> tuple[Graph, Origins] | None:
    try:
        with safe_open(path, framework="numpy") as file:
            variable_names, row_names = json.loads(file.metadata()["feature_names"])
            get = file.get_tensor
            variables = FeatureTable(tuple(variable_names), get("variables"))
            rows = FeatureTable(tuple(row_names), get("rows"))
            shape = rows.values.shape[1], variables.values.shape[1]
            edges = sparse.csr_array((get("data"), get("indices"), get("indptr")), shape=shape)
            graph = Graph(variables, rows, edges, get("integers"), get("anchor"), get("lower"), get("upper"))
            return graph, Origins(get("origin_index"), get("origin_scale"), get("origin_shift"))
    except (FileNotFoundError, SafetensorError, KeyError, TypeError, ValueError):
        return None


def write_graph(path: Path, graph: Graph, origins: Origins) -> None:
    arrays = {
        "variables": graph.variables.values,
        "rows": graph.rows.values,
        **{name: getattr(graph.edges, name) for name in ("data", "indices", "indptr")},
        **{name: getattr(graph, name) for name in ("integers", "anchor", "lower", "upper")},
        **{f"origin_{name}": getattr(origins, name) for name in ("index", "scale", "shift")},
    }
    metadata = {
        "format_version": str(FORMAT_VERSION),
        "feature_names": json.dumps([graph.variables.names, graph.rows.names]),
    }
    contiguous = {name: np.ascontiguousarray(array) for name, array in arrays.items()}
    write_atomically(path, safetensors.numpy.save(contiguous, metadata))


def root_graph(model: Model) -> tuple[Graph, Origins]:
    """The whole graph, with the built-in features."""
    return GraphStore(Path()).root_graph(model)


@functools.cache
def graph_version() -> str:
    return f"format{FORMAT_VERSION}-features{FEATURE_VERSION}-scip{scip_version()}-code{_CODE_DIGEST}"

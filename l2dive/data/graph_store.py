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
    subfolder: str = ""

    def for_network(self, architecture: Architecture) -> "GraphStore":
        """Graphs with other inputs lie apart: those with imported features under a digest of their names and code."""
        own = architecture.own_features
        scaled = architecture.scales_inputs
        names = [] if own == OwnFeatures() else ["own", *map(digest_of_code, own.by_key.values())]
        return replace(self, own_features=own, scaled=scaled, subfolder="-".join(names + ["scaled"] * scaled))

    def path(self, content_hash: str) -> Path:
        return self.data_dir / "graphs" / graph_version() / self.subfolder / f"{content_hash}.safetensors"

    def graph_of(self, lp: Lp) -> Graph:
        return self.with_own_features(build_graph(Features(lp, scaled=self.scaled)))

    def with_own_features(self, graph: Graph) -> Graph:
        for key, names in self.own_features.by_key.items():
            for name in names:
                resolve(name, key)  # This may be a new worker process.
        return self.own_features.added_to(graph)

    def ensure(self, instance: Instance) -> GraphSize | None:
        """None if SCIP never reaches a fractional root LP, so that there is nothing to dive on."""
        found = self.load(instance.content_hash)
        if found is None:
            model = read_model(instance.path, self.limits, instance.content_hash)
            prepare_batch_solve(model, self.root_time_limit)
            found = at_root(model, root_graph)
            ran_out = model.getStatus() == "timelimit"
            model.free()
            if found is None and ran_out:
                raise InstanceError(f"{instance.path}: SCIP does not solve its root LP in {self.root_time_limit:g} s")
            if found is None:
                return None
            # The plain graph too, for all that reads no other inputs.
            write_graph(replace(self, subfolder="").path(instance.content_hash), *found)
            if self.subfolder and (lp := found[0].lp):
                write_graph(self.path(instance.content_hash), self.graph_of(lp), found[1])
        return GraphSize.of(found[0])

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
    handle = LpHandle(model)
    return build_graph(Features(handle.read())), find_origins(model, handle)


@functools.cache
def graph_version() -> str:
    return f"format{FORMAT_VERSION}-features{FEATURE_VERSION}-scip{scip_version()}-code{_CODE_DIGEST}"

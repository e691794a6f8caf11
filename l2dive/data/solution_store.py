"""Solutions on disk, keyed by the instance's content hash. docs/formats.md describes the format."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock
from numpy.typing import NDArray
from scipy import sparse

from l2dive.errors import CacheError
from l2dive.io.storage import write_atomically

FORMAT_VERSION = 1
PROVEN = ("optimal", "infeasible", "unbounded", "inforunbd")


@dataclass(frozen=True)
class Solutions:
    """Feasible solutions of one instance, best first, in the user's own sense and scale."""

    values: NDArray[np.float64]
    """One row per solution, one column per original variable, sorted by name."""
    objectives: NDArray[np.float64]
    enumerated: NDArray[np.bool_]
    """Marks the rows that only the enumeration of optima found."""
    sense: str
    status: str = "unsolved"
    dual_bound: float | None = None
    time_limit: float = 0.0
    seconds: float = 0.0
    settings: dict[str, Any] = field(default_factory=dict)
    enumeration: dict[str, float] | None = None
    """The limits that optima were enumerated under."""
    imported: str | None = None
    """The hash of the .sol file that was taken in."""
    scip_version: str = ""

    @classmethod
    def none_yet(cls, variables: int, sense: str) -> "Solutions":
        return cls(np.zeros((0, variables)), np.zeros(0), np.zeros(0, dtype=bool), sense)

    @property
    def best(self) -> float | None:
        return float(self.objectives[0]) if len(self.objectives) else None

    @property
    def costs(self) -> NDArray[np.float64]:
        """The objectives as a minimisation."""
        return self.objectives if self.sense == "minimize" else -self.objectives

    def joined_with(self, values: NDArray[np.float64], objectives: Any, *, enumerated: bool = False) -> "Solutions":
        both = replace(
            self,
            values=np.vstack([self.values, values.reshape(-1, self.values.shape[1])]),
            objectives=np.append(self.objectives, objectives),
            enumerated=np.append(self.enumerated, np.full(len(objectives), enumerated)),
        )
        first_of_kind: dict[bytes, int] = {}
        for row, solution in enumerate(both.values):
            first_of_kind.setdefault((solution.round(6) + 0.0).tobytes(), row)
        rows = np.array(list(first_of_kind.values()), dtype=int)
        rows = rows[np.argsort(both.costs[rows], kind="stable")]
        return replace(
            both, values=both.values[rows], objectives=both.objectives[rows], enumerated=both.enumerated[rows]
        )


_ARRAYS = ("values", "objectives", "enumerated")
_UNREADABLE = (FileNotFoundError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True)
class Recipe:
    """The settings that decide which solutions a solve keeps."""

    name: str
    emphasis: Mapping[str, Any] = field(hash=False)
    has_usual_pool: bool

    def accepts(self, path: Path) -> bool:
        """An entry from a label pack or an earlier release names no recipe, so its record must tell."""
        if name := _stored_in(path, "recipe"):
            return bool(name == self.name)
        header = _stored_in(path, "header")
        if not header or not header.get("time_limit"):
            return True
        has_emphasis = self.emphasis.items() <= header["settings"].items()
        return self.has_usual_pool and (has_emphasis or header["status"] in PROVEN)


@dataclass(frozen=True)
class SolutionStore:
    data_dir: Path
    recipe: Recipe | None = None
    """Without one, any entry will do."""

    def path(self, content_hash: str) -> Path:
        """The first recipe to solve an instance has the main place, and each further one a subfolder."""
        main = self.data_dir / "solutions" / f"{content_hash}.npz"
        if not self.recipe:
            return main
        apart = main.parent / self.recipe.name / main.name
        return apart if apart.exists() or not self.recipe.accepts(main) else main

    def lock(self, content_hash: str) -> FileLock:
        """The system releases it when its holder dies."""
        return FileLock(self.data_dir / "locks" / f"{content_hash}.lock")

    def load(self, content_hash: str) -> Solutions | None:
        """None if the entry is missing or damaged, so that it is collected again."""
        path = self.path(content_hash)
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as entry:
                header = json.loads(entry["header"].tobytes())
                if header.pop("format_version") > FORMAT_VERSION:
                    raise CacheError(f"{path}: written by a newer L2Dive; upgrade, or choose another data_dir")
                shape = len(entry["objectives"]), header.pop("variables")
                values = sparse.csr_array((entry["data"], entry["indices"], entry["indptr"]), shape=shape)
                values.check_format()
                return Solutions(values.toarray(), entry["objectives"], entry["enumerated"], **header)
        except _UNREADABLE:
            return None

    def save(self, content_hash: str, solutions: Solutions, variable_names: list[str]) -> None:
        header = {f.name: getattr(solutions, f.name) for f in fields(solutions) if f.name not in _ARRAYS}
        header |= {"format_version": FORMAT_VERSION, "variables": len(variable_names)}
        values = sparse.csr_array(solutions.values)
        path = self.path(content_hash)
        buffer = io.BytesIO()
        np.savez_compressed(
            buffer,
            header=_as_bytes(header),
            names=_as_bytes(variable_names),
            recipe=_as_bytes(self.recipe.name if self.recipe else _stored_in(path, "recipe")),
            data=values.data,
            indices=values.indices,
            indptr=values.indptr,
            objectives=solutions.objectives,
            enumerated=solutions.enumerated,
        )
        write_atomically(path, buffer.getvalue())


def _stored_in(path: Path, key: str) -> Any:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as entry:
            return json.loads(entry[key].tobytes())
    except _UNREADABLE:
        return ""


def _as_bytes(content: Any) -> NDArray[np.uint8]:
    return np.frombuffer(json.dumps(content).encode(), dtype=np.uint8)

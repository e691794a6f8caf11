"""The folder `data_dir`: solutions, graphs, and a place for unfinished work."""

import contextlib
import hashlib
import json
import logging
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from l2dive.data import options
from l2dive.data.graph_store import GraphStore
from l2dive.data.solution_store import Recipe, SolutionStore
from l2dive.io.reader import Limits
from l2dive.version import __version__

log = logging.getLogger("l2dive")


@dataclass(frozen=True)
class Cache:
    folder: Path
    limits: Limits
    """Of the files that are read to fill it."""
    recipe: Recipe | None = None
    """As in `SolutionStore`."""

    @classmethod
    def open(cls, folder: Path, limits: options.Limits) -> "Cache":
        folder.mkdir(parents=True, exist_ok=True)
        return cls(folder, Limits(**limits.model_dump()))

    @property
    def solutions(self) -> SolutionStore:
        return SolutionStore(self.folder, self.recipe)

    @property
    def graphs(self) -> GraphStore:
        return GraphStore(self.folder, self.limits)

    def unfinished_folder(self, job: str, *inputs: Any) -> Path:
        """The same for the same job on the same inputs, whatever the run's own folder."""
        key = hashlib.sha256(json.dumps([__version__, inputs], sort_keys=True).encode()).hexdigest()
        return self.folder / "unfinished" / f"{job}-{key[:16]}"

    @contextlib.contextmanager
    def unfinished(self, job: str, *inputs: Any) -> Iterator[Path]:
        """A folder that outlives a crash and goes when the job is done."""
        folder = self.unfinished_folder(job, *inputs)
        lock = FileLock(self.folder / "locks" / f"{folder.name}.lock")
        try:
            lock.acquire(blocking=False)
        except Timeout:
            log.info("Waiting for an identical job to end.")
            lock.acquire()
        try:
            if folder.exists() and any(folder.iterdir()):
                log.info("Going on from an interrupted run of this command.")
            folder.mkdir(parents=True, exist_ok=True)
            yield folder
            shutil.rmtree(folder)
        finally:
            lock.release()

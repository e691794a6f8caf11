"""What every job needs: its config, the cache, workers, and a place for unfinished work."""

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

from l2dive._version import __version__
from l2dive.config._schema import Config, Parallel
from l2dive.data._graph_store import GraphStore
from l2dive.data._solution_store import SolutionStore
from l2dive.jobs._configured import configured_limits
from l2dive.parallel._local import LocalPool
from l2dive.parallel._map import Pool
from l2dive.parallel._ray import RayPool
from l2dive.scip._reader import Limits

log = logging.getLogger("l2dive")


def open_pool(parallel: Parallel) -> Pool:
    return RayPool(parallel.address, parallel.workers) if parallel.name == "ray" else LocalPool(parallel.workers)


@dataclass(frozen=True)
class Workspace:
    config: Config
    output_dir: Path
    pool: Pool

    @property
    def limits(self) -> Limits:
        return configured_limits(self.config)

    @property
    def solutions(self) -> SolutionStore:
        return SolutionStore(self.config.data_dir)

    @property
    def graphs(self) -> GraphStore:
        return GraphStore(self.config.data_dir, self.limits)

    def unfinished_folder(self, job: str, *inputs: Any) -> Path:
        """The same for the same command on the same inputs, whatever the run's own folder."""
        settings = self.config.model_dump(mode="json", exclude={"logger", "parallel"})
        key = hashlib.sha256(json.dumps([__version__, settings, inputs], sort_keys=True).encode()).hexdigest()
        return self.config.data_dir / "unfinished" / f"{job}-{key[:16]}"

    @contextlib.contextmanager
    def unfinished(self, job: str, *inputs: Any) -> Iterator[Path]:
        """A folder that outlives a crash and goes when the job is done."""
        folder = self.unfinished_folder(job, *inputs)
        lock = FileLock(self.config.data_dir / "locks" / f"{folder.name}.lock")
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

"""Workers on a Ray cluster. Tasks pass paths, so all nodes need the same view of the data."""

import logging
import os
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from l2dive.data.parallel.map import SINGLE_THREADED, Failure, Item, Result, guarded
from l2dive.errors import ConfigError

# A lost node and a crash in the solver look alike, so an item gets a few tries before it counts as failed.
# They are counted here, as Ray's own count leaves out kills for lack of memory.
_RETRIES = 3
_DIED = Failure(f"the worker process died {_RETRIES + 1} times (a crash in the solver, or out of memory)")
_NODE_SECONDS = 120


class RayPool:
    def __init__(self, address: str | None = None, workers: int | None = None) -> None:
        """With no address, it joins the cluster that RAY_ADDRESS or `ray start` names. It never starts one."""
        try:
            import ray
        except ImportError:
            raise ConfigError("parallel: Ray is not installed; install L2Dive with its extra, as in '.[ray]'") from None
        self._ray: Any = ray
        self._workers = workers
        self._owns_connection = not ray.is_initialized()
        if self._owns_connection:
            try:
                ray.init(address=address or "auto", logging_level=logging.ERROR, log_to_driver=False)
            except ConnectionError as error:
                raise ConfigError(
                    f"parallel.address: no Ray cluster answers; start one with `ray start --head` ({error})"
                ) from None
            except (RuntimeError, ValueError, OSError) as error:  # A malformed address, or other versions.
                raise ConfigError(
                    f"parallel.address: cannot join the cluster ({' '.join(str(error).split())})"
                ) from None

    def require_shared(self, data_dir: Path, instances: Path | None) -> None:
        """Asks every working node for a file just written, as a folder of the same name proves nothing."""
        data_dir.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=data_dir, prefix=".shared-") as token:
            self._require_on_nodes("data_dir", data_dir, Path(token.name))
        if instances and instances.exists():
            self._require_on_nodes("problem.path", instances, instances)

    def _require_on_nodes(self, key: str, folder: Path, proof: Path) -> None:
        ray = self._ray
        task = ray.remote(guarded)
        pinned = ray.util.scheduling_strategies.NodeAffinitySchedulingStrategy
        answers = []
        for node in ray.nodes():
            if node["Alive"] and node["Resources"].get("CPU"):
                there = task.options(num_cpus=0, max_retries=0, scheduling_strategy=pinned(node["NodeID"], soft=False))
                answers.append((node["NodeManagerAddress"], there.remote(os.path.exists, str(proof.absolute()))))
        for address, answer in answers:
            try:
                is_seen = ray.get(answer, timeout=_NODE_SECONDS)
            except ray.exceptions.RayError as error:
                raise ConfigError(
                    f"parallel: node {address} cannot run L2Dive ({' '.join(str(error).split())})"
                ) from None
            if not is_seen:
                raise ConfigError(f"{key}: node {address} does not see {folder}; Ray needs a shared filesystem")

    def unordered(
        self, function: Callable[[Item], Result], items: Sequence[Item]
    ) -> Iterator[tuple[int, Result | Failure]]:
        ray = self._ray
        task = ray.remote(guarded).options(num_cpus=1, max_retries=0, runtime_env={"env_vars": SINGLE_THREADED})
        shared = ray.put(function)
        waiting = list(enumerate(items))[::-1]
        running: dict[Any, int] = {}
        deaths: Counter[int] = Counter()
        try:
            while waiting or running:
                while waiting and len(running) < (self._workers or 10_000):
                    position, item = waiting.pop()
                    running[task.remote(shared, item)] = position
                done = ray.wait(list(running))[0][0]
                position = running.pop(done)
                result = self._result(done)
                deaths[position] += result is _DIED
                if result is _DIED and deaths[position] <= _RETRIES:
                    waiting.append((position, items[position]))
                else:
                    yield position, result
        finally:
            for reference in running:
                ray.cancel(reference, force=True)

    def close(self) -> None:
        if self._owns_connection:
            self._ray.shutdown()

    def _result(self, reference: Any) -> Any:
        errors = self._ray.exceptions
        try:
            return self._ray.get(reference)
        except errors.RayTaskError as error:
            raise error.cause from None
        except (
            errors.WorkerCrashedError,
            errors.NodeDiedError,
            errors.OutOfMemoryError,
            errors.ObjectLostError,
            errors.LocalRayletDiedError,
        ):
            return _DIED

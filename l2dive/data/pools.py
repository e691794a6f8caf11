"""One map over instances, on the processes of this machine or on a Ray cluster."""

import contextlib
import logging
import os
import signal
import tempfile
import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, TypeVar

from loky import BrokenProcessPool, ProcessPoolExecutor, cpu_count

from l2dive.data.options import Parallel
from l2dive.errors import ConfigError, InstanceError
from l2dive.progress import progress_bar

Item = TypeVar("Item")
Result = TypeVar("Result")

# The parallelism is across instances; BLAS threads would only fight over the same cores.
SINGLE_THREADED = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


@dataclass(frozen=True)
class Failure:
    """Stands for the result of an item that was unusable or killed its worker."""

    reason: str


class Pool(Protocol):
    def unordered(
        self, function: Callable[[Item], Result], items: Sequence[Item]
    ) -> Iterator[tuple[int, Result | Failure]]:
        """Yield (position, result) as items finish. Errors that are not one item's fault propagate."""

    def close(self) -> None: ...


def guarded(function: Callable[[Item], Result], item: Item) -> Result | Failure:
    try:
        return function(item)
    except InstanceError as error:
        return Failure(str(error))
    except MemoryError:
        return Failure("out of memory")
    except Exception as error:
        if str(error).startswith("SCIP: "):  # PySCIPOpt's mark for a failed call, such as an LP error.
            return Failure(str(error))
        raise


def map_with_progress(
    pool: Pool, function: Callable[[Item], Result], items: Sequence[Item], description: str
) -> list[Result | Failure]:
    """The results in the order of the items."""
    results: dict[int, Result | Failure] = {}
    with progress_bar(description, len(items)) as bar:
        for position, result in pool.unordered(function, items):
            results[position] = result
            bar.update()
    return [results[position] for position in range(len(items))]


class LocalPool:
    """One executor per worker, so that a crash costs the item it ran and no other."""

    def __init__(self, workers: int | None = None) -> None:
        # Loky replaces a worker that has grown, as one does after a large model. That is no fault.
        warnings.filterwarnings("ignore", "A worker (was restarted|stopped)", module="loky")
        self._size = workers or cpu_count()
        self._idle: list[ProcessPoolExecutor] = []

    def unordered(
        self, function: Callable[[Item], Result], items: Sequence[Item]
    ) -> Iterator[tuple[int, Result | Failure]]:
        waiting = list(enumerate(items))[::-1]
        running: dict[Future[Any], tuple[int, ProcessPoolExecutor]] = {}
        try:
            while waiting or running:
                while waiting and len(running) < self._size:
                    position, item = waiting.pop()
                    future, worker = self._submit(function, item)
                    running[future] = position, worker
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    position, worker = running[future]
                    try:
                        result = future.result()
                        self._idle.append(worker)
                    except BrokenProcessPool:
                        result = Failure("the worker process died (a crash in the solver, or out of memory)")
                        worker.shutdown(kill_workers=True)
                    del running[future]
                    yield position, result
        finally:
            for _, worker in running.values():
                worker.shutdown(kill_workers=True)

    def close(self) -> None:
        while self._idle:
            self._idle.pop().shutdown()

    def _submit(self, function: Callable[[Item], Result], item: Item) -> tuple[Future[Any], ProcessPoolExecutor]:
        while self._idle:
            worker = self._idle.pop()
            try:
                return worker.submit(guarded, function, item), worker
            except BrokenProcessPool:  # It died while idle, which is not this item's fault.
                worker.shutdown(kill_workers=True)
        worker = ProcessPoolExecutor(1, initializer=_follow_parent, initargs=(os.getpid(),), env=SINGLE_THREADED)
        return worker.submit(guarded, function, item), worker


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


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


def open_pool(
    options: Parallel, data_dir: Path, instances: Path | None, cores_each: int = 1
) -> "contextlib.closing[Pool]":
    if options.name != "ray":
        return contextlib.closing(LocalPool(options.workers or max(cpu_count() // cores_each, 1)))
    pool = RayPool(options.address, options.workers)
    try:
        pool.require_shared(data_dir, instances)
    except BaseException:
        pool.close()
        raise
    return contextlib.closing(pool)

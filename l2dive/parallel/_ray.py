"""Workers on a Ray cluster. Tasks pass paths, so all nodes need the same view of the data."""

import logging
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from l2dive._errors import ConfigError
from l2dive.parallel._map import SINGLE_THREADED, Failure, Item, Result, guarded

# A lost node and a crash in the solver look alike, so an item gets a few tries before it counts as failed.
_RETRIES = 3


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

    def unordered(
        self, function: Callable[[Item], Result], items: Sequence[Item]
    ) -> Iterator[tuple[int, Result | Failure]]:
        ray = self._ray
        task = ray.remote(guarded).options(num_cpus=1, max_retries=_RETRIES, runtime_env={"env_vars": SINGLE_THREADED})
        shared = ray.put(function)
        waiting = list(enumerate(items))[::-1]
        running: dict[Any, int] = {}
        try:
            while waiting or running:
                while waiting and len(running) < (self._workers or 10_000):
                    position, item = waiting.pop()
                    running[task.remote(shared, item)] = position
                done = ray.wait(list(running))[0][0]
                yield running.pop(done), self._result(done)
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
        except (errors.WorkerCrashedError, errors.NodeDiedError, errors.OutOfMemoryError):
            return Failure(f"the worker process died {_RETRIES + 1} times (a crash in the solver, or out of memory)")

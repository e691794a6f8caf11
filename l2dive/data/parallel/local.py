"""Worker processes on this machine."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from loky import BrokenProcessPool, ProcessPoolExecutor, cpu_count

from l2dive.data.parallel.map import SINGLE_THREADED, Failure, Item, Result, guarded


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

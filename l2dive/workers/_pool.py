"""Workers that search on other cores while SCIP goes on, and the trade of incumbents with them."""

import contextlib
import functools
import logging
import os
import signal
import threading
import time
import warnings
import weakref

import numpy as np

from l2dive._settings import DiveSettings, Schedule
from l2dive.scheduler._scheduler import searches_on_own_core
from l2dive.scheduler._stats import SearchStats, Stats
from l2dive.scip._settings import is_solving
from l2dive.search._scene import Scene
from l2dive.workers._shared import SharedIncumbent, WorkerChannel
from l2dive.workers._worker import fork_worker, work

log = logging.getLogger("l2dive")

_WATCH_SECONDS, _LONGEST_LOOK = 0.01, 0.2


class WorkerPool:
    """A worker is a fork, so it starts within milliseconds and knows all that the solve knows."""

    def __init__(self, scene: Scene, settings: DiveSettings, schedule: Schedule, stats: Stats, size: int) -> None:
        self._scene, self._settings, self._schedule, self._stats, self._size = scene, settings, schedule, stats, size
        self._names = searches_on_own_core(schedule)
        self._workers: dict[int, WorkerChannel] = {}
        self._counted: dict[int, np.ndarray] = {}
        self._main, self._published = SharedIncumbent(len(scene.problem.addresses)), -1
        self._generation, self._process, self._looking = 0, os.getpid(), threading.RLock()

    @property
    def is_at_work(self) -> bool:
        return bool(self._workers)

    def trade(self) -> None:
        """Starts the workers if need be, checks what they have found, and shows them the incumbent."""
        incumbents = self._scene.incumbents
        for pid, channel in list(self._workers.items()):
            if channel.is_pending and (solution := channel.incumbent.read()):
                version, values, search = solution
                if incumbents.offer(values):
                    self._stats_of(search).solutions += 1
                    self._stats.solutions += 1
                self._publish()
                channel.judged[0] = version
            self._count(pid, channel)
            self._notice_end(pid, channel)
        self._publish()
        if not self._workers and self._size and self._names and not incumbents.must_stop:
            self._start()

    def renew(self) -> None:
        """New workers know what the solve has learned since the old ones began."""
        self.trade()
        self.dismiss()
        self.trade()

    def dismiss(self) -> None:
        """The next trade starts new workers.

        Whichever thread takes a worker off the list ends it. The model may be freed next, so this waits for the
        watcher's look at it, but not for ever: an exiting interpreter stops threads wherever they are.
        """
        self._generation += 1
        if self._looking.acquire(timeout=_LONGEST_LOOK):
            self._looking.release()
        for pid in list(self._workers):
            if self._workers.pop(pid, None) and os.getpid() == self._process:
                with contextlib.suppress(ProcessLookupError, ChildProcessError):
                    os.kill(pid, signal.SIGKILL)
                    os.waitpid(pid, 0)

    def _start(self) -> None:
        scene, variables = self._scene, len(self._scene.problem.addresses)
        channels, self._generation = (
            [WorkerChannel(variables, len(self._names)) for _ in range(self._size)],
            self._generation + 1,
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # About other threads, whose locks we do not use.
            for channel in channels:
                seed = int(scene.rng.integers(2**62))
                job = functools.partial(
                    work, scene, self._settings, self._schedule, self._main, channels, channel, seed
                )
                try:
                    pid = fork_worker(job, channel)
                except OSError as error:
                    self._lose_one(f"it could not be started: {error}")
                else:
                    self._counted[pid], self._workers[pid] = np.zeros_like(channel.spent), channel
        threading.Thread(target=self._watch, args=(weakref.ref(scene.model), self._generation), daemon=True).start()

    def _watch(self, model: "weakref.ref[object]", generation: int) -> None:
        """SCIP has no callback for the end of `optimize`. It looks twice, as SCIP pauses between its stages."""
        idle = 0
        while idle < 2:
            time.sleep(_WATCH_SECONDS)
            with self._looking:
                if self._generation != generation:
                    return
                solved = model()
                idle = 0 if solved is not None and is_solving(solved) else idle + 1
            del solved
        self.dismiss()

    def _publish(self) -> None:
        incumbents = self._scene.incumbents
        if self._published != incumbents.count and (best := incumbents.best()) is not None:
            self._main.write(best, float((self._scene.problem.cost * best).sum()))
        self._published = incumbents.count

    def _count(self, pid: int, channel: WorkerChannel) -> None:
        spent = channel.spent.copy()
        new, self._counted[pid] = spent - self._counted[pid], spent
        for search in np.flatnonzero(new.any(axis=1)).tolist():
            turns, seconds, dives, subproblems = new[search].tolist()
            self._stats_of(search).turns += int(turns)
            self._stats_of(search).seconds += seconds
            self._stats.dives += int(dives)
            self._stats.searches += int(subproblems)

    def _stats_of(self, search: int) -> SearchStats:
        return self._stats.by_search.setdefault(self._names[search], SearchStats())

    def _notice_end(self, pid: int, channel: WorkerChannel) -> None:
        if channel.is_pending and channel.incumbent.read():
            return
        try:
            ended, status = os.waitpid(pid, os.WNOHANG)
        except ChildProcessError:  # The host program reaps its children itself.
            ended, status = pid, 0
        if not ended or not self._workers.pop(pid, None):
            return
        channel.judged[0] = channel.incumbent.version  # It may have died while writing.
        if status or channel.failure:
            self._lose_one(channel.failure or f"it ended with status {os.waitstatus_to_exitcode(status)}")
        else:
            self._size -= 1

    def _lose_one(self, cause: str) -> None:
        self._size -= 1
        log.warning("L2Dive lost a worker, and the solve goes on without it: %s", cause)

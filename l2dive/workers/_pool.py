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

from l2dive._settings import ALL_SEARCHES, DiveSettings, Schedule
from l2dive.scheduler._stats import SearchStats, Stats
from l2dive.scip._settings import is_solving
from l2dive.search._lookup import find_search
from l2dive.search._scene import Scene
from l2dive.search._search import Needs
from l2dive.workers._shared import SharedIncumbent, WorkerStats
from l2dive.workers._worker import TradedIncumbents, fork_worker, take_turns

log = logging.getLogger("l2dive")

_WATCH_SECONDS, _LONGEST_LOOK = 0.01, 0.2


class WorkerPool:
    """A worker is a fork, so it starts within milliseconds and knows all that the solve knows."""

    def __init__(self, scene: Scene, settings: DiveSettings, schedule: Schedule, stats: Stats, size: int) -> None:
        self._scene, self._settings, self._schedule, self._stats, self._size = scene, settings, schedule, stats, size
        # Time on another core is free, so a diver that shares none of SCIP's gets all searches there.
        names = schedule.searches if schedule.time_share else dict.fromkeys([*ALL_SEARCHES, *schedule.searches])
        self._names = [name for name in names if Needs.LP not in find_search(name).needs]
        self._workers: dict[int, WorkerStats] = {}
        self._counted: dict[int, np.ndarray] = {}
        self._main, self._published = SharedIncumbent(len(scene.problem.addresses)), -1
        self._shift, self._process, self._looking = 0, os.getpid(), threading.RLock()

    @property
    def is_at_work(self) -> bool:
        return bool(self._workers)

    def trade(self) -> None:
        """Starts the workers if need be, checks what they have found, and shows them the incumbent."""
        incumbents = self._scene.incumbents
        for pid, worker in list(self._workers.items()):
            if worker.is_pending and (solution := worker.slot.read()):
                version, values, search = solution
                if incumbents.offer(values):
                    self._stats_of(search).solutions += 1
                    self._stats.solutions += 1
                self._publish()
                worker.judged[0] = version
            self._count(pid, worker)
            self._notice_end(pid, worker)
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
        self._shift += 1
        if self._looking.acquire(timeout=_LONGEST_LOOK):
            self._looking.release()
        for pid in list(self._workers):
            if self._workers.pop(pid, None) and os.getpid() == self._process:
                with contextlib.suppress(ProcessLookupError, ChildProcessError):
                    os.kill(pid, signal.SIGKILL)
                    os.waitpid(pid, 0)

    def _start(self) -> None:
        scene, variables = self._scene, len(self._scene.problem.addresses)
        workers, self._shift = [WorkerStats(variables, len(self._names)) for _ in range(self._size)], self._shift + 1
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # About other threads, whose locks we do not use.
            for worker in workers:
                work = functools.partial(self._work, workers, worker, int(scene.rng.integers(2**62)))
                try:
                    pid = fork_worker(work, worker)
                except OSError as error:
                    self._lose_one(f"it could not be started: {error}")
                else:
                    self._counted[pid], self._workers[pid] = np.zeros_like(worker.spent), worker
        threading.Thread(target=self._watch, args=(weakref.ref(scene.model), self._shift), daemon=True).start()

    def _work(self, workers: list[WorkerStats], own: WorkerStats, seed: int) -> None:
        searches = {name: find_search(name)(self._settings, self._schedule) for name in self._names}
        take_turns(self._scene, searches, TradedIncumbents(self._scene, self._main, workers, own), own, seed)

    def _watch(self, model: "weakref.ref[object]", shift: int) -> None:
        """SCIP has no callback for the end of `optimize`. It looks twice, as SCIP pauses between its stages."""
        idle = 0
        while idle < 2:
            time.sleep(_WATCH_SECONDS)
            with self._looking:
                if self._shift != shift:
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

    def _count(self, pid: int, worker: WorkerStats) -> None:
        spent = worker.spent.copy()
        new, self._counted[pid] = spent - self._counted[pid], spent
        for search in np.flatnonzero(new.any(axis=1)).tolist():
            turns, seconds, dives, subproblems = new[search].tolist()
            self._stats_of(search).turns += int(turns)
            self._stats_of(search).seconds += seconds
            self._stats.dives += int(dives)
            self._stats.searches += int(subproblems)

    def _stats_of(self, search: int) -> SearchStats:
        return self._stats.by_search.setdefault(self._names[search], SearchStats())

    def _notice_end(self, pid: int, worker: WorkerStats) -> None:
        if worker.is_pending and worker.slot.read():
            return
        try:
            ended, status = os.waitpid(pid, os.WNOHANG)
        except ChildProcessError:  # The host program reaps its children itself.
            ended, status = pid, 0
        if not ended or not self._workers.pop(pid, None):
            return
        worker.judged[0] = worker.slot.version  # It may have died while writing.
        if status or worker.failure:
            self._lose_one(worker.failure or f"it ended with status {os.waitstatus_to_exitcode(status)}")
        else:
            self._size -= 1

    def _lose_one(self, cause: str) -> None:
        self._size -= 1
        log.warning("L2Dive lost a worker, and the solve goes on without it: %s", cause)

"""Workers that search on other cores while SCIP goes on, and the trade of incumbents with them."""

import logging
import os

import numpy as np

from l2dive.diving.settings import DiveSettings, Schedule
from l2dive.scip.capi import address_of
from l2dive.scip.limits import megabytes_left
from l2dive.search.scene import Scene
from l2dive.solver.scheduling.scheduler import searches_on_own_core
from l2dive.solver.scheduling.stats import SearchStats, Stats
from l2dive.solver.workers.fork import fork_worker, is_safe_to_fork
from l2dive.solver.workers.shared import SharedIncumbent, WorkerChannel
from l2dive.solver.workers.spawn import PackedScene, spawn_worker
from l2dive.solver.workers.watcher import Watcher
from l2dive.solver.workers.worker import Assignment

log = logging.getLogger("l2dive")

# What a process takes for itself, before its searches. Less starts workers under tighter limits, and risks the limit.
_MEGABYTES_OF_A_FORK = 20
_MEGABYTES_OF_AN_INTERPRETER = 70


class WorkerPool:
    """The workers are forks, or fresh interpreters if the host has other threads."""

    def __init__(self, scene: Scene, settings: DiveSettings, schedule: Schedule, stats: Stats, size: int) -> None:
        self._scene = scene
        self._settings = settings
        self._schedule = schedule
        self._stats = stats
        self._size = size
        self._names = searches_on_own_core(schedule)
        self._watcher: Watcher | None = None
        self._channels: dict[int, WorkerChannel] = {}
        """Of the workers that are left, by their place in the watcher's list."""
        self._counted: dict[int, np.ndarray] = {}
        self._main: SharedIncumbent | None = None
        self._published = -1
        self._megabytes_of_a_process = 0

    @property
    def is_at_work(self) -> bool:
        """Until then, as while a fresh interpreter starts, the searches take turns with SCIP."""
        return any(channel.is_ready for channel in self._channels.values())

    def trade(self) -> None:
        """Starts the workers if need be, checks what they have found, and shows them the incumbent."""
        self._collect()
        if self._watcher and (self._watcher.has_ended or not self._channels):
            self.dismiss()
        if not self._watcher and self._size and self._names and not self._scene.incumbents.must_stop:
            self._start()

    def renew(self) -> None:
        """New workers know what the solve has learned since the old ones began."""
        self._collect()
        self.dismiss()
        self.trade()

    def dismiss(self) -> None:
        """The next trade starts new workers."""
        if self._watcher:
            self._watcher.dismiss()
        self._watcher = None
        self._main = None
        self._channels = {}

    def _collect(self) -> None:
        if self._watcher is None:
            return
        megabytes = self._megabytes_each()
        for place, channel in list(self._channels.items()):
            exit_code = self._watcher.exit_code(place)  # First, so that a worker's last solution is not missed.
            if channel.is_pending and (solution := channel.incumbent.read()):
                version, values, search = solution
                if self._scene.incumbents.offer(values):
                    self._stats_of(search).solutions += 1
                    self._stats.solutions += 1
                self._publish()
                channel.judged = version
            channel.megabytes = megabytes
            self._count(place, channel)
            if exit_code is not None:
                self._retire(place, exit_code)
        self._publish()

    def _start(self) -> None:
        forks = is_safe_to_fork()
        self._megabytes_of_a_process = _MEGABYTES_OF_A_FORK if forks else _MEGABYTES_OF_AN_INTERPRETER
        while self._size and self._megabytes_each() <= 0:
            self._lose_one("limits/memory leaves no room for it")
        processes: list[int] = []
        try:
            if self._size:
                self._start_each(forks, processes)
        except Exception as error:  # The system may refuse a process, and pickle a network of the user's own.
            while self._size > len(processes):
                self._lose_one(f"it could not be started: {error}")
        finally:
            if processes:
                self._watcher = Watcher(address_of(self._scene.model), processes)

    def _start_each(self, forks: bool, processes: list[int]) -> None:
        packed = None if forks else PackedScene.of(self._scene)
        variables = len(self._scene.problem.addresses)
        channels = [WorkerChannel(variables, len(self._names)) for _ in range(self._size)]
        self._main = SharedIncumbent(variables)
        self._published = -1
        self._publish()
        seeds = self._scene.rng.integers(2**62, size=self._size).tolist()
        assignments = [
            Assignment(self._settings, self._schedule, self._main, channels, channel, seed, os.getpid())
            for channel, seed in zip(channels, seeds, strict=True)
        ]
        try:
            for place, assignment in enumerate(assignments):
                channel = assignment.own
                channel.megabytes = self._megabytes_each()
                channel.is_ready = forks
                processes.append(spawn_worker(packed, assignment) if packed else fork_worker(self._scene, assignment))
                self._channels[place] = channel
                self._counted[place] = np.zeros_like(channel.spent)
        finally:
            for block in assignments[0].blocks:
                block.close()

    def _megabytes_each(self) -> float:
        """What is left under `limits/memory` is split evenly, with one part for the main solve to grow into."""
        return megabytes_left(self._scene.model) / (self._size + 1) - self._megabytes_of_a_process

    def _publish(self) -> None:
        incumbents = self._scene.incumbents
        if self._main and self._published != incumbents.count and (best := incumbents.best()) is not None:
            self._main.write(best, float((self._scene.problem.cost * best).sum()))
        self._published = incumbents.count

    def _count(self, place: int, channel: WorkerChannel) -> None:
        spent = channel.spent.copy()
        new = spent - self._counted[place]
        self._counted[place] = spent
        for search in np.flatnonzero(new.any(axis=1)).tolist():
            turns, seconds, dives, subproblems = new[search].tolist()
            self._stats_of(search).turns += int(turns)
            self._stats_of(search).seconds += seconds
            self._stats.dives += int(dives)
            self._stats.searches += int(subproblems)

    def _stats_of(self, search: int) -> SearchStats:
        return self._stats.by_search.setdefault(self._names[search], SearchStats())

    def _retire(self, place: int, exit_code: int) -> None:
        channel = self._channels.pop(place)
        channel.judged = channel.incumbent.version  # It may have died while writing.
        if exit_code or channel.failure:
            self._lose_one(channel.failure or f"it ended with status {exit_code}")
        else:
            self._size -= 1

    def _lose_one(self, cause: str) -> None:
        self._size -= 1
        log.warning("L2Dive lost a worker, and the solve goes on without it: %s", cause)

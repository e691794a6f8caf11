"""Workers that search on other cores while SCIP goes on, and the trade of incumbents with them."""

import gc
import logging
import math
import os
import signal
import warnings

import numpy as np

from l2dive.diving.settings import DiveSettings, Schedule
from l2dive.scip.host_capi import exit_status, is_safe_to_fork
from l2dive.scip.incumbents import megabytes_left
from l2dive.search.scene import Scene
from l2dive.solver.scheduling.scheduler import searches_on_own_core
from l2dive.solver.scheduling.stats import SearchStats, Stats
from l2dive.solver.workers.spawn import PackedScene, nameless_file, spawn_worker
from l2dive.solver.workers.worker import MAIN, Assignment, Board, life_of, work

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
        self._names = searches_on_own_core(schedule)
        self._size = size if self._names else 0
        self._owner = os.getpid()
        self._board: Board | None = None
        self._processes: dict[int, int] = {}
        """The ids of the workers that are left, by their place on the board."""

    @property
    def is_at_work(self) -> bool:
        """Until then, as while a fresh interpreter starts, the searches take turns with SCIP."""
        return any(self._board and self._board.slots[place]["is_ready"] for place in self._processes)

    def trade(self) -> None:
        """Checks what the workers have found, shows them the incumbent, and starts them if need be."""
        if self._board:
            self._collect(self._board)
        if not self._processes:
            self._board = None
            if self._size and not self._scene.incumbents.must_stop:
                self._start()

    def dismiss(self) -> None:
        """The next trade starts new workers, which know what the solve has learned by then."""
        while self._processes and os.getpid() == self._owner:
            _, process = self._processes.popitem()
            if exit_status(process, os.WNOHANG) is None:
                os.kill(process, signal.SIGKILL)
                exit_status(process, 0)

    def _collect(self, board: Board) -> None:
        for place, process in list(self._processes.items()):  # First, so that a worker's last solution is not missed.
            if (exit_code := exit_status(process, os.WNOHANG)) is not None:
                self._retire(board, place, exit_code)
        for place in np.flatnonzero(board.open_costs() < math.inf).tolist():
            if place != MAIN and (slot := board.read(place)) is not None:
                if self._scene.incumbents.offer(slot["values"]):
                    self._stats_of(slot["search"]).solutions += 1
                    self._stats.solutions += 1
                self._publish(board)
                board.slots[place]["judged"] = slot["version"]
        self._publish(board)
        self._count(board)

    def _start(self) -> None:
        forks = is_safe_to_fork()
        self._megabytes_of_a_process = _MEGABYTES_OF_A_FORK if forks else _MEGABYTES_OF_AN_INTERPRETER
        while self._size and self._megabytes_each() <= 0:
            self._lose_one("limits/memory leaves no room for it")
        try:
            if self._size:
                self._start_each(forks)
        except Exception as error:  # The system may refuse a process, and pickle a network of the user's own.
            while self._size > len(self._processes):
                self._lose_one(f"it could not be started: {error}")

    def _start_each(self, forks: bool) -> None:
        scene = self._scene
        packed = None if forks else PackedScene.of(scene)
        with nameless_file() as file:
            board = self._board = Board(file.fileno(), 1 + self._size, len(scene.problem.addresses), len(self._names))
            board.slots["cost"] = math.inf
            board.slots["is_ready"] = forks
            self._counted = np.zeros_like(board.slots[MAIN]["spent"])
            self._published = -1
            self._publish(board)
            for place, seed in enumerate(scene.rng.integers(2**62, size=self._size).tolist(), start=1):
                assignment = Assignment(self._settings, self._schedule, board, place, seed, self._owner)
                self._processes[place] = spawn_worker(packed, assignment) if packed else _fork_worker(scene, assignment)

    def _megabytes_each(self) -> float:
        """What is left under `limits/memory` is split evenly, with one part for the main solve to grow into."""
        return megabytes_left(self._scene.model) / (self._size + 1) - self._megabytes_of_a_process

    def _publish(self, board: Board) -> None:
        incumbents = self._scene.incumbents
        if self._published != incumbents.count and (best := incumbents.best()) is not None:
            board.write(MAIN, best, float((self._scene.problem.cost * best).sum()))
        self._published = incumbents.count
        board.slots["megabytes"] = self._megabytes_each()

    def _count(self, board: Board) -> None:
        spent = board.slots["spent"].sum(axis=0)
        new = spent - self._counted
        self._counted = spent
        for search in np.flatnonzero(new.any(axis=1)).tolist():
            turns, seconds, dives, subproblems = new[search].tolist()
            self._stats_of(search).turns += int(turns)
            self._stats_of(search).seconds += seconds
            self._stats.dives += int(dives)
            self._stats.searches += int(subproblems)

    def _stats_of(self, search: int) -> SearchStats:
        return self._stats.by_search.setdefault(self._names[search], SearchStats())

    def _retire(self, board: Board, place: int, exit_code: int) -> None:
        del self._processes[place]
        slot = board.slots[place]
        if slot["version"] % 2:  # It has died while writing.
            slot["judged"] = slot["version"]
        if exit_code or slot["failure"]:
            self._lose_one(slot["failure"].decode(errors="replace") or f"it ended with status {exit_code}")
        else:
            self._size -= 1

    def _lose_one(self, cause: str) -> None:
        self._size -= 1
        log.warning("L2Dive lost a worker, and the solve goes on without it: %s", cause)


def _fork_worker(scene: Scene, assignment: Assignment) -> int:
    """Returns the process id. A fork takes milliseconds, and knows all that the solve knows."""
    # Python warns of the idle threads of BLAS.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        if (process := os.fork()) == 0:
            with life_of(assignment):
                gc.freeze()  # The user's garbage is for the main process to clean up.
                _leave_signals_to_the_host()
                work(scene, assignment)
    return process


def _leave_signals_to_the_host() -> None:
    signal.set_wakeup_fd(-1)
    for number in signal.valid_signals():
        if number == signal.SIGINT or callable(signal.getsignal(number)):
            signal.signal(number, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)

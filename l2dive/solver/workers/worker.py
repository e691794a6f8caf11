"""What a worker does: take turn after turn on its copy of the solve, and share what it finds."""

import contextlib
import math
import mmap
import os
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from l2dive.diving.settings import DiveSettings, Schedule
from l2dive.scip.incumbents import Incumbents, megabytes_left
from l2dive.scip.lp import Floats
from l2dive.scip.program import Program
from l2dive.search.scene import Scene
from l2dive.solver.scheduling.scheduler import SearchScheduler, searches_on_own_core
from l2dive.solver.scheduling.stats import Stats

MAIN = 0
"""The main solve's place on the board."""
# How long a worker sleeps when it has nothing to do. Less reacts sooner to a new incumbent, and wakes the core more.
_IDLE_SECONDS = 0.02
_LARGEST_MEGABYTES = 2**43 - 1  # SCIP's default for `limits/memory`, which means no limit.


class Board:
    """Shared memory with a slot for each process. Nobody ever waits for another, so a death blocks nobody.

    A fork shares it, and so does a process that gets the file's descriptor and unpickles this.
    """

    def __init__(self, descriptor: int, places: int, variables: int, searches: int) -> None:
        slot = np.dtype(
            [
                ("values", float, (variables,)),  # The owner's latest solution,
                ("cost", float),
                ("search", int),  # and the number of the search that found it.
                ("version", int),  # It is odd while those are being written.
                ("judged", int),  # The last version that the main solve has checked.
                ("megabytes", float),  # What the worker's searches may take of the user's memory limit.
                ("is_ready", int),  # Whether it has got as far as taking turns.
                ("spent", float, (searches, 4)),  # For each search: turns, seconds, dives and subproblems.
                ("failure", "S1000"),
            ]
        )
        os.ftruncate(descriptor, places * slot.itemsize)
        self.slots: Any = np.frombuffer(mmap.mmap(descriptor, 0), slot)
        self.descriptor = descriptor
        self._sizes = places, variables, searches

    def __reduce__(self) -> tuple[type, tuple[int, ...]]:
        return Board, (self.descriptor, *self._sizes)

    def write(self, place: int, values: Floats, cost: float, search: int = 0) -> None:
        slot = self.slots[place]
        slot["version"] += 1
        slot["values"] = values
        slot["cost"] = cost
        slot["search"] = search
        slot["version"] += 1

    def read(self, place: int) -> Any:
        """A copy of the slot; None if it has no whole solution just now."""
        versions = self.slots["version"]
        before = versions[place]
        copy = self.slots[place : place + 1].copy()[0]
        return copy if before and not before % 2 and before == versions[place] else None

    def open_costs(self) -> Floats:
        """Of the main solve's incumbent, and of the solutions that it has yet to judge. The others are infinite."""
        return np.where(self.slots["version"] != self.slots["judged"], self.slots["cost"], math.inf)


@dataclass(frozen=True)
class Assignment:
    """All that a worker gets, but for the scene."""

    settings: DiveSettings
    schedule: Schedule
    board: Board
    place: int
    seed: int
    parent: int


class TradedIncumbents(Incumbents):
    """Its copy of SCIP never sees a solution, or the user's plug-ins would be called in this process too.

    A solution that fits the rows stands until the main solve has judged it.
    """

    def __init__(self, scene: Scene, assignment: Assignment, current_search: Callable[[], int]) -> None:
        super().__init__(scene.model, scene.heuristic)
        problem = scene.problem
        self._program = Program(problem.cost, problem.lower, problem.upper, problem.is_integer, problem.rows)
        self._board = assignment.board
        self._place = assignment.place
        self._variables = problem.addresses  # A spawned worker's model may lack them. Only their number counts here.
        self._last: Floats | None = None
        self._current_search = current_search

    @property
    def count(self) -> int:
        return int(self._board.slots[self._place]["version"]) // 2

    @property
    def exists(self) -> bool:
        return self.best() is not None

    @property
    def cost(self) -> float:
        return float(self._board.open_costs().min())

    def best(self) -> Floats | None:
        if (slot := self._board.read(int(self._board.open_costs().argmin()))) is not None:
            self._last = slot["values"]
        return self._last

    def offer(self, values: Floats) -> bool:
        cost = self._program.cost_of(values := self.checked(values))
        if not (cost < self.cost and self._program.allows(values)):
            return False
        self._board.write(self._place, values, cost, self._current_search())
        return True


@contextlib.contextmanager
def life_of(assignment: Assignment) -> Iterator[None]:
    """The process ends with the block, and runs none of the host's clean-up."""
    try:
        yield
        os._exit(0)
    except BaseException as error:
        assignment.board.slots[assignment.place]["failure"] = f"{type(error).__name__}: {error}".encode()
    finally:
        os._exit(1)


def work(scene: Scene, assignment: Assignment) -> None:
    """Until SCIP's time limit, until its share of the memory is gone, or until the model is settled."""
    threading.Thread(target=_end_with, args=(assignment.parent,), daemon=True).start()
    stats = Stats()
    names = searches_on_own_core(assignment.schedule)
    own = assignment.board.slots[assignment.place]
    scheduler = SearchScheduler(scene, assignment.settings, assignment.schedule, stats, has_own_core=True)
    scene.incumbents = TradedIncumbents(scene, assignment, lambda: names.index(scheduler.current_search))
    scene.rng = np.random.default_rng(assignment.seed)
    model = scene.model
    model.setParam("limits/memory", _LARGEST_MEGABYTES)
    copy_of_solve = _LARGEST_MEGABYTES - megabytes_left(model)

    def follow_memory_share() -> None:
        model.setParam("limits/memory", min(copy_of_solve + max(own["megabytes"], 0.0), _LARGEST_MEGABYTES))

    def after_turn() -> None:
        search = stats.by_search[scheduler.current_search]
        own["spent"][names.index(scheduler.current_search)] += 1, search.seconds, stats.dives, stats.searches
        search.seconds = stats.dives = stats.searches = 0
        follow_memory_share()

    follow_memory_share()
    own["is_ready"] = True
    while not scene.is_settled and not scene.incumbents.must_stop:
        scheduler.run_others(after_turn)
        time.sleep(_IDLE_SECONDS)
        follow_memory_share()


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_IDLE_SECONDS)
    os._exit(0)

"""What a worker does: take turn after turn on its copy of the solve."""

import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from l2dive.diving.settings import DiveSettings, Schedule
from l2dive.scip.incumbents import Incumbents
from l2dive.scip.limits import megabytes_left
from l2dive.scip.lp import Floats
from l2dive.scip.program import Program
from l2dive.search.scene import Scene
from l2dive.solver.scheduling.scheduler import SearchScheduler, searches_on_own_core
from l2dive.solver.scheduling.stats import Stats
from l2dive.solver.workers.shared import SharedBlock, SharedIncumbent, WorkerChannel

# How long a worker sleeps when it has nothing to do. Less reacts sooner to a new incumbent, and wakes the core more.
_IDLE_SECONDS = 0.02
_LARGEST_MEGABYTES = 2**43 - 1  # SCIP's default for `limits/memory`, which means no limit.


@dataclass(frozen=True)
class Assignment:
    """All that a worker gets, but for the scene."""

    settings: DiveSettings
    schedule: Schedule
    main: SharedIncumbent
    channels: Sequence[WorkerChannel]
    own: WorkerChannel
    seed: int
    parent: int

    @property
    def blocks(self) -> list[SharedBlock]:
        return [self.main.block, *(block for each in self.channels for block in (each.block, each.incumbent.block))]


class TradedIncumbents(Incumbents):
    """Its copy of SCIP never sees a solution, or the user's plug-ins would be called in this process too.

    A solution that fits the rows stands until the main solve has judged it.
    """

    def __init__(self, scene: Scene, assignment: Assignment, current_search: Callable[[], int]) -> None:
        super().__init__(scene.model, scene.heuristic)
        problem = scene.problem
        self._program = Program(problem.cost, problem.lower, problem.upper, problem.is_integer, problem.rows)
        self._main = assignment.main
        self._channels = assignment.channels
        self._own = assignment.own
        self._count = 0
        self._variables = problem.addresses  # A spawned worker's model may lack them. Only their number counts here.
        self._last: Floats | None = None
        self._current_search = current_search

    @property
    def count(self) -> int:
        return self._count

    @property
    def exists(self) -> bool:
        return self.best() is not None

    @property
    def cost(self) -> float:
        return self._cheapest().cost

    def best(self) -> Floats | None:
        if solution := self._cheapest().read():
            self._last = solution[1]
        return self._last

    def offer(self, values: Floats) -> bool:
        cost = self._program.cost_of(values := self.checked(values))
        if not (cost < self.cost and self._program.allows(values)):
            return False
        self._own.incumbent.write(values, cost, self._current_search())
        self._count += 1
        return True

    def _cheapest(self) -> SharedIncumbent:
        return min(
            [self._main, *(channel.incumbent for channel in self._channels if channel.is_pending)],
            key=lambda shared: shared.cost,
        )


@contextlib.contextmanager
def life_of(assignment: Assignment) -> Iterator[None]:
    """The process ends with the block, and runs none of the host's clean-up."""
    try:
        yield
        os._exit(0)
    except BaseException as error:
        assignment.own.failure = f"{type(error).__name__}: {error}"
    finally:
        os._exit(1)


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_IDLE_SECONDS)
    os._exit(0)


def work(scene: Scene, assignment: Assignment) -> None:
    """Until SCIP's time limit, until its share of the memory is gone, or until the model is settled."""
    threading.Thread(target=_end_with, args=(assignment.parent,), daemon=True).start()
    stats = Stats()
    names = searches_on_own_core(assignment.schedule)
    own = assignment.own
    scheduler = SearchScheduler(scene, assignment.settings, assignment.schedule, stats, has_own_core=True)
    scene.incumbents = TradedIncumbents(scene, assignment, lambda: names.index(scheduler.current_search))
    scene.rng = np.random.default_rng(assignment.seed)
    model = scene.model
    model.setParam("limits/memory", _LARGEST_MEGABYTES)
    copy_of_solve = _LARGEST_MEGABYTES - megabytes_left(model)

    def follow_memory_share() -> None:
        model.setParam("limits/memory", min(copy_of_solve + max(own.megabytes, 0.0), _LARGEST_MEGABYTES))

    def after_turn() -> None:
        search = stats.by_search[scheduler.current_search]
        own.spent[names.index(scheduler.current_search)] += 1, search.seconds, stats.dives, stats.searches
        search.seconds = stats.dives = stats.searches = 0
        follow_memory_share()

    follow_memory_share()
    own.is_ready = True
    while not scene.is_settled and not scene.incumbents.must_stop:
        scheduler.run_others(after_turn)
        time.sleep(_IDLE_SECONDS)
        follow_memory_share()

"""What a forked worker does: take turn after turn on its copy of the solve."""

import gc
import os
import signal
import threading
import time
from collections.abc import Callable, Sequence
from typing import NoReturn

import numpy as np

from l2dive._settings import DiveSettings, Schedule
from l2dive.scheduler._scheduler import SearchScheduler, searches_on_own_core
from l2dive.scheduler._stats import Stats
from l2dive.scip._incumbents import Incumbents
from l2dive.scip._lp import Floats
from l2dive.scip._program import Program
from l2dive.search._scene import Scene
from l2dive.workers._shared import SharedIncumbent, WorkerChannel

# How long a worker sleeps when it has nothing to do. Less reacts sooner to a new incumbent, and wakes the core more.
_IDLE_SECONDS = 0.02


class TradedIncumbents(Incumbents):
    """Its copy of SCIP never sees a solution, or the user's plug-ins would be called in this process too.

    A solution that fits the rows stands until the main solve has judged it.
    """

    def __init__(
        self,
        scene: Scene,
        main: SharedIncumbent,
        channels: Sequence[WorkerChannel],
        own: WorkerChannel,
        current_search: Callable[[], int],
    ) -> None:
        super().__init__(scene.model, scene.heuristic)
        problem = scene.problem
        self._program = Program(problem.cost, problem.lower, problem.upper, problem.is_integer, problem.rows)
        self._main, self._channels, self._own, self._count = main, channels, own, 0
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


def fork_worker(work: Callable[[], None], channel: WorkerChannel) -> int:
    """Returns the process id."""
    parent = os.getpid()
    if (pid := os.fork()) == 0:
        _live(work, channel, parent)
    return pid


def _live(work: Callable[[], None], channel: WorkerChannel, parent: int) -> NoReturn:
    try:
        gc.freeze()  # The user's garbage is for the main process to clean up.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
        work()
        os._exit(0)
    except BaseException as error:
        channel.failure = f"{type(error).__name__}: {error}"
    finally:
        os._exit(1)


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_IDLE_SECONDS)
    os._exit(0)


def work(
    scene: Scene,
    settings: DiveSettings,
    schedule: Schedule,
    main: SharedIncumbent,
    channels: Sequence[WorkerChannel],
    own: WorkerChannel,
    seed: int,
) -> None:
    """Until SCIP's time limit, or until the model is settled."""
    stats, names = Stats(), searches_on_own_core(schedule)
    scheduler = SearchScheduler(scene, settings, schedule, stats, has_own_core=True)
    scene.incumbents = TradedIncumbents(scene, main, channels, own, lambda: names.index(scheduler.current_search))
    scene.rng = np.random.default_rng(seed)

    def report() -> None:
        search = stats.by_search[scheduler.current_search]
        own.spent[names.index(scheduler.current_search)] += 1, search.seconds, stats.dives, stats.searches
        search.seconds = stats.dives = stats.searches = 0

    while not scene.is_settled and not scene.incumbents.must_stop:
        scheduler.run_others(report)
        time.sleep(_IDLE_SECONDS)

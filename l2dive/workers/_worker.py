"""What a forked worker does: take turn after turn on its copy of the solve."""

import gc
import os
import signal
import threading
import time
from collections.abc import Callable, Sequence
from typing import NoReturn

import numpy as np

from l2dive.scheduler._bandit import BanditSelector
from l2dive.scheduler._scheduler import can_run
from l2dive.scheduler._time_budget import TimeBudget
from l2dive.scip._incumbents import Incumbents
from l2dive.scip._lp import Floats
from l2dive.scip._program import Program
from l2dive.search._scene import Scene
from l2dive.search._search import Report, Search
from l2dive.workers._shared import SharedIncumbent, WorkerStats

_IDLE_SECONDS = 0.02


class TradedIncumbents(Incumbents):
    """Its copy of SCIP never sees a solution, or the user's plug-ins would be called in this process too.

    A solution that fits the rows stands until the main solve has judged it.
    """

    def __init__(self, scene: Scene, main: SharedIncumbent, workers: Sequence[WorkerStats], own: WorkerStats) -> None:
        super().__init__(scene.model, scene.heuristic)
        problem = scene.problem
        self._program = Program(problem.cost, problem.lower, problem.upper, problem.is_integer, problem.rows)
        self._main, self._workers, self._own, self._count = main, workers, own, 0
        self._last: Floats | None = None
        self.search = 0

    @property
    def count(self) -> int:
        return self._count

    @property
    def exists(self) -> bool:
        return self.best() is not None

    @property
    def cost(self) -> float:
        return self._best_slot().cost

    def best(self) -> Floats | None:
        if solution := self._best_slot().read():
            self._last = solution[1]
        return self._last

    def offer(self, values: Floats) -> bool:
        cost = self._program.cost_of(values := self.checked(values))
        if not (cost < self.cost and self._program.allows(values)):
            return False
        self._own.slot.write(values, cost, self.search)
        self._count += 1
        return True

    def _best_slot(self) -> SharedIncumbent:
        return min(
            [self._main, *(worker.slot for worker in self._workers if worker.is_pending)], key=lambda slot: slot.cost
        )


def fork_worker(work: Callable[[], None], worker: WorkerStats) -> int:
    """Returns the process id."""
    parent = os.getpid()
    if (pid := os.fork()) == 0:
        _live(work, worker, parent)
    return pid


def _live(work: Callable[[], None], worker: WorkerStats, parent: int) -> NoReturn:
    try:
        gc.freeze()  # The user's garbage is for the main process to clean up.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
        work()
        os._exit(0)
    except BaseException as error:
        worker.failure = f"{type(error).__name__}: {error}"
    finally:
        os._exit(1)


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_IDLE_SECONDS)
    os._exit(0)


def take_turns(
    scene: Scene, searches: dict[str, Search], incumbents: TradedIncumbents, worker: WorkerStats, seed: int
) -> None:
    """Until SCIP's time limit, or until the model is settled."""
    scene.incumbents, scene.rng = incumbents, np.random.default_rng(seed)
    bandit, budget = BanditSelector({name: search.claim for name, search in searches.items()}), TimeBudget(0.5)

    while not scene.is_settled and not incumbents.must_stop:
        if (name := next((name for name in bandit.in_order() if can_run(searches[name], scene)), None)) is None:
            time.sleep(_IDLE_SECONDS)
            continue
        incumbents.search, start = list(searches).index(name), time.perf_counter()
        count, cost = incumbents.count, incumbents.cost
        report = searches[name].run(scene, min(budget.usual_turn, max(scene.seconds_left, 0.0))) or Report()
        seconds, gain = time.perf_counter() - start, max(cost - incumbents.cost, 0) if incumbents.count > count else 0.0
        bandit.record(name, seconds, gain if np.isfinite(gain) and not report.progress else None)
        budget.charge(seconds, gain > 0)
        worker.spent[incumbents.search] += 1, seconds, report.dives, report.subproblems

"""The searches of one solve, and their turns."""

import math
import time
from collections.abc import Callable

from l2dive._settings import DiveSettings, Schedule
from l2dive.scheduler._bandit import BanditSelector
from l2dive.scheduler._stats import Stats, add_turn
from l2dive.scheduler._time_budget import TimeBudget
from l2dive.search._lookup import find_search
from l2dive.search._scene import Scene
from l2dive.search._search import Needs, Report, Search

_SECONDS_AT_AN_LP = 1.0
_ONLY_TURN = 0.5
_LEAST_SHARE_OF_GAP, _SURELY_A_GAIN = 0.03, 0.003
_NONZEROS_OF_A_SLOW_ROOT, _LEAST_SCALE = 150_000, 0.02


class SearchScheduler:
    """With `schedule.time_share`, those that need no LP take turns with SCIP. Without it, each has one turn."""

    def __init__(self, scene: Scene, settings: DiveSettings, schedule: Schedule, stats: Stats) -> None:
        self.scene, self._stats = scene, stats
        self._searches = {name: find_search(name)(settings, schedule) for name in schedule.searches}
        self._at_lp = [name for name, search in self._searches.items() if Needs.LP in search.needs]
        self._bandit = BanditSelector(
            {name: search.claim for name, search in self._searches.items() if name not in self._at_lp}
        )
        self._budget = TimeBudget(schedule.time_share, _scale_of(scene)) if schedule.time_share else None
        self.turns, self.spent = 0, Report()

    @property
    def has_searches(self) -> bool:
        return bool(self._searches)

    def run_at_lp(self) -> None:
        """Those that need an LP, in the schedule's order. The scene must have entered the LP."""
        for name in self._at_lp:
            if self._is_ready(name):
                self._turn(name, _SECONDS_AT_AN_LP + self._budget.usual_turn if self._budget else math.inf)

    def run_others(self, between_turns: Callable[[], None] = lambda: None) -> None:
        start = time.perf_counter()
        while not self.scene.is_settled and (seconds := self._turn_length()) > 0:
            name = next(filter(self._is_ready, self._bandit.in_order()), None)
            if name is None or self.scene.incumbents.must_stop:
                return
            spent, gain = self._turn(name, seconds)
            self._bandit.record(name, spent, gain)
            between_turns()
            if self._budget is None:
                self._bandit.retire(name)
            else:  # Were the time between turns taken for SCIP's, very short turns would earn more for ever.
                before, start = start, time.perf_counter()
                self._budget.charge(start - before - spent, gained=False)

    def _turn_length(self) -> float:
        left = self.scene.seconds_left
        if self._budget is None:
            return min(_ONLY_TURN, left)
        now = self.scene.model.getSolvingTime()
        return self._budget.turn_length(now, now + left, self.scene.incumbents.exists)

    def _is_ready(self, name: str) -> bool:
        return can_run(self._searches[name], self.scene)

    def _turn(self, name: str, seconds: float) -> tuple[float, float | None]:
        """The seconds that it took, and its gain as `BanditSelector` wants it."""
        scene, report, incumbents = self.scene, Report(), self.scene.incumbents
        start, count, cost = time.perf_counter(), incumbents.count, incumbents.cost
        self.turns += 1
        try:
            report = self._searches[name].run(scene, seconds) or report
        finally:
            spent, solutions = time.perf_counter() - start, incumbents.count - count
            add_turn(self._stats, name, report, solutions, spent)
            self._stats.seconds_features += scene.stopwatch.seconds.pop("features", 0.0)
            self._stats.seconds_predict += scene.stopwatch.seconds.pop("predict", 0.0)
            self.spent += report
        gain = cost - incumbents.cost if solutions else 0.0
        has_size = math.isfinite(gain) and not report.progress
        if self._budget:
            self._budget.charge(spent, not has_size or gain > self._least_gain())
        return spent, gain if has_size else None

    def _least_gain(self) -> float:
        """A gain that is small beside the open gap is worth less than SCIP's work on the dual bound."""
        cost, bound = self.scene.incumbents.cost, self.scene.incumbents.bound
        return min(_LEAST_SHARE_OF_GAP * (cost - bound), _SURELY_A_GAIN * abs(cost)) if math.isfinite(cost) else 0.0


def can_run(search: Search, scene: Scene) -> bool:
    return (Needs.INCUMBENT not in search.needs or scene.incumbents.exists) and search.is_ready(scene)


def _scale_of(scene: Scene) -> float:
    """Without a memory, the searches only get ahead of SCIP's root LP, and on a small model that comes soon."""
    if scene.aligned is not None:
        return 1.0
    return min(max(float(scene.problem.rows.matrix.nnz / _NONZEROS_OF_A_SLOW_ROOT) ** 1.3, _LEAST_SCALE), 1.0)

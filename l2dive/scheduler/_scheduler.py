"""The searches of one solve, and their turns."""

import math
import time
from collections.abc import Callable

from l2dive._settings import ALL_SEARCHES, DiveSettings, Schedule
from l2dive.scheduler._bandit import BanditSelector
from l2dive.scheduler._stats import Stats, add_turn
from l2dive.scheduler._time_budget import TimeBudget
from l2dive.search._lookup import find_search
from l2dive.search._scene import Scene
from l2dive.search._search import Needs, Report

# Added to the usual turn of a search at an LP. More lets long dives finish, and holds up SCIP's root for longer.
_SECONDS_AT_AN_LP = 1.0
# The one turn of each search without a time share. A longer one finds more, and is lost on easy models.
_ONLY_TURN = 0.5
# A gain earns time if it closes this share of the gap, or is this share of the objective. Lower values go on polishing
# for longer, and higher ones leave SCIP more time for the dual bound.
_LEAST_SHARE_OF_GAP, _SURELY_A_GAIN = 0.03, 0.003
# Below this size the budget shrinks by (nonzeros / size) ** exponent, down to the least scale. Larger values
# delay SCIP less on easy models, and find fewer early solutions of those that are small but hard.
_NONZEROS_OF_A_SLOW_ROOT, _SCALE_EXPONENT, _LEAST_SCALE = 150_000, 1.3, 0.02


class SearchScheduler:
    """Gives the searches their turns, in the main solve and in a worker alike, as OR-Tools' subsolver loop does.

    `BanditSelector` says whose turn it is, and `TimeBudget` how long it lasts. With `schedule.time_share`, the searches
    that need no LP take turns with SCIP. Without it, each has one turn. On a core of their own they never pause.
    """

    def __init__(
        self, scene: Scene, settings: DiveSettings, schedule: Schedule, stats: Stats, *, has_own_core: bool = False
    ) -> None:
        self.scene, self._stats, self._has_own_core = scene, stats, has_own_core
        names = searches_on_own_core(schedule) if has_own_core else schedule.searches
        self._searches = {name: find_search(name)(settings, schedule) for name in names}
        self._at_lp = [name for name, search in self._searches.items() if Needs.LP in search.needs]
        self._bandit = BanditSelector(
            {name: search.claim for name, search in self._searches.items() if name not in self._at_lp}
        )
        if has_own_core:
            self._budget: TimeBudget | None = TimeBudget(0.5)  # Only its `usual_turn` is read, which ignores the share.
        else:
            self._budget = TimeBudget(schedule.time_share, _scale_of(scene)) if schedule.time_share else None
        self.turns, self.spent = 0, Report()
        self.current_search = ""
        """The name of the search that runs, or ran last."""

    @property
    def has_searches(self) -> bool:
        return bool(self._searches)

    def run_at_lp(self) -> None:
        """Those that need an LP, in the schedule's order. The scene must have entered the LP."""
        for name in self._at_lp:
            if self._is_ready(name):
                self._turn(name, _SECONDS_AT_AN_LP + self._budget.usual_turn if self._budget else math.inf)

    def run_others(self, between_turns: Callable[[], None] = lambda: None) -> None:
        """Those that need no LP, until it is SCIP's turn or none of them is ready."""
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
        if self._has_own_core:
            return min(self._budget.usual_turn, left)
        now = self.scene.model.getSolvingTime()
        return self._budget.turn_length(now, now + left, self.scene.incumbents.exists)

    def _is_ready(self, name: str) -> bool:
        search = self._searches[name]
        return (Needs.INCUMBENT not in search.needs or self.scene.incumbents.exists) and search.is_ready(self.scene)

    def _turn(self, name: str, seconds: float) -> tuple[float, float | None]:
        """The seconds that it took, and its gain as `BanditSelector` wants it."""
        scene, report, incumbents = self.scene, Report(), self.scene.incumbents
        start, count, cost = time.perf_counter(), incumbents.count, incumbents.cost
        self.turns, self.current_search = self.turns + 1, name
        try:
            report = self._searches[name].run(scene, seconds) or report
        finally:
            spent, solutions = time.perf_counter() - start, incumbents.count - count
            add_turn(self._stats, name, report, solutions, spent)
            self._stats.seconds_features += scene.stopwatch.seconds.pop("features", 0.0)
            self._stats.seconds_predict += scene.stopwatch.seconds.pop("predict", 0.0)
            self.spent += report
        # A worker's incumbent gets worse when the main solve refuses it.
        gain = max(cost - incumbents.cost, 0.0) if solutions else 0.0
        has_size = math.isfinite(gain) and not report.progress
        if self._budget:
            self._budget.charge(spent, gain > 0 if self._has_own_core else not has_size or gain > self._least_gain())
        return spent, gain if has_size else None

    def _least_gain(self) -> float:
        """A gain that is small beside the open gap is worth less than SCIP's work on the dual bound."""
        cost, bound = self.scene.incumbents.cost, self.scene.incumbents.bound
        return min(_LEAST_SHARE_OF_GAP * (cost - bound), _SURELY_A_GAIN * abs(cost)) if math.isfinite(cost) else 0.0


def searches_on_own_core(schedule: Schedule) -> list[str]:
    """Time on another core is free, so a diver that shares none of SCIP's gets all searches there."""
    names = schedule.searches if schedule.time_share else dict.fromkeys([*ALL_SEARCHES, *schedule.searches])
    return [name for name in names if Needs.LP not in find_search(name).needs]


def _scale_of(scene: Scene) -> float:
    """Without a memory, the searches only get ahead of SCIP's root LP, and on a small model that comes soon."""
    if scene.aligned is not None:
        return 1.0
    size = float(scene.problem.rows.matrix.nnz / _NONZEROS_OF_A_SLOW_ROOT)
    return min(max(float(size**_SCALE_EXPONENT), _LEAST_SCALE), 1.0)

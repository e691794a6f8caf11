"""The searches of one solve, and their turns."""

import math
import time
from collections.abc import Callable

from pyscipopt import SCIP_STAGE

from l2dive.diving.report import Report
from l2dive.diving.settings import ALL_SEARCHES, DiveSettings, Schedule
from l2dive.history.racing.plan import Plan
from l2dive.search.scene import Scene
from l2dive.search.search import Needs, find_search
from l2dive.solver.scheduling.bandit import BanditSelector
from l2dive.solver.scheduling.bound_pace import BoundPace
from l2dive.solver.scheduling.stats import Stats, add_turn
from l2dive.solver.scheduling.time_budget import Phase, TimeBudget

# A search at an LP gets the usual turn, and this share of the time so far up to these seconds. More lets long dives
# finish, and holds up SCIP's root for longer.
_SHARE_AT_AN_LP, _SECONDS_AT_AN_LP = 0.5, 1.0
# The one turn of each search without a time share. A longer one finds more, and is lost on easy models.
_ONLY_TURN = 0.5
# The share of the open gap that the first solution, and a step towards it, count as. More keeps the searches at it.
_FIRST_SOLUTION, _PROGRESS = 0.3, 0.05
# A guess at SCIP's pace to the root LP, where no past solve tells. A lower one gives large models a longer opening.
_NONZEROS_PER_SECOND = 120_000
# The end is out of reach if the bound would not get there at this multiple of its pace so far, which is judged once
# SCIP has had this share of the time limit. Lower values take time from solves that would have ended.
_PACE_MARGIN, _SHARE_FOR_A_PACE = 3.0, 0.03
_NO_BOUND = 1e19


class SearchScheduler:
    """Gives the searches their turns, in the main solve and in a worker alike, as OR-Tools' subsolver loop does.

    `BanditSelector` says whose turn it is, and `TimeBudget` how long it lasts. With `schedule.time_share`, the searches
    that need no LP take turns with SCIP. Without it, each has one turn. On a core of their own they never pause.
    """

    def __init__(
        self,
        scene: Scene,
        settings: DiveSettings,
        schedule: Schedule,
        stats: Stats,
        *,
        has_own_core: bool = False,
        plan: Plan | None = None,
    ) -> None:
        self.scene, self._stats, self._has_own_core = scene, stats, has_own_core
        names = searches_on_own_core(schedule) if has_own_core else schedule.searches
        self._searches = {name: find_search(name)(settings, schedule) for name in names}
        self._at_lp = [name for name, search in self._searches.items() if Needs.LP in search.needs]
        self._bandit = BanditSelector(
            {name: search.claim for name, search in self._searches.items() if name not in self._at_lp}
        )
        self._budget: TimeBudget | None = None
        self._phase, self._gap_limit = Phase.PRESOLVE, 0.0
        self._pace = BoundPace()
        if has_own_core:  # Only its `usual_turn` is read, which ignores the share.
            self._budget = TimeBudget(0.5, root_seconds=1.0)
        elif schedule.time_share and names:
            plan, self._gap_limit = plan or Plan(), scene.model.getParam("limits/gap")
            root_seconds = plan.root_seconds or scene.problem.rows.matrix.nnz / _NONZEROS_PER_SECOND
            has_memory = scene.aligned is not None
            self._budget = TimeBudget(schedule.time_share, root_seconds, plan.usual_seconds, has_memory=has_memory)
        self.turns, self.seconds, self.spent = 0, 0.0, Report()
        self.current_search = ""
        """The name of the search that runs, or ran last."""

    @property
    def has_searches(self) -> bool:
        return bool(self._searches)

    def run_at_lp(self) -> None:
        """Those that need an LP, in the schedule's order. The scene must have entered the LP."""
        for name in self._at_lp:
            if self._is_ready(name):
                self._turn_length()  # The budget learns of the LP.
                extra = min(_SHARE_AT_AN_LP * self.scene.model.getSolvingTime(), _SECONDS_AT_AN_LP)
                self._turn(name, self._budget.usual_turn + extra if self._budget else math.inf)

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
                self._budget.charge(start - before - spent)

    def _turn_length(self) -> float:
        left = self.scene.seconds_left
        if self._budget is None:
            return min(_ONLY_TURN, left)
        if self._has_own_core:
            return min(self._budget.usual_turn, left)
        now = self.scene.model.getSolvingTime()
        phase, has_incumbent = self._current_phase(), self.scene.incumbents.exists
        if phase >= Phase.ROOT_CUTS and abs(bound := self.scene.incumbents.bound) < _NO_BOUND:
            self._pace.observe(now - self.seconds, bound)
        is_out_of_reach = has_incumbent and self._is_out_of_reach(now, left)
        return self._budget.turn_length(now, now + left, phase, has_incumbent, is_out_of_reach)

    def _is_out_of_reach(self, now: float, left: float) -> bool:
        """Whether the time limit will end the solve, to judge by the bound's pace."""
        if self._pace.seconds <= _SHARE_FOR_A_PACE * (now + left):
            return False
        way = self._way_to_the_end(self.scene.incumbents.cost, self.scene.incumbents.bound)
        return bool(way > _PACE_MARGIN * self._pace.overall * left)

    def _worth(self, gain: float) -> float:
        """While the root's cuts raise the bound, a gain saves no more time than they would need for as much.

        SCIP's best heuristics wait for the end of those cuts, and often make all earlier solutions moot.
        """
        if not (gain and self._pace.recent) or self._phase == Phase.TREE:
            return math.inf
        return gain / self._pace.recent

    def _way_to_the_end(self, cost: float, bound: float) -> float:
        return cost - bound - self._gap_limit * abs(bound) if abs(bound) < _NO_BOUND else abs(cost)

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
            self.seconds, self.spent = self.seconds + spent, self.spent + report
        # A worker's incumbent gets worse when the main solve refuses it.
        gain = max(cost - incumbents.cost, 0.0) if solutions else 0.0
        has_size = math.isfinite(gain) and not report.progress
        if self._budget:
            closed = max(self._share_closed(cost, gain), _PROGRESS * bool(report.progress))
            self._budget.charge(spent, closed, is_at_lp=name in self._at_lp, worth=self._worth(gain))
        return spent, gain if has_size else None

    def _share_closed(self, cost: float, gain: float) -> float:
        """Of the way from the old incumbent's cost to one that would end the solve."""
        if not math.isfinite(gain):
            return _FIRST_SOLUTION
        bound = self.scene.incumbents.bound if self._phase >= Phase.ROOT_CUTS else -math.inf
        return gain / max(self._way_to_the_end(cost, bound), gain) if gain else 0.0

    def _current_phase(self) -> Phase:
        model = self.scene.model
        if self._phase < Phase.TREE and model.getStage() == SCIP_STAGE.SOLVING:
            at_root = Phase.ROOT_CUTS if model.getNLPs() or self.scene.lp else Phase.ROOT_LP
            self._phase = Phase.TREE if model.getNNodes() > 1 else max(at_root, self._phase)
        return self._phase


def searches_on_own_core(schedule: Schedule) -> list[str]:
    """Time on another core is free, so a diver that shares none of SCIP's gets all searches there."""
    names = schedule.searches if schedule.time_share else dict.fromkeys([*ALL_SEARCHES, *schedule.searches])
    return [name for name in names if Needs.LP not in find_search(name).needs]

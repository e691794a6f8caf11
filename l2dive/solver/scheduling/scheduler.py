"""The searches of one solve: when they run, and whose turn it is."""

import math
import time
from collections.abc import Callable, Mapping

from pyscipopt import SCIP_HEURTIMING, Model

from l2dive.diving.loop import Report
from l2dive.diving.settings import ALL_SEARCHES, SEARCHES, DiveSettings, Schedule
from l2dive.history.racing.plan import Plan
from l2dive.scip.lp import lp_is_readable
from l2dive.scip.work import TURN, size_of
from l2dive.search.scene import Scene
from l2dive.search.search import Needs, find_search
from l2dive.solver.scheduling.stats import Stats, add_turn
from l2dive.solver.scheduling.time_budget import SolveProgress, TimeBudget

LP_TIMINGS = SCIP_HEURTIMING.DURINGLPLOOP | SCIP_HEURTIMING.AFTERLPLOOP


class DiveTiming:
    """At the first root LP, and with `after_cuts` once more after the root's cuts. Not again after a restart."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._first_lp_is_due = True
        self._after_cuts_is_due = schedule.after_cuts

    def begin_run(self) -> None:
        """After presolve, and again after each restart."""
        self._after_cuts_is_due &= self._first_lp_is_due

    def is_due(self, model: Model, timing: int) -> bool:
        if not timing & LP_TIMINGS or model.getDepth() > 0:
            return False
        cuts_are_done = timing != SCIP_HEURTIMING.DURINGLPLOOP
        is_due = self._first_lp_is_due or (cuts_are_done and self._after_cuts_is_due)
        return bool(is_due and lp_is_readable(model) and model.getNLPBranchCands() > 0)

    def awaits_cuts(self, model: Model, timing: int) -> bool:
        return bool(timing == SCIP_HEURTIMING.DURINGLPLOOP and model.getNSepaRounds() < self._schedule.cut_rounds)

    def take(self, timing: int) -> None:
        """Notes that the searches run now."""
        self._first_lp_is_due = False
        self._after_cuts_is_due &= timing == SCIP_HEURTIMING.DURINGLPLOOP


# A higher decay factor rides out a few failures, and a lower one follows the phases of a solve sooner.
_WEIGHT_DECAY = 0.6
# Above the floor, so that a search's first failures cost it time; below one reward, so that a gain counts for more.
_FIRST_WEIGHT = 0.5
# Exploration: a higher floor notices sooner that a failing search has become useful, and wastes more on the others.
_LEAST_WEIGHT = 0.12
# Gains shrink as a solve goes on. A lower factor forgets the early, large ones sooner, but tells sizes apart less well.
_REFERENCE_DECAY = 0.7
# What any gain earns. A higher value favours the searches that gain often over those that gain much.
_LEAST_REWARD = 0.2


class BanditSelector:
    """The adaptive weights of adaptive large neighbourhood search (ALNS), with turns by stride scheduling.

    Each search is an arm of a bandit. After a turn of `seconds` in which it lowered the objective by `gain`:

        reference = max(_REFERENCE_DECAY * reference, gain)     (only if gain > 0)
        reward    = _LEAST_REWARD + gain / reference            (0 without a gain)
        weight    = max(_WEIGHT_DECAY * weight + reward, _LEAST_WEIGHT)
        pass      = pass + seconds / (weight * claim)

    The ready search with the lowest pass goes next. So time, rather than the number of turns, is shared in proportion
    to `weight * claim`, and no random number is drawn.
    """

    def __init__(self, claims: Mapping[str, float]) -> None:
        self._claims = claims
        self._passes = dict.fromkeys(claims, 0.0)
        self._weights = dict.fromkeys(claims, _FIRST_WEIGHT)
        self._reference_gain = 0.0

    def in_order(self) -> list[str]:
        """The lowest pass first; ties keep the schedule's order."""
        return sorted(self._passes, key=self._passes.__getitem__)

    def retire(self, name: str) -> None:
        del self._passes[name]

    def record(self, name: str, seconds: float, gain: float | None) -> None:
        """`gain` is the fall of the objective, or None for a success that has no size, such as the first solution."""
        reward = 1.0 if gain is None else 0.0
        if gain:
            self._reference_gain = max(_REFERENCE_DECAY * self._reference_gain, gain)
            reward = _LEAST_REWARD + gain / self._reference_gain
        self._weights[name] = max(_WEIGHT_DECAY * self._weights[name] + reward, _LEAST_WEIGHT)
        # Passes count from that of the search that ran, so those that were not ready earn nothing by waiting.
        self._passes = {other: max(value - self._passes[name], 0.0) for other, value in self._passes.items()}
        self._passes[name] = seconds / self._weights[name] / self._claims[name]


# A search at an LP gets the usual turn, and this share of the time so far up to these seconds. More lets long dives
# finish, and holds up SCIP's root for longer.
_SHARE_AT_AN_LP = 0.5
_SECONDS_AT_AN_LP = 1.0
# The one turn of each search without a time share. A longer one finds more, and is lost on easy models.
_ONLY_TURN = 0.5
# The share of the open gap that a step towards a first solution counts as. More keeps the searches at it.
_STEP_TOWARDS_A_SOLUTION = 0.05
# A guess at SCIP's pace to the root LP, where no past solve tells. A lower one gives large models a longer opening.
_NONZEROS_PER_SECOND = 120_000


class SearchScheduler:
    """Gives the searches their turns, in the main solve and in a worker alike, as OR-Tools' subsolver loop does.

    `BanditSelector` says whose turn it is, and `TimeBudget` how long it lasts. With `schedule.time_share`, the searches
    that need no LP take turns with SCIP. Without it, each has one turn. On a core of their own they never pause.
    All seconds here are those of work, but for the ones that `Stats` reports.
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
        self.scene = scene
        self._stats = stats
        self._has_own_core = has_own_core
        names = searches_on_own_core(schedule) if has_own_core else schedule.searches
        self._searches = {name: find_search(name)(settings, schedule) for name in names}
        self._at_lp = [name for name, search in self._searches.items() if Needs.LP in search.needs]
        self._bandit = BanditSelector(
            {name: search.claim for name, search in self._searches.items() if name not in self._at_lp}
        )
        self._progress = SolveProgress(scene)
        self._budget: TimeBudget | None = None
        if has_own_core:  # Only its `usual_turn` is read, which ignores the share.
            self._budget = TimeBudget(0.5, root_seconds=1.0)
        elif schedule.time_share and names:
            self._budget = _budget_for(scene, schedule.time_share, plan or Plan())
        self.turns = 0
        self.spent = Report()
        self.current_search = ""
        """The name of the search that runs, or ran last."""

    @property
    def has_searches(self) -> bool:
        return bool(self._searches)

    def run_at_lp(self, seconds: float = math.inf) -> None:
        """Those that need an LP, which the scene must have entered. Without a time share, each gets `seconds`."""
        for name in filter(self._is_ready, self._at_lp):
            if self._budget:
                self._turn_length()  # The budget learns of the LP.
                seconds = self._budget.usual_turn + min(_SHARE_AT_AN_LP * self.scene.clock.now, _SECONDS_AT_AN_LP)
            self._turn(name, seconds)

    def run_others(self, between_turns: Callable[[], None] = lambda: None) -> None:
        """Those that need no LP, until it is SCIP's turn or none of them is ready."""
        while not self.scene.is_settled and (seconds := self._turn_length()) > 0:
            name = next(filter(self._is_ready, self._bandit.in_order()), None)
            if name is None or self.scene.incumbents.must_stop:
                return
            self._bandit.record(name, *self._turn(name, seconds))
            between_turns()
            if self._budget is None:
                self._bandit.retire(name)

    def _turn_length(self) -> float:
        if self._budget is None:
            return _ONLY_TURN
        if self._has_own_core:
            return self._budget.usual_turn
        clock = self.scene.clock
        now = clock.now
        progress = self._progress
        progress.observe(now - clock.of_searches)
        has_incumbent = self.scene.incumbents.exists
        return self._budget.turn_length(now, clock.limit, progress.phase, has_incumbent, progress.is_out_of_reach())

    def _is_ready(self, name: str) -> bool:
        search = self._searches[name]
        return (Needs.INCUMBENT not in search.needs or self.scene.incumbents.exists) and search.is_ready(self.scene)

    def _turn(self, name: str, seconds: float) -> tuple[float, float | None]:
        """The work that it took, and its gain as `BanditSelector` wants it."""
        clock = self.scene.clock
        incumbents = self.scene.incumbents
        old_count, old_cost = incumbents.count, incumbents.cost
        start = clock.now
        report = self._run_and_count(name, seconds)
        if self._budget:
            clock.charge(TURN.at(size_of(self.scene.problem.rows.matrix)))
        if name not in SEARCHES and math.isfinite(seconds):  # A user's own code may have taken all of its turn.
            clock.charge(max(start + seconds - clock.now, 0.0))
        spent = clock.now - start
        clock.of_searches += spent
        # A worker's incumbent gets worse when the main solve refuses it.
        gain = max(old_cost - incumbents.cost, 0.0) if incumbents.count > old_count else 0.0
        if self._budget:
            closed = max(self._progress.share_closed(old_cost, gain), _STEP_TOWARDS_A_SOLUTION * bool(report.progress))
            worth = self._progress.seconds_saved_at_most(gain)
            self._budget.charge(spent, closed, is_at_lp=name in self._at_lp, worth=worth)
        has_size = math.isfinite(gain) and not report.progress
        return spent, gain if has_size else None

    def _run_and_count(self, name: str, seconds: float) -> Report:
        """The turn enters the totals also if the search fails."""
        scene = self.scene
        self.turns += 1
        self.current_search = name
        report = Report()
        old_count = scene.incumbents.count
        start = time.perf_counter()
        try:
            report = self._searches[name].run(scene, seconds) or report
        finally:
            add_turn(self._stats, name, report, scene.incumbents.count - old_count, time.perf_counter() - start)
            self._stats.seconds_features += scene.stopwatch.seconds.pop("features", 0.0)
            self._stats.seconds_predict += scene.stopwatch.seconds.pop("predict", 0.0)
            self.spent += report
        return report


def _budget_for(scene: Scene, share: float, plan: Plan) -> TimeBudget:
    root_seconds = plan.root_seconds or scene.problem.rows.matrix.nnz / _NONZEROS_PER_SECOND
    return TimeBudget(share, root_seconds, plan.usual_seconds, has_memory=scene.aligned is not None)


def searches_on_own_core(schedule: Schedule) -> list[str]:
    """Time on another core is free, so a diver that shares none of SCIP's gets all searches there."""
    names = schedule.searches if schedule.time_share else dict.fromkeys([*ALL_SEARCHES, *schedule.searches])
    return [name for name in names if Needs.LP not in find_search(name).needs]

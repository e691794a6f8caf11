"""How far a solve has come, and so what a better solution is worth to it."""

import bisect
import math

from pyscipopt import SCIP_STAGE

from l2dive.search.scene import Scene
from l2dive.solver.scheduling.time_budget import Phase

_FIRST_SOLUTION = 0.3  # The share of the open gap that it counts as. More keeps the searches at it.
# The end is out of reach if the bound would not get there at this multiple of its pace so far, which is judged once
# SCIP has had this share of the time limit. Lower values take time from solves that would have ended.
_PACE_MARGIN = 3.0
_SHARE_FOR_A_PACE = 0.03
_NO_BOUND = 1e19
# The recent pace is that of this last share of SCIP's time. A smaller one follows the cuts' tailing off sooner, and
# takes one round without progress for their end.
_RECENT = 0.5


class SolveProgress:
    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._pace = BoundPace()
        self._gap_limit = scene.model.getParam("limits/gap")
        self.phase = Phase.PRESOLVE

    def observe(self, scips_seconds: float) -> None:
        """`scips_seconds` is the time so far without that of the searches."""
        model = self._scene.model
        if self.phase < Phase.TREE and model.getStage() == SCIP_STAGE.SOLVING:
            if model.getNNodes() > 1:
                self.phase = Phase.TREE
            elif model.getNLPs() or self._scene.lp:
                self.phase = Phase.ROOT_CUTS
            else:
                self.phase = max(self.phase, Phase.ROOT_LP)
        if abs(bound := self._bound) < _NO_BOUND:
            self._pace.observe(scips_seconds, bound)

    def is_out_of_reach(self, now: float, seconds_left: float) -> bool:
        """Whether the time limit will end a solve that has an incumbent, to judge by the bound's pace."""
        incumbents = self._scene.incumbents
        if not incumbents.exists or self._pace.seconds <= _SHARE_FOR_A_PACE * (now + seconds_left):
            return False
        return bool(self._way_to_the_end(incumbents.cost) > _PACE_MARGIN * self._pace.overall * seconds_left)

    def share_closed(self, old_cost: float, gain: float) -> float:
        """Of the way from the old incumbent's cost to one that would end the solve."""
        if not math.isfinite(gain):
            return _FIRST_SOLUTION
        return gain / max(self._way_to_the_end(old_cost), gain) if gain else 0.0

    def seconds_saved_at_most(self, gain: float) -> float:
        """While the root's cuts raise the bound, a gain saves no more time than they would need for as much.

        SCIP's best heuristics wait for the end of those cuts, and often make all earlier solutions moot.
        """
        if not (gain and self._pace.recent) or self.phase == Phase.TREE:
            return math.inf
        return gain / self._pace.recent

    @property
    def _bound(self) -> float:
        return self._scene.incumbents.bound if self.phase >= Phase.ROOT_CUTS else -math.inf

    def _way_to_the_end(self, cost: float) -> float:
        bound = self._bound
        return float(cost - bound - self._gap_limit * abs(bound)) if abs(bound) < _NO_BOUND else abs(cost)


class BoundPace:
    """How fast SCIP's own work raises the dual bound, in units of the objective for each of SCIP's own seconds."""

    def __init__(self) -> None:
        self._times: list[float] = []
        self._bounds: list[float] = []
        self.seconds = 0.0
        """Since the first bound."""

    def observe(self, now: float, bound: float) -> None:
        if not self._bounds or bound > self._bounds[-1]:
            self._times.append(now)
            self._bounds.append(bound)
        self.seconds = max(now - self._times[0], self.seconds)

    @property
    def overall(self) -> float:
        return self._over_the_last(1.0)

    @property
    def recent(self) -> float:
        return self._over_the_last(_RECENT)

    def _over_the_last(self, share: float) -> float:
        if not self.seconds:
            return 0.0
        then = bisect.bisect_right(self._times, self._times[0] + (1 - share) * self.seconds) - 1
        return (self._bounds[-1] - self._bounds[max(then, 0)]) / (share * self.seconds)

"""How much of a solve's time the searches get: what their gains are worth, and little else."""

import enum
import math

from pyscipopt import SCIP_STAGE

from l2dive.search.scene import Scene

# A turn lasts half the time that the solve has taken or will take to its root LP, within these seconds. Shorter turns
# cost an easy model less, and end before a subproblem of a hard one has found anything.
_SHORTEST_TURN = 0.015
_SHORTEST_WITH_MEMORY = 0.04
_FULL_TURN = 0.15
# Turns grow by these shares of the time spent and of the time since the last gain. Longer ones search wider.
_GROWTH_WITH_TIME = 0.03
_GROWTH_WITH_FAILURE = 0.15
# The opening lasts this share of the time to the root LP, and at most these seconds before and after presolve has
# failed to settle the model. A longer one brings the first solutions sooner, and the first bound later.
_OPENING_SHARE = 0.5
_OPENING_BEFORE_PRESOLVE = 0.1
_LONGEST_OPENING = 0.5
# The share that needs no gain is `share` to this power: 5% for the usual 0.6, and 53% for 0.9. It is what a solve
# loses when the searches are of no use.
_UNEARNED_EXPONENT = 6
_LEAST_UNEARNED = 0.01
# A solve of unknown length is taken to last this many times as long as it has. More makes each gain buy more time.
_HORIZON = 5.0
# Unspent time is kept up to the time spent so far, or this many turns. It is what is lost after the last gain.
_SAVED_TURNS = 3
# Where the time limit will end the solve, they get `share` to this power, until they have failed for as long as they
# had gained, or for this share of the limit. A lower power gives better solutions, and a weaker bound.
_OUT_OF_REACH_EXPONENT = 2
_PATIENCE = 0.1
# Their largest share until SCIP leaves its root. A larger one starves the cuts of a model whose LPs are slow.
_SHARE_AT_THE_ROOT = 0.6
_IN_TIME = 0.9  # Solves that usually take less than this share of the limit are not ended by it.


class Phase(enum.IntEnum):
    PRESOLVE = enum.auto()
    ROOT_LP = enum.auto()
    """Presolve is over, and the first LP is not solved yet."""
    ROOT_CUTS = enum.auto()
    """From here on there is a bound."""
    TREE = enum.auto()


class TimeBudget:
    """A token bucket whose tokens are seconds of work.

    A short opening comes first, and then nothing holds up presolve and the root LP. From then on SCIP's own work adds a
    small share of its time, as in SCIP's ALNS (Hendel 2022). A turn that closes the share f of the open gap is taken to
    have saved that share of the solve, and adds f times the solve's expected length. So the searches go on while the
    incumbent holds the solve back, and fall silent when the bound does. A solve that cannot end within its time limit
    is judged by its final gap, which hardly depends on SCIP's last seconds, so there they get a larger share.
    """

    def __init__(
        self, share: float, root_seconds: float, usual_seconds: float = 0.0, *, has_memory: bool = False
    ) -> None:
        """The seconds are those expected until the root LP is solved, and for the whole solve or 0 if unknown."""
        self._share = share
        self._unearned_share = min(max(share**_UNEARNED_EXPONENT, _LEAST_UNEARNED), share)
        self._root_seconds = root_seconds
        self._usual_seconds = usual_seconds
        self._has_memory = has_memory
        self._now = 0.0
        self._time_limit = math.inf
        self._has_seen_a_bound = False
        self._balance = 0.0
        """The seconds in the bucket. A turn may overdraw it."""
        self._deferred = 0.0
        """What long dives have yet to pay."""
        self._credited = 0.0
        """The seconds of SCIP's that have added their share."""
        self._spent = 0.0
        self._fruitless = 0.0
        """Spent since the last gain."""

    @property
    def usual_turn(self) -> float:
        """Short turns give the early solutions. Once they fail, longer ones can search wider."""
        scale = max(self._root_seconds, self._now, self._usual_seconds / 10) / 2
        shortest = min(max(scale, _SHORTEST_WITH_MEMORY if self._has_memory else _SHORTEST_TURN), _FULL_TURN)
        return shortest + _GROWTH_WITH_TIME * self._spent + _GROWTH_WITH_FAILURE * self._fruitless

    def turn_length(
        self, now: float, time_limit: float, phase: Phase, has_incumbent: bool, is_out_of_reach: bool = False
    ) -> float:
        """The seconds of the next turn; 0 if it is SCIP's turn. `now` is the time since the solve began."""
        self._now = now
        self._time_limit = time_limit
        opening = self._opening(phase, has_incumbent)
        if phase < Phase.ROOT_CUTS:
            return self._turn_in_the_opening(opening)
        if not self._has_seen_a_bound:
            self._start_afresh(has_incumbent)
        self._credit_scips_time(self._share_without_a_gain(has_incumbent, is_out_of_reach), has_incumbent)
        if self._balance <= 0:
            self._balance -= self._deferred
            self._deferred = 0.0
            return 0.0
        largest_share = self._share if phase == Phase.TREE else min(self._share, _SHARE_AT_THE_ROOT)
        return 0.0 if self._spent - opening > largest_share * (now - opening) else self.usual_turn

    def charge(self, seconds: float, closed: float = 0.0, *, is_at_lp: bool = False, worth: float = math.inf) -> None:
        """`closed` is the share of the open gap that the turn has closed, which earns at most `worth` seconds."""
        if is_at_lp:  # A long dive pays later, as SCIP may not call back again before its next slow LP is solved.
            deferred = max(seconds - max(self._balance, 0.0) / 2, 0.0)
            self._balance += deferred
            self._deferred += deferred
        self._spent += seconds
        self._fruitless = 0.0 if closed else self._fruitless + seconds
        self._balance -= seconds
        if closed:
            expected_length = min(max(self._usual_seconds, _HORIZON * self._now), self._time_limit)
            earned = min(closed * expected_length, worth)
            capacity = max(self._spent, _SAVED_TURNS * self.usual_turn, self._balance + seconds)
            self._balance = min(self._balance + earned, capacity)

    @property
    def _scips_seconds(self) -> float:
        return max(self._now - self._spent, 0.0)

    def _turn_in_the_opening(self, opening: float) -> float:
        left = opening + self._unearned_share * self._scips_seconds - self._spent
        is_worth_starting = left >= min(self.usual_turn, opening) / 2
        return min(self.usual_turn, left) if is_worth_starting else 0.0

    def _start_afresh(self, has_incumbent: bool) -> None:
        """The root LP tells the searches more, so their failures before it do not count."""
        self._has_seen_a_bound = True
        self._balance = self.usual_turn if has_incumbent else 0.0
        self._fruitless = 0.0

    def _share_without_a_gain(self, has_incumbent: bool, is_out_of_reach: bool) -> float:
        if is_out_of_reach and self._is_patient():
            return self._share**_OUT_OF_REACH_EXPONENT
        if self._has_memory and not has_incumbent:  # Past solves had a solution, and no solve can end without one.
            return self._share
        return self._unearned_share

    def _credit_scips_time(self, share: float, has_incumbent: bool) -> None:
        """Once there is an incumbent, the usual length of a solve counts in advance."""
        advance = min(self._usual_seconds, self._time_limit) if has_incumbent else 0.0
        due = max(self._scips_seconds, advance, self._credited)
        self._balance += (due - self._credited) * share / (1 - share)
        self._credited = due

    def _is_patient(self) -> bool:
        """Not if past solves have ended in time, whatever today's bound suggests."""
        if 0 < self._usual_seconds < _IN_TIME * self._time_limit:
            return False
        return self._fruitless < max(self._spent / 2, _PATIENCE * self._time_limit)

    def _opening(self, phase: Phase, has_incumbent: bool) -> float:
        """Without a solution or a memory the model may be infeasible, which SCIP finds out sooner."""
        is_promising = phase > Phase.PRESOLVE and (has_incumbent or self._has_memory)
        longest = _LONGEST_OPENING if is_promising else _OPENING_BEFORE_PRESOLVE
        is_guess = not self._usual_seconds
        shortest = _SHORTEST_WITH_MEMORY if self._has_memory and is_guess else _SHORTEST_TURN
        return min(max(_OPENING_SHARE * self._root_seconds, shortest), longest, self._share * self._time_limit)


_FIRST_SOLUTION = 0.3  # The share of the open gap that it counts as. More keeps the searches at it.
# The end is out of reach if the bound would not get there at this multiple of its pace so far, which is judged once
# SCIP has had this share of the time limit. Lower values take time from solves that would have ended.
_PACE_MARGIN = 3.0
_SHARE_FOR_A_PACE = 0.03
_NO_BOUND = 1e19


class SolveProgress:
    """How far a solve has come, and so what a better solution is worth to it."""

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

    def is_out_of_reach(self) -> bool:
        """Whether the time limit will end a solve that has an incumbent, to judge by the bound's pace."""
        incumbents = self._scene.incumbents
        clock = self._scene.clock
        if not incumbents.exists or self._pace.seconds <= _SHARE_FOR_A_PACE * clock.limit:
            return False
        return bool(self._way_to_the_end(incumbents.cost) > _PACE_MARGIN * self._pace.mean * clock.left)

    def share_closed(self, old_cost: float, gain: float) -> float:
        """Of the way from the old incumbent's cost to one that would end the solve."""
        if not math.isfinite(gain):
            return _FIRST_SOLUTION
        return gain / max(self._way_to_the_end(old_cost), gain) if gain else 0.0

    def seconds_saved_at_most(self, gain: float) -> float:
        """While the root's cuts raise the bound, a gain saves no more time than they would need for as much.

        SCIP's best heuristics wait for the end of those cuts, and often make all earlier solutions moot.
        """
        pace = self._pace.mean
        return gain / pace if gain and pace and self.phase < Phase.TREE else math.inf

    @property
    def _bound(self) -> float:
        return self._scene.incumbents.bound if self.phase >= Phase.ROOT_CUTS else -math.inf

    def _way_to_the_end(self, cost: float) -> float:
        bound = self._bound
        return float(cost - bound - self._gap_limit * abs(bound)) if abs(bound) < _NO_BOUND else abs(cost)


class BoundPace:
    """How fast SCIP's own work raises the dual bound, in units of the objective for each of SCIP's own seconds."""

    def __init__(self) -> None:
        self._first: tuple[float, float] | None = None
        self._rise = 0.0
        self.seconds = 0.0
        """Since the first bound."""

    def observe(self, now: float, bound: float) -> None:
        start, first_bound = self._first = self._first or (now, bound)
        self._rise = max(bound - first_bound, self._rise)
        self.seconds = max(now - start, self.seconds)

    @property
    def mean(self) -> float:
        return self._rise / self.seconds if self.seconds else 0.0

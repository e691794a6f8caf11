"""How much of a solve's time the searches get: what their gains are worth, and little else."""

import enum
import math

# A turn lasts half the time that the solve has taken or will take to its root LP, within these seconds. Shorter turns
# cost an easy model less, and end before a subproblem of a hard one has found anything.
_SHORTEST_TURN, _SHORTEST_WITH_MEMORY, _FULL_TURN = 0.015, 0.04, 0.15
# Turns grow by these shares of the time spent and of the time since the last gain. Longer ones search wider.
_GROWTH_WITH_TIME, _GROWTH_WITH_FAILURE = 0.03, 0.15
# The opening lasts this share of the time to the root LP, and at most these seconds before and after presolve has
# failed to settle the model. A longer one brings the first solutions sooner, and the first bound later.
_OPENING_SHARE, _OPENING_BEFORE_PRESOLVE, _LONGEST_OPENING = 0.5, 0.1, 0.5
# The share that needs no gain is `share` to this power: 5% for the usual 0.6, and 53% for 0.9. It is what a solve
# loses when the searches are of no use.
_UNEARNED_EXPONENT, _LEAST_UNEARNED = 6, 0.01
# A solve of unknown length is taken to last this many times as long as it has. More makes each gain buy more time.
_HORIZON = 5.0
# Unspent time is kept up to the time spent so far, or this many turns. It is what is lost after the last gain.
_SAVED_TURNS = 3
# Where the time limit will end the solve, they get `share` to this power, until they have failed for as long as they
# had gained, or for this share of the limit. A lower power gives better solutions, and a weaker bound.
_OUT_OF_REACH_EXPONENT, _PATIENCE = 2, 0.1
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
    """A token bucket whose tokens are seconds.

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
        self._share, self._root_seconds, self._usual_seconds = share, root_seconds, usual_seconds
        self._has_memory, self._unearned = has_memory, min(max(share**_UNEARNED_EXPONENT, _LEAST_UNEARNED), share)
        self._phase, self._now, self._time_limit = Phase.PRESOLVE, 0.0, math.inf
        self._balance = self._owed = self._paid_for = self._spent = self._fruitless = 0.0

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
        self._now, self._time_limit, theirs = now, time_limit, max(now - self._spent, 0.0)
        left = min(self._share * time_limit - self._spent, time_limit - now)
        if left <= 0.01:
            return 0.0
        opening = self._opening(phase, has_incumbent)
        if phase < Phase.ROOT_CUTS:
            left = min(left, opening + self._unearned * theirs - self._spent)
            return min(self.usual_turn, left) if left >= min(self.usual_turn, opening) / 2 else 0.0
        if self._phase < Phase.ROOT_CUTS:  # The LP tells the searches more, so they start afresh.
            self._phase, self._balance, self._fruitless = phase, self.usual_turn * has_incumbent, 0.0
        # Past solutions say that there is one, and no solve can end without it.
        share = self._share if self._has_memory and not has_incumbent else self._unearned
        if is_out_of_reach and self._is_patient():
            share = self._share**_OUT_OF_REACH_EXPONENT
        earning = max(theirs, min(self._usual_seconds, time_limit) if has_incumbent else 0.0, self._paid_for)
        self._balance += (earning - self._paid_for) * share / (1 - share)
        self._paid_for = earning
        if self._balance <= 0:
            self._balance, self._owed = self._balance - self._owed, 0.0
        most = self._share if phase == Phase.TREE else min(self._share, _SHARE_AT_THE_ROOT)
        if self._balance <= 0 or self._spent - opening > most * (now - opening):
            return 0.0
        return min(self.usual_turn, left)

    def charge(self, seconds: float, closed: float = 0.0, *, is_at_lp: bool = False, worth: float = math.inf) -> None:
        """`closed` is the share of the open gap that the turn has closed, which earns at most `worth` seconds."""
        if is_at_lp:  # A long dive pays later, as SCIP may not call back again before its next slow LP is solved.
            owed = max(seconds - max(self._balance, 0.0) / 2, 0.0)
            self._balance, self._owed = self._balance + owed, self._owed + owed
        self._spent += seconds
        self._fruitless = 0.0 if closed else self._fruitless + seconds
        self._balance -= seconds
        if closed:
            horizon = min(max(self._usual_seconds, _HORIZON * self._now), self._time_limit)
            most = max(self._spent, _SAVED_TURNS * self.usual_turn, self._balance + seconds)
            self._balance = min(self._balance + min(closed * horizon, worth), most)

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
        return min(max(_OPENING_SHARE * self._root_seconds, shortest), longest)

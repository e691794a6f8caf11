"""How much of a solve's time the searches get: more while they gain, and less when they do not."""

_SHORTEST_TURN = 0.15
_GROWTH_WITH_TIME, _GROWTH_WITH_FAILURE = 0.03, 0.15
# Seconds, times the share: before SCIP has done anything, and of failure before the share fades.
_OPENING, _PATIENCE = 2.0, 5.0
_OPENINGS_WITHOUT_INCUMBENT = 3
_LEAST_SHARE = 0.04
_FASTEST_PACE = 4.0
_LEAST_SCALE_OF_A_TURN = 0.1


class TimeBudget:
    """SCIP's own work earns credit. A turn without a gain spends it, and one with a gain adds to it."""

    def __init__(self, share: float, scale: float = 1.0) -> None:
        """`scale` shortens the opening, the patience and the turns."""
        self._share, self._scale = share, scale
        self._credit = self._theirs = self._spent = self._fruitless = 0.0

    @property
    def usual_turn(self) -> float:
        """Short turns give the early solutions. Once they fail, longer ones can search wider."""
        shortest = _SHORTEST_TURN * max(self._scale, _LEAST_SCALE_OF_A_TURN)
        return shortest + _GROWTH_WITH_TIME * self._spent + _GROWTH_WITH_FAILURE * self._fruitless

    def turn_length(self, now: float, time_limit: float, has_incumbent: bool) -> float:
        """The seconds of the next turn; 0 if it is SCIP's turn. `now` is the time since the solve began."""
        theirs, share = max(now - self._spent, self._theirs), self._current_share(has_incumbent)
        self._credit = min(self._credit + (theirs - self._theirs) * share / (1 - share), now / 2)
        self._theirs = theirs
        opening = self.opening(time_limit) * (1 if has_incumbent else _OPENINGS_WITHOUT_INCUMBENT)
        left = min(self._share * time_limit - self._spent, time_limit - now)
        if self._credit + opening <= 0 or left <= 0.01 or self._spent > opening + _FASTEST_PACE * theirs:
            return 0.0
        return min(self.usual_turn, left)

    def opening(self, time_limit: float) -> float:
        """The seconds that the searches may take before SCIP has done anything."""
        return self._share * min(self._scale * _OPENING, time_limit / 10)

    def charge(self, seconds: float, gained: bool) -> None:
        self._spent += seconds
        self._fruitless = 0.0 if gained else self._fruitless + seconds
        self._credit += seconds if gained else -seconds

    def _current_share(self, has_incumbent: bool) -> float:
        """It fades once the searches have failed for longer than they took to their last gain."""
        patience = self._spent - self._fruitless + self._share * self._scale * _PATIENCE
        fade = min(patience / max(self._fruitless, 1e-9), 1.0) ** 3 if has_incumbent else 1.0
        return max(self._share * fade, min(_LEAST_SHARE, self._share))

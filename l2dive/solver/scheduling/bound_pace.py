"""How fast SCIP's own work raises the dual bound."""

import bisect

# The recent pace is that of this last share of SCIP's time. A smaller one follows the cuts' tailing off sooner, and
# takes one round without progress for their end.
_RECENT = 0.5


class BoundPace:
    """Times are SCIP's own seconds, without those of the searches. A pace is in units of the objective per second."""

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

"""Finding out within one solve whether its subproblems need cuts."""

_ROUNDS = 5  # At the root. More closes a little more of the gap, and leaves less of a turn for branching.
_ENOUGH_CLOSED = 0.75  # Less keeps cuts for more families, also where branching would be quicker.
_BACK_OFF = 4  # More wastes fewer subproblems on trials, and takes longer to mend a wrong verdict.


class CutSelector:
    """Cuts get a trial once branching alone has run into a limit, and stay while they close most of the gap.

    That is the gap between a subproblem's first LP and its best solution, in a mean that halves with each subproblem.
    """

    def __init__(self) -> None:
        self.rounds = 0
        self._failures = 0
        self._patience = 1
        self._closed: float | None = None

    def record(self, exhaustive: bool, nodes: int, closed: float | None) -> None:
        """`closed` is the share of the gap that the root closed, or None if there was no LP or no solution."""
        if not self.rounds:
            self._failures += not exhaustive and nodes > 1 and closed is not None
            if self._failures >= self._patience:
                self.rounds = _ROUNDS
                self._closed = None
        elif not exhaustive or nodes > 1:  # One that ends at its root may have been easy without cuts.
            closed = closed or 0.0
            self._closed = closed if self._closed is None else (self._closed + closed) / 2
            if self._closed < _ENOUGH_CLOSED:
                self.rounds = 0
                self._failures = 0
                self._patience = self._patience * _BACK_OFF
            elif exhaustive:
                self._patience = 1

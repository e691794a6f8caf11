"""The one dive loop (the paper's algorithm 1), which every rule and every baseline runs in."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from l2dive.diving.rule import Rule, Step, rounding
from l2dive.diving.settings import DiveSettings
from l2dive.scip.probing import Bound, Node


@dataclass(frozen=True)
class Report:
    """What one turn spent. Its seconds and its new incumbents are counted from outside."""

    dives: int = 0
    subproblems: int = 0
    lp_solves: int = 0
    lp_iterations: int = 0
    seconds_lp: float = 0.0
    progress: int = 0
    """Steps towards a first solution. They earn time as a new incumbent does."""

    def __add__(self, other: "Report") -> "Report":
        return Report(**{key: value + vars(other)[key] for key, value in vars(self).items()})


_LAST_START = 0.25  # The share of a turn in which dives start. More gives more dives, and cuts more of them short.
_SURE = 0.95  # A step that is surer is not checked by looking ahead. More catches more errors, at twice the LP solves.
_TIE = 1e-9
_FINISHING_STEPS = 6  # More finishes more dives, and goes further beyond their limits.


class Dives:
    """Dives from the current node. They share one prediction, and each one's incumbent cuts the next ones short.

    One dive is:

        while the LP solution is fractional, and cheaper than the incumbent:
            let the rule choose a bound
            tighten it, propagate, and solve the LP again
            if that fails, try the opposite bound; if that fails too, or the depth is used up, stop
            submit the LP solution if it can be rounded to a feasible one
    """

    def __init__(
        self, probing: "DivableLp", settings: DiveSettings, share_spent: Callable[[], float] = lambda: 0
    ) -> None:
        """`share_spent` tells how much of the turn is over. Without it, only the settings end the dives."""
        self._probing = probing
        self._settings = settings
        self._share_spent = share_spent
        # The LP's counts at which the current dive ends.
        self._last_solve = 0
        self._last_iteration = 0

    def run(self, root: Node, rule_for: Callable[[int], Rule]) -> Report:
        """`rule_for` is given the number of each dive."""
        probing = self._probing
        if not probing.must_stop:
            probing.submit_rounded()  # Once probing has started, there is no LP solution to round.
        count = 0
        with probing:
            while count < self._settings.dives and not probing.must_stop and root.objective < probing.cutoff:
                self._dive(root, rule_for(count))
                probing.backtrack(0)
                count += 1
                if self._share_spent() > _LAST_START:
                    break
        return Report(
            dives=count, lp_solves=probing.lp_solves, lp_iterations=probing.lp_iterations, seconds_lp=probing.seconds_lp
        )

    def _dive(self, node: Node, rule: Rule) -> None:
        probing = self._probing
        self._last_solve = probing.lp_solves + self._settings.max_depth
        self._last_iteration = probing.lp_iterations + self._settings.max_lp_iterations
        while len(node.fractional) and node.objective < probing.cutoff:
            step = rule.step(node)
            if step is None:
                return
            bound = self._take(node, step, rule)
            if bound is None:
                if self._settings.finish and self._is_spent:
                    self._finish(node)
                return
            child = probing.read(solves_left=self._last_solve - probing.lp_solves)
            rule.observe(node, bound, child)
            probing.submit_rounded()
            node = child

    def _take(self, node: Node, step: Step, rule: Rule) -> Bound | None:
        """Applies the step, or else the first of its alternatives that leaves the LP alive. Returns its first bound."""
        if self._settings.lookahead and len(step.bounds) == 1 and step.trust < _SURE:
            return self._take_cheaper_side(node, step)
        for bounds in _alternatives(step.bounds, rule.halves_failed_steps):
            if self._try([*step.free, *bounds]):
                return bounds[0]
        return None

    def _try(self, bounds: Sequence[Bound], *, beyond_limits: bool = False) -> bool:
        """Goes one step down if that leaves the LP alive."""
        probing = self._probing
        if (self._is_spent and not beyond_limits) or probing.must_stop:
            return False
        depth = probing.depth
        if probing.descend(bounds) and probing.solve(None if beyond_limits else self._iterations_left):
            return True
        probing.backtrack(depth)
        return False

    @property
    def _iterations_left(self) -> int | None:
        return self._last_iteration - self._probing.lp_iterations if self._settings.max_lp_iterations else None

    @property
    def _is_spent(self) -> bool:
        iterations = self._iterations_left
        lacks_iterations = iterations is not None and iterations <= 0
        lacks_depth = self._probing.lp_solves >= self._last_solve
        return lacks_depth or lacks_iterations or self._share_spent() > 1

    def _take_cheaper_side(self, node: Node, step: Step) -> Bound | None:
        """Strong branching on one variable, which is not in the paper. The rule's own side stays if

            (1 - trust) * own rise <= trust * other rise

        Under a big M, a binary's LP value is a flow over M and says little, but the LP's rise shows what a side costs.
        """
        probing = self._probing
        depth = probing.depth
        own = step.bounds[0]
        other = own.opposite()
        if not self._try([*step.free, other]):
            return own if self._try([*step.free, own]) else None
        other_rise = probing.objective - node.objective
        probing.backtrack(depth)
        if self._try([*step.free, own]):
            own_rise = probing.objective - node.objective
            if (1 - step.trust) * own_rise <= step.trust * other_rise + _TIE:
                return own
            probing.backtrack(depth)
        return other if self._try([*step.free, other]) else None

    def _finish(self, node: Node) -> None:
        """Rounds all at once, which is not in the paper: up, which opens whatever a big M guards, or else down."""
        for _ in range(_FINISHING_STEPS):
            if not len(node.fractional):
                return
            if not (self._round_all(node, up=True) or self._round_all(node, up=False)):
                return
            node = self._probing.read()
            self._probing.submit_rounded()

    def _round_all(self, node: Node, up: bool) -> bool:
        return self._try([rounding(node, column, up) for column in node.fractional], beyond_limits=True)


def _alternatives(bounds: Sequence[Bound], halves: bool) -> Iterator[Sequence[Bound]]:
    """All bounds, then with `halves` ever fewer, then the first alone, and last its opposite."""
    while len(bounds) > 1:
        yield bounds
        bounds = bounds[: len(bounds) // 2 if halves else 1]
    if bounds:
        yield [bounds[0]]
        yield [bounds[0].opposite()]


class DivableLp(Protocol):
    """What the loop needs of an LP. `Probing` gives it for SCIP's, and explains each member."""

    lp_solves: int
    seconds_lp: float

    @property
    def lp_iterations(self) -> int: ...
    @property
    def depth(self) -> int: ...
    @property
    def objective(self) -> float: ...
    @property
    def cutoff(self) -> float: ...
    @property
    def must_stop(self) -> bool: ...
    def __enter__(self) -> object: ...
    def __exit__(self, kind: Any, error: Any, traceback: Any, /) -> None: ...
    def read(self, solves_left: int = 0) -> Node: ...
    def descend(self, bounds: Iterable[Bound]) -> bool: ...
    def solve(self, max_iterations: int | None) -> bool: ...
    def backtrack(self, depth: int) -> None: ...
    def submit_rounded(self) -> object: ...

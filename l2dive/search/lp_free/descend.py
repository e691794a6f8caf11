"""The dive, on the estimate of a core's LP in place of SCIP's. It can run before presolve, and at any time after."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Self

import numpy as np

from l2dive.diving.loop import Dives, Report
from l2dive.diving.our_rules import Guided, Unguided
from l2dive.diving.rule import DiveContext, Rule
from l2dive.diving.settings import DiveSettings
from l2dive.scip.lp import Floats
from l2dive.scip.probing import Bound, Node
from l2dive.scip.work import ESTIMATED_STEP, size_of
from l2dive.search.lp_free.cores import choose_core, log_odds_of_use
from l2dive.search.lp_free.estimated import ApproximateRoot, OnEstimate, ReducedProblem
from l2dive.search.lp_free.solvers import Domains, PdhgSolver, Walker
from l2dive.search.scene import Scene
from l2dive.search.search import complete

# A closer estimate steers better, in slower steps.
_GOOD_RESIDUAL = 2e-3
_FIRST_ITERATIONS = 1000
_ITERATIONS = 150
_WHOLE = 0.05  # Values this near an integer count as whole. More shortens dives, and leaves more to mend.
_DOUBT_ABOUT_THE_OBJECTIVE = 0.002  # More prunes fewer good dives by mistake, and fewer bad ones.
_PASSES_TO_MEND = 30  # More saves more dives that end just short of feasible, and wastes more on the others.


class EstimatedProbing:
    """What the dive loop needs of SCIP's probing, on the estimate of a core's LP.

    Columns count the integer variables of `ApproximateRoot.reduced`, as its prediction does.
    """

    # A report counts only the work of SCIP's LP solver.
    lp_iterations = 0
    seconds_lp = 0.0

    def __init__(self, scene: Scene, core: ReducedProblem, seconds: float) -> None:
        whole = scene.shared(ApproximateRoot).reduced
        self._scene = scene
        self._core = core
        self._seconds = seconds
        self._integers = np.flatnonzero(core.program.is_integer)
        variables = whole.variables[whole.program.is_integer]
        self._columns = np.searchsorted(variables, core.variables[self._integers])
        self._own = np.full(len(variables), -1)
        self._own[self._columns] = self._integers
        self._outside = core.whole(np.zeros(len(core.variables)))[variables]
        pdhg = PdhgSolver(core.program, scene.clock)
        pdhg.improve(_FIRST_ITERATIONS, _GOOD_RESIDUAL)
        self._stack = [(Domains(core.program), pdhg)]
        self._x = pdhg.x
        self._is_whole = False
        self._to_beat = math.inf
        self.lp_solves = 0

    def __enter__(self) -> Self:
        self._to_beat = self._core.cost_to_beat(self._scene)
        return self

    def __exit__(self, *_: object) -> None:
        self.backtrack(0)

    @property
    def depth(self) -> int:
        return len(self._stack) - 1

    @property
    def objective(self) -> float:
        return self._core.program.cost_of(self._x)

    @property
    def cutoff(self) -> float:
        return self._to_beat + _DOUBT_ABOUT_THE_OBJECTIVE * abs(self._to_beat + self._core.offset)

    @property
    def must_stop(self) -> bool:
        return self._scene.incumbents.must_stop

    def read(self, solves_left: int = 0) -> Node:
        domains, _ = self._stack[-1]
        own = self._x[self._integers]
        rounded = np.rint(own)
        is_fractional = np.abs(own - rounded) > _WHOLE
        x, lower, upper = np.tile(self._outside, (3, 1))
        x[self._columns] = np.where(is_fractional, own, rounded)
        lower[self._columns] = domains.lower[self._integers]
        upper[self._columns] = domains.upper[self._integers]
        self._is_whole = not is_fractional.any()
        return Node(x, np.zeros(len(x)), lower, upper, self._columns[is_fractional], self.objective, solves_left)

    def descend(self, bounds: Iterable[Bound]) -> bool:
        domains, pdhg = self._stack[-1]
        domains = domains.fork()
        self._stack.append((domains, pdhg.fork()))
        if len(self._stack) > 3:
            self._stack[-3] = self._stack[0]  # The loop goes back one step or to the root, so the rest can be freed.
        inside = [bound for bound in bounds if self._own[bound.column] >= 0]
        columns, is_up, values = (np.array(field) for field in zip(*inside, strict=True))
        return domains.bound(self._own[columns], np.where(is_up, values, -np.inf), np.where(is_up, np.inf, values))

    def backtrack(self, depth: int) -> None:
        del self._stack[depth + 1 :]
        self._x = self._stack[-1][1].x

    def solve(self, max_iterations: int | None) -> bool:
        domains, pdhg = self._stack[-1]
        pdhg.restrict(domains.lower, domains.upper)
        pdhg.improve(_ITERATIONS, _GOOD_RESIDUAL)
        self._x = pdhg.x
        self.lp_solves += 1
        self._scene.clock.charge(ESTIMATED_STEP.at(size_of(self._scene.problem.rows.matrix)))
        return pdhg.is_sound and self.objective < self.cutoff

    def submit_rounded(self) -> None:
        if self._is_whole and (values := self._feasible_rounding()) is not None:
            complete(self._scene, self._core.whole(values), self._seconds)
            self._to_beat = self._core.cost_to_beat(self._scene)

    def _feasible_rounding(self) -> Floats | None:
        """The estimate may hide a small violation, which a short walk then mends."""
        domains = self._stack[-1][0].fork()
        rounded = np.rint(self._x[self._integers])
        nearest_first = np.argsort(np.abs(self._x[self._integers] - rounded))
        holds = domains.fix(self._integers[nearest_first], rounded[nearest_first])
        values: Floats = np.clip(self._x, domains.lower, domains.upper)
        if holds:
            return values
        program = self._core.program
        walker = Walker(program, self._scene.clock, values, int(self._scene.rng.integers(2**62)))
        return walker.best if walker.run(_PASSES_TO_MEND * program.rows.matrix.nnz) else None


# A wider core holds a solution more often, and each step costs more.
_FIRST_WIDTH = 2.0
_WIDEST = 1e6
# More turns let a slow dive reach its end, and overrun further.
_MOST_IN_A_TURN = 20
_TURNS_FOR_A_DIVE = 4


class Descend(OnEstimate):
    """It steers by `guided` whatever the rule is, as the estimate has no reduced costs that other rules could trust."""

    _width = _FIRST_WIDTH
    _count = 0
    _probing: EstimatedProbing | None = None

    def search(self, scene: Scene, seconds: float) -> Report:
        end = scene.clock.now + seconds
        probing = self._probing = self._probing or self._on_a_core(scene, seconds)
        settings = _for_the_estimate(self.settings)
        root = probing.read(settings.max_depth)
        guidance = scene.shared(ApproximateRoot).guidance
        prediction = guidance.prediction
        beliefs = guidance.beliefs if settings.belief_weight else None
        hubs = guidance.hubs if settings.hubs_first else None

        def rule_for(_: int) -> Rule:
            # The estimate leaves small fractions that an LP solver would not, and always rounding those up is costly.
            own = replace(settings, direction="both") if self._count % 2 and not beliefs else settings
            context = DiveContext(prediction, own, scene.rng, self._count, root, beliefs, hubs)
            return (Guided if prediction else Unguided)(context)

        for _ in range(_MOST_IN_A_TURN):
            probing.read()
            longest = scene.clock.stretched(seconds, _TURNS_FOR_A_DIVE)
            dives = Dives(probing, settings, scene.clock.share_spent_of(longest))
            has_dived = dives.run(root, rule_for).dives > 0
            self._count += has_dived
            if not has_dived or scene.clock.now >= end:
                break
        if not has_dived or not scene.incumbents.exists:
            self._width = min(2 * self._width, _WIDEST)
            self._probing = None
        return Report()

    def _on_a_core(self, scene: Scene, seconds: float) -> EstimatedProbing:
        log_odds = log_odds_of_use(scene)
        while (core := choose_core(scene, log_odds, self._width, 0.0)) is None and self._width < _WIDEST:
            self._width *= 2
        return EstimatedProbing(scene, core or scene.shared(ApproximateRoot).reduced, seconds)


def _for_the_estimate(settings: DiveSettings) -> DiveSettings:
    """One plain dive. The depth of one that is finished by force is meant for simplex steps, which are far quicker."""
    if settings.finish:
        settings = replace(settings, finish=False, max_depth=min(settings.max_depth, DiveSettings.max_depth))
    return replace(settings, dives=1, max_lp_iterations=0, lookahead=False, doubtful_first=False)

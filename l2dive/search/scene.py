"""What a search sees of the solve, and how it hands solutions in."""

import functools
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from pyscipopt import Model

from l2dive.diving.guidance import Guidance, Stopwatch
from l2dive.diving.prediction import Prediction, Predictor
from l2dive.history.memory.aligned import AlignedMemory
from l2dive.scip.incumbents import Incumbents, LimitedIncumbents, cost_limit
from l2dive.scip.lp import Floats, Indices, LpHandle
from l2dive.scip.original import Images, Problem, find_images
from l2dive.scip.probing import Node, Probing
from l2dive.scip.program import Program
from l2dive.scip.sub_mip import SubMipSolver
from l2dive.scip.work import CHECK, WorkClock, size_of
from l2dive.search.conflicts import Conflicts
from l2dive.search.value_estimates import Root, ValueEstimates

_LEAST_RELATIVE_GAIN = 1e-6  # More prunes subproblems sooner, and misses small gains.

Shared = TypeVar("Shared")


class Scene:
    """One solve. Arrays over variables are in the order of `problem.names`."""

    def __init__(
        self,
        model: Model,
        heuristic: str,
        predictor: Predictor,
        seed: int,
        keeps_outlook: bool = True,
        clock: WorkClock | None = None,
    ) -> None:
        """Without `keeps_outlook`, `outlook` must be asked for within the LP, which spares dives a few milliseconds."""
        self._model = weakref.ref(model)
        self._keeps_outlook = keeps_outlook
        self.predictor = predictor
        self.heuristic = heuristic
        self.rng = np.random.default_rng(seed)
        self.stopwatch = Stopwatch()
        self.clock = clock or WorkClock(model)
        self.sub_mip = SubMipSolver(model, self.clock)
        self.is_settled = False
        """Whether a subproblem with nothing fixed was searched to the end, so that no other can gain."""
        self.lp: LpHandle | None = None
        self.guidance: Guidance | None = None
        self._columns: list[int] = []
        self._node: Node | None = None
        self._root: Root | None = None
        self._outlook: ValueEstimates | None = None
        self._shared: dict[object, Any] = {}

    def shared(self, kind: Callable[["Scene"], Shared]) -> Shared:
        """The one `kind(scene)` of this solve, for what several searches have in common."""
        if kind not in self._shared:
            self._shared[kind] = kind(weakref.proxy(self))
        found: Shared = self._shared[kind]
        return found

    @property
    def model(self) -> Model:
        return self._model()

    @functools.cached_property
    def problem(self) -> Problem:
        """The user's model as arrays, before presolve."""
        return Problem(self.model)

    @functools.cached_property
    def incumbents(self) -> Incumbents:
        return LimitedIncumbents(self.model, self.heuristic)

    def incumbent(self) -> Floats | None:
        """The best solution so far, whoever found it."""
        return self.incumbents.best()

    def submit(self, values: Floats) -> bool:
        """Hands a solution to SCIP's full check. True if it became the incumbent."""
        self.clock.charge(CHECK.at(size_of(self.problem.rows.matrix)))
        return self.incumbents.offer(values)

    @functools.cached_property
    def aligned(self) -> AlignedMemory | None:
        """The past solutions, if there is a memory that knows this model."""
        return AlignedMemory.of(self.predictor.memory, self.problem) if self.predictor.memory else None

    @property
    def outlook(self) -> ValueEstimates:
        """What is expected of the integer variables. It gets better once the root LP is solved."""
        if self._outlook is None:
            self._outlook = ValueEstimates(self.problem, self.aligned, self._root, bool(self.predictor.network))
        return self._outlook

    def set_root(self, guidance: Guidance, x: Floats, images: Callable[[], Images]) -> None:
        """The root LP or its estimate, for `outlook`. `x` is in the user's variables."""
        self._root = Root(guidance, x, images)
        self._outlook = None

    def explore(
        self,
        variables: Indices,
        values: Floats,
        seconds: float,
        *,
        mend: bool = False,
        hint: Floats | None = None,
        stall_nodes: int = -1,
    ) -> bool:
        """Fixes these variables, searches the rest and submits what is better. True if the search was exhaustive.

        A value outside its bounds is left free. With `mend`, so are those that contradict each other.
        `hint` and `stall_nodes` are as in `SubMipSolver.search`.
        """
        problem = self.problem
        target = np.full(len(problem.lower), np.nan)
        target[variables] = values
        fixed = (target >= problem.lower) & (target <= problem.upper)
        if mend:
            fixed = self._conflicts.without(fixed, target)
        lower, upper = np.where(fixed, target, problem.lower), np.where(fixed, target, problem.upper)
        program = Program(problem.cost, lower, upper, problem.is_integer, problem.rows)
        exhaustive = self.sub_mip.search(
            program,
            self._cutoff_for(program),
            seconds,
            self.submit,
            hint=hint,
            with_other_constraints=not problem.is_linear,
            stall_nodes=stall_nodes,
        )
        self.is_settled |= exhaustive and not fixed.any()
        return exhaustive

    def _cutoff_for(self, program: Program) -> float:
        """Within the user's objective limit, and a little better than the incumbent."""
        limit = cost_limit(self.model)
        if (incumbent := self.incumbent()) is None:
            return limit
        cost = program.cost_of(incumbent)
        return min(limit, cost - _LEAST_RELATIVE_GAIN * max(abs(cost), 1e-3))

    @functools.cached_property
    def _conflicts(self) -> Conflicts:
        return Conflicts(self.problem)

    @property
    def node(self) -> Node:
        """The LP before this call's dives, for searches that need one."""
        if self._node is None:
            assert self.lp is not None, "this search needs Needs.LP"
            self._node = Probing(self.lp, self.heuristic).read()
        return self._node

    @property
    def prediction(self) -> Prediction | None:
        """Over the columns of `node`; None in a control."""
        assert self.guidance is not None, "this search needs Needs.LP"
        return self.guidance.prediction

    @property
    def has_seen_an_lp(self) -> bool:
        return bool(self._columns)

    def enter_lp(self, handle: LpHandle) -> None:
        """The network was trained on first root LPs, so later LPs keep that guidance while the columns last."""
        self.lp = handle
        self._node = None
        if self.guidance is not None and self._columns == handle.variables:
            return
        images = functools.cache(functools.partial(find_images, self.problem, handle))
        if self._keeps_outlook or self.predictor.memory:
            images()  # They can be found only while SCIP has this LP.
        aligned = self.aligned
        with self.stopwatch.on("features"):
            self.guidance = Guidance(handle.read(), images, self.predictor, aligned, self.stopwatch, self.clock)
        self._columns = handle.variables
        self.set_root(self.guidance, self.incumbents.relaxed(), images)

    def leave_lp(self) -> None:
        self.lp = self._node = None

    def restart(self) -> None:
        self.guidance = None

    def close(self) -> None:
        self.sub_mip.close()

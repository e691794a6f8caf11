"""What a search sees of the solve, and how it hands solutions in."""

import functools
import math
import weakref

import numpy as np
from pyscipopt import Model

from l2dive.memory._aligned import AlignedMemory
from l2dive.predictor._before_lp import graph_before_lp
from l2dive.predictor._prediction import Prediction
from l2dive.predictor._predictor import Predictor
from l2dive.predictor._value_estimates import Relaxation, ValueEstimates
from l2dive.scip._incumbents import Incumbents
from l2dive.scip._limits import LimitedIncumbents, cost_limit, fits_in_memory
from l2dive.scip._lp import Floats, Indices, LpHandle
from l2dive.scip._original import Problem
from l2dive.scip._origins import Images, find_images
from l2dive.scip._probing import Node, Probing
from l2dive.scip._program import Program
from l2dive.scip._sub_mip import SubMipSolver
from l2dive.search._guidance import Guidance, Stopwatch
from l2dive.search.lns._conflicts import Conflicts
from l2dive.search.lp_free._approximate_root import ApproximateRoot

_LEAST_RELATIVE_GAIN = 1e-6


class Scene:
    """One solve. Arrays over variables are in the order of `problem.names`."""

    def __init__(
        self, model: Model, heuristic: str, predictor: Predictor, seed: int, keeps_outlook: bool = True
    ) -> None:
        """Without `keeps_outlook`, `outlook` may not learn of the LP, which saves a few milliseconds."""
        self._model, self._predictor = weakref.ref(model), predictor
        self.heuristic = heuristic
        self.rng = np.random.default_rng(seed)
        self.subproblems = 0
        self.is_settled = False
        """Whether a subproblem with nothing fixed was searched to the end, so that no other can gain."""
        self.stopwatch = Stopwatch()
        self.lp: LpHandle | None = None
        self._guidance: Guidance | None = None
        self._columns: list[int] = []
        self._node: Node | None = None
        self._keeps_outlook = keeps_outlook
        self._root: tuple[Guidance, Floats, Images] | None = None
        self._outlook: ValueEstimates | None = None
        self._sub_mip: SubMipSolver | None = None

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
        return self.incumbents.offer(values)

    @property
    def seconds_left(self) -> float:
        """Until SCIP's time limit; infinite if there is none."""
        limit = self.model.getParam("limits/time")
        return math.inf if self.model.isInfinity(limit) else float(limit - self.model.getSolvingTime())

    @functools.cached_property
    def aligned(self) -> AlignedMemory | None:
        """The past solutions, if there is a memory that knows this model."""
        return AlignedMemory.of(self._predictor.memory, self.problem) if self._predictor.memory else None

    @property
    def outlook(self) -> ValueEstimates:
        """What is expected of the integer variables. It gets better once the root LP is solved."""
        if self._outlook is None:
            self._outlook = ValueEstimates(self.problem, self.aligned, self._relaxation(), self._forecast())
        return self._outlook

    def _relaxation(self) -> Relaxation | None:
        return self._root and Relaxation.of(self._root[1], self._root[0].reduced_costs, self._root[2])

    def _forecast(self) -> tuple[Prediction, Images] | None:
        network = self._predictor.network
        if network and self._root and (prediction := self._root[0].prediction):
            return prediction, self._root[2]
        problem = self.problem
        has_choice = (problem.is_integer & (problem.lower < problem.upper)).any()
        if not (network and self._predictor.network_reads_memory and self.aligned and has_choice):
            return None
        with self.stopwatch.on("features"):
            graph, images = graph_before_lp(self.aligned)
        with self.stopwatch.on("predict"):
            return network(graph), images

    @functools.cached_property
    def approximate_root(self) -> ApproximateRoot:
        return ApproximateRoot(self.problem, fits_in_memory(self.model, self.problem.rows))

    def estimate_lp(self, seconds: float) -> bool:
        """Works on the estimate of the LP, and tells whether it is finished. It then stands in for the root LP."""
        approximate_root = self.approximate_root
        is_new = approximate_root.lp is None and approximate_root.prepare(seconds)
        if is_new and self._root is None and self.aligned is None:
            assert approximate_root.part is not None and approximate_root.lp is not None
            self._root = (
                self.estimated_guidance,
                approximate_root.part.whole(approximate_root.lp.x),
                approximate_root.images,
            )
            self._outlook = None
        return approximate_root.lp is not None

    @functools.cached_property
    def estimated_guidance(self) -> Guidance:
        assert self.approximate_root.lp is not None
        guidance = Guidance(self.approximate_root.lp, self._predictor, self.stopwatch)
        guidance.recall(self.aligned, self.approximate_root.images.origins)
        return guidance

    def explore(
        self, variables: Indices, values: Floats, seconds: float, *, mend: bool = False, hint: Floats | None = None
    ) -> bool:
        """Fixes these variables, searches the rest and submits what is better. True if the search was exhaustive.

        A value outside its bounds is left free. With `mend`, so are those that contradict each other.
        `hint`, a whole solution of a similar model, speeds up a search that is only an LP.
        """
        problem = self.problem
        target = np.full(len(problem.lower), np.nan)
        target[variables] = values
        fixed = (target >= problem.lower) & (target <= problem.upper)
        if mend:
            fixed = self._conflicts.without(fixed, target)
        lower, upper = np.where(fixed, target, problem.lower), np.where(fixed, target, problem.upper)
        program = Program(problem.cost, lower, upper, problem.is_integer, problem.rows)
        cutoff = cost_limit(self.model)
        if (best := self.incumbent()) is not None:
            cutoff = min(cutoff, (cost := program.cost_of(best)) - _LEAST_RELATIVE_GAIN * max(abs(cost), 1e-3))
        self.subproblems += 1
        exhaustive = self.sub_mip.search(
            program,
            cutoff,
            seconds,
            self.seconds_left,
            self.submit,
            with_other_constraints=not problem.is_linear,
            hint=hint,
        )
        self.is_settled |= exhaustive and not fixed.any()
        return exhaustive

    @property
    def sub_mip(self) -> SubMipSolver:
        if self._sub_mip is None or not self._sub_mip.is_sound:
            self.close()
            self._sub_mip = SubMipSolver(self.model)
        return self._sub_mip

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
        return self.guidance.prediction

    @property
    def guidance(self) -> Guidance:
        assert self._guidance is not None, "this search needs Needs.LP"
        return self._guidance

    @property
    def has_seen_an_lp(self) -> bool:
        return bool(self._columns)

    def enter_lp(self, handle: LpHandle) -> None:
        """The network was trained on first root LPs, so later LPs keep that guidance while the columns last."""
        self.lp, self._node = handle, None
        if self._guidance is not None and self._columns == handle.variables:
            return
        with self.stopwatch.on("features"):
            self._guidance, self._columns = Guidance(handle.read(), self._predictor, self.stopwatch), handle.variables
        if self._keeps_outlook or self._predictor.memory or self._predictor.network_reads_memory:
            images = find_images(self.problem, handle)
            self._guidance.recall(self.aligned, images.origins)
            self._root = self._guidance, self.incumbents.relaxed(), images
            self._outlook = None

    def leave_lp(self) -> None:
        self.lp = self._node = None

    def restart(self) -> None:
        self._guidance = None

    def close(self) -> None:
        if self._sub_mip:
            self._sub_mip.close()

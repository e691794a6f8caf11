"""The one engine of all subproblems: a program with most integer variables fixed, searched for a given time."""

import math
import time
import weakref
from collections.abc import Callable

import numpy as np
from pyscipopt import SCIP_EVENTTYPE, SCIP_STAGE, Model

from l2dive.scip.cut_selector import CutSelector
from l2dive.scip.limits import fits_in_memory, megabytes_left, stretched
from l2dive.scip.linear import basis_at, solve_linear
from l2dive.scip.lp import Floats
from l2dive.scip.program import INFINITY, Program
from l2dive.scip.second_scip import SecondScip

_ANY = {"limits/solutions": 1, "conflict/enable": True, "nodeselection/restartdfs/stdpriority": 10**6}
_BEST = {"limits/solutions": -1, "conflict/enable": False, "nodeselection/restartdfs/stdpriority": 0}
_PATIENCE_FOR_THE_LP = 8  # In turns. More wastes fewer searches on slow LPs, and overruns further.
_TIME_AFTER_THE_LP = 2.5  # Times the first LP's end. More gets more from a slow LP, and overruns further.
_FIRST_LP_OF_MANY = 0.3  # Of a depth-first search's time. More waits for an LP that leaves no time to branch.
_NODES_PER_STALL = 5  # More lets a search that keeps gaining go on, and holds the next one up.


class SubMipSolver:
    def __init__(self, model: Model) -> None:
        self._model = weakref.ref(model)
        self._seed = model.getParam("randomization/randomseedshift")
        self._second: SecondScip | None = None
        self.count = 0
        self.cuts = CutSelector()

    def search(
        self,
        program: Program,
        cutoff: float,
        seconds: float,
        found: Callable[[Floats], object],
        *,
        with_other_constraints: bool = False,
        any_solution: bool = False,
        hint: Floats | None = None,
        stall_nodes: int = -1,
    ) -> bool:
        """Calls `found` with each better solution that costs less than `cutoff`. True if the search was exhaustive.

        A search that ends before its first LP is wasted, so a slow LP may stretch `seconds` a little.
        `with_other_constraints` is for the user's own variables, and adds the constraints that are not rows.
        With `any_solution`, it goes depth first and ends at the first. `hint` is an optimum of a similar program.
        It also ends after `stall_nodes` nodes without a gain, which unlike a clock repeats for a seed.
        """
        model = self._model()
        start = time.perf_counter()
        program = program.forced()
        self.count += 1
        free = program.lower < program.upper
        longest = stretched(model, seconds, _PATIENCE_FOR_THE_LP)
        values = np.where(free, 0.0, program.lower)
        reduced = program.reduced()
        if reduced is None:
            return True
        if not free.any():
            if program.cost_of(values) < cutoff:
                found(values)
            return True
        if not fits_in_memory(model, (program if with_other_constraints else reduced).rows):
            return False

        if not with_other_constraints and not reduced.is_integer.any():
            basis = None if hint is None else basis_at(reduced, hint[free])
            if math.isinf(cutoff):  # An LP cannot be made smaller, and a first solution is worth a second overrun.
                longest = stretched(model, longest, 2)
            is_settled, optimum = solve_linear(reduced, longest - (time.perf_counter() - start), basis)
            solution = values.copy()
            solution[free] = 0 if optimum is None else optimum
            # If SCIP's check refuses the solution, its own numerics may do better.
            if is_settled and (optimum is None or program.cost_of(solution) >= cutoff or found(solution)):
                return True

        if time.perf_counter() - start >= longest:
            return False

        def on_event(kind: int) -> None:
            if kind == SCIP_EVENTTYPE.BESTSOLFOUND:
                values[free] = second.best()
                if np.abs(values).max() < INFINITY:
                    found(values.copy())
            elif sub.getDepth() == 0:
                limit_to(max(seconds, _TIME_AFTER_THE_LP * (time.perf_counter() - start)))

        def limit_to(total: float) -> None:
            sub.setParam("limits/time", min(max(min(total, longest) - (built - start), 0.0), INFINITY))

        if self._second is None or not self._second.is_sound:
            self._second = SecondScip(model)
        second = self._second
        sub = second.sub
        try:
            if with_other_constraints:
                free[:] = True
                second.copy_main(program)
            else:
                cutoff -= program.cost_of(values)
                second.load(reduced)
            built = time.perf_counter()
            may_cut = not (with_other_constraints or any_solution)
            self._set_up(sub, cutoff, stall_nodes, any_solution=any_solution, may_cut=may_cut)
            limit_to(_FIRST_LP_OF_MANY * seconds if any_solution else longest)
            exhaustive = second.solve(on_event)
            if may_cut and second.is_sound and sub.getStage() >= SCIP_STAGE.SOLVING:
                self.cuts.record(exhaustive, sub.getNNodes(), second.closed_at_root())
            return exhaustive
        finally:
            second.clear()

    def _set_up(self, sub: Model, cutoff: float, stall_nodes: int, *, any_solution: bool, may_cut: bool) -> None:
        if math.isfinite(cutoff):
            sub.setObjlimit(cutoff)
        self._seed = (self._seed + 1) % 2**30
        sub.setParams(
            {
                **(_ANY if any_solution else _BEST),
                "randomization/randomseedshift": self._seed,
                "limits/stallnodes": stall_nodes,
                "limits/nodes": max(_NODES_PER_STALL * stall_nodes, -1),
                "limits/memory": max(megabytes_left(self._model()), 0),
                "separating/maxroundsroot": self.cuts.rounds if may_cut else 0,
            }
        )

    def close(self) -> None:
        """The garbage collector may have freed it already, so nothing else may be asked of it."""
        if self._second and self._second.is_sound:
            self._second.sub.free()
        self._second = None

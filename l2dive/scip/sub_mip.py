"""The one engine of all subproblems: a program with most integer variables fixed, searched with a given work."""

import math
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING, SCIP_STAGE, Eventhdlr, Model

from l2dive.scip.capi import address_of, captured_errors, error_printer, functions
from l2dive.scip.incumbents import fits_in_memory, megabytes_left
from l2dive.scip.lp import INFINITY, Floats
from l2dive.scip.original import constraints_of
from l2dive.scip.program import Program, basis_at, finite, solve_linear
from l2dive.scip.settings import switch_off_scip_divers
from l2dive.scip.solutions import copy_original
from l2dive.scip.work import REDUCTION, SUB_MIP, WorkClock, WorkMeter, iterations_within, size_of

_ROUNDS = 5  # At the root. More closes a little more of the gap, and leaves less of a turn for branching.
_ENOUGH_CLOSED = 0.75  # Less keeps cuts for more families, also where branching would be quicker.
_BACK_OFF = 4  # More wastes fewer subproblems on trials, and takes longer to mend a wrong verdict.
QUICK = {
    "display/verblevel": 0,
    "misc/catchctrlc": False,
    "misc/usesymmetry": 0,
    "misc/transsolsorig": False,
    "misc/usevartable": False,
    "misc/useconstable": False,
    "limits/maxsol": 3,
    "timing/statistictiming": False,
    "presolving/maxrestarts": 0,
    "separating/maxrounds": 0,
    "branching/pscost/priority": 100_000,
}
_EFFORT = 0.25  # Of the plug-ins under these settings.
_ANY = {"limits/solutions": 1, "conflict/enable": True, "nodeselection/restartdfs/stdpriority": 10**6}
_BEST = {"limits/solutions": -1, "conflict/enable": False, "nodeselection/restartdfs/stdpriority": 0}
_PATIENCE_FOR_THE_LP = 8  # In turns. More wastes fewer searches on slow LPs, and overruns further.
_TIME_AFTER_THE_LP = 2.5  # Times the first LP's end. More gets more from a slow LP, and overruns further.
_FIRST_LP_OF_MANY = 0.3  # Of a depth-first search's time. More waits for an LP that leaves no time to branch.
_NODES_PER_STALL = 5  # More lets a search that keeps gaining go on, and holds the next one up.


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


class SecondScip(Eventhdlr):  # type: ignore[misc]
    """It takes one program after another, as setting a SCIP up takes longer than a small search."""

    def __init__(self, main: Model) -> None:
        self._c = functions()
        self._main = address_of(main)
        sub = Model()
        sub.setPresolve(SCIP_PARAMSETTING.FAST)
        sub.setHeuristics(SCIP_PARAMSETTING.FAST)
        self._c.SCIPsetSubscipsOff(address_of(sub), True)
        self._c.SCIPsetMessagehdlr(address_of(sub), None)
        sub.setParams({**QUICK, "numerics/feastol": main.getParam("numerics/feastol")})
        sub.includeEventhdlr(self, "l2dive", "passes solutions on")
        self.sub = sub
        self.meter = WorkMeter(sub, _EFFORT)
        self.is_sound = True

    def load(self, program: Program) -> None:
        self._variables = program.load_into(self.sub)

    def copy_main(self, program: Program) -> None:
        """SCIP's own copy of the model, with the program's bounds and costs. What it cannot copy, it leaves out."""
        c, sub = self._c, address_of(self.sub)
        copies, _ = copy_original(self._main, self.sub)
        self.sub.setMinimize()
        self.sub.addObjoffset(-self.sub.getObjoffset())
        numbers = finite(program.lower), finite(program.upper), program.cost.tolist()
        for copy, lower, upper, cost in zip(copies, *numbers, strict=True):
            c.SCIPchgVarObj(sub, copy, cost)
            c.SCIPchgVarLb(sub, copy, lower)
            c.SCIPchgVarUb(sub, copy, upper)
        self._variables = np.array(copies, dtype=np.uintp)
        # Fixing variables brings out two faults of SCIP 10.
        if len(constraints_of(sub, b"SOS1")):  # With a member fixed, its divers fail and its presolving can crash.
            switch_off_scip_divers(self.sub)
            self.sub.setParams({"constraints/SOS1/maxtightenbds": 0, "constraints/SOS1/depthimplanalysis": 0})
        for constraint in constraints_of(sub, b"cardinality").tolist():  # Making its LP row can read beyond an array.
            c.SCIPsetConsInitial(sub, constraint, False)

    def solve(self, on_event: Callable[[int], None]) -> bool:
        """True if the search was exhaustive. If SCIP fails, as on numerical trouble, it is no longer sound."""
        self._on_event = on_event
        self._error: BaseException | None = None
        self.meter.reset()
        try:
            with captured_errors():
                # A host that redirects may do so again from another thread, and its printer needs the GIL.
                (self.sub.optimize if error_printer.is_redirected else self.sub.optimizeNogil)()
        except Exception as error:  # PySCIPOpt raises plain Exception for most return codes.
            if not str(error).startswith("SCIP: "):
                raise
            self.is_sound = False
        finally:
            del self._on_event
            if self._error:
                raise self._error
        return self.is_sound and self.sub.getStatus() in ("optimal", "infeasible")

    def best(self) -> Floats:
        c = self._c
        sub = address_of(self.sub)
        values = np.zeros(len(self._variables))
        c.SCIPgetSolVals(sub, c.SCIPgetBestSol(sub), len(values), self._variables.ctypes.data, values.ctypes.data)
        return values

    def closed_at_root(self) -> float | None:
        """The share of the gap above the first LP that the root closed. None without an LP or a primal bound."""
        first = self._c.SCIPgetFirstLPDualboundRoot(address_of(self.sub))
        primal = self.sub.getPrimalbound()
        if not -INFINITY < first < primal < INFINITY:
            return None
        return float(np.clip((self.sub.getDualboundRoot() - first) / (primal - first), 0, 1))

    def clear(self) -> None:
        """One that failed between two stages cannot be freed. Giving it up loses its memory, but not the main solve."""
        if self.is_sound:
            self.sub.freeProb()
        elif self.sub.getStage() in (SCIP_STAGE.INITPRESOLVE, SCIP_STAGE.EXITPRESOLVE, SCIP_STAGE.INITSOLVE):
            self.sub._freescip = False
        else:
            with captured_errors():
                self.sub.free()

    def eventinit(self) -> None:
        for event in (SCIP_EVENTTYPE.BESTSOLFOUND, SCIP_EVENTTYPE.FIRSTLPSOLVED, SCIP_EVENTTYPE.NODEFOCUSED):
            self.sub.catchEvent(event, self)

    def eventexec(self, event: Any) -> None:
        try:
            self._on_event(event.getType())
        except BaseException as error:  # PySCIPOpt would print it and drop it.
            self._error = error
        # A solution from presolve can come in a stage that takes no interruption. The next event makes up for it.
        if (self._error or self._c.SCIPisStopped(self._main)) and self.sub.getStage() != SCIP_STAGE.INITSOLVE:
            self.sub.interruptSolve()


class SubMipSolver:
    def __init__(self, model: Model, clock: WorkClock) -> None:
        self._model = weakref.ref(model)
        self._clock = clock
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
        It also ends after `stall_nodes` nodes without a gain.
        """
        model = self._model()
        clock = self._clock
        start = clock.now
        clock.charge(REDUCTION.at(size_of(program.rows.matrix)))
        program = program.forced()
        self.count += 1
        free = program.lower < program.upper
        longest = clock.stretched(seconds, _PATIENCE_FOR_THE_LP)
        values = np.where(free, 0.0, program.lower)
        reduced = program.reduced()
        if reduced is None:
            return True
        if not free.any():
            if program.cost_of(values) < cutoff:
                found(values)
            return True
        rows = (program if with_other_constraints else reduced).rows
        if not fits_in_memory(model, rows):
            return False

        if not with_other_constraints and not reduced.is_integer.any():
            basis = None if hint is None else basis_at(reduced, hint[free])
            if math.isinf(cutoff):  # An LP cannot be made smaller, and a first solution is worth a second overrun.
                longest = clock.stretched(longest, 2)
            is_settled, optimum = solve_linear(reduced, clock, longest - (clock.now - start), basis)
            solution = values.copy()
            solution[free] = 0 if optimum is None else optimum
            # If SCIP's check refuses the solution, its own numerics may do better.
            if is_settled and (optimum is None or program.cost_of(solution) >= cutoff or found(solution)):
                return True

        if clock.now - start >= longest:
            return False
        clock.charge(SUB_MIP.at(size_of(rows.matrix)))
        prepared = clock.now - start
        allowed = min(_FIRST_LP_OF_MANY * seconds, longest) if any_solution else longest

        def on_event(kind: int) -> None:
            nonlocal allowed
            if kind == SCIP_EVENTTYPE.BESTSOLFOUND:
                values[free] = second.best()
                if np.abs(values).max() < INFINITY:
                    found(values.copy())
            elif kind == SCIP_EVENTTYPE.FIRSTLPSOLVED:
                if sub.getDepth() == 0:
                    allowed = min(max(seconds, _TIME_AFTER_THE_LP * (prepared + second.meter.total)), longest)
            elif prepared + second.meter.total > allowed:
                sub.interruptSolve()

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
            may_cut = not (with_other_constraints or any_solution)
            self._set_up(sub, cutoff, stall_nodes, any_solution=any_solution, may_cut=may_cut)
            sub.setParam("lp/iterlim", iterations_within(allowed - prepared, size_of(rows.matrix)))
            exhaustive = second.solve(on_event)
            clock.charge(second.meter.total)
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
                "limits/time": min(max(self._clock.real_seconds_left, 0.0), INFINITY),
                "limits/memory": max(megabytes_left(self._model()), 0),
                "separating/maxroundsroot": self.cuts.rounds if may_cut else 0,
            }
        )

    def close(self) -> None:
        """The garbage collector may have freed it already, so nothing else may be asked of it."""
        if self._second and self._second.is_sound:
            self._second.sub.free()
        self._second = None

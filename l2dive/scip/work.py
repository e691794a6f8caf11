"""Work, which takes the place of time in every decision, so that a solve repeats on a busy machine and an idle one.

Steps such as simplex iterations are counted, and each has a price. The prices were fitted once to the time on one core
of an AMD EPYC, so work is in that core's seconds. docs/results.md says how near it comes to the time.
"""

import math
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import SCIP_STAGE, Model
from scipy import sparse

from l2dive.kernels.library import bind
from l2dive.scip.capi import address_of, address_of_function, functions
from l2dive.scip.incumbents import seconds_left
from l2dive.scip.original import Problem

_SIZE_OF_A_LINE = 10  # A row or a column costs about as much as this many nonzeros.


def size_of(matrix: sparse.csr_array) -> int:
    return int(matrix.nnz + _SIZE_OF_A_LINE * sum(matrix.shape))


class Price(NamedTuple):
    microseconds: float
    nanoseconds_per_size: float

    def at(self, size: float) -> float:
        """In seconds."""
        return 1e-6 * self.microseconds + 1e-9 * self.nanoseconds_per_size * size


# Of L2Dive's own steps.
TURN = Price(300, 30)
CHECK = Price(100, 15)
REDUCTION = Price(700, 40)
SUB_MIP = Price(800, 100)
LP_LOADING = Price(300, 50)
LP_ITERATION = Price(35, 0.9)
DIVE_STEP = Price(100, 10)
ESTIMATED_STEP = Price(200, 5)
NETWORK = Price(2000, 600)
KERNEL_START = Price(500, 50)
PDHG_ITERATION = Price(1, 1)
WALK_VISIT = Price(0.006, 0)
HIGHS_START = Price(30_000, 100)
HIGHS_ITERATION = Price(25, 0.3)


def iterations_within(seconds: float, size: int, price: Price = LP_ITERATION) -> int:
    """Of the simplex method, as a limit that SCIP takes."""
    return int(np.clip(seconds / price.at(size), 1, 2**31 - 1))


# Of SCIP's steps, by the function that counts them.
_STEPS = {
    "LP iterations": ("SCIPgetNLPIterations", LP_ITERATION),
    "LPs": ("SCIPgetNLPs", Price(60, 25)),
    "strong branching iterations": ("SCIPgetNStrongbranchLPIterations", LP_ITERATION),
    "strong branchings": ("SCIPgetNStrongbranchs", Price(100, 50)),
    "nodes": ("SCIPgetNTotalNodes", Price(50, 8)),
    "runs": ("SCIPgetNRuns", Price(1000, 800)),
}
# Of a call of SCIP's costlier plug-ins, in nanoseconds per size. The divers' LP iterations come on top.
_CALLS = {
    "presolving": {"domcol": 40, "dualcomp": 20, "dualsparsify": 150, "sparsify": 120},
    "separating": {"aggregation": 450, "clique": 20, "mcf": 80, "rapidlearning": 2000, "zerohalf": 30},
    "heuristics": {"alns": 1100, "crossover": 1600, "gins": 1000, "rens": 4200, "rins": 1600}
    | {"clique": 250, "intshifting": 400, "locks": 300, "shiftandpropagate": 120, "vbounds": 800}
    | {"conflictdiving": 300, "farkasdiving": 1200, "feaspump": 300, "objpscostdiving": 300}
    | {"randrounding": 30, "shifting": 16},
}
_LEAST_SIZE = 3000  # What a call costs on an empty model.
_CUTS_FOUND = {"aggregation": Price(200, 0.3), "gomory": Price(15, 16)}
_PROBING_STEP = Price(4, 0)
_OTHER_STEPS_PER_LINE = 5  # Those that presolve makes without probing.
_PLUG_IN_KINDS = {"presolving": "presol", "separating": "sepa", "heuristics": "heur"}
_COUNTED_STAGES = (SCIP_STAGE.SOLVING, SCIP_STAGE.SOLVED)


def plug_in(scip: int, key: str) -> int:
    """The address of one such as `heuristics/rens`."""
    kind, name = key.split("/")
    return int(getattr(functions(), f"SCIPfind{_PLUG_IN_KINDS[kind].title()}")(scip, name.encode()) or 0)


def getter(key: str, what: str) -> Callable[[int], int]:
    """SCIP's function for a count of such a plug-in, such as `NCalls`."""
    function: Callable[[int], int] = getattr(functions(), f"SCIP{_PLUG_IN_KINDS[key.split('/')[0]]}Get{what}")
    return function


class _Counter(NamedTuple):
    key: str
    function: Any
    owner: int
    price: Price

    @property
    def is_presolve(self) -> bool:
        return self.key == "runs" or self.key.startswith("presolving/")


def _counters_of(scip: int) -> list[_Counter]:
    counters = [_Counter(key, getattr(functions(), name), scip, price) for key, (name, price) in _STEPS.items()]
    for kind, prices in _CALLS.items():
        for name, nanoseconds in prices.items():
            key = f"{kind}/{name}"
            price = Price(1e-3 * _LEAST_SIZE * nanoseconds, nanoseconds)
            counters.append(_Counter(key, getter(key, "NCalls"), plug_in(scip, key), price))
    for name, price in _CUTS_FOUND.items():
        key = f"separating/{name}"
        counters.append(_Counter(key, getter(key, "NCutsFound"), plug_in(scip, key), price))
    return [counter for counter in counters if counter.owner]  # A model may have been made without SCIP's plug-ins.


class WorkMeter:
    """SCIP's own work in one solve. SCIP tells its counts only after presolve, so until then there is none."""

    def __init__(self, model: Model, effort: float = 1.0) -> None:
        """`effort` is that of its plug-ins, against SCIP's default settings."""
        self._model: Any = weakref.ref(model)
        self._scip = address_of(model)
        self._counters = _counters_of(self._scip)
        self._efforts = np.array([1.0 if counter.key in _STEPS else effort for counter in self._counters])
        addresses = [address_of_function(counter.function) for counter in self._counters]
        owners = [counter.owner for counter in self._counters]
        self._counts = np.zeros(len(owners), np.int32)
        self._count = bind("call_each", np.array(addresses, np.uintp), np.array(owners, np.uintp), self._counts)
        self.original_size = 0
        """The first presolve works on the user's model, which can be far larger than what it leaves."""
        self.reset()

    def reset(self) -> None:
        self._priced = np.zeros_like(self._counts)
        self._work = np.zeros(len(self._counts))
        self._run = -1

    @property
    def total(self) -> float:
        self._catch_up()
        return float(self._work.sum())

    def by_step(self) -> dict[str, float]:
        self._catch_up()
        steps: dict[str, float] = {}
        for counter, work in zip(self._counters, self._work.tolist(), strict=True):
            steps[counter.key] = steps.get(counter.key, 0.0) + work
        return steps

    def _catch_up(self) -> None:
        if self._model().getStage() not in _COUNTED_STAGES:
            return
        c, scip = functions(), self._scip
        if (run := c.SCIPgetNRuns(scip)) != self._run:  # A restart makes the problem smaller.
            self._run = run
            size = c.SCIPgetNNZs(scip) + _SIZE_OF_A_LINE * (c.SCIPgetNVars(scip) + c.SCIPgetNConss(scip))
            to_presolve = max(size, self.original_size) if run == 1 else size
            prices = [own.price.at(to_presolve if own.is_presolve else size) for own in self._counters]
            self._prices = self._efforts * np.array(prices)
        self._count()
        self._work += np.maximum(self._counts - self._priced, 0) * self._prices
        self._priced[:] = self._counts


# A turn may overrun by these seconds and this share of the work so far, within this share of what is left.
# More finishes more slow steps, which are wasted if cut short, and keeps SCIP waiting.
_OVERRUN = 0.4
_OVERRUN_PER_SECOND = 0.05
_OVERRUN_OF_THE_REST = 0.2
_ALWAYS_LEFT = 0.25  # Of the time limit, as a quick machine does more work within it.


class WorkClock:
    """The work of one solve: SCIP's, and what L2Dive charges for its own steps."""

    def __init__(self, model: Model) -> None:
        self._model: Any = weakref.ref(model)
        self.meter = WorkMeter(model)
        self._charged = 0.0
        self.of_searches = 0.0
        """The part that went into the searches' turns."""
        self.of_probing = 0.0

    @property
    def now(self) -> float:
        return self.meter.total + self._charged

    def charge(self, seconds: float) -> None:
        self._charged += seconds

    def charge_for_presolve(self) -> None:
        """After it. SCIP tells the steps of probing only in its deterministic time, as a factor on the nonzeros."""
        c, scip = functions(), address_of(self._model())
        if c.SCIPgetNRuns(scip) == 1:
            self.meter.original_size = size_of(Problem(self._model()).rows.matrix)
            steps = 1e9 * c.SCIPgetDeterministicTime(scip) / max(c.SCIPgetNNZs(scip), 1)
            others = _OTHER_STEPS_PER_LINE * (c.SCIPgetNOrigVars(scip) + c.SCIPgetNOrigConss(scip))
            self.of_probing = max(steps - others, 0) * _PROBING_STEP.at(0)
            self.charge(self.of_probing)

    @property
    def limit(self) -> float:
        """SCIP's time limit, taken as work. It serves to plan, and only the real clock enforces it."""
        limit = self._model().getParam("limits/time")
        return math.inf if self._model().isInfinity(limit) else float(limit)

    @property
    def left(self) -> float:
        return max(self.limit - self.now, _ALWAYS_LEFT * self.limit)

    @property
    def real_seconds_left(self) -> float:
        return seconds_left(self._model())

    def stretched(self, seconds: float, factor: float) -> float:
        """Up to `factor` times the work of a turn, as far as the solve can afford that."""
        overrun = min(_OVERRUN + _OVERRUN_PER_SECOND * self.now, _OVERRUN_OF_THE_REST * self.left)
        return min(factor * seconds, seconds + overrun)

    def share_spent_of(self, seconds: float, *, reserve: float = 0.0) -> Callable[[], float]:
        """A function that tells how much of this work is done, counted from now.

        All counts as done once only the share `reserve` remains of the real time that the limit now leaves.
        """
        start = self.now
        last_moment = reserve * self.real_seconds_left if reserve else -math.inf
        return lambda: math.inf if self.real_seconds_left < last_moment else (self.now - start) / seconds

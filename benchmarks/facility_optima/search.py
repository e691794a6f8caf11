"""Branch and bound on the sites with a Lagrangian bound, after Görtz and Klose 2012."""

import heapq
import itertools
import math
import time

import numpy as np
from scipy import optimize, sparse

from benchmarks.facility_optima.bound import UNDECIDED, Facilities, Relaxation, States
from l2dive.scip.lp import Floats

_TOLERANCE = 1e-4
_ROOT_STEPS = 300
_NODE_STEPS = 30


class Search:
    """After `run`, `open` and `shares` are the best solution, and no solution costs less than `bound`."""

    def __init__(self, problem: Facilities) -> None:
        self._problem = problem
        self._relaxation = Relaxation(problem)
        self._tried: set[bytes] = set()
        self.cost = math.inf
        self.bound = -math.inf
        self.nodes = 0
        self._serve_from(np.ones(len(problem.opening), dtype=np.int8))

    @property
    def is_proven(self) -> bool:
        return self.bound >= self._cutoff

    @property
    def _cutoff(self) -> float:
        return self.cost - _TOLERANCE

    def run(self, seconds: float) -> None:
        end = time.process_time() + seconds
        order = itertools.count()
        states = np.full(len(self.open), UNDECIDED, dtype=np.int8)
        prices = self._problem.transport.min(axis=0)
        for _ in range(3):  # The steps aim at the best cost, so they improve with it.
            root = self._relaxation.ascend(states, prices, self._cutoff, _ROOT_STEPS)
            self._try(root.open, prices := root.prices)
        queue = [(-math.inf, next(order), states, prices)]
        while queue and queue[0][0] < self._cutoff and time.process_time() < end:
            for bound, states, prices in self._children(*heapq.heappop(queue)[2:]):
                heapq.heappush(queue, (bound, next(order), states, prices))
        self.bound = min(queue[0][0], self.cost) if queue else self.cost

    def _children(self, states: States, prices: Floats) -> list[tuple[float, States, Floats]]:
        self.nodes += 1
        relaxed = self._relaxation.ascend(states, prices, self._cutoff, _NODE_STEPS)
        if relaxed.bound >= self._cutoff:
            return []
        self._try(relaxed.open, relaxed.prices)
        settled = (states == UNDECIDED) & (relaxed.branch.max(axis=1) >= self._cutoff)
        states = np.where(settled, relaxed.open, states)
        undecided = np.flatnonzero(states == UNDECIDED)
        if not len(undecided):  # Only `relaxed.open` is left.
            return []
        doubt = relaxed.frequency * (1 - relaxed.frequency) * self._problem.capacity
        site = undecided[doubt[undecided].argmax()]
        is_site = np.arange(len(states)) == site
        return [
            (relaxed.branch[site, side], np.where(is_site, np.int8(side), states), relaxed.prices) for side in (0, 1)
        ]

    def _try(self, is_open: States, prices: Floats) -> None:
        """The bound rules most sets of sites out, far sooner than their LP would."""
        if is_open.tobytes() not in self._tried:
            self._tried.add(is_open.tobytes())
            if self._relaxation.ascend(is_open, prices, self._cutoff, 3 * _NODE_STEPS).bound < self._cutoff:
                self._serve_from(is_open)

    def _serve_from(self, is_open: States) -> None:
        problem = self._problem
        sites = np.flatnonzero(is_open)
        loads = sparse.kron(sparse.eye(len(sites)), problem.demand[None])
        served = sparse.kron(np.ones((1, len(sites))), sparse.eye(len(problem.demand)))
        costs = problem.transport[sites].ravel()
        whole = np.ones(len(problem.demand))
        best = optimize.linprog(costs, loads, problem.capacity[sites], served, whole, options={"presolve": False})
        if not best.success:
            raise RuntimeError(f"the transportation problem was not solved: {best.message}")
        if (cost := best.fun + problem.opening[sites].sum()) < self.cost:
            self.cost = cost
            self.open = is_open
            self.shares = np.zeros_like(problem.transport)
            self.shares[sites] = best.x.reshape(len(sites), -1)

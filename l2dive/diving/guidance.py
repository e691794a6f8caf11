"""What the searches share of one LP: the prediction, the beliefs that keep it current, and the hubs."""

import contextlib
import copy
import functools
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Self

import numpy as np
from numpy.typing import NDArray

from l2dive.data.graph.beliefs import Beliefs
from l2dive.data.graph.bipartite import build_graph, hubs_of
from l2dive.data.graph.features import Features
from l2dive.data.graph.remainder import remainder_of
from l2dive.diving.prediction import Prediction, Predictor
from l2dive.history.memory.aligned import AlignedMemory
from l2dive.scip.lp import Floats, Indices, Lp, LpHandle
from l2dive.scip.original import Images
from l2dive.scip.work import NETWORK, WorkClock, size_of

Asker = Callable[[], tuple[Prediction, Indices] | None]
"""Gives a prediction for the LP that is solved now, and the columns that it is for."""


class Stopwatch:
    def __init__(self) -> None:
        self.seconds: defaultdict[str, float] = defaultdict(float)

    @contextlib.contextmanager
    def on(self, step: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds[step] += time.perf_counter() - start


class DiveBeliefs:
    """`Beliefs`, indexed like a dive's integer variables. The log-odds are 0 for those that it does not cover."""

    def __init__(self, beliefs: Beliefs, integers: Indices) -> None:
        self._beliefs = beliefs
        self._positions = np.searchsorted(integers, beliefs.columns)
        self.covers = np.zeros(len(integers), dtype=bool)
        self.covers[self._positions] = beliefs.in_some_row
        self.at_root = self._spread(beliefs.by_stage[-1])

    def fork(self) -> Self:
        twin = copy.copy(self)
        twin._beliefs = self._beliefs.fork()
        return twin

    def now(self, lower: Floats, upper: Floats, sweeps: int) -> Floats:
        return self._spread(self._beliefs.given(lower[self._positions], upper[self._positions], sweeps))

    def _spread(self, log_odds: np.ndarray) -> Floats:
        spread = np.zeros(len(self.covers))
        spread[self._positions] = log_odds * self._beliefs.in_some_row
        return spread


class Guidance:
    """Each part is worked out when a search first asks for it."""

    def __init__(
        self,
        lp: Lp,
        images: Callable[[], Images],
        predictor: Predictor,
        aligned: AlignedMemory | None,
        stopwatch: Stopwatch,
        clock: WorkClock,
    ) -> None:
        self._lp = lp
        self._images = images
        self._predictor = predictor
        self._aligned = aligned
        self._stopwatch = stopwatch
        self._clock = clock
        self.size = size_of(lp.matrix)
        self.costs = lp.cost[lp.integers]
        self.reduced_costs = lp.reduced_costs[lp.integers]

    @functools.cached_property
    def prediction(self) -> Prediction | None:
        """The network's; without one, how the past solutions vote."""
        if network := self._predictor.network:
            with self._stopwatch.on("features"):
                graph = build_graph(self._features)
            self._clock.charge(NETWORK.at(self.size))
            with self._stopwatch.on("predict"):
                return network(graph)
        if aligned := self._aligned:
            with self._stopwatch.on("predict"):
                values = self._images().origins.column_values(aligned.solutions.take(aligned.problem.by_name, axis=1))
                return Prediction.of_samples(build_graph(self._features), values, aligned.weights)
        return None

    def asker(self, handle: LpHandle, seconds: float) -> Asker | None:
        """None without a network. It falls silent once it has taken `seconds` of work."""
        network = self._predictor.network
        if network is None:
            return None

        def ask() -> tuple[Prediction, Indices] | None:
            nonlocal seconds
            if seconds <= 0:
                return None
            with self._stopwatch.on("features"):
                remainder, columns = remainder_of(handle.read())
                graph = build_graph(Features(remainder, scaled=self._predictor.scales_inputs))
            with self._stopwatch.on("predict"):
                prediction = network(graph)
            work = NETWORK.at(size_of(remainder.matrix))
            self._clock.charge(work)
            seconds -= work
            return prediction, columns

        return ask

    @functools.cached_property
    def beliefs(self) -> DiveBeliefs | None:
        with self._stopwatch.on("features"):
            beliefs = self._features.beliefs
            return DiveBeliefs(beliefs, self._lp.integers) if beliefs.in_some_row.any() else None

    @functools.cached_property
    def hubs(self) -> NDArray[np.bool_]:
        return hubs_of(self._lp.matrix, self._lp.integers)

    @functools.cached_property
    def _features(self) -> Features:
        return Features(self._lp, scaled=self._predictor.scales_inputs)

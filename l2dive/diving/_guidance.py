"""What the dives at one root share: the prediction, the beliefs that keep it current, and the hubs."""

import copy
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from l2dive.diving._prediction import Prediction
from l2dive.graph._beliefs import Beliefs
from l2dive.graph._bipartite import Graph, build_graph
from l2dive.graph._features import Features
from l2dive.graph._hubs import hubs_of
from l2dive.scip._lp import Floats, Indices, LpHandle

Predictor = Callable[[Graph], Prediction]


class DiveBeliefs:
    """`Beliefs`, indexed like a dive's integer variables. The log-odds are 0 for those that it does not cover."""

    def __init__(self, beliefs: Beliefs, integers: Indices) -> None:
        self._beliefs, self._positions = beliefs, np.searchsorted(integers, beliefs.columns)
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


@dataclass(frozen=True)
class Guidance:
    prediction: Prediction | None = None
    beliefs: DiveBeliefs | None = None
    hubs: NDArray[np.bool_] | None = None
    seconds_features: float = 0.0
    seconds_predict: float = 0.0

    @classmethod
    def at(cls, handle: LpHandle, predict: Predictor | None, with_beliefs: bool, with_hubs: bool) -> "Guidance":
        if predict is None and not with_beliefs and not with_hubs:
            return cls()
        start = time.perf_counter()
        features = Features(handle.read())
        graph = build_graph(features) if predict else None
        useful = with_beliefs and features.beliefs.in_some_row.any()
        beliefs = DiveBeliefs(features.beliefs, handle.integers) if useful else None
        hubs = hubs_of(features.lp.matrix, handle.integers) if with_hubs else None
        built = time.perf_counter()
        prediction = predict(graph) if predict and graph else None
        return cls(prediction, beliefs, hubs, built - start, time.perf_counter() - built)
